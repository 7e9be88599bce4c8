"""What an interval allows for a few units that carry much of the weight.

A variance rests mostly on the heaviest units. If those few happen to be alike, it is too small.
"""

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.intervals import quantile
from gpupps.estimation.small_domains import effective_count
from gpupps.estimation.variables import Variable
from gpupps.model.values import Floats

CAUSE = "uneven weights"


class UnevenWeights:
    """`level` is the first stage. Equal weights get no allowance."""

    least_stretch = 0.25  # of a margin of error; without it, 95% coverage would be 88%

    def __init__(self, level: Level, denominator: Variable | None) -> None:
        self.level = level
        self.denominator = denominator

    def allowances(self, figure: Figure, totals: Floats) -> list[Allowance]:
        """`totals` are the linearised, weighted values of the units."""
        statistic = figure.variable.statistic
        if statistic in ("mean", "ratio") and not figure.small:
            return [Allowance(CAUSE, 0, 0, self._hidden_error(figure, totals))]
        if statistic in ("proportion", "total"):
            return [Allowance(CAUSE, 1, _one_more_case(figure))]
        return []

    def _hidden_error(self, figure: Figure, totals: Floats) -> float:
        """A heavy unit pulls a mean towards itself, as a cluster does that of a small domain."""
        rows = figure.subgroup.rows
        below = self.denominator.values[rows] if self.denominator else 1
        bases = np.abs(figure.subgroup.weights * below)
        shares = np.bincount(self.level.of_row[rows], bases / bases.sum(), len(totals))
        shares = self.level.shared(shares[:, None])[:, 0]
        own = self.level.drawn & (shares > 0)
        shares = shares[own]
        errors = totals[own]
        if len(shares) < 2 or not errors.any():
            return 0.0
        growth = (
            np.linalg.norm(errors / (1 - shares)) * (1 - shares.mean()) / np.linalg.norm(errors)
        )
        df = figure.df * (effective_count(shares) - 1) / (len(shares) - 1)
        own_t, usual_t = quantile(np.array([df, figure.df]), 0.95)
        return figure.spread * float(np.sqrt(max((growth * own_t / usual_t) ** 2 - 1, 0)))


def _one_more_case(figure: Figure) -> float:
    """How much further one more case moves it, if that weighs as the other rows do.

    An exact interval's upper end allows for one more case, and Korn and Graubard's takes it to
    weigh as the cases seen do. Its lower end does the same for a row that is no case.
    """
    values = figure.variable.values[figure.subgroup.rows]
    weights = np.abs(figure.subgroup.weights)
    cases = values == 1
    if not ((cases | (values == 0)).all() and (figure.is_share or cases.any())):
        return 0.0
    of_cases, of_others = (
        own @ own / own.sum() if own.any() else weights.mean()
        for own in (weights[cases], weights[~cases])
    )
    excess = float(of_others - of_cases)
    share = float(weights[cases].sum() / weights.sum())
    if not figure.is_share:
        return max(excess, 0) * (1 - share)
    return excess / float(weights.sum()) * (1 - share if excess > 0 else share)
