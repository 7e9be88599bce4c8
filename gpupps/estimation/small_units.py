"""The units of a frame that are smaller than any in the sample.

PPS seldom draws them, and lets larger units stand for their size. That is wrong for a variable that
is not in proportion to size, and the spread of the sample cannot show it.
"""

from typing import NamedTuple

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.size_check import drawable_sizes
from gpupps.model.values import Floats, Ints

CURVES = (np.positive, np.sqrt, np.log)  # of size; a line is fitted against each
FEWEST = 5  # sampled units for those lines
MOST = 200  # and past this many, only the smallest
LEAST_ERRORS = 2  # by which a trend must stand out from its noise
ROUNDING = 1e-9


class Missed(NamedTuple):
    """The small units for which no weight stands, and what they could add to an estimate."""

    units: float = 0.0
    shift: float = 0.0


class SmallUnits:
    """Of a sample of one stage. `asked` are the rows of a question, in all its groups."""

    def __init__(self, level: Level, weights: Floats, asked: Ints) -> None:
        probabilities = level.strata[0].probabilities
        frame_sizes = drawable_sizes(probabilities)
        sizes = np.zeros(len(level.pi))
        strata = np.zeros(len(level.pi), np.int64)
        # By stratum: its units less its weights; its small units; and their sum on each curve.
        self.sums = np.zeros((len(level.strata), 2 + len(CURVES)))
        for at, (_, name, _, units, places) in enumerate(level.strata):
            strata[units] = at
            sizes[units] = frame_sizes[places]
            listed = frame_sizes[probabilities.strata[name]]
            small = listed[(listed > 0) & (listed < sizes[units].min(initial=np.inf))]
            lacking = np.count_nonzero(listed) - np.sum(1 / level.pi[units])
            self.sums[at] = lacking, len(small), *(curve(small).sum() for curve in CURVES)
        self.row_strata = strata[level.of_row]
        rows = asked[(level.drawn & (sizes > 0))[level.of_row[asked]] & (weights[asked] > 0)]
        self.rows = rows[np.argsort(sizes[level.of_row[rows]], kind="stable")]
        self.units = level.of_row[self.rows]
        self.strata = strata[self.units]
        self.sizes = sizes[self.units]
        self.weights = weights[self.rows]
        self.design_weights = 1 / level.pi[self.units]

    def missed(self, rows: Ints, totals: Floats, is_mean: bool, is_share: bool) -> Missed:
        """For an estimate from these rows, whose units have these linearised, weighted values."""
        touched = np.bincount(self.row_strata[rows], minlength=len(self.sums)) > 0
        lacking, small, *on_curves = self.sums[touched].sum(axis=0)
        own = np.flatnonzero(touched[self.strata])
        count = min(lacking, small)
        # A group that has none of the question's smallest units will hardly have smaller ones.
        if count < 1 or len(own) < FEWEST or not np.isin(self.rows[own[:FEWEST]], rows).any():
            return Missed()
        weights = self.weights[own]
        sizes = self.sizes[own]
        values = totals[self.units[own]] / weights
        lines = (
            _line(curve(sizes[:MOST]), values[:MOST], weights[:MOST], total / small)
            for curve, total in zip(CURVES, on_curves, strict=True)
        )
        _, each, error = min(lines)
        if is_share:
            each = float(np.clip(each, values.min(), values.max()))
        # The weights already stand for their size, at the sample's ratio of value to size.
        each -= on_curves[0] / small * (weights @ values) / (weights @ sizes)
        if abs(each) <= LEAST_ERRORS * error + ROUNDING * np.abs(values).max():
            return Missed()
        if is_mean:  # they add to its denominator too, unless the weights were made to count them
            each *= min(weights.sum() / (self.design_weights[own].sum() + count), 1)
        return Missed(count, each * count)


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
