"""The second half of the external sort: sorts each bucket, merges repeats, and writes the tiles."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daskgraph.config import setting
from daskgraph.jit import Array, kernel, u32, u64
from daskgraph.storage.build.buckets import Buckets, Workspace
from daskgraph.storage.build.writer import (
    ArrayWriter,
    PageWriter,
    StoreWriter,
    packed_pages,
    plain_pages,
)
from daskgraph.storage.format.layout import HEADER, PAGE, TileKey
from daskgraph.storage.memory.parallel import in_order

DUPLICATES = ("min", "max", "sum", "error")
_MIN, _MAX, _SUM, _ERROR = range(4)


class RepeatedEdge(Exception):
    """Carries the row and the column of an entry whose repeats cannot be merged."""


class _Piece(NamedTuple):
    """Some consecutive lists of a tile."""

    key: TileKey
    rows: Array
    lengths: Array
    heads: Array
    pages: Array
    weights: Array
    loops: int


@kernel
def _merge(keys: Array, weights: Array, rule: int) -> tuple[int, int]:
    """Merge repeats in place and return the new length, or minus the place of one that fails.

    It fails if repeats are forbidden, or if a sum overflows or is NaN. Also return the new place of
    an entry whose repeats had different weights, or -1.
    """
    last, conflict = 0, -1
    for i in range(1, len(keys)):
        if keys[i] != keys[u64(last)]:
            last += 1
            keys[u64(last)] = keys[i]
            if len(weights):
                weights[last] = weights[i]
        elif rule == _ERROR:
            return -i, conflict
        elif len(weights):
            kept, new = weights[last], weights[i]
            conflict = last if conflict < 0 and kept != new else conflict
            merged = (
                kept + new if rule == _SUM else min(kept, new) if rule == _MIN else max(kept, new)
            )
            if np.isnan(merged) or (np.isinf(merged) and np.isfinite(kept) and np.isfinite(new)):
                return -i, conflict
            weights[last] = merged
    return last + 1, conflict


@kernel
def _separate(
    keys: Array, shift: int, neighbors: Array, rows: Array, starts: Array
) -> tuple[int, int]:
    count = loops = 0
    for i in range(len(keys)):
        row, neighbors[i] = u32(u32(keys[i] >> u64(32)) + shift), u32(keys[i])
        if i == 0 or keys[i] >> u64(32) != keys[i - 1] >> u64(32):
            rows[count], starts[count] = row, i
            count += 1
        loops += row == neighbors[i]
    starts[count] = len(keys)
    return count, loops


class _TileWriter:
    def __init__(self, store: StoreWriter, key: TileKey) -> None:
        self._layout, self._key = store.layout, key
        self._index = [
            ArrayWriter(store, f"{key.path}/{n}", np.uint32)
            for n in ("row_gaps", "lengths", "heads")
        ]
        self._starts = ArrayWriter(store, f"{key.path}/starts", np.int64)
        self._starts.append(np.zeros(1))
        self._neighbors = PageWriter(store, f"{key.path}/neighbors")
        weight_type = self._layout.weight_type
        self._weights = PageWriter(store, f"{key.path}/weights") if weight_type else None
        self._unwritten = np.empty(0, weight_type)  # less than a page of weights
        self._last_row, self._entries = self._layout.span(key.row)[0] - 1, 0

    def append(self, piece: _Piece) -> None:
        gaps = np.diff(piece.rows, prepend=self._last_row)
        for writer, values in zip(self._index, (gaps, piece.lengths, piece.heads), strict=True):
            writer.append(values)
        ends = self._entries + np.cumsum(piece.pages.view(np.uint16)[:, 2], dtype=np.int64)
        self._starts.append(ends)
        self._last_row, self._entries = int(piece.rows[-1]), int(ends[-1])
        self._neighbors.append(piece.pages)
        if self._weights:
            weights = np.concatenate([self._unwritten, piece.weights])
            whole = len(weights) - len(weights) % ((PAGE - HEADER) // weights.itemsize)
            self._weights.append(plain_pages(weights[:whole]))
            self._unwritten = weights[whole:].copy()

    def close(self) -> None:
        if self._weights:
            self._weights.append(plain_pages(self._unwritten))
            self._weights.close()
        for writer in (*self._index, self._starts):
            writer.close()
        self._neighbors.close()
        pages = self._neighbors.pages, self._weights.pages if self._weights else 0
        self._layout.tiles[self._key.path] = [self._index[0].length, self._entries, *pages]


class SideWriter:
    """Writes all tiles of one side, and counts what is in them."""

    def __init__(self, store: StoreWriter, side: str, duplicates: str) -> None:
        self._store, self._layout, self._side = store, store.layout, side
        self._rule = DUPLICATES.index(duplicates)
        self._whole_lists = setting("build.whole-lists")
        self.loops = 0
        self.min_weight, self.weight_sum = np.inf, 0.0
        self.conflict: tuple[int, int] | None = None  # an entry that had different weights

    def _entry(self, buckets: Buckets, bucket: int, key: int) -> tuple[int, int]:
        major, column = divmod(int(key), 1 << 32)
        width = self._layout.width
        return buckets.bounds[bucket] // width * width + major % width, column

    def _sorted(self, buckets: Buckets, bucket: int) -> tuple[Array, Array]:
        keys, weights = np.empty(0, np.uint64), np.empty(0)
        for more_keys, more_weights in buckets.pieces(bucket):
            keys = np.concatenate([keys, more_keys]) if len(keys) else more_keys
            if len(more_weights):
                weights = np.concatenate([weights, more_weights]) if len(weights) else more_weights
                # Sums go in order of size, so that both copies of an edge round alike.
                order = np.lexsort([weights, keys]) if self._rule == _SUM else np.argsort(keys)
                weights = weights[order]
                keys = keys[order]
            else:
                keys.sort()
            count, conflict = _merge(keys, weights, self._rule)
            if count < 0:
                raise RepeatedEdge(*self._entry(buckets, bucket, keys[-count]))
            if conflict >= 0:
                self.conflict = self.conflict or self._entry(buckets, bucket, keys[conflict])
            keys, weights = keys[:count], weights[:count]
        return keys, weights

    def _pieces(self, buckets: Buckets, bucket: int) -> Iterator[_Piece]:
        layout = self._layout
        keys, weights = self._sorted(buckets, bucket)
        row = int(buckets.bounds[bucket]) // layout.width
        firsts = np.array(layout.used_intervals, np.uint64) * np.uint64(layout.width << 32)
        cuts = np.append(np.searchsorted(keys, firsts), len(keys))
        for column in np.flatnonzero(np.diff(cuts)).tolist():
            part = slice(cuts[column], cuts[column + 1])
            size = part.stop - part.start
            neighbors, rows = np.empty(size, np.uint32), np.empty(size, np.uint32)
            starts = np.empty(size + 1, np.int64)
            count, loops = _separate(
                keys[part], (row - column) * layout.width, neighbors, rows, starts
            )
            starts, ends = starts[:count], starts[1 : count + 1]
            heads = np.stack(
                [neighbors[starts], neighbors[np.minimum(starts + 1, ends - 1)]], axis=1
            )
            yield _Piece(
                TileKey(self._side, row, column),
                rows[:count].copy(),
                (ends - starts).astype(np.uint32),
                heads.reshape(-1),
                packed_pages(neighbors, ends if self._whole_lists else ends[-1:])
                if layout.codec == "packed"
                else plain_pages(neighbors),
                weights[part].astype(layout.weight_type),
                loops,
            )

    def write(self, buckets: Buckets, degrees: Array, space: Workspace) -> None:
        """``degrees`` is overwritten with the lengths of the lists as stored."""
        degrees[:] = 0
        writers: dict[TileKey, _TileWriter] = {}
        done = in_order(
            lambda b: list(self._pieces(buckets, b)), range(buckets.count), space.threads
        )
        for bucket, pieces in enumerate(done):
            for piece in pieces:
                if piece.key not in writers:
                    writers[piece.key] = _TileWriter(self._store, piece.key)
                writers[piece.key].append(piece)
                degrees[piece.rows] += piece.lengths
                self.loops += piece.loops
                if len(piece.weights):
                    self.min_weight = float(np.minimum(self.min_weight, piece.weights.min()))
                    with np.errstate(over="ignore", invalid="ignore"):
                        self.weight_sum += float(
                            piece.weights.sum(dtype=float, where=np.isfinite(piece.weights))
                        )
            if buckets.bounds[bucket + 1] % self._layout.width == 0 or bucket + 1 == buckets.count:
                while writers:
                    writers.popitem()[1].close()
            space.report(0.5 + bucket / buckets.count / 2)
