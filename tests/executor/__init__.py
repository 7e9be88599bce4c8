"""A CuPy that compiles with NVRTC and runs the PTX on the host, to check and count it.

It is for tests and benchmarks, and never a back end. Its counts are of PTX instructions, and show
no memory stalls. Blocks run in turn, so races between them are left to the shim's sanitizers.
"""

import ctypes
import re
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import shim

from executor.decode import Program
from executor.nvrtc import compile_text, resident_blocks

POINTERS = ("code", "initial", "parameters", "allocations", "issued")
NUMBERS = (
    "length", "registers", "constants", "allocation_count", "blocks", "threads", "shared_size",
    "local_size", "generic_shared", "fault_at",
)  # fmt: skip


class Fault(AssertionError):
    """The kernel did what a device would punish."""


class Launch(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_uint64) for name in POINTERS + NUMBERS),
        ("fault", ctypes.c_char * 128),
    ]


@cache
def machine():
    names = ("instruction.hpp", "arithmetic.hpp", "memory.hpp", "machine.cpp")
    text = "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names)
    text = re.sub(r'#pragma once|#include ".*"', "", text)
    return ctypes.CDLL(
        str(shim.compiled(text, ("-O3", "-march=native", "-shared", "-x", "c++"), ".so"))
    )


@cache
def program_of(ptx, name):
    return Program(ptx, name)


class Counts:
    """By source line: warp instructions, their active lanes, and those on a critical path."""

    def __init__(self):
        self.issued, self.lanes, self.critical = Counter(), Counter(), Counter()
        self.generic_shared = 0

    def add(self, lines, rows):
        for at in np.flatnonzero(rows[:, 0]):
            for counter, count in zip(
                (self.issued, self.lanes, self.critical), rows[at], strict=True
            ):
                counter[lines[at]] += int(count)


class Kernel(shim.Kernel):
    def load(self, code, options):
        compiled = compile_text(code, options)
        self.program, self.usage = program_of(compiled.ptx, self.name), compiled.usage(self.name)
        self.bound = self.program.most_threads

    def resident(self, threads, shared):
        usage = self.usage
        return resident_blocks(80, usage["registers"], threads, usage["shared"] + shared)

    def words(self, arguments):
        """PTX knows only each parameter's size. The shim checks their types."""
        kinds = [
            f"*{getattr(each, 'host', np.uint8(0)).dtype}"
            if size == 8 and not isinstance(each, np.generic)
            else f"u{size}"
            for each, size in zip(arguments, self.program.parameter_bytes, strict=True)
        ]
        return list(map(self.word, arguments, kinds))

    def launch(self, blocks, threads, shared, words, arrays):
        program = self.program
        buffers = {
            "code": program.code,
            "initial": program.initial,
            "parameters": np.array(words, np.uint64),
            "allocations": np.array([(a.ctypes.data, a.nbytes) for a in arrays], np.uint64),
            "issued": np.zeros((len(program.code), 3), np.uint64),
        }
        launch = Launch(
            **{name: array.ctypes.data for name, array in buffers.items()},
            length=len(program.code),
            registers=program.registers,
            constants=len(program.initial),
            allocation_count=len(arrays),
            blocks=blocks,
            threads=threads,
            shared_size=program.shared_size + shared,
            local_size=program.local_size,
        )
        machine().run(ctypes.byref(launch))
        if launch.fault:
            (file, line), text = program.lines[launch.fault_at], program.statements[launch.fault_at]
            raise Fault(f"{launch.fault.decode()}, at {file}:{line}: {text}")
        self.cupy.counts.add(program.lines, buffers["issued"])
        self.cupy.counts.generic_shared += launch.generic_shared


class Cupy(shim.Cupy):
    """One multiprocessor of an A100, by default."""

    __version__, kernel = "executor", Kernel

    def __init__(self, most_threads=1024, **options):
        super().__init__(most_threads=most_threads, **options)
        self.counts = Counts()
