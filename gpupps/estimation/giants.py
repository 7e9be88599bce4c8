"""What an interval allows for giants that did not take part.

A giant is taken to be like one of the other clusters, scaled up to its size. Nothing says which
domain it belongs in, so each domain allows both for having it and for not having it.
"""

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.size_check import lost_giants, sizes_of_units
from gpupps.model.values import Flags, Floats

CAUSE = "giant"


class LostGiants:
    least_stretch = 0.05  # of a margin of error

    def __init__(self, level: Level, calibrated: bool) -> None:
        self.level = level
        self.stood_for = calibrated or level.match is not None  # by the other units' weights
        self.sizes = sizes_of_units(level)
        self.expanded = self.sizes / level.pi
        probabilities = level.strata[0].probabilities
        lost = lost_giants(level, calibrated)
        self.sampled = [stratum.units for stratum in level.strata if len(stratum.units)]
        # The sizes of a stratum's giants, and its units in the sample.
        self.strata = [
            (own[own > 0], stratum.units)
            for stratum in level.strata
            if (own := lost[probabilities.strata[stratum.name]]).any()
        ]

    def allowances(self, figure: Figure, totals: Floats) -> list[Allowance]:
        """`totals` are the linearised, weighted values of the first stage's units."""
        if not self.strata:
            return []
        joined = figure.subgroup.joined
        statistic = figure.variable.statistic
        inside = self.level.units_of(figure.subgroup.rows)
        lost = self._that_may_belong(inside)
        one_row_each = len(joined.levels) == 1
        if not len(lost) or (one_row_each and not self._goes_with_size(figure)):
            return []
        if one_row_each and statistic == "mean":  # a giant is one unit more, whatever its size
            each = figure.value / figure.subgroup.population
            found = self._scaled(totals + each / self.level.pi, inside, lost)
            return [found._replace(shift=found.shift - each * len(lost))]
        if statistic != "total":
            return [self._scaled(totals * self._share_beside(lost, inside), inside, lost)]
        if not self.stood_for:
            return [self._scaled(totals, inside, lost)]
        # Had the giants taken part, the others would not have had their weight.
        totals = totals * self._share_beside(lost, self.sizes > 0)
        return [self._scaled(totals, like, lost) for like in (inside, ~inside)]

    def _that_may_belong(self, inside: Flags) -> Floats:
        """The giants of these units' strata; and, unless they are of one, of strata lost whole."""
        touched = sum(bool(inside[units].any()) for units in self.sampled)
        is_wide = touched >= min(len(self.sampled), 2)
        found = (own for own, kin in self.strata if (inside[kin].any() if len(kin) else is_wide))
        return np.concatenate([[], *found])

    def _share_beside(self, lost: Floats, units: Flags) -> float:
        return float(self.expanded[units].sum() / (self.expanded[units].sum() + lost.sum()))

    def _scaled(self, totals: Floats, like: Flags, lost: Floats) -> Allowance:
        """For giants whose values for their size are as those of these units."""
        like = like & (self.sizes > 0)
        if (count := np.count_nonzero(like)) < 2:
            return Allowance(CAUSE, len(lost), 0)
        expanded = self.expanded[like]
        each = totals[like].sum() / expanded.sum()
        between = np.average((totals[like] / expanded - each) ** 2, weights=expanded)
        squares = (lost @ lost + lost.sum() ** 2 / count) * count / (count - 1)
        return Allowance(CAUSE, len(lost), each * lost.sum(), float(np.sqrt(between * squares)))

    def _goes_with_size(self, figure: Figure) -> bool:
        """In its domain, or, since a few units can hide that, in the whole sample."""
        if figure.is_share:
            return False
        variable = figure.variable
        sizes = self.sizes[self.level.of_row]
        every = np.flatnonzero(figure.subgroup.joined.eligible & variable.known)
        return any(
            _is_steadier_by_size(np.abs(variable.values[rows].astype(np.float64)), sizes[rows])
            for rows in (figure.subgroup.rows, every)
        )


def _is_steadier_by_size(values: Floats, sizes: Floats) -> bool:
    """By the coefficient of variation. Among equal sizes, nothing speaks against it."""
    divided = values / sizes
    return bool(divided.std() * values.mean() <= values.std() * divided.mean() * (1 + 1e-9))
