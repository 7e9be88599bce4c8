"""What an interval, unless it is a total's, allows for a few clusters that carry much weight.

They pull the estimate towards themselves, as in a small domain, so their residuals are too small.
"""

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.intervals import quantile
from gpupps.estimation.small_domains import effective_count
from gpupps.estimation.variables import Variable
from gpupps.model.values import Floats, sums_by

CAUSE = "uneven weights"


class UnevenWeights:
    """`level` is the first stage. Clusters of equal weight get no allowance."""

    least_stretch = 0.25  # of a margin of error; without it, 95% coverage would be 88%

    def __init__(self, level: Level, denominator: Variable | None) -> None:
        self.level = level
        self.denominator = denominator

    def allowances(self, figure: Figure, totals: Floats) -> list[Allowance]:
        """`totals` are the linearised, weighted values of the first stage's units."""
        if figure.variable.statistic == "total" or figure.small:
            return []
        rows = figure.subgroup.rows
        below = self.denominator.values[rows] if self.denominator else 1
        bases = np.abs(figure.subgroup.weights * below)
        sums = sums_by(self.level.of_row[rows], len(totals), bases[:, None])
        shares = self.level.shared(sums)[:, 0] / bases.sum()
        own = self.level.drawn & (shares > 0)
        shares = shares[own]
        errors = totals[own]
        if len(shares) < 2 or not errors.any():
            return []
        jackknife = np.linalg.norm(errors / (1 - shares)) * (1 - shares.mean())
        df = figure.df * (effective_count(shares) - 1) / (len(shares) - 1)
        own_t, usual_t = quantile(np.array([df, figure.df]), 0.95)
        growth = float(jackknife / np.linalg.norm(errors) * own_t / usual_t)
        return [Allowance(CAUSE, 0, 0, figure.spread * max(growth**2 - 1, 0) ** 0.5)]
