"""Many courses of randomized systematic fieldwork, at a cost in n and not in N.

A course lists only the units that it has approached, padded with N, whose weight is 0. Courses
share a few random orders, and step over their closed units.

The engine of `shared-orders` cannot serve here. It counts whole samples, where this needs each
round's chances and courses that are forced through a unit. And with no compiler it costs O(N).
"""

from typing import NamedTuple

import numpy as np

from gpupps.methods import Pool
from gpupps.model.values import Flags, Floats, Ints

Random = np.random.Generator


class Urn:
    """What one round draws from. Each array ends with an entry for the padding."""

    def __init__(self, pool: Pool, certain: Ints, rates: Floats) -> None:
        self.pad = len(rates)
        self.certain = certain
        self.rates = np.append(rates, 0)
        self.weights = np.zeros(self.pad + 1)
        self.weights[pool.members] = pool.weights / max(pool.total, 1)
        self.by_size = np.argsort(-self.weights, kind="stable")
        self.descending = self.weights[self.by_size]
        self.tails = np.cumsum(self.descending[::-1])[::-1]  # without so many of the largest
        self.total = float(self.weights.sum())
        self.least = float(self.weights[self.weights > 0].min(initial=1))


class Courses(NamedTuple):
    closed: Ints
    wanted: Ints
    number: Ints  # of the free course that it is, or that it branched from
    mass: Floats

    def where(self, kept: Flags) -> "Courses":
        return Courses(self.closed[kept], self.wanted[kept], self.number[kept], self.mass[kept])


def joined(first: Courses, second: Courses, pad: int) -> Courses:
    rows = len(first.mass)
    widths = (first.closed.shape[1], second.closed.shape[1])
    closed = np.full((rows + len(second.mass), max(widths)), pad)
    closed[:rows, : widths[0]] = first.closed
    closed[rows:, : widths[1]] = second.closed
    rest = (np.append(*each) for each in zip(first[1:], second[1:], strict=True))
    return Courses(closed, *rest)


def among(lists: Ints, units: Ints, pad: int) -> Flags:
    """Whether each row lists each of these units."""
    column = np.full(pad + 1, len(units))
    column[units] = np.arange(len(units))
    found = np.zeros((len(lists), len(units) + 1), bool)
    cells = column[lists]
    cells += np.arange(0, found.size, len(units) + 1)[:, None]
    found.ravel()[cells] = True
    return found[:, :-1]


class Offer(NamedTuple):
    """A draw once its certainty units are `taken`: an open unit's chance is weight·share."""

    courses: Courses
    taken: Ints
    wanted: Ints
    share: Floats

    def where(self, kept: Flags) -> "Offer":
        return Offer(
            self.courses.where(kept), self.taken[kept], self.wanted[kept], self.share[kept]
        )

    def chances(self, urn: Urn, units: Ints) -> tuple[Flags, Floats]:
        """For each course, which of these units are taken, and the chances of the others."""
        taken = among(self.taken, units, urn.pad)
        open_ = ~(taken | among(self.courses.closed, units, urn.pad))
        return taken, open_ * np.outer(self.share, urn.weights[units])


def offer(urn: Urn, courses: Courses) -> Offer:
    taken = np.tile(urn.certain, (len(courses.wanted), 1))
    wanted = courses.wanted - len(urn.certain)
    total = urn.total - urn.weights[courses.closed].sum(axis=1)
    while True:
        share = wanted / np.where(total > urn.least / 2, total, np.inf)
        large = urn.by_size[: np.count_nonzero(urn.descending * share.max(initial=0) > 1 - 1e-12)]
        capped = np.outer(share, urn.weights[large]) > 1 - 1e-12
        if len(large):
            capped &= ~among(np.hstack([courses.closed, taken]), large, urn.pad)
        if not capped.any():
            return Offer(courses, taken, wanted, share)
        counts = capped.sum(axis=1)
        listed = np.sort(np.where(capped, large, urn.pad), axis=1)[:, : counts.max()]
        taken = np.hstack([taken, listed])
        wanted = wanted - counts
        total = total - urn.weights[listed].sum(axis=1)


class Orders:
    """Random orders, each laid out twice, so that a draw can begin anywhere, and then a pad.

    Each batch of `rows` courses has `each` orders of its own.
    """

    def __init__(self, urn: Urn, each: int, batches: int, rows: int, random: Random) -> None:
        self.urn = urn
        self.each = each
        self.rows = rows
        self.random = random
        count = each * batches
        order = random.random((count, urn.pad)).argsort(axis=1)
        self.units = np.hstack([order, order, np.full((count, 1), urn.pad)]).ravel()
        self.weights = urn.weights[self.units]
        self.starts = np.append(0, np.cumsum(self.weights))
        self.bases = np.arange(count) * (2 * urn.pad + 1)
        ranks = np.full((count, urn.pad + 1), 2 * urn.pad, np.int32)
        np.put_along_axis(ranks, order, np.arange(urn.pad), axis=1)
        self.ranks = ranks.ravel()
        self.scale = 4 * urn.pad  # cells of the guide in one circle
        self.guide = np.cumsum(np.bincount(np.ceil(self.starts * self.scale).astype(np.int64))) - 1

    def under(self, spots: Floats) -> Ints:
        """The unit at each spot. The guide finds most, and several times faster than a search."""
        places = self.guide[(spots * self.scale).astype(np.int64)]
        beyond = np.flatnonzero(self.starts[places + 1] <= spots)
        places[beyond] = np.searchsorted(self.starts, spots[beyond], "right") - 1
        return np.asarray(self.units[places])

    def points(self, numbers: Ints, gone: Ints, first: Floats, step: Floats, counts: Ints) -> Ints:
        """The units under evenly spaced points, once the units `gone` are out of the order."""
        rows = len(gone)
        pad = self.urn.pad
        most = int(counts.max(initial=0))
        which, origins = (self.random.random((2, rows)) * [[self.each], [pad]]).astype(np.int64)
        which += numbers // self.rows * self.each
        ranks = self.ranks[gone + (which * (pad + 1))[:, None]]
        ranks += np.int32(pad) * (ranks < origins[:, None])
        ranks.sort(axis=1)
        places = ranks + self.bases[which][:, None]
        first = first + self.starts[self.bases[which] + origins]
        # Each unit that is gone moves all later points along by its weight.
        weights = self.weights[places]
        gaps = self.starts[places + 1] - np.cumsum(weights, axis=1)
        later = np.ceil((gaps - first[:, None]) / step[:, None]).clip(0, most).astype(np.int64)
        later += (np.arange(rows) * (most + 1))[:, None]
        shifts = np.bincount(later.ravel(), weights.ravel(), rows * (most + 1))
        spots = np.cumsum(shifts.reshape(rows, most + 1)[:, :most], axis=1)
        spots = spots + first[:, None] + step[:, None] * np.arange(most)
        used = np.arange(most) < counts[:, None]
        found = np.full((rows, most), pad)
        found[used] = self.under(spots[used])
        return found

    def draw(self, offer: Offer, anchors: Ints | None = None) -> tuple[Courses, Floats]:
        """The courses after this round, and by how much their refusals pass those expected.

        An anchor is drawn, and agrees: it stands at the origin, with the first point inside it.
        """
        urn = self.urn
        closed = offer.courses.closed
        new = offer.taken
        step = 1 / np.where(offer.share > 0, offer.share, 1)
        counts = offer.wanted * (offer.share > 0)
        uniforms = self.random.random(len(step))
        first = uniforms * step
        if anchors is not None:
            own = new == anchors[:, None]
            inside = ~own.any(axis=1)
            first = np.where(inside, step - uniforms * urn.weights[anchors], first)
            counts = counts - inside
            new = np.where(own, urn.pad, new)
            closed = np.column_stack([closed, anchors])
        gone = np.hstack([closed, new])
        new = np.hstack([new, self.points(offer.courses.number, gone, first, step, counts)])
        rates = urn.rates[new]
        refusals = np.count_nonzero(self.random.random(new.shape) < rates, axis=1)
        after = offer.courses._replace(closed=np.hstack([closed, new]), wanted=refusals)
        return after, refusals - rates.sum(axis=1)
