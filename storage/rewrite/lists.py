"""What a rewrite can do to lists. They ascend before and after, so nothing needs sorting."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.storage.build.sorting import RULES, Repeat, Rows, merge_weights
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span
from daskgraph.storage.memory.space import empty
from daskgraph.storage.read.stream import Adjacent
from daskgraph.storage.read.tiles import search
from daskgraph.storage.rewrite.selection import is_chosen, rank


@kernel
def _part_keys(keys: Array, first: int, width: int, out: Adjacent) -> None:
    at = 0
    for row in range(len(out.offsets) - 1):
        least = u64(first + row) * u64(width)
        while at < len(keys) and keys[u64(at)] - least < u64(width):
            out.neighbors[u64(at)] = keys[u64(at)] - least
            at += 1
        out.offsets[row + 1] = at


def of_keys(keys: Array, weights: Array, span: Span, width: int) -> Adjacent:
    """From the ascending keys of a bucket, whose rows lie in the span."""
    out = Adjacent(np.zeros(span[1] - span[0] + 1, np.int64), empty(len(keys), np.uint32), weights)
    _part_keys(keys, span[0], width, out)
    return out


def _trimmed(lists: Adjacent) -> Adjacent:
    size = lists.offsets[-1]
    return Adjacent(lists.offsets, lists.neighbors[:size], lists.weights[:size])


class Bounds(NamedTuple):
    """Of weights. Each bound has a second spelling, which a weight may also equal."""

    least: float
    most: float
    least_as_float32: float
    most_as_float32: float


@kernel
def _keep_weights(lists: Adjacent, bounds: Bounds) -> None:
    offsets, neighbors, weights = lists
    start = count = u64(0)
    for row in range(1, len(offsets)):
        for at in range(start, u64(offsets[row])):
            neighbors[count], weights[count] = neighbors[at], weights[at]
            weight = np.float64(weights[count])
            is_enough = (weight >= bounds.least) | (weight == bounds.least_as_float32)
            count += u64(is_enough & ((weight <= bounds.most) | (weight == bounds.most_as_float32)))
        start, offsets[row] = u64(offsets[row]), count


def within(lists: Adjacent, bounds: Bounds) -> Adjacent:
    """The entries whose weights lie in these bounds. Like those below, it works in place."""
    _keep_weights(lists, bounds)
    return _trimmed(lists)


@kernel
def _keep_chosen(lists: Adjacent, selection: Array) -> None:
    offsets, neighbors, weights = lists
    start = count = u64(0)
    for row in range(1, len(offsets)):
        for at in range(start, u64(offsets[row])):
            neighbor = neighbors[at]
            neighbors[count] = rank(selection, neighbor)
            if len(weights):
                weights[count] = weights[at]
            count += u64(is_chosen(selection, neighbor))
        start, offsets[row] = u64(offsets[row]), count


def among(lists: Adjacent, selection: Array) -> Adjacent:
    """The entries that name a chosen vertex, which becomes its rank."""
    _keep_chosen(lists, selection)
    return _trimmed(lists)


@inline
def _gallop(values: Array, value: int, at: int, stop: int) -> int:
    """The first place from ``at`` on whose value is not less. A near one is found sooner."""
    leap = 1
    while at + leap <= stop and values[u64(at + leap - 1)] < value:
        at, leap = at + leap, 2 * leap
    return search(values, value, at, min(stop, at + leap - 1))


@inline
def _move(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[u64(i)] = source[u64(i)]


@inline
def _carry(lists: Adjacent, start: int, stop: int, out: Adjacent, count: int) -> int:
    """Append some entries to the ``count`` that ``out`` has; return how many it has then."""
    if start < stop:
        _move(lists.neighbors[start:], out.neighbors[count:], stop - start)
        if len(out.weights):
            _move(lists.weights[start:], out.weights[count:], stop - start)
    return count + stop - start


@kernel
def _remove(lists: Adjacent, first: int, unwanted: Adjacent) -> int:
    """Entries from ``waiting`` on have yet to be carried to their new places."""
    at = waiting = count = loops = 0
    for row in range(len(lists.offsets) - 1):
        stop = lists.offsets[row + 1]
        for other in range(unwanted.offsets[row], unwanted.offsets[row + 1]):
            neighbor = unwanted.neighbors[u64(other)]
            at = _gallop(lists.neighbors, neighbor, at, stop)
            if at < stop and lists.neighbors[u64(at)] == neighbor:
                count = _carry(lists, waiting, at, lists, count)
                waiting = at = at + 1
                loops += neighbor == first + row
        at, lists.offsets[row + 1] = stop, count + stop - waiting
    _carry(lists, waiting, at, lists, count)
    return loops


def without(lists: Adjacent, first: int, unwanted: Adjacent) -> tuple[Adjacent, int]:
    """For the vertices from ``first`` on. Also return how many self-loops have gone."""
    loops = _remove(lists, first, unwanted)
    return _trimmed(lists), loops


class Merging(NamedTuple):
    first: int  # the vertex of the first list
    rule: int
    two_sides: bool  # of one store, so a self-loop in both is no repeat


@kernel
def _merge(how: Merging, left: Adjacent, right: Adjacent, out: Adjacent, refused: Array) -> None:
    """``refused`` gets the ends of the first edge whose repeat the rule does not allow."""
    weighted, waiting, count = len(out.weights) > 0, 0, 0
    for row in range(len(out.offsets) - 1):
        at, stop = left.offsets[row], left.offsets[row + 1]
        for other in range(right.offsets[row], right.offsets[row + 1]):
            neighbor = right.neighbors[u64(other)]
            at = _gallop(left.neighbors, neighbor, at, stop)
            count = _carry(left, waiting, at, out, count)
            weight = np.float64(right.weights[u64(other)]) if weighted else 0.0
            if at < stop and left.neighbors[u64(at)] == neighbor:
                if not (how.two_sides and neighbor == how.first + row):
                    kept = np.float64(left.weights[u64(at)]) if weighted else 0.0
                    weight, is_allowed = merge_weights(kept, weight, how.rule)
                    if not is_allowed and refused[0] < 0:
                        refused[0], refused[1] = how.first + row, neighbor
                at += 1
            out.neighbors[u64(count)] = neighbor
            if weighted:
                out.weights[u64(count)] = weight
            waiting, count = at, count + 1
        out.offsets[row + 1] = count + stop - waiting
    _carry(left, waiting, len(left.neighbors), out, count)


def merged(
    left: Adjacent, right: Adjacent, first: int, rule: str, two_sides: bool
) -> tuple[Adjacent, Repeat]:
    """The entries of both, whose weights have one type."""
    out = Adjacent(
        offsets=np.zeros(len(left.offsets), np.int64),
        neighbors=empty(len(left.neighbors) + len(right.neighbors), np.uint32),
        weights=empty(len(left.weights) + len(right.weights), left.weights.dtype),
    )
    refused = np.full(2, -1)
    _merge(Merging(first, RULES.index(rule), two_sides), left, right, out, refused)
    source, target = refused.tolist()
    return _trimmed(out), (source, target) if source >= 0 else None


@kernel
def _count_loops(vertices: Array, ends: Array, neighbors: Array) -> int:
    start, loops = 0, 0
    for row in range(len(ends)):
        at = search(neighbors, i64(vertices[row]), start, ends[row])
        loops += at < ends[row] and neighbors[u64(at)] == vertices[row]
        start = ends[row]
    return loops


@kernel
def _deal(lists: Adjacent, first: int, width: int, places: Array, out: Rows) -> None:
    """``places`` has the next row and the next entry of each column. Without ``out``, it counts."""
    writes = len(out.neighbors) > 0
    for row in range(len(lists.offsets) - 1):
        at, stop = u64(lists.offsets[row]), u64(lists.offsets[row + 1])
        while at < stop:
            column = lists.neighbors[at] // u32(width)
            limit, entry = (np.int64(column) + 1) * width, u64(places[column, 1])
            while at < stop and lists.neighbors[at] < limit:
                if writes:
                    out.neighbors[entry] = lists.neighbors[at]
                    if len(out.weights):
                        out.weights[entry] = lists.weights[at]
                at, entry = at + u64(1), entry + u64(1)
            if writes:
                out.vertices[places[column, 0]], out.ends[places[column, 0]] = first + row, entry
            places[column, 0] += 1
            places[column, 1] = entry


def _by_column(lists: Adjacent, first: int, layout: Layout) -> Iterator[Rows]:
    """For lists of one interval."""
    interval = first // layout.width
    if layout.intervals == 1:
        rows = np.flatnonzero(np.diff(lists.offsets))
        yield Rows((0, 0), (first + rows).astype(np.uint32), lists.offsets[1:][rows], *lists[1:], 0)
        return

    def room(rows: int, entries: int) -> Rows:
        vertices, ends = empty(rows, np.uint32), empty(rows, np.int64)
        weights = empty(entries if len(lists.weights) else 0, lists.weights.dtype)
        return Rows((0, 0), vertices, ends, empty(entries, np.uint32), weights, 0)

    sizes = np.zeros((layout.intervals, 2), np.int64)
    _deal(lists, first, layout.width, sizes, room(0, 0))
    cuts = np.array([np.zeros(2, np.int64), *accumulate(sizes)])
    _deal(lists, first, layout.width, cuts[:-1].copy(), out := room(*cuts[-1]))
    for column in np.flatnonzero(sizes[:, 0]).tolist():
        own, entries = (slice(*pair) for pair in cuts[column : column + 2].T)
        ends = out.ends[own] - entries.start
        yield Rows(
            (interval, column),
            out.vertices[own],
            ends,
            out.neighbors[entries],
            out.weights[entries],
            0,
        )


def by_tile(lists: Adjacent, first: int, layout: Layout) -> Iterator[Rows]:
    """The lists of the vertices from ``first`` on, cut into the tiles of a layout."""
    last = first + len(lists.offsets) - 1
    for interval in range(first // layout.width, -(-last // layout.width)):
        low, high = (min(max(vertex, first), last) for vertex in layout.span(interval))
        some = lists._replace(offsets=lists.offsets[low - first : high - first + 1])
        if some.offsets[0] < some.offsets[-1]:
            for rows in _by_column(some, low, layout):
                diagonal = rows.tile[0] == rows.tile[1]
                yield rows._replace(loops=_count_loops(*rows[1:4]) if diagonal else 0)
