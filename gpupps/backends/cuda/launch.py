"""A recipe on one device: its memory, and the shape of each kernel's launch."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpupps.backends.cuda.source import OPTIONS, source
from gpupps.backends.packing import pack
from gpupps.model.values import Hits, Words
from gpupps.procedure.recipe import Recipe, Stratum

SMALL_UNITS = 128
# What a block may take. Every device grants 48 KiB without an opt-in, but a block of one warp
# that took so much would leave its multiprocessor nearly idle.
SHARED_BYTES = {
    "small": 24 * 1024,
    "method": 6 * 1024,
    "large": 48 * 1024,
    "conditional": 48 * 1024,
}
WARP = 32
MOST_IN_A_LAUNCH = 2**31  # a block counts in 32 bits
UNITS_IN_A_GROUP = 2**23  # keeps a block's shortest run short, however large N is


def kernel_for(stratum: Stratum) -> str:
    if stratum.method != "randomized_systematic":
        return "method"
    if stratum.conditional:
        return "conditional"
    return "small" if stratum.units <= SMALL_UNITS else "large"


@cache
def compiled(cupy: Any, device: int, kernel: str, code: str, rule: str) -> Any:
    return cupy.RawModule(code=source(kernel, code, rule), options=OPTIONS).get_function(kernel)


@dataclass
class Launch:
    """One kernel, for some strata."""

    kernel: str
    function: Any
    strata: Any
    threads: int
    width: int
    shared: int = 0
    private: int = 0  # global bytes for each block
    blocks: int = 1  # for each stratum, at most


class DeviceRecipe:
    """Call its methods with its device current."""

    def __init__(self, cupy: Any, device: Any, recipe: Recipe, seed: int) -> None:
        self.cupy, self.device, self.seed, self.slots = cupy, device, seed, recipe.slots
        self.recipe = cupy.asarray(pack(recipe))
        self.tallies = cupy.zeros(recipe.tally_size, dtype=np.uint64)
        self.memory = None
        self.launches = [
            launch
            for kernel in sorted({kernel_for(stratum) for stratum in recipe.strata})
            for launch in self.shaped(kernel, [s for s in recipe.strata if kernel_for(s) == kernel])
        ]
        needed = max(each.private * each.blocks * len(each.strata) for each in self.launches)
        self.memory = cupy.empty(max(needed, 1), dtype=np.uint8)

    def shaped(self, kernel: str, strata: list[Stratum]) -> list[Launch]:
        """Ask the kernel what memory it needs, and fill the device with as many blocks as fit."""
        function = compiled(self.cupy, self.device.id, kernel, strata[0].method, strata[0].rule)
        numbers = np.array([stratum.number for stratum in strata], dtype=np.uint32)
        threads, width = WARP, WARP
        if kernel in ("large", "conditional"):
            units = max(stratum.units for stratum in strata)
            threads = min(256, function.max_threads_per_block, units + WARP - 1) // WARP * WARP
            while width > 1 and width * units > UNITS_IN_A_GROUP:
                width //= 2
        needs = self.cupy.zeros(2, dtype=np.uint64)
        self.call(
            Launch(kernel, function, self.cupy.asarray(numbers), threads, width),
            1,
            0,
            0,
            needs=needs,
        )
        shared, private = needs.get().tolist()
        facts = self.device.attributes
        resident = min(
            facts["MaxSharedMemoryPerMultiprocessor"] // (shared + 1024),
            facts["MaxThreadsPerMultiProcessor"] // threads,
            65536 // (max(function.num_regs, 32) * threads),
        )
        blocks = facts["MultiProcessorCount"] * max(resident, 1)
        blocks = max(min(blocks, self.device.mem_info[0] // 2 // max(private, 1)), 1)
        return [
            Launch(
                kernel,
                function,
                self.cupy.asarray(part),
                threads,
                width,
                shared,
                private,
                blocks // len(part),
            )
            for part in np.array_split(numbers, -(-len(numbers) // blocks))
        ]

    def call(
        self,
        launch: Launch,
        blocks: int,
        start: int,
        stop: int,
        samples: Any = None,
        needs: Any = None,
    ) -> None:
        # CuPy checks no argument: these follow GPUPPS_KERNEL in cuda_kernels/kernel.cuh.
        arguments = (
            self.recipe,
            launch.strata,
            np.uint32(len(launch.strata)),
            np.uint64(self.seed),
            np.uint64(start),
            np.uint64(stop),
            np.uint32(launch.width),
            np.uint32(SHARED_BYTES[launch.kernel]),
            self.memory,
            np.uint64(launch.private),
            self.tallies,
            samples,
            needs,
        )
        grid = (blocks * len(launch.strata),)
        launch.function(grid, (launch.threads,), arguments, shared_mem=launch.shared)

    def run(self, start: int, stop: int, samples: Any = None) -> None:
        for first in range(start, stop, MOST_IN_A_LAUNCH):
            last = min(first + MOST_IN_A_LAUNCH, stop)
            for launch in self.launches:
                groups = (last - 1) // launch.width - first // launch.width + 1
                self.call(launch, min(launch.blocks, groups), first, last, samples)

    def collect(self) -> Words:
        tallies: Words = self.tallies.get()
        self.tallies.fill(0)
        return tallies

    def samples(self, start: int, stop: int) -> Hits:
        out = self.cupy.empty((stop - start, self.slots), dtype=np.int32)
        out.fill(-1)
        self.run(start, stop, out)
        return np.asarray(out.get())
