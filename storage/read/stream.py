"""Reads lists once, for a task that has no use for an index or a cache.

It decodes only the chunks of the index and the pages that the lists lie in, and keeps nothing. So
a task can run anywhere, reads a URL without a local copy, and costs what it touches.
"""

from __future__ import annotations

import bisect
import itertools
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, kernel, u64
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.disk.places import Prefix
from daskgraph.storage.format.layout import CHUNK, HEADER, PAGE, TileKey, block_name, damaged
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.space import empty
from daskgraph.storage.read.lists import tiles_of
from daskgraph.storage.read.reader import CODECS, CUT_SHORT, FAULTS
from daskgraph.storage.read.tiles import Place, places_of_chunks, stored_rows

_first_entries: weakref.WeakKeyDictionary[Store, dict[TileKey, list[int]]] = (
    weakref.WeakKeyDictionary()
)


class Adjacent(NamedTuple):
    """A list for each of some vertices, as in a CSR matrix. Lists may be empty."""

    offsets: Array
    neighbors: Array
    weights: Array  # empty if there are none


class Bearings(NamedTuple):
    """Where a task finds some rows of a tile, without reading its index from the start."""

    key: TileKey
    chunks: list[Place]  # of the index; the last is where they end
    pages: tuple[int, int]  # a range of ``starts`` that covers their entries


class _Ranges(NamedTuple):
    starts: Array  # among a tile's entries
    stops: Array
    places: Array  # in what is returned


def _firsts_of_starts(store: Store, key: TileKey) -> list[int]:
    known = _first_entries.setdefault(store, {})
    if key not in known:
        later = range(1, store.layout.sizes[key].pages // CHUNK + 1)
        known[key] = [0, *(int(store.chunk(f"{key.path}/starts", n)[0]) for n in later)]
    return known[key]


def _between(store: Store, key: TileKey, chunks: list[Place]) -> Bearings:
    firsts = _firsts_of_starts(store, key)
    start = (bisect.bisect_right(firsts, chunks[0].entry) - 1) * CHUNK
    stop = bisect.bisect_left(firsts, chunks[-1].entry) * CHUNK
    return Bearings(key, chunks, (start, min(stop, store.layout.sizes[key].pages)))


def bearings(store: Store, keys: Iterable[TileKey], low: int, high: int) -> list[Bearings]:
    """For those of the tiles that have rows among the vertices ``low .. high - 1``."""
    found = []
    for key in keys:
        places = places_of_chunks(store, key)
        first = max(1, bisect.bisect_left(places, low, key=lambda place: place.previous)) - 1
        last = bisect.bisect_left(places, high - 1, key=lambda place: place.previous)
        if len(chunks := places[first : last + 1]) > 1:
            found.append(_between(store, key, chunks))
    return found


def cut_tile(store: Store, key: TileKey, most: int) -> Iterator[Bearings]:
    """All rows of a tile, in parts of at most so many entries, and one more row."""
    for before, after in itertools.pairwise(places_of_chunks(store, key)):
        cuts = [before, after]
        if after.entry - before.entry > most:
            gaps, lengths = stored_rows(store, key, before.row, after.row)
            vertices = before.previous + np.cumsum(gaps, dtype=np.int64)
            ends = before.entry + np.cumsum(lengths, dtype=np.int64)
            lasts = np.unique(np.searchsorted(ends, np.arange(before.entry, after.entry, most)[1:]))
            inner = [
                Place(before.row + n + 1, int(vertices[n]), int(ends[n])) for n in lasts.tolist()
            ]
            cuts = sorted({*cuts, *inner})
        for pair in itertools.pairwise(cuts):
            yield _between(store, key, list(pair))


@kernel
def _match(before: Place, rows: tuple[Array, Array], vertices: Array, out: _Ranges) -> int:
    """Find the rows of the vertices; their places are those in ``vertices``. Return how many."""
    (gaps, lengths), vertex, entry = rows, before.previous, before.entry
    wanted = count = 0
    for row in range(len(gaps)):
        vertex += gaps[row]
        while wanted < len(vertices) and vertices[u64(wanted)] < vertex:
            wanted += 1
        if wanted == len(vertices):
            break
        if vertices[u64(wanted)] == vertex:
            out.starts[u64(count)], out.stops[u64(count)] = entry, entry + lengths[row]
            out.places[u64(count)] = wanted
            wanted, count = wanted + 1, count + 1
        entry += lengths[row]
    return count


@kernel
def _lay_out(ranges: _Ranges, filled: Array) -> None:
    """Turn places among the vertices into places among the entries, as each list fills up."""
    for i in range(len(ranges.places)):
        vertex = u64(ranges.places[i])
        ranges.places[i] = filled[vertex]
        filled[vertex] += ranges.stops[i] - ranges.starts[i]


@kernel
def _touched_pages(ranges: _Ranges, table: Array, numbers: Array) -> int:
    """``table`` has the first entry of each page, and the end of the last."""
    page = count = 0
    for i in range(len(ranges.starts)):
        while page < len(table) - 1 and table[u64(page)] < ranges.stops[i]:
            if table[u64(page + 1)] > ranges.starts[i]:
                numbers[u64(count)] = page
                count += 1
            page += 1
    return count


def _rows(store: Store, tile: Bearings, vertices: Array) -> Iterator[_Ranges]:
    ends = np.searchsorted(vertices, [place.previous for place in tile.chunks], "right")
    for (before, after), (low, high) in zip(
        itertools.pairwise(tile.chunks), itertools.pairwise(ends), strict=True
    ):
        if low < high:
            found = _Ranges(*np.empty((3, min(high - low, after.row - before.row)), np.int64))
            rows = stored_rows(store, tile.key, before.row, after.row)
            count = _match(before, rows, vertices[low:high], found)
            if count:
                yield _Ranges(found.starts[:count], found.stops[:count], found.places[:count] + low)


def _fetch(store: Store, name: str, pages: Array) -> Array:
    """These pages of a block, side by side, and a spare one, since decoding reads past the end."""
    data = np.empty((len(pages) + 1) * PAGE, np.uint8)
    cuts = [0, *(np.flatnonzero(np.diff(pages) > 1) + 1).tolist(), len(pages)]
    runs = [
        (int(pages[a]) * PAGE, data.data[a * PAGE : b * PAGE]) for a, b in itertools.pairwise(cuts)
    ]
    assert isinstance(store.files, Folder | Prefix)
    try:
        whole = store.files.read_ranges(name, runs)
    except OSError as error:
        raise store.unreadable(name, error) from None
    if not whole:
        raise damaged(store.location, name, FAULTS[CUT_SHORT].format(pages[-1]))
    return data


def _copy(store: Store, tile: Bearings, kind: str, ranges: _Ranges, out: Array) -> None:
    """Copy ranges of a tile's ``"neighbors"`` or ``"weights"``, a block at a time."""
    layout, column = store.layout, f"{tile.key.path}/{kind}"
    if kind == "weights":
        codec, step = "weights", (PAGE - HEADER) // layout.weight_bytes
        first, last = int(ranges.starts[0]) // step, -(-int(ranges.stops[-1]) // step)
        table = np.minimum(np.arange(first, last + 1) * step, layout.sizes[tile.key].entries)
    else:
        codec, (first, last) = layout.codec, tile.pages
        table = store.slice(f"{tile.key.path}/starts", first, last + 1)
    numbers = np.empty(len(table), np.int64)
    numbers = numbers[: _touched_pages(ranges, table, numbers)]
    described = CODECS[codec], out.itemsize, layout.seed(column), *layout.span(tile.key.column)
    blocks, pages = np.divmod(first + numbers, layout.block_pages)
    lacking = int((ranges.stops - ranges.starts).sum())
    for a, b in itertools.pairwise(np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))):
        name, skipped = block_name(column, blocks[a]), ranges.stops.searchsorted(table[numbers[a]])
        copied, fault, place = _native.copy_entries(
            (*described, first, table),
            _fetch(store, name, pages[a:b]),
            numbers[a:b],
            (ranges.starts[skipped:], ranges.stops[skipped:], ranges.places[skipped:]),
            out,
        )
        if fault:
            raise damaged(store.location, name, FAULTS[fault].format(pages[a + place]))
        lacking -= copied
    if lacking:
        raise damaged(store.location, tile.key.path, "its index is impossible")


def stream_lists(
    store: Store, tiles: Sequence[Bearings], vertices: Array, weights: bool = True
) -> Adjacent:
    """The lists of some ascending vertices, each as its rows in the order of the tiles."""
    found = []
    for tile in tiles:
        if parts := list(_rows(store, tile, vertices)):
            found.append((tile, _Ranges(*map(np.concatenate, zip(*parts, strict=True)))))
    offsets = np.zeros(len(vertices) + 1, np.int64)
    for _, ranges in found:
        offsets[1:][ranges.places] += ranges.stops - ranges.starts
    np.cumsum(offsets, out=offsets)
    weight_type = store.layout.weight_type if weights else None
    lists = Adjacent(
        offsets=offsets,
        neighbors=empty(offsets[-1], np.uint32),
        weights=empty(offsets[-1] if weight_type else 0, weight_type or np.uint8),
    )
    filled = offsets.copy()
    for tile, ranges in found:
        _lay_out(ranges, filled)
        _copy(store, tile, "neighbors", ranges, lists.neighbors)
        if weight_type:
            _copy(store, tile, "weights", ranges, lists.weights)
    return lists


def stream_neighbors(store: Store, sides: Sequence[str], vertices: Array) -> Array:
    """The entries of all the lists of some ascending vertices, of which there is at least one."""
    span = int(vertices[0]), int(vertices[-1]) + 1
    tiles = bearings(store, tiles_of(store.layout, sides, *span), *span)
    return stream_lists(store, tiles, vertices, weights=False).neighbors


def stream_rows(store: Store, tile: Bearings, weights: bool) -> tuple[Array, Adjacent]:
    """The vertices that have rows in a part from ``cut_tile``, and those rows."""
    first, last = tile.chunks
    gaps = store.slice(f"{tile.key.path}/row_gaps", first.row, last.row)
    if not gaps.all():
        raise damaged(store.location, tile.key.path, "its index is impossible")
    vertices = (first.previous + np.cumsum(gaps, dtype=np.int64)).astype(np.uint32)
    return vertices, stream_lists(store, [tile], vertices, weights)
