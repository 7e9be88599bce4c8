"""Exact π_ij of randomized systematic PPS: Connor's (1966) sum, and its Fourier form.

docs/methods.md derives both.
"""

import math
from itertools import combinations

import numpy as np

from gpupps.methods import Pool
from gpupps.methods.systematic import overlap
from gpupps.model.errors import InputError
from gpupps.model.outcomes import Moments
from gpupps.model.values import Flags, Floats, Ints

TOLERANCE = 1e-4
SUBSET_WORK = 2.5e8
SERIES_WORK = 1.5e9  # in complex cells; some 20 s
ROUNDING = 1e-14


def exact(pool: Pool, paired: Ints) -> Moments:
    pi = np.minimum(pool.wanted * pool.weights, pool.total) / pool.total
    return pi, *joint(pool, paired)


def joint(pool: Pool, paired: Ints) -> tuple[Floats, Floats]:
    """π_ij of the paired members and its absolute error; the diagonal means nothing."""
    units, count = len(pool.weights), len(paired)
    steps = pool.wanted * pool.weights
    if count < 2 or pool.wanted == 1:
        return np.zeros((count, count)), np.zeros((count, count))
    if units <= 24 and 2 ** (units - 2) * count * (count - 1) / 2 <= SUBSET_WORK:
        return subset_sum(steps, pool.total, paired), np.zeros((count, count))
    common = math.gcd(int(np.gcd.reduce(steps)), pool.total)
    return Series(steps // common, pool.total // common, paired).converged()


def subset_sum(steps: Ints, circle: int, paired: Ints) -> Floats:
    """The mean overlap over every set of units between the two, in whole numbers."""
    units, lengths = len(steps), np.minimum(steps, circle)
    chances = np.array([1 / ((units - 1) * math.comb(units - 2, r)) for r in range(units - 1)])
    # A set and its complement give the same overlap, so the last unit is never between.
    chance = 2 * chances[np.bitwise_count(np.arange(2 ** max(units - 3, 0)))] / (1 + (units == 2))
    result = np.zeros((len(paired), len(paired)))
    for (a, i), (b, j) in combinations(enumerate(paired.tolist()), 2):
        distances = steps[i : i + 1] % circle
        for step in np.delete(steps, [i, j])[:-1] % circle:
            moved = distances + step
            distances = np.concatenate([distances, moved - circle * (moved >= circle)])
        shared = overlap(lengths[i], lengths[j], distances, circle)
        result[a, b] = result[b, a] = chance @ shared / circle
    return result


class Series:
    """The Fourier series on a circle of T points. It ends, and is exact, at T/2 terms."""

    def __init__(self, steps: Ints, circle: int, paired: Ints) -> None:
        if len(paired) == len(steps):  # as the paired columns, so that none need be picked out
            steps, paired = steps[paired], np.arange(len(paired))
        self.steps, self.circle, self.paired = steps % circle, circle, paired
        self.whole = steps[paired] >= circle  # hit every time
        self.pi = self.steps[paired] / circle
        self.last = circle // 2
        units, count = len(steps), len(paired)
        self.cost = min(units / 4 + 1, 6 * units**0.5) * (units + count + count**2 / 400)
        self.most = min(int(SERIES_WORK / self.cost), 2**20, self.last)
        # A pair's terms start to fall only past 1/π of its larger unit.
        self.least = min(max(int(1 / max(np.sort(self.pi)[1], 1e-18)), 64), self.last)
        if units > 20_000 or min(4 * self.least, self.last) > self.most:
            raise self.out_of_reach()
        from scipy.special import roots_legendre

        nodes, masses = roots_legendre(2 * (units // 4 + 1))  # an even number avoids t = 1/2
        self.nodes, self.masses = (nodes[nodes < 0] + 1) / 2, masses[nodes < 0]

    def out_of_reach(self) -> InputError:
        return InputError(
            f"The exact series for {len(self.paired):,} pair units of {len(self.steps):,} will "
            f"not reach a relative error of {TOLERANCE:g} in good time. Use simulate with the "
            "estimator 'conditional', or approximate, or ask for fewer or larger pair units."
        )

    def terms(self, first: int, stop: int) -> Floats:
        """The sum of the terms first..stop − 1, less the part of adjacent units."""
        units, paired = len(self.steps), self.paired
        total = np.zeros((len(paired), len(paired)))
        width = max(1, 2**19 // (units * len(self.nodes)))
        for start in range(first, stop, width):
            m = np.arange(start, min(start + width, stop))[:, None]
            exact = self.circle * stop < 2**63
            turns = (
                m * self.steps % self.circle / self.circle
                if exact
                else m * (self.steps / self.circle)
            )
            chords = np.exp(2j * np.pi * turns) - 1
            halved = np.where(2 * m == self.circle, 0.5**0.5, 1)  # its own mirror image
            s = halved * chords[:, paired] / (2j * self.circle * np.sin(np.pi * m / self.circle))
            # |Π g| ≤ exp(−2t(1−t)·Σ sin²), so most nodes add nothing.
            spread = -chords.real.sum(axis=1) / 2 - 2
            term, node = np.nonzero(2 * np.outer(spread, self.nodes * (1 - self.nodes)) < 36)
            g = chords[term] * self.nodes[node, None]
            g += 1
            rows = s[term] * np.sqrt(g.prod(axis=1) * self.masses[node])[:, None]
            rows /= g if len(paired) == units else g[:, paired]
            adjacent = s * (1j * (2 / (units - 1)) ** 0.5)
            plus = np.concatenate([rows.real, adjacent.real])
            minus = np.concatenate([rows.imag, adjacent.imag])
            total += plus.T @ plus
            total -= minus.T @ minus
        return 2 * total

    def revivals(self) -> tuple[Ints, Floats]:
        """Far terms that are large because the sizes lie near a lattice, and a bound on each."""
        grid = min(self.circle, 2**22)
        cells = np.rint(self.steps / self.circle * grid).astype(np.int64) % grid
        echo = np.abs(np.fft.rfft(np.bincount(cells, minlength=grid)))
        m = np.flatnonzero(echo > max(0.8 * len(cells), min(4 * len(cells) ** 0.5, len(cells) - 4)))
        m = m[m > 0]
        return m, 2 / np.maximum(len(cells) - echo[m] - 2, 2)

    def unseen(self, done: int, m: Ints, bounds: Floats) -> Floats:
        """A bound on what the revivals past `done` could add to each pair."""
        later = np.flatnonzero(m > done)
        stride = max(len(later) // 4096, 1)
        later = later[::stride]
        sines = np.abs(np.sin(np.pi * m[later, None] * self.pi))
        s = sines / (self.circle * np.sin(np.pi * m[later, None] / self.circle))
        bound: Floats = 2 * stride * (s.T * bounds[later]) @ s
        return bound

    def converged(self) -> tuple[Floats, Floats]:
        pi, units = self.pi, len(self.steps)
        product = np.outer(pi, pi)
        value = product + 2 / (units - 1) * (np.maximum(np.add.outer(pi, pi) - 1, 0) - product)
        asked = (
            ~np.eye(len(pi), dtype=bool)
            & (product > 0)
            & ~np.logical_or.outer(self.whole, self.whole)
        )
        short = self.last <= min(self.most, max(SERIES_WORK / 20 / self.cost, 2 * self.least))
        revivals = self.revivals()
        history, done, goal = [value], 0, self.last if short else self.least // 2
        while True:
            value = value + self.terms(done + 1, goal + 1)
            history, done = [*history[-4:], value], goal
            error = ROUNDING * units * np.sqrt(product)
            if done == self.last:
                error = self.settle_zeros(value, error, asked)
            else:
                # How far it moved while the terms doubled. That can be little by luck, and far
                # terms are of one size for all pairs, so the typical movement is added.
                moved = np.max([np.abs(value - earlier) for earlier in history], axis=0)
                error += 2 * (moved + np.sqrt(np.sum(moved**2, where=asked) / max(asked.sum(), 1)))
                error += self.unseen(done, *revivals)
            worst = float(np.max(error / np.maximum(value, 1e-300), initial=0, where=asked))
            if worst <= TOLERANCE:
                return self.finished(value, error * asked)
            # Errors fall as the terms to the power 2.5 at best.
            hopeless = done >= self.least and done * (min(worst, 1) / TOLERANCE) ** 0.4 > self.most
            if done >= self.most or (hopeless and self.most < self.last):
                raise self.out_of_reach()
            goal = min(math.ceil(done * 2**0.25), self.most)

    def settle_zeros(self, value: Floats, error: Floats, asked: Flags) -> Floats:
        """Set to 0 each pair that no set of units between them brings to overlap."""
        verdicts: dict[tuple[int, int], bool] = {}
        for a, b in zip(*np.nonzero(asked & (value < error / TOLERANCE)), strict=True):
            i, j = self.paired[a], self.paired[b]
            lengths = int(self.steps[i]), int(self.steps[j])
            if lengths not in verdicts:
                reached = 1  # bit d: some set of the others has the length d
                for step in np.delete(self.steps, [i, j]).tolist():
                    reached <<= step
                    reached = (reached | reached >> step | reached >> self.circle) % (
                        1 << self.circle
                    )
                verdicts[lengths] = reached.bit_length() - 1 + sum(lengths) <= self.circle
            if verdicts[lengths]:
                value[a, b] = error[a, b] = 0
        return error

    def finished(self, value: Floats, error: Floats) -> tuple[Floats, Floats]:
        if len(self.pi) == len(self.steps):  # Σ_j π_ij = (n − 1)·π_i; share out any excess
            np.fill_diagonal(value, 0)
            expected = (round(self.pi.sum()) - 1) * self.pi
            drift = np.abs(value.sum(axis=1) - expected) / np.maximum(expected, 1e-300)
            drift[(expected == 0) | self.whole] = 0
            if drift.max() > TOLERANCE:
                raise self.out_of_reach()
            error = np.maximum(error, np.abs(value) * np.maximum.outer(drift, drift))
        pi = np.where(self.whole, 1, self.pi)
        always = np.logical_or.outer(self.whole, self.whole)
        return np.where(always, np.outer(pi, pi), value), np.where(always, 0, error)
