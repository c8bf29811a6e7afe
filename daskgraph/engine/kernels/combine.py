"""How messages to one vertex combine. The same rule serves between threads and between workers."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, u64
from daskgraph.jit.machine import as_element, atomic_add, compare_and_swap

UNCHANGED = -1


class Combine(NamedTuple):
    merge: Callable[..., Any]  # (value, message) -> value
    update: Callable[..., Any]  # (values, vertex, message, shared) -> the vertex that changed
    kinds: str  # of NumPy types that it suits
    idempotent: bool  # a message may arrive twice


@inline
def differs(old: Any, new: Any) -> Any:
    """Whether a value has changed. A NaN that stays one has not, or no traversal would end."""
    return (new != old) & ((new == new) | (old == old))


@inline
def _least(value: Any, message: Any) -> Any:
    return message if message < value else value


@inline
def _greatest(value: Any, message: Any) -> Any:
    return message if message > value else value


@inline
def _either(value: Any, message: Any) -> Any:
    return value | message


@inline
def _sum(value: Any, message: Any) -> Any:
    return value + message


@inline
def _log_sum(value: Any, message: Any) -> Any:
    high, low = (value, message) if value > message else (message, value)
    return high if abs(low) == np.inf else high + math.log1p(math.exp(low - high))


def _updater(merge: Callable[..., Any]) -> Callable[..., Any]:
    @inline
    def update(values: Array, vertex: int, message: Any, shared: bool) -> Any:
        while True:
            old = values[u64(vertex)]
            new = as_element(values, merge(old, message))
            if not differs(old, new):
                return UNCHANGED
            if not shared:
                values[u64(vertex)] = new
                return i64(vertex)
            if compare_and_swap(values, vertex, old, new):
                return i64(vertex)

    return update


_lower = _updater(_least)


@inline
def atomic_min(values: Array, index: int, value: Any) -> Any:
    """Lower ``values[index]`` to ``value`` safely among threads; return whether it changed."""
    return _lower(values, index, as_element(values, value), True) != UNCHANGED


@inline
def _add(values: Array, vertex: int, message: Any, shared: bool) -> Any:
    if message == 0:
        return UNCHANGED
    if shared:
        old = atomic_add(values, vertex, message)
    else:
        old = values[u64(vertex)]
        values[u64(vertex)] = old + message
    return i64(vertex) if differs(old, as_element(values, old + message)) else UNCHANGED


@inline
def _root(parents: Array, vertex: Any) -> Any:
    """Halves the path on the way, which any thread may do at any time."""
    parent = parents[vertex]
    while parents[parent] != parent:
        grandparent = parents[parent]
        parents[vertex] = grandparent
        vertex, parent = grandparent, parents[grandparent]
    return parent


@inline
def _join(parents: Array, vertex: int, other: Any, shared: bool) -> Any:
    """The greater root goes under the lesser, so a set's root is its least vertex."""
    while True:
        first, second = _root(parents, np.uint32(vertex)), _root(parents, other)
        if first == second:
            return UNCHANGED
        high = max(first, second)
        if compare_and_swap(parents, high, high, min(first, second)):
            return i64(high)


COMBINES = {
    "min": Combine(_least, _lower, "iuf", True),
    "max": Combine(_greatest, _updater(_greatest), "iuf", True),
    "or": Combine(_either, _updater(_either), "iu", True),
    "sum": Combine(_sum, _add, "iuf", False),
    "logsum": Combine(_log_sum, _updater(_log_sum), "f", False),
    "union": Combine(_least, _join, "u", True),
}


def counts_once(combine: str | None) -> bool:
    """Whether no message may arrive twice."""
    return combine is not None and not COMBINES[combine].idempotent


@functools.cache
def identity(combine: str | None, dtype: np.dtype[Any]) -> Any:
    """The message that changes nothing."""
    if dtype.kind == "f":
        lowest, highest = -np.inf, np.inf
    else:
        lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    if combine == "min":
        return dtype.type(highest)
    return dtype.type(lowest if combine in ("max", "logsum") else 0)
