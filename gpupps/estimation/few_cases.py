"""What an interval allows for a variable of 0 and 1 whose cases are few, or lie in light rows.

An exact interval's upper end allows for one more case. Korn and Graubard's takes that to weigh as
the cases seen do, and Student's has none. docs/variances.md gives the formula.
"""

from typing import NamedTuple

import numpy as np

from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.joined_data import JoinedData
from gpupps.model.values import Floats

CAUSE = "few cases"
BEYOND_STUDENT = 2  # cases, roughly, by which Poisson's upper end passes k + 1.96 √k


class Sums(NamedTuple):
    """Over the rows that have one answer."""

    weight: float
    drawn: float  # the weight of those that were not certain
    stood_for: float  # each weight, times the part of it that stands for others


class FewCases:
    least_stretch = 0.25  # of a margin of error; without it, 95% coverage would be 88%

    def __init__(self, joined: JoinedData) -> None:
        first, *later = joined.levels
        # The part of each row's weight that stands for others, roughly.
        self.unsampled = (joined.clusters >= 0) * 1.0
        if not (later or first.multiple):
            self.unsampled *= 1 - first.pi[first.of_row]

    def allowances(self, figure: Figure, totals: Floats) -> list[Allowance]:
        statistic = figure.variable.statistic
        if statistic not in ("proportion", "mean", "total"):
            return []
        rows = figure.subgroup.rows
        values = figure.variable.values[rows]
        is_case = values == 1
        if (values != is_case).any() or not (figure.is_share or 0 < is_case.mean() < 1):
            return []
        weights = np.abs(figure.subgroup.weights)
        stands_for = weights * self.unsampled[rows]
        parts = weights, weights * (stands_for > 0), weights * stands_for
        cases, others = (
            Sums(*(float(part @ kind) for part in parts)) for kind in (is_case * 1.0, 1.0 - is_case)
        )
        plain = float(stands_for.mean())
        base = 1 if statistic == "total" else figure.subgroup.population
        shifts = _further(figure, cases, others, plain), -_further(figure, others, cases, plain)
        return [Allowance(CAUSE, 1, shift / base) for shift in shifts]


def _further(figure: Figure, cases: Sums, others: Sums, plain: float) -> float:
    """The weight of more cases, beyond what the usual interval allows for."""
    if not others.drawn or (cases.drawn and not figure.varies):  # the strata fix it
        return 0.0
    typical = others.stood_for / others.drawn
    if not cases.weight:  # the interval takes every row to stand for the plain mean
        return max(typical - plain, 0)
    # Cases that were certain to be found leave no more allowance than Student's has.
    lacking = 1 - cases.drawn / cases.weight if figure.is_share else 1
    more = typical * (1 + BEYOND_STUDENT * lacking) - cases.stood_for / cases.weight
    return max(more, 0) * others.weight / (cases.weight + others.weight)
