"""An order for graphs without hubs, which keeps a ball of vertices in each page.

One breadth-first order would give a page a slice of a thin ring, which a search from elsewhere
crosses again and again. It passes through a ball once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.build.adjacency import Adjacency, fetch
from daskgraph.storage.memory.space import zeros

_BALL_ENTRIES = 6000  # a page or two; from 750 to 6,000, a search on a road read about the same
_SMALLEST_BALL = 64
_SLICE = 1 << 20  # vertices between looks at Ctrl-C
_AHEAD = 6  # vertices between the prefetch of a list and its use


class _Growth(NamedTuple):
    sequence: Array  # the vertices that have their places
    placed: Array  # the same, as a bitmap
    rims: Array  # a stack of placed vertices that may have free neighbours
    size: int  # of a ball


@inline
def _claim(growth: _Growth, vertex: int, count: int) -> int:
    """Place a vertex if it is free, without a branch that could be mispredicted."""
    word, bit = u64(vertex) >> u64(6), u64(vertex) & u64(63)
    free = ~growth.placed[word] >> bit & u64(1)
    growth.placed[word] |= u64(1) << bit
    growth.sequence[u64(count)] = vertex
    return count + int(i64(free))


@inline
def _expand(lists: Adjacency, growth: _Growth, vertex: int, count: int) -> int:
    at, stop = lists.offsets[u64(vertex)], lists.offsets[u64(vertex) + u64(1)]
    while at < stop:
        first, last = fetch(lists, at, stop, stop)
        for k in range(first, last):
            neighbor = lists.buffer[u64(k)]
            prefetch(lists.offsets, neighbor)
            count = _claim(growth, neighbor, count)
        at += last - first
    return count


@kernel
def _grow(
    lists: Adjacency, growth: _Growth, count: int, rims: int, tried: int
) -> tuple[int, int, int]:
    """It takes and returns the vertices that are placed, on the stack, and tried as a root."""
    sequence = growth.sequence
    limit = min(len(sequence) - 1, count + _SLICE)
    while count < limit:
        at = first = count
        if rims:
            rims -= 1
            count = _expand(lists, growth, growth.rims[rims], count)
        else:
            count, tried = _claim(growth, tried, count), tried + 1
        while at < count < first + growth.size:
            prefetch(lists.buffer, lists.offsets[sequence[u64(min(at + _AHEAD, count - 1))]])
            at, count = at + 1, _expand(lists, growth, sequence[u64(at)], count)
        for vertex in sequence[at:count]:
            growth.rims[rims] = vertex
            rims += 1
    return count, rims, tried


def ball_order(lists: Adjacency) -> Array:
    """The vertices in their new order.

    Each ball grows from the rim of the latest one that it can, so a page that holds parts of two
    still holds neighbours.
    """
    vertices = len(lists.offsets) - 1
    growth = _Growth(
        sequence=zeros(vertices + 1, np.uint32),  # a claim writes even when it fails
        placed=zeros(vertices // 64 + 1, np.uint64),
        rims=zeros(vertices, np.uint32),
        size=max(_SMALLEST_BALL, _BALL_ENTRIES * vertices // int(lists.offsets[-1])),
    )
    count = rims = tried = 0
    while count < vertices:
        count, rims, tried = _grow(lists, growth, count, rims, tried)
    return growth.sequence[:-1]
