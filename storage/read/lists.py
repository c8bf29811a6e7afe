"""Whole lists, gathered from the tiles that hold their parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.storage.format.layout import Layout, TileKey
from daskgraph.storage.format.spans import Span
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.cursor import BATCH, Lane, ListTooLong, plan, stretch, weight_at
from daskgraph.storage.read.edges import Edges
from daskgraph.storage.read.tiles import list_of, tile_at

_BATCH_ENTRIES = 1 << 18  # 1 MiB of neighbours stays in the processor's cache
_NO_WEIGHTS = np.empty(0)


class Lists(NamedTuple):
    """Room for a batch of lists. List ``i`` is ``neighbors[offsets[i]:offsets[i + 1]]``."""

    offsets: Array
    neighbors: Array
    weights: Array  # empty if not wanted
    filled: Array
    longest: int

    @staticmethod
    def room(layout: Layout) -> int:
        """Entries for a batch or the longest list, and one to spare."""
        return max(_BATCH_ENTRIES, sum(layout.longest.values())) + 1

    @classmethod
    def allocate(cls, layout: Layout, weights: bool = False) -> Lists:
        room = cls.room(layout)
        offsets, filled = np.empty((2, BATCH + 1), np.int64)
        return cls(
            offsets=offsets,
            neighbors=zeros(room, np.uint32),
            weights=zeros(room if weights else 0, np.float64),
            filled=filled,
            longest=sum(layout.longest.values()),
        )


@inline
def sort(values: Array) -> None:
    """Shell sort, which needs no memory. For the short arrays inside a kernel."""
    gap = 1
    while gap < len(values) // 3:
        gap = gap * 9 // 4 + 2
    while gap:
        for i in range(gap, len(values)):
            value, place = values[u64(i)], i
            while place >= gap and values[u64(place - gap)] > value:
                values[u64(place)] = values[u64(place - gap)]
                place -= gap
            values[u64(place)] = value
        gap = 0 if gap == 1 else max(1, gap * 4 // 9)


@kernel
def collect(table: Array, lane: Lane, vertices: Array, lists: Lists) -> int:
    """Fetch the lists of as many of the ascending vertices as there is room for; return how many.

    A list is its parts in the order of the table.
    """
    count = min(len(vertices), BATCH)
    offsets, filled = lists.offsets, lists.filled
    for i in range(count):
        filled[i] = 0
    for t in range(len(table)):
        tile, row = tile_at(table, t), 0
        total = 0
        for i in range(count if vertices[0] < tile.high and vertices[count - 1] >= tile.low else 0):
            row, start, stop = list_of(tile, i64(vertices[i]), row)
            filled[i] += stop - start
            total += filled[i]
            if total >= len(lists.neighbors):
                count = i
                break
        if count == 0:
            raise ListTooLong
    offsets[0] = 0
    for i in range(count):
        if filled[i] > lists.longest:
            raise ListTooLong
        offsets[i + 1] = offsets[i] + filled[i]
        filled[i] = offsets[i]
        if offsets[i + 1] >= len(lists.neighbors):
            count = i
            break
    for t in range(len(table)):
        tile, row, ranges, end = tile_at(table, t), 0, 0, -1
        for i in range(count if vertices[0] < tile.high and vertices[count - 1] >= tile.low else 0):
            row, start, stop = list_of(tile, i64(vertices[i]), row)
            if start == stop:
                continue
            # Parts that adjoin both in the tile and in the batch are copied as one range.
            adjoins, end = filled[i] == end, filled[i] + stop - start
            if adjoins and lane.stops[ranges - 1] == start:
                lane.stops[ranges - 1], filled[i] = stop, end
            else:
                lane.vertices[ranges], lane.starts[ranges], lane.stops[ranges] = i, start, stop
                ranges += 1
        if ranges:
            plan(lane.neighbors, tile.neighbors, lane, ranges)
            if tile.weight_bytes:
                plan(lane.weights, tile.weights, lane, ranges)
        for r in range(ranges):
            i, start, stop = lane.vertices[r], lane.starts[r], lane.stops[r]
            while start < stop:
                neighbors, base = stretch(lane, tile.weight_bytes > 0, start, stop)
                target = lists.neighbors[filled[i] :]
                for k in range(len(neighbors)):
                    target[k] = neighbors[k]
                for k in range(len(neighbors) if tile.weight_bytes else 0):
                    lists.weights[filled[i] + k] = weight_at(base, tile.weight_bytes, start + k)
                filled[i] += len(neighbors)
                start += len(neighbors)
    return count


@kernel
def _entry_ranges(table: Array, low: int, high: int, ranges: Array) -> None:
    for t in range(len(table)):
        tile = tile_at(table, t)
        for end, vertex in enumerate((low, high)):
            row = min(max(vertex, tile.low), tile.high) - tile.low
            if len(tile.rows):
                row = list_of(tile, min(tile.low + row, tile.high - 1), 0)[0]
                row += tile.rows[row] < vertex
            ranges[t, end] = tile.offsets[row]


def tiles_of(layout: Layout, sides: Sequence[str], low: int, high: int) -> list[TileKey]:
    """The tiles with parts of the lists of the vertices ``low .. high - 1``."""
    rows = range(low // layout.width, -(-high // layout.width))
    return [key for side in sides for key in layout.sizes if key.side == side and key.row in rows]


def need_lists(edges: Edges, sides: Sequence[str], low: int, high: int, weights: bool) -> None:
    """Make sure that the lists of a range of vertices are on this machine."""
    if edges.local_copy and low < high:
        keys = tiles_of(edges.layout, sides, low, high)
        edges.need_rows(keys, None)
        ranges = np.empty((len(keys), 2), np.int64)
        _entry_ranges(edges.table(edges.pieces(keys)), low, high, ranges)
        edges.need_entries(
            [(k, a, b) for k, (a, b) in zip(keys, ranges.tolist(), strict=True)], weights
        )


def paged_table(
    edges: Edges,
    keys: Sequence[TileKey],
    weights: bool = False,
    spans: Sequence[Span] | None = None,
) -> Array:
    """A table of many tiles, or of some spans of them, whose indexes are loaded one at a time."""
    pieces = edges.pieces(keys, spans)
    if edges.budget.paged_index:
        for piece in pieces:
            edges.index.tile(*piece)
            edges.index.keep_only([], None)
    return edges.table(pieces, weights)


def read_list(edges: Edges, side: str, vertex: Array) -> Array:
    """The neighbours of one vertex, which is given as an array."""
    low, longest = vertex.item(), edges.layout.longest[side]
    need_lists(edges, [side], low, low + 1, weights=False)
    row = side, low // edges.layout.width
    if row not in edges.row_tables:
        edges.row_tables[row] = paged_table(edges, tiles_of(edges.layout, [side], low, low + 1))
    offsets, neighbors = np.empty(2, np.int64), np.empty(longest + 1, np.uint32)
    lists = Lists(offsets, neighbors, _NO_WEIGHTS, np.empty(1, np.int64), longest)
    with edges.reader.lane() as lane:
        collect(edges.row_tables[row], lane, vertex, lists)
    edges.index.keep_only([], None)
    return neighbors[: offsets[1]]


def read_lists(
    edges: Edges, side: str, vertices: Array, weights: bool = False
) -> Iterator[tuple[Array, Array, Array | None]]:
    """The edges of some ascending vertices, in batches of sources, targets and weights."""
    if not len(vertices):
        return
    low, high = int(vertices[0]), int(vertices[-1]) + 1
    weights = weights and edges.layout.weight_type is not None
    need_lists(edges, [side], low, high, weights)
    table = paged_table(edges, tiles_of(edges.layout, [side], low, high), weights)
    lists = Lists.allocate(edges.layout, weights)
    while len(vertices):
        with edges.reader.lane() as lane:
            count = collect(table, lane, vertices, lists)
        edges.index.keep_only([], None)
        size = lists.offsets[count]
        sources = np.repeat(vertices[:count], np.diff(lists.offsets[: count + 1]))
        yield (
            sources,
            lists.neighbors[:size].copy(),
            lists.weights[:size].copy() if weights else None,
        )
        vertices = vertices[count:]
