"""Whole surveys, repeated as a user would run them: their bias, and how often intervals cover."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np

import gpupps as gp
from bench import worlds as w
from bench.race import table
from bench.worlds import Setting, World
from gpupps.model.notices import muted

SURVEYS, FLOOR = 500, 0.9
AGAIN = 3_000  # of so many cells, some fail by chance; so those are judged on fresh surveys
MOST_BIAS, MOST_ERRORS = 0.02, 3  # a cell is biased if it is past both
PRECISION, REPLICATES = 0.02, 20_000  # of a survey's own weights: rougher than by default
TOTAL, MATCHED, MEAN = "total", "total, size matched", "mean"
SMALL, LOPSIDED, EXTREMES = "small domain's mean", "lopsided domain's mean", "mean of the extremes"
SMALL_MEANS = (SMALL, LOPSIDED, EXTREMES)


class Question(NamedTuple):
    y: str
    statistic: str = "total"
    domain: str | None = None  # the rows that are above 0 in this column
    adjust: str | None = None


QUESTIONS = {
    TOTAL: Question("income"),
    MATCHED: Question("income", adjust="ratio"),
    MEAN: Question("income", "mean"),
    "rare proportion": Question("rare", "proportion"),
    "small domain's total": Question("income", domain="minority"),
    SMALL: Question("income", "mean", "minority"),
    LOPSIDED: Question("lopsided income", "ratio", "lopsided"),
    EXTREMES: Question("income", "mean", "extreme"),
}
GAP, SMALL_UNITS, RATIO_BIAS = COUNTED = "size-gap", "small-units-missed", "ratio-bias"
# Only a notice of the very cause counts.
CAUSES = {
    "small-domain",
    "few-degrees",
    "certain-clusters-alone",
    "weights-move-together",
    "few-starts",
    "rates-taken-as-known",
    "giant-lost",
    GAP,
    SMALL_UNITS,
}


class Outcome(NamedTuple):
    """Of one estimate."""

    error: float  # relative to the truth
    has_interval: bool
    covers: bool
    codes: frozenset[str] = frozenset()  # of its notices


NOBODY = Outcome(-1, has_interval=False, covers=False)  # a total of 0


class Cell(NamedTuple):
    setting: Setting
    stages: int
    question: str
    bias: float
    bias_se: float
    no_interval: float
    covered: float  # of those with an interval
    covered_or_warned: float
    told: dict[str, float]  # the share of surveys with each of the `COUNTED` notices

    @property
    def biased(self) -> bool:
        return abs(self.bias) > max(MOST_BIAS, MOST_ERRORS * self.bias_se)

    @property
    def misses(self) -> bool:
        """A small domain's mean must cover, whatever it is told."""
        return (self.covered if self.question in SMALL_MEANS else self.covered_or_warned) < FLOOR

    @property
    def fails(self) -> bool:
        return self.misses or (self.biased and self.question not in SMALL_MEANS)


def settings() -> list[Setting]:
    drawn, fixed = "randomized-systematic", "systematic"
    rules = ("redraw", "rounds", "neighbour", "reserve", "none")
    pairs = [(drawn, "redraw"), (drawn, "rounds"), (fixed, "assigned"), (fixed, "none")]
    estimated = (w.ESTIMATED, w.BY_CELL, w.INELIGIBLE)
    found = [
        *product(w.METHODS, rules, (w.KNOWN, w.GIVEN), (w.PLAIN, w.STRATA)),
        *((*pair, refusal, w.LARGE) for pair in pairs for refusal in estimated),
        *((*pair, w.INELIGIBLE, w.STRATA) for pair in pairs),
        *((fixed, rule, w.INELIGIBLE, w.PLAIN) for rule in ("neighbour", "reserve")),
        *((*pair, w.GIVEN, frame) for pair in pairs for frame in (w.CAPITAL, w.GIANT)),
        *((*pair, w.ESTIMATED, w.GIANT) for pair in pairs),
    ]
    return [Setting(*each) for each in found if each[:2] != ("multiple hits", "reserve")]


def truth(world: World, stages: int, question: str) -> float:
    """Of the eligible units, but for known refusers unless the size is matched."""
    asked, columns = QUESTIONS[question], world.columns[stages]
    counted = world.eligible & ((world.rates < 1) | (question == MATCHED))
    inside = counted[columns["cluster"]] & (columns.get(asked.domain, 1) > 0)
    bases = {"total": 1, "ratio": np.sum(columns.get(asked.domain, 1) * inside)}
    return columns[asked.y][inside].sum() / bases.get(asked.statistic, inside.sum())


def score(setting: Setting, surveys: int = SURVEYS) -> list[Cell]:
    return _surveyed(setting, range(surveys), list(product((1, 2), QUESTIONS)))


def judged(setting: Setting) -> tuple[list[Cell], list[Cell]]:
    """Every cell; then, on many more surveys, those that may have failed by chance."""
    cells = score(setting)
    failed = [(c.stages, c.question) for c in cells if c.fails and c.question != EXTREMES]
    return cells, _surveyed(setting, range(SURVEYS, SURVEYS + AGAIN), failed) if failed else []


def _surveyed(setting: Setting, seeds: range, asked: list[tuple[int, str]]) -> list[Cell]:
    world, rng = World(setting), np.random.default_rng(2 + seeds.start)
    outcomes = {key: [] for key in asked}
    truths = {key: truth(world, *key) for key in outcomes}
    told = setting.refusal in (w.KNOWN, w.GIVEN)
    with muted():
        result = gp.simulate(world.design, seed=1, start=2**32, threads=1) if told else None
        for seed in seeds:
            sample = world.sample(seed, rng)
            result = result if told else _weighed(world, sample, seeds.stop + seed)
            clusters = np.array(sample.ids, dtype=int)
            for stages in (1, 2):
                data, given = world.interview(clusters[world.eligible[clusters]], stages, rng)
                for name in (name for own, name in asked if own == stages):
                    question = QUESTIONS[name]
                    if found := _asked(result, question, data, given):
                        outcomes[stages, name].append(_outcome(found, truths[stages, name]))
                    elif question.statistic == "total":
                        outcomes[stages, name].append(NOBODY)
    return [_cell(setting, *key, own) for key, own in outcomes.items()]


def _weighed(world: World, sample: gp.Sample, seed: int) -> gp.Inclusion:
    """With the sample's own rates. A series would take seconds a survey, so counts stand in."""
    cells = world.cells if world.setting.refusal == w.BY_CELL else None
    if world.setting.method == "systematic":
        return gp.weigh(world.design, sample, cells=cells, precision=PRECISION, seed=seed)
    given = {"sample": sample, "refusers": "random", "cells": cells, "pairs": "none"}
    return gp.simulate(world.design, REPLICATES, seed=seed, threads=1, **given)


def _asked(result: gp.Inclusion, question: Question, data: dict, given: dict) -> gp.Estimate | None:
    """None if the sample has nobody of the domain."""
    domain = data[question.domain] > 0 if question.domain else None
    if question.domain and not domain.any():
        return None
    return gp.estimate(
        result,
        data[question.y],
        ids=data["cluster"],
        statistic=question.statistic,
        denominator=data[question.domain] if question.statistic == "ratio" else None,
        domain=domain,
        adjust=question.adjust,
        **given,
    )


def _outcome(found: gp.Estimate, true: float) -> Outcome:
    low, high = found.ci
    codes = frozenset(notice.code for notice in found.notices)
    return Outcome(found.value / true - 1, low <= high, low <= true <= high, codes)


def _cell(setting: Setting, stages: int, question: str, outcomes: list[Outcome]) -> Cell:
    errors, has_interval, covers, codes = map(np.array, zip(*outcomes, strict=True))
    warned = np.array([bool(own & CAUSES) for own in codes])
    return Cell(
        setting,
        stages,
        question,
        bias=errors.mean(),
        bias_se=errors.std() / np.sqrt(len(errors)),
        no_interval=1 - has_interval.mean(),
        covered=covers[has_interval].mean(),
        covered_or_warned=(covers | warned)[has_interval].mean(),
        told={code: np.mean([code in own for own in codes]) for code in COUNTED},
    )


def _summary(cells: list[Cell]) -> str:
    shares = [cell.covered for cell in cells]
    return f"{np.mean(shares):.0%} ({min(shares):.0%}); {np.mean([c.bias for c in cells]):+z.1%}"


def _listed(title: str, cells: list[Cell]) -> None:
    print(f"\n{title}: {len(cells)}")
    table(
        ["design", "stages", "estimate", "bias", "no interval", "covered", "or warned"],
        (
            [
                ", ".join(cell.setting),
                cell.stages,
                cell.question,
                f"{cell.bias:+.1%} ± {cell.bias_se:.1%}",
                *(f"{share:.1%}" for share in cell[5:8]),
            ]
            for cell in cells
        ),
    )


def report(cells: list[Cell], again: list[Cell]) -> None:
    kinds = dict.fromkeys(value for at in (2, 3, 0) for c in cells for value in [c.setting[at]])
    table(
        ["mean (least) coverage; mean bias", *QUESTIONS],
        (
            [kind, *(_summary([c for c in own if c.question == name]) for name in QUESTIONS)]
            for kind in kinds
            for own in [[cell for cell in cells if kind in cell.setting]]
        ),
    )
    print(f"\n{len(cells):,} cells.")
    for name in SMALL_MEANS:
        own = [cell for cell in cells if cell.question == name]
        print(
            f"{name}: {np.mean([cell.no_interval for cell in own]):.1%} get no interval. Of "
            f"{len(own)} cells, {sum(cell.biased for cell in own)} are biased, "
            f"{sum(cell.biased for cell in own if cell.stages == 1)} of them with one stage, and "
            f"{sum(cell.misses for cell in own)} cover under 90%. The least covers "
            f"{min(cell.covered for cell in own):.1%}."
        )
    gaps = [c.told[GAP] for c in cells if c[1:3] == (1, TOTAL) and c.setting.frame != w.GIANT]
    print(
        f"With no giant, the weights are said to miss the frame's size in {np.mean(gaps):.2%} of "
        f"surveys, and in at most {max(gaps):.1%} of one design's."
    )
    for code in (SMALL_UNITS, RATIO_BIAS):
        told = [cell.told[code] for cell in cells if cell[1:3] == (1, MEAN)]
        print(
            f"A mean over all units has the notice {code!r} in {np.mean(told):.1%} of surveys, and "
            f"in at most {max(told):.1%} of one design's."
        )
    excused = [cell for cell in cells if cell.covered < FLOOR and not cell.misses]
    _listed("Under 90%, with a notice of the cause", excused)
    _listed("Biased, or under 90% and not excused", [cell for cell in cells if cell.fails])
    _listed(
        f"Of those but the extremes, sound in {AGAIN:,} fresh surveys",
        [c for c in again if not c.fails],
    )
    _listed("Of those, failing there too", [cell for cell in again if cell.fails])


def coverage():
    """The bias of estimates and the coverage of 95% intervals, over whole surveys."""
    with ProcessPoolExecutor() as pool:
        first, again = zip(*pool.map(judged, settings()), strict=True)
    report([cell for own in first for cell in own], [cell for own in again for cell in own])
