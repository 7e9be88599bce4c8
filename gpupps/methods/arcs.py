"""Systematic selection as arcs on a circle whose length is the total weight."""

from typing import Any

import numpy as np

from gpupps.methods.stream import below
from gpupps.model.values import Array


def crossings(weights: Array, wanted: Array, uniforms: Array) -> Array:
    """The hits of each unit in turn, from a uniform start."""
    ends = np.cumsum(weights, axis=1)
    return _hits(ends, wanted, below(uniforms, ends[:, -1]))


def _hits(ends: Array, wanted: Array, starts: Array) -> Array:
    """acc begins at the start; for each unit acc += m·w, and each T in acc is a hit."""
    most = int(ends[:, -1].max()) * (int(wanted.max()) + 1)
    if most >= 2**63:
        ends, wanted, starts = (each.astype(object) for each in (ends, wanted, starts))
    # A row a unit makes NumPy's inner loops long. Floats divide faster, and are exact when small.
    passed = np.array(ends.T, dtype=np.float64 if most < 2**52 else None, order="C")
    totals = passed[-1].copy()
    passed *= wanted.astype(passed.dtype)
    passed += starts.astype(passed.dtype)
    passed = (passed / totals if most < 2**52 else passed // totals).astype(np.int32)
    passed[1:] -= passed[:-1].copy()
    return np.asarray(passed.T)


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
    rows = np.repeat(ends, weights.shape[1], axis=0)
    return _hits(rows, np.full(len(rows), wanted), starts.ravel()), lengths.ravel() / total
