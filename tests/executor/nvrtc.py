"""What NVRTC makes of a kernel's text, with no GPU, and the occupancy that follows from it."""

import hashlib
import json
import re
import time
from typing import NamedTuple

from shim import kept_files

# Blocks, warps and KiB of shared memory for a multiprocessor, from NVIDIA's CCCL arch_traits.h.
TARGETS = {
    75: (16, 32, 64),
    80: (32, 64, 164),
    90: (32, 64, 228),
    100: (32, 64, 228),
    120: (24, 48, 100),
}


class Compiled(NamedTuple):
    ptx: str
    log: str
    seconds: float

    def usage(self, kernel):
        """Registers, and bytes of stack, spills and static shared memory."""
        pattern = rf"properties for {kernel}\b.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
        found = re.search(pattern + r".*?Used (\d+) registers([^\n]*)", self.log, re.DOTALL)
        shared = re.search(r"(\d+) bytes smem", found[4])
        numbers = map(int, (*found.groups()[:3], shared[1] if shared else 0))
        return dict(zip(("stack", "spills", "registers", "shared"), numbers, strict=True))


def compile_text(text, options, target=80):
    """Kept on disk, so that other tests and later runs can share it."""
    from cuda.bindings import nvrtc

    # CuPy adds the second and third.
    flags = (f"-arch=sm_{target}", "-ftz=true", "-default-device", *options)
    flags += ("--ptxas-options=-v", "-lineinfo", "--no-cache")
    key = hashlib.sha256(repr((text, flags, nvrtc.nvrtcVersion()[1:])).encode()).hexdigest()
    path = kept_files() / f"{key[:20]}.json"
    if path.exists():
        return Compiled(*json.loads(path.read_text()))
    began = time.perf_counter()
    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), [flag.encode() for flag in flags])
    seconds = time.perf_counter() - began
    nvrtc.nvrtcGetProgramLog(program, log := bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1]))
    if status:
        raise RuntimeError(log.decode())
    nvrtc.nvrtcGetPTX(program, ptx := bytearray(nvrtc.nvrtcGetPTXSize(program)[1]))
    nvrtc.nvrtcDestroyProgram(program)
    found = Compiled(ptx.decode(), log.decode(), seconds)
    draft = path.with_suffix(f".{time.time_ns()}")
    draft.write_text(json.dumps(found))
    draft.replace(path)
    return found


def resident_blocks(target, registers, threads, shared):
    """On one multiprocessor. A test holds it to NVIDIA's cuda_occupancy.h."""
    most_blocks, most_warps, kibibytes = TARGETS[target]
    warps, grain = threads // 32, 128 if target >= 80 else 256
    by_registers = 4 * (16384 // (-(-registers // 8) * 8 * 32)) // warps
    taken = -(-(shared + 1024 * (target >= 80)) // grain) * grain
    return min(most_blocks, most_warps // warps, by_registers, kibibytes * 1024 // max(taken, 1))


def occupancy(target, registers, threads, shared):
    return resident_blocks(target, registers, threads, shared) * threads / 32 / TARGETS[target][1]
