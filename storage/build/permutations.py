"""Inverts permutations, and applies them."""

from __future__ import annotations

import numpy as np

from daskgraph.jit import Array, kernel, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.memory.space import empty

_AHEAD = 32  # places between a prefetch and its use


@kernel
def _invert(permutation: Array, inverse: Array) -> None:
    last = len(permutation) - 1
    for i in range(len(permutation)):
        prefetch(inverse, permutation[u64(min(i + _AHEAD, last))])
        inverse[permutation[i]] = i


@kernel
def _look_up(table: Array, indices: Array, out: Array) -> None:
    last = len(indices) - 1
    for i in range(len(indices)):
        prefetch(table, indices[u64(min(i + _AHEAD, last))])
        out[i] = table[indices[i]]


def looked_up(table: Array, indices: Array) -> Array:
    """``table[indices]``, for 32-bit numbers. NumPy would first make a wider copy of them."""
    out = empty(len(indices), np.uint32)
    _look_up(table, indices, out)
    return out


def inverse_of(permutation: Array) -> Array:
    inverse = empty(len(permutation), np.uint32)
    _invert(permutation.astype(np.uint32, copy=False), inverse)
    return inverse
