"""The units of a frame that are smaller than any in the sample.

PPS seldom draws them, and they add little to a total. But where each row is a unit, each of them
counts in a mean as much as a large one does, and the spread of the sample cannot show that.
"""

from typing import NamedTuple

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.estimation.size_check import drawable_sizes
from gpupps.model.values import Floats, Ints


class Missed(NamedTuple):
    """The small units for which no weight stands, and how far they could move an estimate."""

    units: float = 0.0
    shift: float = 0.0


class SmallUnits:
    """Of a sample of one stage, with these final weights."""

    def __init__(self, level: Level, weights: Floats) -> None:
        assert level.sizes is not None
        probabilities = level.strata[0].probabilities
        drawable = drawable_sizes(probabilities) > 0
        assert probabilities.design is not None
        frame_sizes = probabilities.design.frame.sizes
        stood_for = np.bincount(level.of_row, weights, len(level.pi))
        has_rows = np.bincount(level.of_row, minlength=len(level.pi)) > 0
        strata = np.zeros(len(level.pi), np.int64)
        # For each stratum: its units less its weights; the number of its small ones; their size.
        self.sums = np.zeros((len(level.strata), 3))
        for at, (_, name, _, units, places) in enumerate(level.strata):
            strata[units] = at
            listed = probabilities.strata[name]
            sizes = frame_sizes[listed[drawable[listed]]]
            small = sizes[sizes < level.sizes[units].min(initial=np.inf)]
            zeros = probabilities.ineligible[places] | ~has_rows[units]
            own = np.where(zeros, 1 / level.pi[units], stood_for[units])
            self.sums[at] = len(sizes) - own.sum(), len(small), small.sum()
        self.row_strata = strata[level.of_row]
        self.row_sizes = level.sizes[level.of_row]

    def missed(self, rows: Ints, weights: Floats, values: Floats, most: float) -> Missed:
        """Were they all of these rows' domain, and on the line through its linearised values.

        The line is not followed past `most`.
        """
        touched = np.bincount(self.row_strata[rows], minlength=len(self.sums)) > 0
        lacking, small, size = self.sums[touched].sum(axis=0)
        sizes = self.row_sizes[rows]
        if min(lacking, small) < 1 or not np.ptp(sizes) or weights.min() < 0:
            return Missed()
        mean = weights @ sizes / weights.sum()
        slope = weights @ ((sizes - mean) * values) / (weights @ (sizes - mean) ** 2)
        each = min(abs(slope * (size / small - mean)), most)
        count = min(lacking, small)
        return Missed(count, each * count / (1 + count / weights.sum()))
