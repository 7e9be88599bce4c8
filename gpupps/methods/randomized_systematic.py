"""Systematic PPS in a random order (Goodman and Kish 1950): Rao's procedure 3."""

from itertools import permutations

import numpy as np

from gpupps.methods import Pool, systematic
from gpupps.methods.stream import Stream
from gpupps.methods.systematic import crossings, samples_by_start
from gpupps.model.outcomes import Distribution, gathered
from gpupps.model.values import Hits, Ints, distinct_rows


def draw(pool: Pool, weights: Ints, wanted: Ints, stream: Stream) -> Hits:
    # One point covers each unit with the same chance in every order, so it needs no shuffle.
    hits = np.empty(weights.shape, dtype=np.int32)
    for rows, method in ((wanted == 1, systematic.draw), (wanted > 1, _in_random_order)):
        if rows.all():
            return method(pool, weights, wanted, stream)
        if rows.any():
            hits[rows] = method(pool, weights[rows], wanted[rows], stream.rows(rows))
    return hits


def _in_random_order(pool: Pool, weights: Ints, wanted: Ints, stream: Stream) -> Hits:
    rows, units = weights.shape
    order, uniforms = stream.order(units)
    order += units * np.arange(rows)[:, None]
    hits = np.empty(rows * units, dtype=np.int32)
    hits[order] = crossings(weights.take(order), wanted, uniforms)
    return hits.reshape(rows, units)


def distribution(weights: Ints, wanted: int) -> Distribution:
    units = len(weights)
    orders = np.array([(0, *rest) for rest in permutations(range(1, units))])  # on a circle
    in_order, chances = samples_by_start(weights[orders], wanted)
    hits = np.take_along_axis(in_order, np.repeat(np.argsort(orders), units, axis=0), axis=1)
    first, which = distinct_rows(hits)
    samples = (np.repeat(np.arange(units), row).tolist() for row in hits[first])
    return gathered(zip(samples, (np.bincount(which, chances) / len(orders)).tolist(), strict=True))
