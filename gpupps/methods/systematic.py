"""Systematic PPS in a fixed order (Madow 1949)."""

import numpy as np

from gpupps.methods.arcs import crossings, overlap, samples_by_start
from gpupps.methods.outcomes import Distribution, Moments, gathered
from gpupps.methods.plan import Pool
from gpupps.methods.stream import Stream
from gpupps.model.values import Array


def draw(pool: Pool, weights: Array, wanted: Array, stream: Stream) -> Array:
    return crossings(weights, wanted, stream.uniforms(1)[:, 0])


def distribution(weights: Array, wanted: int) -> Distribution:
    hits, chances = samples_by_start(weights[None], wanted)
    samples = (np.repeat(np.arange(len(weights)), row).tolist() for row in hits)
    return gathered(zip(samples, chances.tolist(), strict=True))


def exact(pool: Pool, paired: Array) -> Moments:
    total, before = pool.total, (np.cumsum(pool.weights) - pool.weights)[paired].tolist()
    starts = np.array([pool.wanted * each % total for each in before], dtype=np.int64)
    lengths = np.minimum(pool.wanted * pool.weights, total)
    own = lengths[paired]
    joint = overlap(own[:, None], own, (starts - starts[:, None]) % total, total) / total
    return lengths / total, joint, np.zeros_like(joint)
