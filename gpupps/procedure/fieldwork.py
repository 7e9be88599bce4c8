"""The procedure that is repeated: draw, refuse, replace, top up. This is the definition."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gpupps.methods import Pool, module_of
from gpupps.methods.stream import Purpose, Stream, below
from gpupps.model.values import Array
from gpupps.procedure.recipe import Rule, Stratum
from gpupps.procedure.weights import cap


class Fieldwork:
    """One stratum's survey, carried out in many replicates at once: a row is a replicate."""

    def __init__(self, stratum: Stratum, seed: int, replicates: Array) -> None:
        self.stratum = stratum
        self.stream = Stream(seed, replicates, stratum.number)
        self.rows = np.arange(len(replicates))
        shape = (len(replicates), stratum.units)
        # With few units, NumPy is far faster if a unit's replicates lie together.
        layout: Literal["F", "C"] = "F" if shape[0] > shape[1] else "C"
        self.sample = np.zeros(shape, np.int32, layout)  # hits of the units that take part
        self.declined = np.zeros_like(self.sample)  # hits still to be replaced
        self.approached = np.zeros(shape, bool, layout)
        self.refuses = np.zeros_like(self.approached)
        self.queue = np.zeros((len(replicates), 0), dtype=np.int64)  # the reserves, in turn

    def run(self) -> Array:
        """The hits of each unit in the final sample."""
        self.begin()
        self.substitute()
        if self.stratum.pools[1].wanted:
            self.approach(self.top_up())
            self.substitute()
        return self.sample

    def begin(self) -> None:
        stratum = self.stratum
        hits = self.initial()
        self.refuses[:, stratum.known] = True
        if len(stratum.thresholds):
            self.refuses |= self.stream.words(Purpose.REFUSAL, stratum.units) < stratum.thresholds
        if stratum.count:
            chosen = self.shuffled(hits, stratum.reserves + stratum.count)[:, stratum.reserves :]
            self.refuses[self.rows[:, None], chosen] = True
        self.approach(self.hold_reserves(hits))
        if stratum.rule == Rule.REDRAW:
            self.refuses[:] = False

    def initial(self) -> Array:
        pool = self.stratum.pools[0]
        hits = self.draw(pool, np.full(len(self.rows), pool.wanted))
        hits[:, self.stratum.certain] = 1
        return hits

    def hold_reserves(self, hits: Array) -> Array:
        if self.stratum.reserves:
            self.queue = self.shuffled(hits, self.stratum.reserves)
            hits[self.rows[:, None], self.queue] = 0
        return hits

    def shuffled(self, hits: Array, count: int) -> Array:
        """The first few of the drawn units after a Fisher-Yates shuffle."""
        drawn = np.nonzero(hits)[1].reshape(len(hits), -1)
        uniforms = self.stream.uniforms(count, Purpose.SHUFFLE)
        for step in range(count):
            other = step + below(uniforms[:, step], drawn.shape[1] - step)
            moved = drawn[self.rows, other]
            drawn[self.rows, other] = drawn[:, step]
            drawn[:, step] = moved
        return drawn[:, :count]

    def top_up(self) -> Array:
        pool = self.stratum.pools[1]
        self.stream = replace(self.stream, topping=True, round=0)
        return self.draw(pool, np.full(len(self.rows), pool.wanted))

    def approach(self, hits: Array) -> None:
        self.approached |= hits > 0
        self.declined = hits * self.refuses
        self.sample += hits - self.declined

    def substitute(self) -> None:
        if self.stratum.rule == Rule.NEIGHBOUR:
            self.ask_neighbours()
        elif self.stratum.rule == Rule.RESERVE:
            self.call_reserves()
        else:
            for turn in range(1, self.stratum.max_rounds + 1):
                if not self.declined.any():
                    break
                self.approach(self.redraw(turn))

    def redraw(self, turn: int) -> Array:
        self.stream = replace(self.stream, round=turn)
        hits = np.zeros_like(self.sample)
        for pool in self.stratum.pools[2:]:
            hits += self.draw(pool, self.claims(pool))
        return hits

    def claims(self, pool: Pool) -> Array:
        wanted: Array = self.declined[:, pool.claimants].sum(axis=1, dtype=np.int64)
        return wanted

    def ask_neighbours(self) -> None:
        neighbours = self.stratum.table
        for unit, *others in neighbours[self.declined[:, neighbours[:, 0]].any(axis=0)]:
            for other in (other for other in others if other >= 0):
                asked = (self.declined[:, unit] > 0) & ~self.approached[:, other]
                self.approached[:, other] |= asked
                agrees = asked & ~self.refuses[:, other]
                self.sample[agrees, other] = self.declined[agrees, unit]
                self.declined[agrees, unit] = 0

    def call_reserves(self) -> None:
        places = self.declined.sum(axis=1)
        for reserve in self.queue.T:
            asked = (places > 0) & ~self.approached[self.rows, reserve]
            self.approached[self.rows, reserve] |= asked
            agrees = asked & ~self.refuses[self.rows, reserve]
            self.sample[self.rows, reserve] += agrees
            places -= agrees

    def offer(self, pool: Pool, wanted: Array) -> tuple[Array, Array, Array]:
        """The pool's certainty units, the weights of the rest, and how many of those to draw."""
        weights = pool.weights * ~self.approached[:, pool.members]
        taken = np.zeros(weights.shape, dtype=bool)
        if self.stratum.capping:
            taken, weights, wanted = cap(weights, wanted)
        left = np.count_nonzero(weights, axis=1)
        return (
            taken,
            weights,
            wanted * (left > 0) if self.stratum.multiple else np.minimum(wanted, left),
        )

    def draw(self, pool: Pool, wanted: Array) -> Array:
        taken, weights, wanted = self.offer(pool, wanted)
        found = taken.astype(np.int32)
        if wanted.any():
            rows: Any = slice(None) if wanted.all() else np.flatnonzero(wanted)
            stream = replace(self.stream.rows(rows), base=pool.base)
            method = module_of(self.stratum.method)
            found[rows] += method.draw(pool, weights[rows], wanted[rows], stream)
        hits = np.zeros_like(self.sample)
        hits[:, pool.members] = found
        return hits


def batch_rows(stratum: Stratum) -> int:
    """Replicates that keep a batch's arrays to a few megabytes."""
    depth = stratum.target + stratum.reserves if len(stratum.pools[0].table) else 1
    cells = max(stratum.units * depth // 8, stratum.units)
    if stratum.conditional:
        cells = max(cells, len(stratum.pair_units) ** 2)
    return min(max(2**18 // cells, 1), 8192)
