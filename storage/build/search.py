"""Numbers vertices by a breadth-first search."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.storage.build.adjacency import Adjacency, fetch
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.lists import sort as shell_sort

_UNSEEN = 2**32 - 1
_SMALL_LEVEL = 256  # up to here, a call into NumPy's sort costs more than it saves
_SLICE = 1 << 20  # vertices between looks at Ctrl-C
_NEAR = 1024  # entries that are cheaper to read through than another system call


class _Search(NamedTuple):
    queue: Array  # the low half of each word is a vertex; the high half is what it is sorted by
    number: Array  # final below the end of the current level, a claim from there on
    in_degrees: Array  # empty for a plain search
    lists: Adjacency


@inline
def _pair(high: int, low: int) -> Any:
    return u64(high) << u64(32) | u64(low)


@inline
def _low(word: int) -> Any:
    return i64(u64(word) & u64(_UNSEEN))


@kernel
def _key_by_in_degree(level: Array, in_degrees: Array) -> None:
    for i in range(len(level)):
        level[i] = _pair(_UNSEEN - in_degrees[_low(level[i])], _low(level[i]))


@kernel
def _key_by_disk_order(level: Array) -> None:
    for i in range(len(level)):
        level[i] = _pair(_low(level[i]), i)


@kernel
def _expand(search: _Search, start: int, stop: int) -> int:
    """Queue the unseen neighbours of a level, each keyed by the first parent that claims it."""
    queue, number, lists = search.queue, search.number, search.lists
    end, offsets = stop, lists.offsets
    for i in range(start, stop):
        vertex, claim = i64(queue[i] >> u64(32)), min(stop + _low(queue[i]), _UNSEEN - 1)
        at = offsets[vertex]
        while at < offsets[vertex + 1]:
            ahead = offsets[vertex + 1]
            for later in range(i + 1, 0 if lists.window[0] <= at < lists.window[1] else stop):
                following = i64(queue[later] >> u64(32))
                if offsets[following] - ahead > _NEAR or ahead - at >= len(lists.buffer):
                    break
                ahead = offsets[following + 1]
            first, last = fetch(lists, at, offsets[vertex + 1], ahead)
            for neighbor in lists.buffer[first:last]:
                if number[neighbor] > claim:
                    if number[neighbor] == _UNSEEN:
                        queue[end] = neighbor
                        end += 1
                    number[neighbor] = claim
            at += last - first
    for i in range(stop, end):
        queue[i] = _pair(number[queue[i]], queue[i])
    return end


@kernel
def _settle(search: _Search, start: int, stop: int) -> None:
    for i in range(start, stop):
        search.number[_low(search.queue[i])] = i


def _advance(search: _Search, start: int, stop: int, sort: Callable[[Array], None]) -> int:
    """One level. It runs compiled for small levels, and with NumPy's sort for large ones."""
    level = search.queue[start:stop]
    if len(search.in_degrees):
        _key_by_in_degree(level, search.in_degrees)
        sort(level)
    _key_by_disk_order(level)
    sort(level)
    end = _expand(search, start, stop)
    sort(search.queue[stop:end])
    _settle(search, stop, end)
    return end


@kernel
def _advance_while_small(search: _Search, start: int, stop: int) -> tuple[int, int]:
    limit = start + _SLICE
    while 0 < stop - start <= _SMALL_LEVEL and start < limit:
        start, stop = stop, _advance(search, start, stop, shell_sort)
    return start, stop


@kernel
def _plant(search: _Search, roots: Array, tried: int, end: int, count: int) -> tuple[int, int]:
    while count and tried < len(roots):
        if search.number[roots[tried]] == _UNSEEN:
            search.queue[end], search.number[roots[tried]] = roots[tried], end
            end, count = end + 1, count - 1
        tried += 1
    return tried, end


def by_falling_degree(degrees: Array, room: Array) -> Array:
    """The vertices, hubs first. ``room`` is a 64-bit word for each, to sort in."""
    for start in range(0, len(room), _SLICE):
        room[start : start + _SLICE] = np.arange(start, min(len(room), start + _SLICE))
    _key_by_in_degree(room, degrees)
    room.sort()
    return room.astype(np.uint32)


def search_order(lists: Adjacency, into: Array, by_degree: bool) -> Array:
    """Each vertex's place in a search that starts from the vertex of greatest in-degree.

    With ``by_degree`` every level is expanded in order of falling in-degree, which is BFDS. What
    the search leaves unseen is searched from twice as many roots each time, so that millions of
    small components take few passes.
    """
    queue, number = zeros(len(into), np.uint64), zeros(len(into), np.uint32)
    roots = by_falling_degree(into, queue)
    number[:] = _UNSEEN
    search = _Search(queue, number, into if by_degree else into[:0], lists)
    start = tried = 0
    count = 1
    while start < len(into):
        tried, stop = _plant(search, roots, tried, start, count)
        count *= 2
        while start < stop:
            start, stop = stop, _advance(search, start, stop, np.ndarray.sort)
            start, stop = _advance_while_small(search, start, stop)
    return number
