"""Systematic selection as arcs on a circle whose length is the total weight."""

from typing import Any

import numpy as np

from gpupps.model.values import Array


def crossings(weights: Array, wanted: Array, starts: Array) -> Array:
    """The hits of each unit in turn: acc += m·w, and each T in acc is a hit."""
    totals = weights.sum(axis=1)
    if int(totals.max()) * (int(wanted.max()) + 1) >= 2**63:
        weights, wanted, starts, totals = (
            a.astype(object) for a in (weights, wanted, starts, totals)
        )
    passed = (starts[:, None] + wanted[:, None] * np.cumsum(weights, axis=1)) // totals[:, None]
    return np.asarray(np.diff(passed, axis=1, prepend=0), dtype=np.int32)


def overlap(first: Any, second: Any, distance: Any, circle: Any) -> Array:
    """The length shared by the arcs [0, first) and [distance, distance + second)."""
    ahead = np.maximum(np.minimum(first - distance, second), 0)
    shared: Array = ahead + np.maximum(np.minimum(distance + second - circle, first), 0)
    return shared


def samples_by_start(weights: Array, wanted: int) -> tuple[Array, Array]:
    """For each row's order, the hits and the probability of each interval of starts."""
    total = int(weights[0].sum())
    ends = np.cumsum(weights if total * wanted < 2**63 else weights.astype(object), axis=1)
    starts = np.sort(-wanted * ends % total, axis=1).astype(np.int64)
    lengths = np.diff(starts, axis=1, append=total)
    rows = np.repeat(weights, weights.shape[1], axis=0)
    return crossings(rows, np.full(len(rows), wanted), starts.ravel()), lengths.ravel() / total
