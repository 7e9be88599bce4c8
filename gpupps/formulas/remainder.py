"""What drawn substitutes add to π and π_ij of randomized systematic PPS, by simulation.

Free courses give each unit's chance in each round. At each round a course also branches into one
in which a given pair unit, its anchor, is drawn and agrees, however rare that is. Those give the
pairs of different rounds. docs/methods.md derives this.
"""

from typing import NamedTuple

import numpy as np

from gpupps.formulas.courses import Courses, Offer, Orders, Random, Urn, joined, offer
from gpupps.formulas.windows import Windows
from gpupps.methods import Pool, nothing
from gpupps.model.values import Floats, Ints
from gpupps.procedure.recipe import Stratum

WIDEST_RANGE = 2**32  # of a total over its smallest weight, for floats to place a point
HIGHEST_RATE = 0.75  # past this, rounds go on for too long


def applies(stratum: Stratum, rates: Floats) -> bool:
    first, top_up, *later = stratum.pools
    if stratum.method != "randomized_systematic" or stratum.multiple or stratum.count:
        return False
    if top_up.wanted or stratum.reserves or (rates.any() and not stratum.max_rounds):
        return False
    if stratum.max_rounds > 1 and rates[first.members] @ first.weights > HIGHEST_RATE * first.total:
        return False
    # One pool must serve all refusers, and hold all units that it can.
    drawable = first.members[rates[first.members] < 1]
    return (
        len(later) <= 1
        and all(np.isin(drawable, pool.members).all() for pool in later)
        and all(p.total <= WIDEST_RANGE * int(p.weights.min(initial=2**62)) for p in stratum.pools)
    )


class Batch(NamedTuple):
    """Means over its courses."""

    gained: Floats  # by each unit, as a substitute
    joint: Floats
    short: float
    most: int  # vacancies in one draw
    dire: float  # the greatest share, had a course gone a little worse


class Remainder:
    """With `initial_pairs`, the initial draw's pairs are simulated too, for want of a series.

    `cells` is about the size of a batch's arrays.
    """

    def __init__(self, stratum: Stratum, rates: Floats, initial_pairs: bool, cells: int) -> None:
        self.stratum, self.paired, self.initial_pairs = stratum, stratum.pair_units, initial_pairs
        pool = stratum.pools[2] if stratum.pools[2:] else Pool()
        self.first = Urn(stratum.pools[0], stratum.certain, rates)
        self.later = Urn(pool, nothing(), rates * stratum.substitutes_refuse)
        self.initial = self.first.weights * stratum.pools[0].wanted
        self.initial[stratum.certain] = 1
        # About each unit's chance of filling one vacancy: the slope of a control variate.
        self.slopes = self.later.weights * (1 - self.later.rates) * (1 - self.initial)
        self.slopes /= self.slopes.sum() or 1
        self.windows = {urn: Windows(urn, self.paired) for urn in (self.first, self.later)}
        cells, self.anchors = max(cells, 4 * stratum.units), max(len(self.paired), 1)
        self.each = -(-cells // ((stratum.n + 4) * self.anchors))  # courses for each anchor
        self.rows, self.orders = self.each * self.anchors, max(cells // (8 * stratum.units), 1)
        few = cells // (stratum.units + len(self.windows[self.first].i))
        self.few = int(np.clip(few * (4 if initial_pairs else 1), 1, self.rows))  # with windows

    def batch(self, random: Random) -> Batch:
        stratum, paired, pad = self.stratum, self.paired, self.stratum.units
        free = Courses(
            np.zeros((self.rows, 0), np.int64),
            np.full(self.rows, stratum.n),
            np.arange(self.rows),
            np.ones(self.rows),
        )
        bound = free.where(free.number < 0)
        gained, short = np.zeros(pad + 1), np.zeros(self.rows, bool)
        same, cross = np.zeros((2, len(paired), len(paired)))
        most, dire = 0, 0.0
        for turn in range(stratum.max_rounds + 1):
            urn = self.later if turn else self.first
            frees, bounds = offer(urn, free), offer(urn, bound)
            agrees = 1 - urn.rates
            if turn:
                gained += agrees * _chances(urn, frees, np.arange(pad + 1), 1)[0]
                cross += agrees[paired] * _chances(urn, bounds, paired, self.anchors)
                short[free.number[(frees.wanted > 0) & (frees.share == 0)]] = True
                most = max(most, int(free.wanted.max(initial=0)))
                closed = np.count_nonzero(free.closed < pad, axis=1)
                dire = max(dire, _dire_share(urn, closed, free.wanted))
            if len(paired) and (turn or self.initial_pairs):
                same += np.outer(agrees[paired], agrees[paired]) * self.together(urn, frees, random)
            if not urn.rates.any():
                break
            orders = Orders(urn, self.orders, random)
            free, surprise = orders.draw(frees)
            free = free.where(free.wanted > 0)
            if turn == stratum.max_rounds:
                short[free.number] = True
                break
            gained -= surprise.sum() * self.slopes
            if len(paired):
                bound, surprises = self.follow(orders, frees, bounds)
                cross -= np.outer(surprises, self.slopes[paired])
            if not len(free.wanted) + len(bound.wanted):
                break
        joint = same + (cross + cross.T) / self.each
        return Batch(gained[:-1] / self.rows, joint, short.mean(), most, dire)

    def follow(self, orders: Orders, frees: Offer, bounds: Offer) -> tuple[Courses, Floats]:
        """The anchored courses that go on, old and new, and each anchor's surplus of refusals."""
        urn, courses = orders.urn, frees.courses
        anchors = self.paired[courses.number % self.anchors]
        chances = urn.weights[anchors] * frees.share
        chances[(courses.closed == anchors[:, None]).any(axis=1)] = 0
        chances[(frees.taken == anchors[:, None]).any(axis=1)] = 1
        # A small draw adds little, so it branches only now and then, with a greater mass.
        often = np.minimum(2 * courses.wanted / self.stratum.n, 1)
        mass = (
            chances * (1 - urn.rates[anchors]) / often * (orders.random.random(len(often)) < often)
        )
        branching = frees._replace(courses=courses._replace(mass=mass)).where(mass > 0)
        old, old_surprise = orders.draw(bounds)
        new, new_surprise = orders.draw(branching, anchors[mass > 0])
        both = joined(old, new, urn.pad)
        surprises = both.mass * np.append(old_surprise, new_surprise)
        sums = np.bincount(both.number % self.anchors, surprises, self.anchors)
        return both.where(both.wanted > 0), sums.astype(np.float64)

    def together(self, urn: Urn, frees: Offer, random: Random) -> Floats:
        """Both in this round: q_i·q_j·(m − 1)/m from all courses, and the rest from a few."""
        taken, chances = frees.chances(urn, self.paired)
        every, spread = chances + taken, chances / np.sqrt(np.maximum(frees.wanted, 1))[:, None]
        excess = self.windows[urn].excess(frees.where(frees.courses.number < self.few), random)
        return np.asarray((every.T @ every - spread.T @ spread) / self.rows + excess / self.few)

    def unseen(self, most: int, dire: float) -> tuple[Floats, Floats]:
        """What one more course could add to a batch, if it were far worse than any so far."""
        urn, paired = self.later, self.paired
        dire = max(dire, _dire_share(urn, np.array([self.stratum.n]), np.array([1])))
        chances = np.minimum(dire * urn.weights, 1) * (1 - urn.rates)
        chances *= self.first.rates.any()
        cross = np.outer(np.maximum(self.initial, chances)[paired], chances[paired])
        joint = (cross + cross.T) / self.each
        rounds = [(urn, chances, most)]
        if self.initial_pairs:
            rounds.append((self.first, self.initial, self.stratum.n))
        for urn, own, wanted in rounds:
            windows = self.windows[urn]
            one = own[paired[windows.i]] * wanted / (urn.pad + 1) / windows.times
            joint += windows.square(one) / self.few
        return chances[:-1] / self.rows, joint


def _dire_share(urn: Urn, closed: Ints, wanted: Ints) -> float:
    """With one more vacancy, and with only the largest units closed, and a few more of them."""
    left = urn.tails[np.minimum(closed + wanted + 2, urn.pad)]
    return float(np.max((wanted + 1) / np.maximum(left, urn.least), initial=0))


def _chances(urn: Urn, offer: Offer, units: Ints, groups: int) -> Floats:
    """These units' chances of being drawn, times the mass, added over each group of courses."""
    courses, width = offer.courses, len(units) + 1
    column = np.full(urn.pad + 1, len(units))
    column[units] = np.arange(len(units))
    group, shares = courses.number % groups, courses.mass * offer.share

    def sums(lists: Ints, values: Floats) -> Floats:
        cells = (column[lists] + (group * width)[:, None]).ravel()
        found = np.bincount(cells, values.repeat(lists.shape[1]), groups * width)
        return found.reshape(groups, width)[:, :-1].astype(np.float64)

    open_ = np.bincount(group, shares, groups)[:, None] - sums(courses.closed, shares)
    open_ -= sums(offer.taken, shares)
    return np.asarray(open_ * urn.weights[units] + sums(offer.taken, courses.mass))
