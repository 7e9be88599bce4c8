"""What NVRTC makes of each kernel. It needs no GPU, and measures no speed."""

import re

from bench.cases import named_cases
from gpupps.backends.cuda.launch import DeviceRecipe, kernel_for
from gpupps.backends.cuda.source import OPTIONS, source
from gpupps.procedure.prepare import prepare
from tests.shim import Cupy

# Blocks, warps and KiB of shared memory for a multiprocessor, from NVIDIA's CCCL arch_traits.h.
TARGETS = {
    75: (16, 32, 64),
    80: (32, 64, 164),
    90: (32, 64, 228),
    100: (32, 64, 228),
    120: (24, 48, 100),
}


def compile_kernel(kernel: str, code: str, rule: str, target: int) -> dict[str, int]:
    """Registers, and bytes of stack and spills, for the very text that CuPy is given."""
    from cuda.bindings import nvrtc

    text = source(kernel, code, rule).encode()
    _, program = nvrtc.nvrtcCreateProgram(text, b"kernel.cu", 0, [], [])
    # CuPy adds the second and third.
    flags = (f"-arch=sm_{target}", "-ftz=true", "-default-device", "--ptxas-options=-v", *OPTIONS)
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), [flag.encode() for flag in flags])
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    if status:
        raise RuntimeError(log.decode())
    pattern = rf"properties for {kernel}\b.*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    pattern += r".*?Used (\d+) registers"
    found = re.search(pattern, log.decode(), re.DOTALL).groups()
    return dict(zip(("stack", "spills", "registers"), map(int, found), strict=True))


def occupancy(target: int, registers: int, threads: int, shared: int) -> float:
    """The share of a multiprocessor's warps that can be resident: a calculation."""
    most_blocks, most_warps, kibibytes = TARGETS[target]
    warps = threads // 32
    by_registers = 4 * (16384 // (-(-registers // 8) * 8 * 32)) // warps
    by_memory = kibibytes * 1024 // (shared + 1024 * (target >= 80))
    return min(most_blocks, most_warps // warps, by_registers, by_memory) * warps / most_warps


def rows():
    """The shared memory is what the kernel itself asks for, run on the tests' shim."""
    cases, cupy = named_cases(), Cupy(most_threads=256)
    recipes = [(name, prepare(case.design(), case.pairs)) for name, case in cases.items()]
    recipes.append(
        ("nation", prepare(cases["nation"].design(), cases["city"].pairs, conditional=True))
    )
    recipes.append(
        ("Sampford's city", prepare(cases["city"].design("sampford"), cases["city"].pairs))
    )
    for name, recipe in recipes:
        kernel, (launch,) = (
            kernel_for(recipe.strata[0]),
            DeviceRecipe(cupy, cupy.cuda.Device(0), recipe, 0).launches,
        )
        cells = []
        for target in TARGETS:
            found = compile_kernel(kernel, recipe.method, recipe.rule, target)
            share = occupancy(target, found["registers"], launch.threads, launch.shared)
            cells.append(f"{found['registers']}, {found['spills']}, {share:.0%}")
        yield f"`{kernel}`, {name}: {launch.threads} threads, {launch.shared:,} B shared", *cells
