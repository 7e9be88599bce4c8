"""Contestants, and an interleaved race that checks each one's answer first."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

import gpupps as gp
from bench.cases import Case
from gpupps.backends import open_engine
from gpupps.backends.cpu import CpuEngine
from gpupps.procedure.prepare import prepare

HERE = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory()
# Given K, it returns the seconds taken, and then π of the first few units or None.
Contestant = Callable[[int], tuple[float, np.ndarray | None]]


def _output(*command) -> subprocess.CompletedProcess:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)


def _sizes_file(case: Case) -> Path:
    path = Path(SCRATCH.name) / f"{hash(case.sizes.tobytes())}.txt"
    if not path.exists():
        np.savetxt(path, case.sizes, fmt="%d")
    return path


@cache
def _textbook() -> Path:
    _output(
        "cc",
        "-O3",
        "-march=native",
        HERE / "textbook.c",
        "-o",
        path := Path(SCRATCH.name) / "textbook",
    )
    return path


def baseline(case: Case) -> Contestant:
    def run(replicates):
        done = _output(_textbook(), _sizes_file(case), case.n, replicates, *case.refused)
        return replicates / max(float(done.stdout), 0.5), np.array(done.stderr.split()[-1:], float)

    return run


@cache
def has_r() -> bool:
    command = ["Rscript", "-e", "library(sampling)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def r_loop(case: Case, method: str = "randomized-systematic") -> Contestant:
    def run(replicates):
        done = _output(
            "Rscript", HERE / "loop.R", _sizes_file(case), case.n, replicates, method, *case.refused
        )
        seconds, *pi = map(float, done.stdout.split())
        return seconds, np.array(pi)

    return run


def ours(
    design: gp.Design, pairs, backend="cpu", threads=2, instructions="", estimator="counts"
) -> Contestant:
    recipe = prepare(design, pairs, estimator=estimator)
    engine = (
        CpuEngine(recipe, 1, threads, instructions)
        if backend == "cpu"
        else open_engine(backend, recipe, 1)
    )

    def run(replicates):
        done = replicates + -replicates % recipe.block
        seconds = (_by_events if backend == "cuda" else _by_clock)(engine, done)
        return seconds * replicates / done, recipe.strata[0].split(engine.collect())[1][:, 0] / done

    return run


def _by_clock(engine, replicates) -> float:
    began = time.perf_counter()
    engine.add(0, replicates)
    return time.perf_counter() - began


def _by_events(engine, replicates) -> float:
    cuda = engine.cupy.cuda

    def marks():
        for part in engine.parts:
            with part.device:
                (event := cuda.Event()).record()
            yield event

    before = list(marks())
    engine.add(0, replicates)
    after = list(marks())
    for event in after:
        event.synchronize()
    return max(map(cuda.get_elapsed_time, before, after)) / 1000


def limit(case: Case) -> Contestant:
    """The random bits alone, of each initial draw and each draw of two or more substitutes."""
    unreplaced = CpuEngine(prepare(case.design(rule="none")), 1, 2).samples(0, 20_000)
    draws = 1 + np.mean((unreplaced < 0).sum(axis=1) > 1)
    engine = CpuEngine(prepare(case.design()), 1, 1)

    def run(replicates):
        began = time.perf_counter()
        engine.workers.add(0, round(draws * replicates), engine.rows, bits_only=True)
        return time.perf_counter() - began, None

    return run


def truth_of(design: gp.Design, replicates: int = 2000) -> gp.Inclusion:
    """From NumPy's definition, by the estimator with the least noise that applies."""
    try:
        return gp.simulate(
            design, replicates, seed=2, pairs="none", backend="numpy", estimator="conditional"
        )
    except gp.InputError:
        return gp.simulate(design, replicates, seed=2, pairs="none", backend="numpy")


def race(
    contestants: dict[str, Contestant], truths, rounds=7, seconds=0.3
) -> dict[str, np.ndarray]:
    """Samples a second in each round. `truths` is one Inclusion, or one for each contestant."""
    sizes = {}
    for name, run in contestants.items():
        replicates = 2
        while (result := run(replicates))[0] < seconds / 2:
            replicates = int(replicates * min(1.2 * seconds / max(result[0], 1e-7), 100))
        sizes[name], pi = replicates, result[1]
        if pi is not None:
            truth = truths[name] if isinstance(truths, dict) else truths
            true, se = truth.pi[: len(pi)], truth.pi_se[: len(pi)]
            if truth.source == "counts":  # a count that is low by chance understates its own error
                se = np.maximum(se, np.sqrt(pi * (1 - pi) / truth.replicates))
            # Rare units have a skewed count, hence the 8/K; the baseline prints four decimals.
            allowed = 6 * np.sqrt(true * (1 - true) / replicates + se**2) + 8 / replicates + 5e-5
            if (np.abs(pi - true) > allowed).any():
                raise SystemExit(f"{name} gives a wrong answer, and is not timed.")
    rates = [
        [sizes[name] / run(sizes[name])[0] for name, run in contestants.items()]
        for _ in range(rounds)
    ]
    return dict(zip(contestants, np.transpose(rates), strict=True))


def short(number: float) -> str:
    scale, mark = (1e6, "M") if number >= 1e6 else (1e3, "k") if number >= 1e3 else (1, "")
    return f"{float(f'{number / scale:.3g}'):g}{mark}"


def ratio(rates: np.ndarray, against: np.ndarray) -> str:
    """The median of the ratios within a round."""
    return f"{float(f'{np.median(rates / against):.3g}'):g}×"


def table(header: list[str], rows) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def numbers_from_r(script: str) -> np.ndarray:
    """The table that it writes."""
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return np.loadtxt(done.stdout.splitlines())
