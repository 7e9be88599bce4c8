"""The fieldwork with every chance read from the random stream: a row is a replicate."""

from dataclasses import replace

import numpy as np

from gpupps.methods import Pool, module_of
from gpupps.methods.stream import Purpose, Stream, below
from gpupps.model.values import Hits, Ints
from gpupps.procedure.fieldwork import Fieldwork
from gpupps.procedure.recipe import Stratum


class SeededFieldwork(Fieldwork):
    def __init__(self, stratum: Stratum, seed: int, replicates: Ints) -> None:
        super().__init__(stratum, len(replicates))
        self.seed, self.replicates = seed, replicates
        self.rows = np.arange(len(replicates))[:, None]
        self.queue = np.zeros((len(replicates), 0), dtype=np.int64)  # the reserves, in turn

    @property
    def stream(self) -> Stream:
        return Stream(self.seed, self.replicates, self.stratum.number, self.round, self.topping)

    def select_initial(self) -> None:
        stratum = self.stratum
        self.select(stratum.pools[0])
        self.fresh[:, stratum.certain] = 1
        self.refuses[:, stratum.known] = True
        if len(stratum.thresholds):
            self.refuses |= self.stream.words(Purpose.REFUSAL, stratum.units) < stratum.thresholds
        if stratum.reserves or stratum.count:
            chosen = self.shuffled(stratum.reserves + stratum.count)
            self.queue = chosen[:, : stratum.reserves]
            self.fresh[self.rows, self.queue] = 0
            self.refuses[self.rows, chosen[:, stratum.reserves :]] = True

    def shuffled(self, count: int) -> Ints:
        """The first few of the drawn units after a Fisher-Yates shuffle."""
        rows = self.rows.ravel()
        drawn: Ints = np.nonzero(self.fresh)[1].reshape(len(rows), -1)
        uniforms = self.stream.uniforms(count, Purpose.SHUFFLE)
        for step in range(count):
            other = step + below(uniforms[:, step], drawn.shape[1] - step)
            moved = drawn[rows, other]
            drawn[rows, other] = drawn[:, step]
            drawn[:, step] = moved
        return drawn[:, :count]

    def select(self, pool: Pool) -> None:
        self.fresh[:, pool.members] = self.draw(pool)

    def draw(self, pool: Pool) -> Hits:
        """The hits of each member."""
        taken, weights, wanted = self.offer(pool)
        hits = taken.astype(np.int32)
        if wanted.any():
            rows = slice(None) if wanted.all() else np.flatnonzero(wanted)
            stream = replace(self.stream.rows(rows), base=pool.base)
            method = module_of(self.stratum.method)
            hits[rows] += method.draw(pool, weights[rows], wanted[rows], stream)
        return hits

    def release(self, wanted: Ints) -> None:
        waiting = ~self.approached[self.rows, self.queue]
        self.fresh[self.rows, self.queue] = waiting & (waiting.cumsum(axis=1) <= wanted[:, None])

    def hear(self) -> None:
        """Every answer was decided with the initial sample."""
