"""What an interval allows for the units of a frame that are smaller than any in the sample.

PPS seldom draws them, and lets larger units stand for their size. That is wrong for a variable that
is not in proportion to size, and the spread of the sample cannot show it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.size_check import drawable_sizes, sizes_of_units
from gpupps.model.values import Flags, Floats, Ints

CAUSE = "small units"
CURVES = (np.positive, np.sqrt, np.log)  # of size; a line is fitted against each
FEWEST = 5  # sampled units for those lines
MOST = 200  # and past this many, only the smallest
LEAST_ERRORS = 2  # by which a trend must stand out from its noise
MANY = 0.1  # of the units: for so many, the trend need not stand out
FEW_UNITS = 24  # a domain in fewer may have a kind of unit that none of them shows
UNSEEN = 3  # the rule of three: where none was seen, up to so many could have been expected
ROUNDING = 1e-9


class SmallUnits:
    """Of a sample of one stage. `asked` are the rows of a question, in all its groups."""

    least_stretch = 0.5  # of a margin of error; such a bias takes 95% coverage to 83%

    def __init__(self, level: Level, weights: Floats, asked: Flags) -> None:
        probabilities = level.strata[0].probabilities
        frame_sizes = drawable_sizes(probabilities)
        sizes = sizes_of_units(level)
        strata = np.zeros(len(level.pi), np.int64)
        # By stratum: its units; those less its weights; its small ones; their sum on each curve.
        self.sums = np.zeros((len(level.strata), 3 + len(CURVES)))
        for at, (_, name, _, units, _) in enumerate(level.strata):
            strata[units] = at
            listed = frame_sizes[probabilities.strata[name]]
            small = listed[(listed > 0) & (listed < sizes[units].min(initial=np.inf))]
            count = float(np.count_nonzero(listed))
            lacking = count - np.sum(1 / level.pi[units])
            self.sums[at] = count, lacking, len(small), *(curve(small).sum() for curve in CURVES)
        self.row_strata = strata[level.of_row]
        rows = np.flatnonzero((level.drawn & (sizes > 0))[level.of_row] & (weights > 0))
        self.rows = rows[np.argsort(sizes[level.of_row[rows]], kind="stable")]
        self.asked = asked[self.rows]
        self.units = level.of_row[self.rows]
        self.strata = strata[self.units]
        self.sizes = sizes[self.units]
        self.weights = weights[self.rows]
        self.design_weights = 1 / level.pi[self.units]

    def allowances(self, figure: Figure, totals: Floats) -> Iterator[Allowance]:
        """`totals` are the linearised, weighted values of the units."""
        rows = figure.subgroup.rows
        touched = np.bincount(self.row_strata[rows], minlength=len(self.sums)) > 0
        listed, lacking, small, *on_curves = self.sums[touched].sum(axis=0)
        own = np.flatnonzero(touched[self.strata])
        if not small or len(own) < FEWEST:
            return
        count = min(lacking, small)
        trend = partial(self._along_the_trend, figure, totals, np.array(on_curves) / small)
        is_member = np.isin(self.rows[own], rows)
        members = own[is_member]
        if among_smallest := is_member[:FEWEST].mean():
            if count < 1:
                return
            many = count > MANY * listed
            yield trend(own, count, must_be_clear=not many)
            if many and figure.variable.statistic == "proportion":  # all may be cases, or none
                count *= among_smallest
                share = count / (self.design_weights[members].sum() + count)
                yield from (Allowance(CAUSE, count, share * (end - figure.value)) for end in (0, 1))
        elif len(members) >= FEWEST:
            if figure.variable.statistic == "mean" and len(members) < FEW_UNITS and count >= 1:
                yield trend(members, min(count, UNSEEN * self.design_weights[members].mean()))
            # No other group of the question takes them, so only the user can say where they belong.
            # Heavy weights outside the question may make up their number, but stand for none.
            if is_member[self.asked[own]][:FEWEST].any():
                yield trend(own[self.asked[own]], small)._replace(stretches=False)

    def _along_the_trend(
        self,
        figure: Figure,
        totals: Floats,
        places: Floats,
        own: Ints,
        count: float,
        must_be_clear: bool = True,
    ) -> Allowance:
        """Carry these units' best line down to the small units' place on its curve."""
        weights = self.weights[own]
        sizes = self.sizes[own]
        values = totals[self.units[own]] / weights
        _, each, error = min(
            _line(curve(sizes[:MOST]), values[:MOST], weights[:MOST], place)
            for curve, place in zip(CURVES, places, strict=True)
        )
        if figure.is_share:
            each = float(np.clip(each, values.min(), values.max()))
        # The weights already stand for their size, at the sample's ratio of value to size.
        each -= places[0] * (weights @ values) / (weights @ sizes)
        noise = LEAST_ERRORS * error if must_be_clear else 0
        if np.isinf(error) or abs(each) <= noise + ROUNDING * np.abs(values).max():
            return Allowance(CAUSE, count, 0)
        factor = count
        if figure.is_share or figure.variable.statistic == "mean":
            # They add to its denominator too, unless the weights were made to count them.
            factor *= min(weights.sum() / (self.design_weights[own].sum() + count), 1)
        return Allowance(CAUSE, count, each * factor, error * factor)


def _line(x: Floats, y: Floats, weights: Floats, at: float) -> tuple[float, float, float]:
    """How badly a weighted line fits, and its height at a place, with a standard error."""
    shares = weights / weights.sum()
    middle = shares @ x
    if np.sum(x != np.median(x)) < 2:  # one unit, or none, would set the slope
        return np.inf, 0.0, np.inf
    slopes = shares * (x - middle) / (shares @ (x - middle) ** 2)
    residuals = y - shares @ y - (x - middle) * (slopes @ y)
    leverages = shares + slopes * (x - middle)
    parts = shares + slopes * (at - middle)
    error = np.linalg.norm(parts * residuals / (1 - leverages))  # as by the jackknife
    return float(shares @ residuals**2), float(parts @ y), float(error)
