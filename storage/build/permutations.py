"""Inverts permutations."""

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


def inverse_of(permutation: Array) -> Array:
    inverse = empty(len(permutation), np.uint32)
    _invert(permutation.astype(np.uint32, copy=False), inverse)
    return inverse
