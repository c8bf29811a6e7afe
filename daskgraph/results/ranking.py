"""Finds the greatest values, a batch at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.values import Batches, Values

Key = Callable[[Array], Array]  # from stored values to the numbers that rank them


def _places(keys: Array, ordinals: Array, n: int) -> Array:
    """Of the greatest, greatest first, with lesser ordinals first among equals."""
    keys = -keys if keys.dtype.kind == "f" else ~keys  # this also puts NaN last
    places = np.arange(len(keys))
    if n < len(keys):
        limit = np.partition(keys, n)[n]
        equal = np.isnan(keys) if np.isnan(limit) else keys == limit
        ties = places[equal]
        if n < len(ties):
            ties = ties[np.argpartition(ordinals[ties], n)[:n]]
        places = np.concatenate([places[~equal if np.isnan(limit) else keys < limit], ties])
    return places[np.lexsort((ordinals[places], keys[places]))][:n]


def greatest(key: Key, n: int, batches: Batches) -> tuple[Array, Array]:
    """The ordinals and the stored values of the ``n`` greatest. There is at least one batch."""
    best: list[tuple[Array, Array]] = []
    for batch in batches:
        ordinals, stored = map(np.concatenate, zip(*best, batch, strict=True))
        places = _places(key(stored), ordinals, n)
        best = [(ordinals[places], stored[places])]
    return best[0]


def top(values: Values, key: Key, n: int) -> tuple[Array, Array]:
    """As ``greatest``, with each part ranked where it lies."""
    if not isinstance(n, int | np.integer) or n < 0:
        raise InputError(f"top takes a whole number that is not negative, not {n!r}")
    if not values.store.layout.vertices:
        return np.empty(0, np.int64), values.in_order(0, 0)
    return greatest(key, n, values.in_parts(functools.partial(greatest, key, n)))
