"""The index of each tile: where every list lies, and its first two neighbours (its *heads*)."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.jit.machine import array_at
from daskgraph.storage.format.layout import CHUNK, TileKey, damaged
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import index_bytes, is_dense
from daskgraph.storage.memory.space import Space, VertexArray


class Tile(NamedTuple):
    """A tile as kernels see it. They get any number of tiles as rows of addresses in a table."""

    low: int  # its rows are the vertices low .. high - 1
    high: int
    rows: Array  # the vertex of each row; empty if every vertex has a row
    offsets: Array  # row r has the entries offsets[r] .. offsets[r + 1] - 1
    heads: Array  # two for each row; empty if they are not in use
    neighbors: int  # native columns
    weights: int
    weight_bytes: int  # 0 if weights are not read
    start: int  # the entries to work on
    stop: int


TILE_FIELDS = 11
START, STOP = 9, 10  # places in a row of the table


@inline
def tile_at(table: Array, index: int) -> Tile:
    row = table[index]
    count = row[2]
    rows = array_at(row[3], count if row[3] else 0, np.uint32)
    offsets = array_at(row[4], count + 1, np.int64)
    heads = array_at(row[5], 2 * count if row[5] else 0, np.uint32)
    return Tile(row[0], row[1], rows, offsets, heads, row[6], row[7], row[8], row[START], row[STOP])


@inline
def search(values: Array, value: int, low: int, high: int) -> int:
    """The first place in ``low .. high`` whose value is at least ``value``."""
    while low < high:
        middle = (low + high) >> 1
        if values[u64(middle)] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def vertex_of(tile: Tile, row: int) -> Any:
    return np.uint32(tile.rows[u64(row)] if len(tile.rows) else tile.low + row)


@inline
def list_of(tile: Tile, vertex: int, hint: int) -> tuple[int, int, int]:
    """The row, start and stop of a vertex's entries. ``hint`` is the row of an earlier call."""
    row = vertex - tile.low
    if vertex < tile.low or vertex >= tile.high:
        return hint, 0, 0
    count = len(tile.rows)
    if count > 0:
        row, leap = hint if tile.rows[u64(hint)] <= vertex else 0, 1
        while row + leap < count and tile.rows[u64(row + leap)] <= vertex:
            row, leap = row + leap, 2 * leap
        row = search(tile.rows, vertex + 1, row + 1, min(row + leap, count)) - 1
        if tile.rows[u64(row)] != vertex:
            return row, 0, 0
    return row, max(tile.offsets[u64(row)], tile.start), min(tile.offsets[u64(row + 1)], tile.stop)


@inline
def rows_in_range(tile: Tile) -> tuple[int, int]:
    """The rows that have entries in ``start .. stop - 1``, and any empty rows among them."""
    count = len(tile.offsets)
    first = search(tile.offsets, tile.start + 1, 0, count) - 1
    return first, max(first, search(tile.offsets, tile.stop, 0, count))


@kernel
def _expand(table: Array, gaps: Array, lengths: Array, heads: Array, at: Array) -> bool:
    """Add stored rows to an index; ``at`` holds the last row, its vertex and its end so far."""
    tile = tile_at(table, 0)
    row, vertex, end = at[0], at[1], at[2]
    for i in range(len(gaps)):
        vertex += gaps[i]
        if gaps[i] == 0 or vertex >= tile.high or lengths[i] == 0:
            return False
        row += 1
        if len(tile.rows):
            tile.rows[row] = vertex
        else:
            while row < vertex - tile.low:
                row += 1
                tile.offsets[row] = end
        end += lengths[i]
        tile.offsets[row + 1] = end
        tile.heads[2 * row], tile.heads[2 * row + 1] = heads[2 * i], heads[2 * i + 1]
    at[0], at[1], at[2] = row, vertex, end
    return True


class Index:
    """Loads the index of a tile, and an interval's degrees and ordinals, when first needed."""

    def __init__(self, store: Store, paged: bool) -> None:
        self._store = store
        self._layout = layout = store.layout
        self._lock = threading.Lock()
        self._extents: dict[TileKey, tuple[int, int]] = {}
        size = 0
        for key in layout.sizes:
            start, size = size, size + index_bytes(layout, key)
            self._extents[key] = start, size
        self._space = Space(size, paged)
        self._tiles: dict[TileKey, list[int]] = {}
        self._arrays = {
            name: VertexArray(layout.vertices, np.uint32, None, paged)
            for name in ("ordinals", *(f"{side}/degree" for side in layout.sides))
        }
        self._filled: set[tuple[str, int]] = set()

    def tile(self, key: TileKey) -> list[int]:
        """The first six fields of a tile's row in a table."""
        with self._lock:
            if key not in self._tiles:
                self._tiles[key] = self._load(key)
            return self._tiles[key]

    def offsets(self, key: TileKey) -> Array:
        return self._space.view(np.int64, self.tile(key)[2] + 1, self._extents[key][0])

    def files(self, key: TileKey) -> list[str]:
        arrays = ("row_gaps", "lengths", "heads", "starts")
        return [name for a in arrays for name in self._store.chunk_names(f"{key.path}/{a}")]

    def _load(self, key: TileKey) -> list[int]:
        store, size, dense = self._store, self._layout.sizes[key], is_dense(self._layout, key)
        low, high = self._layout.span(key.row)
        count = high - low if dense else size.rows
        offsets = self._space.view(np.int64, count + 1, self._extents[key][0])
        heads_at = offsets.ctypes.data + offsets.nbytes
        rows_at = 0 if dense else heads_at + 8 * count
        fields = [low, high, count, rows_at, offsets.ctypes.data, heads_at]
        table = np.array([fields + [0] * (TILE_FIELDS - len(fields))])
        at = np.array([-1, low - 1, 0])
        first, last = self._layout.span(key.column)
        for start in range(0, size.rows, CHUNK):
            stop = min(size.rows, start + CHUNK)
            gaps = store.slice(f"{key.path}/row_gaps", start, stop)
            lengths = store.slice(f"{key.path}/lengths", start, stop)
            heads = store.slice(f"{key.path}/heads", 2 * start, 2 * stop)
            inside = first <= heads.min() and heads.max() < last and lengths.max() <= last - first
            if not inside or not _expand(table, gaps, lengths, heads, at):
                raise damaged(store.location, key.path, "its index is impossible")
        if at[2] != size.entries:
            raise damaged(store.location, f"{key.path}/lengths", "they do not add up")
        offsets[at[0] + 1 :] = size.entries
        return fields

    def vertex_array(self, name: str, intervals: tuple[int, ...]) -> Array:
        """``ordinals``, ``out/degree`` or ``in/degree``, valid within these intervals."""
        values = self._arrays[name].values
        with self._lock:
            for interval in intervals:
                if (name, interval) not in self._filled:
                    for start, piece in self._store.pieces(name, *self._layout.span(interval)):
                        values[start : start + len(piece)] = piece
                    self._filled.add((name, interval))
        return values

    def keep_only(self, spans: list[tuple[int, int]], key: TileKey | None) -> None:
        """Page out everything but one tile and these ranges of vertices."""
        start, stop = self._extents[key] if key else (0, 0)
        self._space.page_out(0, start)
        self._space.page_out(stop)
        for array in self._arrays.values():
            array.keep_only(spans)
