"""The routes to one stratum's probabilities. Each yields ever better values, a moment apart.

What a route does next depends on its numbers alone, never on the clock, so a seed fixes its end.
"""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpupps.backends import open_engine
from gpupps.backends.cpu import usable_cores
from gpupps.formulas import random_order_pairs, remainder
from gpupps.formulas.assembly import Part
from gpupps.formulas.exact import Unaltered, by_enumeration, by_formula, only_thinned, rates_of
from gpupps.formulas.remainder_means import Means
from gpupps.formulas.thinning import thinned
from gpupps.model import limits
from gpupps.model.design import Design, terms_of
from gpupps.model.errors import InputError
from gpupps.model.values import Floats, Ints
from gpupps.procedure.prepare import prepare
from gpupps.procedure.recipe import Recipe, Stratum
from gpupps.simulation.batches import Batches
from gpupps.simulation.simulate import checked_recipe
from gpupps.simulation.summary import part_of

ENUMERATED_UNITS = 7  # past this, another route is sooner
SUBSET_WORK = 2e7
FIRST_LOOK = 256  # replicates
STEP_SECONDS = 0.3
MOST_THREADS = 4  # more would only wait for Python


class Step(NamedTuple):
    part: Part
    route: str
    worst: float  # the largest relative error of the sampled units and their pairs
    reached: bool


class Job:
    """A design as one reading of its refusals has it, and the sampled units in the frame."""

    def __init__(self, design: Design, sampled: Ints, pairs: Ints, precision: float, seed: int):
        self.design, self.pairs, self.precision, self.seed = design, pairs, precision, seed
        self.sampled = np.bincount(sampled, minlength=len(design.frame)) > 0
        self.groups = list(terms_of(design).groups.values())
        self.recipe = prepare(design, pairs, fine=not terms_of(design).rule.tunes)

    @cached_property
    def repeated(self) -> Recipe:
        """For the back ends, with the conditional estimator if it applies."""
        with suppress(InputError):
            return checked_recipe(self.design, self.pairs, "conditional", 1)
        return checked_recipe(self.design, self.pairs, "counts", 1)


class Routes:
    def __init__(self, job: Job, number: int) -> None:
        self.job, self.number, self.stratum = job, number, job.recipe.strata[number]
        self.units = job.groups[number]
        self.rates, self.sampled = rates_of(job.design, self.units), job.sampled[self.units]

    def steps(self) -> Iterator[Step]:
        stratum, rates = self.stratum, self.rates
        thins = only_thinned(stratum, rates)
        plain = (replace(stratum, count=0), 0 * rates) if thins else (stratum, rates)
        by_series = stratum.n and remainder.applies(*plain)
        if found := self.exactly(with_formula=not by_series):
            yield found
        elif not by_series:
            yield from self.repeating()
        else:
            for step in _by_series(self, *plain):
                yield step._replace(part=thinned(step.part, stratum, rates)) if thins else step

    def judged(self, part: Part, route: str, settled: bool = True, other: float = 0) -> Step:
        hits = part.pi if part.expected_hits is None else part.expected_hits
        errors = part.pi_se if part.expected_hits_se is None else part.expected_hits_se
        apart = ~np.eye(len(part.joint), dtype=bool)
        values = np.append(hits[self.sampled], part.joint[apart])
        errors = np.append(errors[self.sampled], part.joint_se[apart])
        worst = float(np.max(errors / np.maximum(values, 1e-100), initial=other))
        worst = worst if worst < 1e50 else math.inf  # something has not come up yet
        return Step(part, route, worst, settled and worst <= self.job.precision)

    def exactly(self, with_formula: bool) -> Step | None:
        with suppress(InputError):
            if with_formula and (part := by_formula(self.stratum, self.rates)):
                return self.judged(part, "formula")
        with suppress(InputError):
            if self.stratum.units <= ENUMERATED_UNITS:
                return self.judged(by_enumeration(self.stratum, self.rates), "enumeration")
        return None

    def repeating(self) -> Iterator[Step]:
        """The stratum alone, on the fastest back end. Its engine is open only during a step."""
        job = self.job
        stratum = replace(job.repeated.strata[self.number], tally=0, slot=0)
        recipe, sizes = Recipe((stratum,), job.repeated.compiled), terms_of(job.design).sizes
        most = limits.CONDITIONAL_REPLICATES if stratum.conditional else limits.REPLICATES
        most = min(most, (2**64 - 1) // max(stratum.capacity, 1) ** 2) if stratum.multiple else most
        tallies, done, look, size = recipe.zeros(), 0, FIRST_LOOK, 1
        known = self.first_order()
        while done < most:
            engine = open_engine("auto", recipe, job.seed, None, look - done)
            batches, due = Batches(engine, recipe), time.monotonic() + STEP_SECONDS
            batches.size = max(batches.size, size)
            while (done := batches.advance(done, look)) < look and time.monotonic() < due:
                pass
            tallies, size, name = tallies + engine.collect(), batches.size, engine.name
            del engine, batches
            part = part_of(stratum, tallies, done, sizes[self.units], self.rates)
            part.counts = part.pair_counts = None
            route = "conditional estimator" if stratum.conditional else "counts"
            if known is not None:
                part.pi, part.pi_se, route = known, 0 * known, f"formula, with pairs by {route}"
            step = self.judged(part, f"{route} on {name}", settled=done == look)
            yield step
            if done == look:
                growth = np.clip(1.03 * min(step.worst / job.precision, 10) ** 2, 1.05, 8)
                look = min(int(done * growth), most)

    def first_order(self) -> Floats | None:
        """π, where only the pairs lack a formula."""
        unpaired = replace(self.stratum, pair_units=self.stratum.pair_units[:0])
        part = None if self.stratum.multiple else by_formula(unpaired, self.rates)
        return part.pi if part else None


def _by_series(routes: Routes, stratum: Stratum, rates: Floats) -> Iterator[Step]:
    """The initial draw's pairs by their series; and if that stalls, by simulation too."""
    job, unaltered, pool = routes.job, Unaltered(stratum), stratum.pools[0]
    pi, goal = pool.wanted * pool.weights / max(pool.total, 1), job.precision / 3
    agrees = np.outer(*[1 - rates[stratum.pair_units]] * 2)

    def initial(joint: Floats, error: Floats) -> Part:
        part = unaltered.part((pi, joint, error))
        return replace(
            part,
            pi=part.pi * (1 - rates),
            joint=part.joint * agrees,
            joint_se=part.joint_se * agrees,
        )

    def means_of(initial_pairs: bool) -> Means:
        # Many strata take small batches, so that all have a first answer soon.
        cells = int(np.clip(2**20 // len(job.groups), 2**11, 2**16))
        return Means(remainder.Remainder(stratum, rates, initial_pairs, cells), job.seed)

    series = random_order_pairs.refinements(pool, unaltered.paired, SUBSET_WORK, job.precision)
    means = means_of(initial_pairs=False) if rates.any() else None
    route, refined = "series" if len(unaltered.paired) > 1 else "formula", next(series, None)
    while refined:
        part = initial(refined.joint, refined.error)
        if means is None:
            step = routes.judged(part, route, settled=refined.worst <= goal)
        else:
            _advance(means)
            step = routes.judged(means.added_to(part), f"{route} and remainder", *means.verdict())
        yield step
        if refined.worst > goal:
            if better := next(series, None):
                refined = better
            elif refined.worst > 0.9 * job.precision:
                break
            else:
                goal = job.precision
    zeros = np.zeros((len(unaltered.paired),) * 2)
    part, means = initial(zeros, zeros), means_of(initial_pairs=True)
    part.joint = 0 * part.joint
    while True:
        _advance(means)
        yield routes.judged(means.added_to(part), "remainder, with no series", *means.verdict())


def _advance(means: Means) -> None:
    with ThreadPoolExecutor(min(usable_cores(), MOST_THREADS)) as threads:
        means.advance(threads.map)
