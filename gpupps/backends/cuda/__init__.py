"""The GPU back end: CuPy raw kernels, on every visible device."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gpupps.backends import NotHere
from gpupps.backends.cuda.driver import devices, library, translated
from gpupps.backends.cuda.launch import SMALL_UNITS, DeviceRecipe, kernel_for
from gpupps.backends.numpy import NumpyEngine
from gpupps.model.catalog import METHODS, RULES
from gpupps.model.design import Design
from gpupps.model.errors import BackendError
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.substitution import Substitution
from gpupps.model.values import Hits, Words
from gpupps.procedure.prepare import prepare
from gpupps.procedure.recipe import Recipe, Stratum

SERIAL_STEPS = 1_000_000  # what one GPU thread may walk through, to keep a launch short


class CudaEngine:
    name, pace, lags = "cuda", 0.2, True

    def __init__(self, recipe: Recipe, seed: int, numbers: range) -> None:
        self.cupy, self.events = library(), list[Any]()
        self.parts: list[DeviceRecipe] = []
        with translated():
            for number in numbers:
                with self.cupy.cuda.Device(number) as device:
                    self.parts.append(DeviceRecipe(self.cupy, device, recipe, seed))

    def add(self, start: int, stop: int) -> None:
        earlier, self.events, count = self.events, [], len(self.parts)
        with translated():
            for at, part in enumerate(self.parts):
                with part.device:
                    part.run(
                        start + (stop - start) * at // count,
                        start + (stop - start) * (at + 1) // count,
                    )
                    self.events.append(self.cupy.cuda.Event(block=True))
                    self.events[-1].record()
            for event in earlier:
                event.synchronize()

    def collect(self) -> Words:
        tallies = []
        with translated():
            for part in self.parts:
                with part.device:
                    tallies.append(part.collect())
        return np.asarray(np.sum(tallies, axis=0))

    def samples(self, start: int, stop: int) -> Hits:
        with translated(), self.parts[0].device:
            return self.parts[0].samples(start, stop)


def trial(kernel: str, code: str, rule: str) -> Recipe:
    """A small recipe that takes this kernel and rule through capping, refusals and pairs."""
    sizes = np.arange(1, SMALL_UNITS + 10 if kernel == "large" else 12) ** 3
    name, traits = next(each for each in RULES.items() if each[1].code == rule)
    # Tuning is slow, and the conditional kernel calls no rule. Both get redraw's design, but still
    # the kernel that is about to run.
    if traits.tunes or kernel == "conditional":
        name, traits = "redraw", RULES["redraw"]
    reserves = 2 if traits.source == "reserves" else 0
    refusals = Substitution([8], rule=name, rate=0.3, reserves=reserves)
    if code == "listed":  # it draws no substitutes, so under most rules nobody can refuse
        plan = SamplePlan([[0, 1], [1, 2], [3, 4]], [0.2, 0.3, 0.5])
        refusals = refusals if traits.source in ("list", "nowhere") else Substitution()
        design = Design(sizes, n=2, method=plan, substitution=refusals)
    else:
        method = next(each for each, row in METHODS.items() if row.code == code)
        design = Design(sizes, n=5, method=method, substitution=refusals)
    recipe = prepare(design, np.arange(len(sizes))[-11:], conditional=kernel == "conditional")
    return replace(recipe, strata=(replace(recipe.strata[0], rule=rule),))


@cache
def verify(cupy: Any, number: int, kernel: str, code: str, rule: str) -> None:
    """Refuse a device on which a kernel does not give NumPy's tallies."""
    recipe = trial(kernel, code, rule)
    tried, reference = CudaEngine(recipe, 1, range(number, number + 1)), NumpyEngine(recipe, 1)
    for engine in (tried, reference):
        engine.add(2**32 - 33, 2**32 + 7)
    if not np.array_equal(tried.collect(), reference.collect()):
        raise BackendError(
            f"GPU {number} failed its self-check: the kernel {kernel!r} does not match NumPy. "
            "Use the back end 'cpu', and report the output of: gpupps doctor"
        )


def serial_steps(stratum: Stratum) -> int:
    if stratum.method == "brewer":
        return stratum.units * stratum.target
    if len(stratum.pools[0].table) and stratum.method != "listed":
        return stratum.units * (1 + stratum.most)
    walks = kernel_for(stratum) == "method" or stratum.count or stratum.reserves
    return stratum.units if walks else len(stratum.table)


def start(recipe: Recipe, seed: int, threads: int | None) -> CudaEngine:
    numbers = devices()
    if max(map(serial_steps, recipe.strata)) > SERIAL_STEPS:
        raise NotHere(
            f"This method or rule would keep one GPU thread busy for over {SERIAL_STEPS:,} steps. "
            "Use the back end 'cpu'."
        )
    for number in numbers:
        for kernel in {kernel_for(stratum) for stratum in recipe.strata}:
            verify(library(), number, kernel, recipe.method, recipe.rule)
    return CudaEngine(recipe, seed, numbers)


def describe() -> str:
    cupy, names = library(), []
    for number in devices():
        verify(cupy, number, "small", "randomized_systematic", "redraw")
        with translated():
            names.append(cupy.cuda.runtime.getDeviceProperties(number)["name"].decode())
    return f"CuPy {cupy.__version__}, {', '.join(names)}"
