"""The chance that one randomized systematic draw takes two units, without waiting to see both.

Given that it takes i, choose another of its points. Unit j covers that point if it stands at a
boundary less than its own weight before it, and it stands at each boundary with equal chance.
"""

import numpy as np

from gpupps.formulas.courses import Offer, Random, Urn
from gpupps.model.values import Floats, Ints

MOST_WINDOWS = 256  # for one pair in one course


class Windows:
    """The larger unit of a pair is j, and a pair has windows enough to meet two boundaries."""

    def __init__(self, urn: Urn, paired: Ints) -> None:
        self.urn, self.paired = urn, paired
        weights = urn.weights[paired]
        drawn = np.argsort(weights, kind="stable")[np.count_nonzero(weights == 0) :]
        i, j = (drawn[each] for each in np.triu_indices(len(drawn), 1))
        times = np.minimum(np.ceil(2 / (urn.pad * weights[j])), MOST_WINDOWS).astype(np.int64)
        self.i, self.j, self.times = i.repeat(times), j.repeat(times), times.repeat(times)

    def square(self, values: Floats) -> Floats:
        """Each pair's mean over its windows."""
        size = len(self.paired)
        sums = np.bincount(self.i * size + self.j, values / self.times, size**2).reshape(size, size)
        return np.asarray(sums + sums.T)

    def excess(self, offer: Offer, random: Random) -> Floats:
        """The pairs' chances less q_i·q_j·(m − 1)/m, added over the courses."""
        urn, offer = self.urn, offer.where((offer.wanted > 1) & (offer.share > 0))
        rows, units, m = np.arange(len(offer.share))[:, None], urn.pad, offer.wanted[:, None]
        order = random.random((len(rows), units)).argsort(axis=1)
        lengths = np.outer(offer.share / offer.wanted, urn.weights)  # on a circle of 1
        lengths[rows, np.hstack([offer.courses.closed, offer.taken])] = 0
        ranks = np.empty_like(order)
        ranks[rows, order] = np.arange(units)
        # Each order is laid out twice, and a stretch of 2 keeps it from the next.
        line = np.hstack([np.full((len(rows), 1), 2), np.tile(lengths[rows, order], 2)])
        bounds, bases = np.cumsum(line), rows * (2 * units + 1)
        origins = (random.random((len(rows), len(self.i))) * units).astype(np.int64)
        (own, own_place), (other, other_place) = (
            (lengths[:, each], bounds[bases + ranks[:, each]] + (ranks[:, each] < origins))
            for each in (self.paired[self.i], self.paired[self.j])
        )
        ahead = own_place < other_place
        gaps = (
            (np.minimum(own_place, other_place), np.where(ahead, own, other)),
            (np.maximum(own_place, other_place), np.where(ahead, other, own)),
        )

        def passed(distance: Floats) -> Ints:
            """The boundaries within this distance of the origin, once i and j are out."""
            spots = bounds[bases + origins] + distance
            for place, length in gaps:
                spots += length * (spots >= place)
            found = np.searchsorted(bounds, spots, "right") - bases - origins
            return np.asarray(found.clip(0, units + 1))

        later, inside = random.random((2, *origins.shape))
        point = (1 + np.floor(later * (m - 1))) / m - inside * own
        met = (passed(point) - passed(point - other)) / (units + 1)
        return self.square((m * own * (m - 1) * (met - other) * (other > 0)).sum(axis=0))
