"""The index of each tile: where every list lies, and its first two neighbours (its *heads*)."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.jit.machine import array_at
from daskgraph.storage.format.layout import CHUNK, TileKey, damaged
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import index_bytes, is_dense
from daskgraph.storage.memory.space import Space, VertexArray


class Tile(NamedTuple):
    """A tile, or a span of its rows, as kernels see it. They get them as the rows of a table."""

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


class Place(NamedTuple):
    """Where the rows from some vertex on begin in a tile's stored index."""

    row: int
    previous: int  # the vertex of the row before
    entry: int


_chunk_places: weakref.WeakKeyDictionary[Store, dict[TileKey, list[Place]]] = (
    weakref.WeakKeyDictionary()
)


def stored_rows(store: Store, key: TileKey, start: int, stop: int) -> tuple[Array, Array]:
    """The gaps and the lengths of some rows of a tile."""
    gaps = store.slice(f"{key.path}/row_gaps", start, stop)
    return gaps, store.slice(f"{key.path}/lengths", start, stop)


def places_of_chunks(store: Store, key: TileKey) -> list[Place]:
    """Where each chunk of a tile's index begins, and the last ends. It is read once for a store."""
    known = _chunk_places.setdefault(store, {})
    if key not in known:
        size, places = store.layout.sizes[key], [Place(0, key.row * store.layout.width - 1, 0)]
        while (last := places[-1]).row < size.rows:
            stop = min(size.rows, last.row + CHUNK)
            gaps, lengths = stored_rows(store, key, last.row, stop)
            previous = last.previous + int(gaps.sum(dtype=np.int64))
            places.append(Place(stop, previous, last.entry + int(lengths.sum(dtype=np.int64))))
        if last.entry != size.entries:
            raise damaged(store.location, f"{key.path}/lengths", "they do not add up")
        if last.previous >= store.layout.span(key.row)[1]:
            raise damaged(store.location, key.path, "its index is impossible")
        known[key] = places
    return known[key]


class Index:
    """Loads the rows of a tile, and degrees and ordinals, for a span of vertices when first needed.

    There is a place for everything, and what is never loaded takes no memory.
    """

    def __init__(self, store: Store, paged: bool, sparse: bool = False) -> None:
        self._store = store
        self._layout = layout = store.layout
        self._lock = threading.RLock()
        self._extents: dict[TileKey, tuple[int, int]] = {}
        size = 0
        for key in layout.sizes:
            start, size = size, size + index_bytes(layout, key)
            self._extents[key] = start, size
        self._space = Space(size, paged, sparse)
        self._tiles: dict[tuple[TileKey, Span], list[int]] = {}
        self._places: dict[tuple[TileKey, int], Place] = {}
        self._arrays = {
            name: VertexArray(layout.vertices, np.uint32, None, paged, sparse=sparse)
            for name in ("ordinals", *(f"{side}/degree" for side in layout.sides))
        }
        self._filled: set[tuple[str, Span]] = set()

    def tile(self, key: TileKey, span: Span) -> list[int]:
        """The first six fields of a table's row, for a span of the tile's interval."""
        with self._lock:
            if (key, span) not in self._tiles:
                self._tiles[key, span] = self._load(key, span)
            return self._tiles[key, span]

    def offsets(self, key: TileKey, span: Span) -> Array:
        _, _, count, _, address, _ = self.tile(key, span)
        return self._space.view(np.int64, count + 1, address - self._address)

    @property
    def _address(self) -> int:
        return int(self._space.view(np.uint8, 0).ctypes.data)

    def files(self, key: TileKey) -> list[str]:
        """Those without which no row can be found."""
        arrays = ("row_gaps", "lengths", "starts")
        return [name for a in arrays for name in self._store.chunk_names(f"{key.path}/{a}")]

    def head_files(self, key: TileKey, span: Span) -> list[str]:
        first, last = (self.place(key, vertex).row for vertex in span)
        return self._store.chunk_names(f"{key.path}/heads", 2 * first, 2 * last)

    def place(self, key: TileKey, vertex: int) -> Place:
        """At the ends of the tile's interval, this reads nothing."""
        size, (low, high) = self._layout.sizes[key], self._layout.span(key.row)
        if vertex <= low:
            return Place(0, low - 1, 0)
        if vertex >= high:
            return Place(size.rows, high - 1, size.entries)
        with self._lock:
            if (key, vertex) not in self._places:
                before = max(p for p in places_of_chunks(self._store, key) if p.previous < vertex)
                gaps, lengths = stored_rows(
                    self._store, key, before.row, min(size.rows, before.row + CHUNK)
                )
                count = int(
                    np.searchsorted(np.cumsum(gaps, dtype=np.int64), vertex - before.previous)
                )
                self._places[key, vertex] = Place(
                    row=before.row + count,
                    previous=before.previous + int(gaps[:count].sum(dtype=np.int64)),
                    entry=before.entry + int(lengths[:count].sum(dtype=np.int64)),
                )
            return self._places[key, vertex]

    def _fields(self, key: TileKey, span: Span, first: Place, last: Place) -> list[int]:
        low, high = self._layout.span(key.row)
        dense = is_dense(self._layout, key)
        total = high - low if dense else self._layout.sizes[key].rows
        skipped = span[0] - low if dense else first.row
        count = span[1] - span[0] if dense else last.row - first.row
        offsets = self._address + self._extents[key][0]
        heads = offsets + 8 * (total + 1)
        rows = 0 if dense else heads + 8 * total + 4 * skipped
        return [*span, count, rows, offsets + 8 * skipped, heads + 8 * skipped]

    def _load(self, key: TileKey, span: Span) -> list[int]:
        store, (first, last) = self._store, (self.place(key, vertex) for vertex in span)
        fields = self._fields(key, span, first, last)
        offsets = self._space.view(np.int64, fields[2] + 1, fields[4] - self._address)
        offsets[0] = first.entry
        table = np.array([fields + [0] * (TILE_FIELDS - len(fields))])
        at = np.array([-1, first.previous, first.entry])
        low, high = self._layout.span(key.column)
        for chunk in range(first.row // CHUNK, -(-last.row // CHUNK)):
            start, stop = max(first.row, chunk * CHUNK), min(last.row, (chunk + 1) * CHUNK)
            if start == stop:
                continue
            gaps, lengths = stored_rows(store, key, start, stop)
            heads = store.slice(f"{key.path}/heads", 2 * start, 2 * stop)
            inside = low <= heads.min() and heads.max() < high and lengths.max() <= high - low
            if not inside or not _expand(table, gaps, lengths, heads, at):
                raise damaged(store.location, key.path, "its index is impossible")
        if at[2] != last.entry:
            raise damaged(store.location, f"{key.path}/lengths", "they do not add up")
        offsets[at[0] + 1 :] = last.entry
        return fields

    def vertex_array(self, name: str, spans: Sequence[Span]) -> Array:
        """``ordinals``, ``out/degree`` or ``in/degree``, valid within these spans."""
        values = self._arrays[name].values
        with self._lock:
            for span in spans:
                if (name, span) not in self._filled:
                    for start, piece in self._store.pieces(name, *span):
                        values[start : start + len(piece)] = piece
                    self._filled.add((name, span))
        return values

    def keep_only(self, spans: list[tuple[int, int]], key: TileKey | None) -> None:
        """Page out everything but one tile and these ranges of vertices."""
        if not self._space.paged:
            return
        start, stop = self._extents[key] if key else (0, 0)
        self._space.page_out(0, start)
        self._space.page_out(stop)
        for array in self._arrays.values():
            array.keep_only(spans)
