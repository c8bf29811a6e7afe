"""Everything that one process holds of a store's edges: index, reader and cache."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskgraph.config import DEFAULTS, machine_memory, memory_or_default, setting
from daskgraph.errors import StoreError
from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.format.layout import HEADER, HUBS_FIRST, PAGE, TileKey, block_name, damaged
from daskgraph.storage.format.spans import Span, overlap
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import Budget, Portion
from daskgraph.storage.read import device
from daskgraph.storage.read.copies import LocalCopy
from daskgraph.storage.read.cursor import touch
from daskgraph.storage.read.reader import Reader, direct_allowed
from daskgraph.storage.read.tiles import TILE_FIELDS, Index

_MEASURABLE_PAGES = 8192  # on less than 32 MiB, a device's own cache would be measured
_BRIEF_SECONDS = 0.04
_SWEEPS = {("out", False): 1, ("in", False): 2, ("out", True): 3, ("in", True): 4}


@dataclass(frozen=True)
class Options:
    """The arguments of ``open``, and the reader's settings at that time."""

    memory: int | None = None
    cache: int | None = None
    io: str = "auto"
    direct: bool | None = None
    tuning: tuple[tuple[str, Any], ...] = field(
        default_factory=lambda: tuple((k, setting(f"reader.{k}")) for k in DEFAULTS["reader"])
    )


class Edges:
    def __init__(
        self,
        source: Store | LocalCopy,
        options: Options,
        threads: int,
        portion: Portion | None = None,
    ) -> None:
        """With a ``portion``, the budget has room for that much of the store only."""
        self.local_copy = source if isinstance(source, LocalCopy) else None
        self.store = store = source.store if isinstance(source, LocalCopy) else source
        self.layout = layout = store.layout
        self.pid = os.getpid()
        assert isinstance(store.files, Folder)
        self._folder = store.files
        self._options, self._tuning = options, dict(options.tuning)
        self._lock = threading.Lock()
        self._starts: dict[object, Array] = {}
        self._columns: dict[str, int] = {}
        self._rows: dict[object, list[int]] = {}  # of tables
        self.row_tables: dict[tuple[str, int], Array] = {}  # by side and interval, for lookups
        self.budget = Budget.split(
            layout, memory_or_default(options.memory), options.cache, threads, portion
        )
        self.index = Index(store, self.budget.paged_index, sparse=portion is not None)
        self.pages = sum(size.pages + size.weight_pages for size in layout.sizes.values())
        self._pages_in_use = self.pages * (portion.of_entries(layout) if portion else 1)

        self.uring = options.io != "threads" and _native.uring_allowed()
        if options.io == "uring" and not self.uring:
            raise StoreError('this system refuses io_uring; open the graph with io="auto"')
        direct = options.direct
        if direct is None:  # the page cache helps for as long as the edges fit in it
            pages = self._pages_in_use if self.local_copy else self.pages
            direct = pages * PAGE > machine_memory() // 2
        if direct:
            self.need(["vertices/zarr.json"])
        self.direct = direct and direct_allowed(self._folder, "vertices/zarr.json")
        self.device = self._device() if self.direct else device.PAGE_CACHE
        self.depth = self._tuning["depth"] or self.device.depth
        gap = self._tuning["merge-gap"]
        self.merge_gap = self.device.merge_gap if gap is None else gap
        self.reader = self._new_reader(self.depth, self.merge_gap, self.budget.cache_pages)

    def emptied(self) -> Edges:
        """The same with nothing loaded or cached. This one stays whole for whoever still has it."""
        options = replace(self._options, memory=self.budget.memory)
        source = self.local_copy or self.store
        return Edges(source, options, self.budget.threads, self.budget.portion)

    def _new_reader(self, depth: int, merge_gap: int = 0, cache_pages: int = 0) -> Reader:
        return Reader(
            self.store.location,
            self._folder,
            self.layout.block_pages,
            direct=self.direct,
            uring=self.uring,
            depth=depth,
            merge_gap=merge_gap,
            request_pages=self._tuning["request-pages"],
            cache_pages=cache_pages,
        )

    def _device(self) -> device.Device:
        """What is known of the device, else a brief measurement on the store's own blocks."""
        if known := device.recall(self._folder):
            return known
        sizes = self.layout.sizes
        key = max(sizes, key=lambda key: sizes[key].pages, default=None)
        if self.local_copy or key is None or sizes[key].pages < _MEASURABLE_PAGES:
            return device.TYPICAL

        def open_column(depth: int) -> tuple[Reader, int]:
            reader = self._new_reader(depth)
            return reader, self._add_column(reader, key, weights=False, static=0, unpack=False)

        measured = device.measure(
            open_column, self.starts(key), _BRIEF_SECONDS, device.BRIEF_DEPTHS
        )
        device.remember(self._folder, measured)
        return measured

    def starts(self, key: TileKey, weights: bool = False) -> Array:
        """The first entry of each page, and then the number of entries."""
        size = self.layout.sizes[key]
        if weights:
            step = (PAGE - HEADER) // self.layout.weight_bytes
            return np.minimum(np.arange(size.weight_pages + 1) * step, size.entries)
        name = f"{key.path}/starts"
        if name not in self._starts:
            starts = self.store.slice(name, 0, size.pages + 1)
            if starts[0] != 0 or starts[-1] != size.entries or (np.diff(starts) <= 0).any():
                raise damaged(self.store.location, name, "it does not divide the tile's entries")
            self._starts[name] = starts
        return self._starts[name]

    def rows_before_pages(self, key: TileKey, span: Span) -> tuple[Array, Array]:
        """The first entry of each page of a span's rows, then their end; the rows before each."""
        if (key, span) not in self._starts:
            offsets, starts = self.index.offsets(key, span), self.starts(key)
            first, last = np.searchsorted(starts, [offsets[0] + 1, offsets[-1]])
            entries = np.concatenate([offsets[:1], starts[first:last], offsets[-1:]])
            self._starts[key, span] = np.stack([entries, np.searchsorted(offsets, entries)])
        entries, rows = self._starts[key, span]
        return entries, rows

    def _add_column(
        self, reader: Reader, key: TileKey, weights: bool, static: int, unpack: bool
    ) -> int:
        layout, name = self.layout, _column_name(key, weights)
        codec, item = ("weights", layout.weight_bytes) if weights else (layout.codec, 4)
        return reader.add_column(
            name,
            self.starts(key, weights),
            layout.seed(name),
            codec,
            span=layout.span(key.column),
            item=item,
            static_pages=static,
            unpack=unpack,
        )

    def column(self, key: TileKey, weights: bool = False) -> int:
        name = _column_name(key, weights)
        with self._lock:
            if name not in self._columns:
                # The smallest lists come last, and a page of them serves the most vertices.
                fraction = self._tuning["static-share"] * self.budget.cache_pages
                fraction = min(1, fraction / max(1, self._pages_in_use))
                if self.layout.order not in HUBS_FIRST:
                    fraction = 0
                static = int(fraction * self.layout.columns(key)[name])
                self._columns[name] = self._add_column(
                    self.reader, key, weights, static, self.budget.unpacked
                )
            return self._columns[name]

    def pieces(
        self, keys: Sequence[TileKey], spans: Sequence[Span] | None = None
    ) -> list[tuple[TileKey, Span]]:
        """The tiles, cut down to the rows of these spans. Pieces without entries are left out."""
        if spans is None:
            return [(key, self.layout.span(key.row)) for key in keys]
        return [
            (key, span)
            for key in keys
            for span in overlap(spans, [self.layout.span(key.row)])
            if self.index.place(key, span[0]).row < self.index.place(key, span[1]).row
        ]

    def entries_of(self, key: TileKey, span: Span) -> tuple[int, int]:
        return self.index.place(key, span[0]).entry, self.index.place(key, span[1]).entry

    def table(
        self, pieces: Sequence[tuple[TileKey, Span]], weights: bool = False, heads: bool = True
    ) -> Array:
        """Pieces of tiles for a kernel, each with all its entries to work on."""
        weights = weights and self.layout.weight_type is not None
        rows = [self._row(key, span, weights, heads) for key, span in pieces]
        return np.array(rows, np.int64).reshape(len(rows), TILE_FIELDS)

    def _row(self, key: TileKey, span: Span, weights: bool, heads: bool) -> list[int]:
        if (memo := (key, span, weights, heads)) not in self._rows:
            *index, heads_at = self.index.tile(key, span)
            weighted = (self.column(key, True), self.layout.weight_bytes) if weights else (0, 0)
            columns = heads_at if heads else 0, self.column(key), *weighted
            self._rows[memo] = [*index, *columns, *self.entries_of(key, span)]
        return self._rows[memo]

    def sweep(self, side: str, weights: bool = False) -> int:
        """The number of a sweep, for ``Reader.lane``; 0 lets it evict like any other read."""
        return _SWEEPS[side, weights] if self._tuning["resist-sweeps"] else 0

    def cached(self) -> dict[str, int]:
        """Neighbour pages in the cache, for each side."""
        counts = dict.fromkeys(self.layout.sides, 0)
        for name, column in list(self._columns.items()):
            if name.endswith("neighbors"):
                counts[name.partition("/")[0]] += _native.cached_pages(column)
        return counts

    def all_cached(self, keys: Iterable[TileKey], weights: bool = False) -> bool:
        """Whether kernels can read these tiles in any order, straight from memory."""
        if not self.budget.unpacked:
            return False
        for key in keys:
            size = self.layout.sizes[key]
            for is_weights in self._kinds(weights):
                column = self._columns.get(_column_name(key, is_weights))
                pages = size.weight_pages if is_weights else size.pages
                if column is None or _native.cached_pages(column) != pages:
                    return False
        return True

    def _kinds(self, weights: bool) -> tuple[bool, ...]:
        """For each column to read, whether it is the weights. Neighbours are always read."""
        return (False, True) if weights and self.layout.weight_type else (False,)

    def need(self, names: Iterable[str]) -> None:
        """Make sure that these files are on this machine."""
        if self.local_copy:
            self.local_copy.need(names)

    def need_rows(self, keys: Sequence[TileKey], spans: Sequence[Span] | None) -> None:
        """Make sure that the index of these spans of the tiles is on this machine."""
        if self.local_copy:
            self.need(name for key in keys for name in self.index.files(key))
            pieces = self.pieces(keys, spans)
            self.need(name for piece in pieces for name in self.index.head_files(*piece))

    def need_entries(self, ranges: Iterable[tuple[TileKey, int, int]], weights: bool) -> None:
        names, size = [], self.layout.block_pages
        for key, start, stop in ranges:
            for kind in self._kinds(weights):
                if start < stop:
                    first, last = (
                        np.searchsorted(self.starts(key, kind), [start, stop - 1], "right") - 1
                    )
                    # A merged read never leaves its block, so no other block is touched.
                    blocks = range(first // size, last // size + 1)
                    names += [block_name(_column_name(key, kind), block) for block in blocks]
        self.need(names)

    def need_everything(self) -> None:
        if self.local_copy:
            sizes = self.layout.sizes
            self.need(n for array in self.layout.arrays for n in self.store.chunk_names(array))
            self.need_entries([(key, 0, size.entries) for key, size in sizes.items()], weights=True)

    def load_index(self) -> None:
        layout = self.layout
        for name in ("ordinals", *(f"{side}/degree" for side in layout.sides)):
            self.need(self.store.chunk_names(name))
            for interval in layout.used_intervals:
                self.index.vertex_array(name, [layout.span(interval)])
                self.index.keep_only([], None)
        for key in layout.sizes:
            self.need_rows([key], None)
            self.column(key)
            self.rows_before_pages(key, layout.span(key.row))
            self.index.keep_only([], None)

    def read_tile(self, key: TileKey) -> None:
        """Check and decode every page of a tile, and cache those that there is room for."""
        entries = self.layout.sizes[key].entries
        self.need_entries([(key, 0, entries)], weights=True)
        for weights in self._kinds(weights=True):
            with self.reader.lane(self.sweep(key.side, weights)) as lane:
                lane.starts[0], lane.stops[0] = 0, entries
                touch(lane.neighbors, self.column(key, weights), lane, 1)


def _column_name(key: TileKey, weights: bool) -> str:
    return f"{key.path}/{'weights' if weights else 'neighbors'}"
