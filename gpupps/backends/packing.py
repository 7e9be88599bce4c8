"""Lay a recipe out as one array of 64-bit words, which cuda_kernels/recipe.cuh reads in place."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpupps.model.values import Words
from gpupps.procedure.recipe import Recipe


def pack(recipe: Recipe) -> Words:
    """A number is one word. An array or tuple is a span: an offset from itself, and a size."""
    chunks: list[NDArray[Any]] = []
    end = 0

    def append(words: NDArray[Any]) -> int:
        nonlocal end
        chunks.append(words)
        end += len(words)
        return end - len(words)

    def place(values: list[Any]) -> int:
        words = np.zeros(sum(1 + isinstance(v, np.ndarray | tuple) for v in values), np.int64)
        first, at = append(words), 0
        for value in values:
            if isinstance(value, tuple):
                own = [getattr(r, f.name) for r in value for f in fields(r) if not f.metadata]
                words[at : at + 2] = place(own) - first - at, len(value)
            elif isinstance(value, np.ndarray):
                words[at : at + 2] = append(value.ravel().view(np.int64)) - first - at, value.size
            else:
                words[at] = value
            at += 1 + isinstance(value, np.ndarray | tuple)
        return first

    place([recipe.slots, recipe.strata])
    return np.concatenate(chunks).view(np.uint64)
