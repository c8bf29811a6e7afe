"""The first half of an external sort: deals entries into buckets of consecutive rows.

The degrees give every bucket's size beforehand, so all of them lie in one file, and each is then
sorted in memory by itself. Every entry is written once and read once, however many there are.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.storage.build.spill import ScratchFile, Spill
from daskgraph.storage.memory.parallel import in_order

_CELL_BITS = 14  # a table of 16,384 cells finds a row's bucket, and stays in the processor's cache


class Workspace(NamedTuple):
    threads: int
    entries: int  # that one thread holds at a time
    report: Callable[[float], None]  # is told what share of a pass is done


class _Map(NamedTuple):
    bounds: Array  # bucket b has the rows bounds[b] .. bounds[b + 1] - 1
    cells: Array
    shift: int
    width: int  # of an interval


@kernel
def _divide(degrees: Array, room: int, width: int, bounds: Array, ends: Array) -> int:
    count = total = 0
    for row in range(len(degrees)):
        full = total > ends[count] and total + degrees[row] - ends[count] > room
        if row and (full or row % width == 0):
            count += 1
            bounds[count], ends[count] = row, total
        total += degrees[row]
    bounds[count + 1], ends[count + 1] = len(degrees), total
    return count + 1


@inline
def _bucket(where: _Map, row: int) -> int:
    bucket: int = where.cells[u64(row) >> u64(where.shift)]
    while where.bounds[u64(bucket + 1)] <= row:
        bucket += 1
    return u64(bucket)  # type: ignore[no-any-return]


@inline
def _key(where: _Map, row: int, column: int) -> int:
    """Sorts by tile, then by row, then by column."""
    width = u32(where.width)
    if where.width < where.bounds[-1]:
        row = u32(u32(u32(column) // width) * width + u32(row) % width)
    return u64(row) << u64(32) | u64(column)  # type: ignore[no-any-return]


@kernel
def _deal(
    where: _Map,
    pairs: Array,
    weights: Array,
    number: Array,
    ways: tuple[bool, bool],
    places: Array,
    out: tuple[Array, Array],
) -> None:
    """Group a piece of the spill by bucket. Bucket ``b`` ends at ``places[b + 1]`` afterwards."""
    forward, backward = ways
    keys, moved = out
    for i in range(len(pairs) if len(number) else 0):
        pairs[i, 0], pairs[i, 1] = number[pairs[i, 0]], number[pairs[i, 1]]
    counts, next_place = places[2:], places[1:]
    for i in range(len(pairs)):
        source, target = pairs[i, 0], pairs[i, 1]
        if forward:
            counts[_bucket(where, source)] += 1
        if backward and not (forward and source == target):
            counts[_bucket(where, target)] += 1
    for bucket in range(1, len(places)):
        places[bucket] += places[bucket - 1]
    for i in range(len(pairs)):
        source, target = pairs[i, 0], pairs[i, 1]
        for row, column, wanted in (
            (source, target, forward),
            (target, source, backward and not (forward and source == target)),
        ):
            if wanted:
                bucket = _bucket(where, row)
                place = u64(next_place[bucket])
                next_place[bucket] += 1
                keys[place] = _key(where, row, column)
                if len(weights):
                    moved[place] = weights[i]


class Buckets:
    """The entries of one side, each as a 64-bit key. No bucket crosses an interval."""

    def __init__(
        self,
        spill: Spill,
        degrees: Array,
        number: Array,
        ways: tuple[bool, bool],
        width: int,
        weighted: bool,
        space: Workspace,
    ) -> None:
        self._space = space
        most = 2 * int(degrees.sum()) // space.entries + len(degrees) // width + 3
        bounds, ends = np.zeros((2, most), np.int64)
        self.count = _divide(degrees, space.entries, width, bounds, ends)
        self.bounds, self.ends = bounds[: self.count + 1], ends[: self.count + 1]
        shift = max(0, len(degrees).bit_length() - _CELL_BITS)
        cells = np.searchsorted(self.bounds, np.arange(1 << _CELL_BITS) << shift, "right") - 1
        where = _Map(self.bounds, cells.astype(np.int32), shift, width)
        self._keys = ScratchFile(spill.folder, np.uint64)
        self._weights = ScratchFile(spill.folder, np.float64) if weighted else None
        filled, lock, size = self.ends[:-1].copy(), threading.Lock(), max(1, space.entries // 2)

        def deal(start: int) -> int:
            pairs = spill.pairs(start, size)
            weights = spill.weights(start, size) if weighted else np.empty(0)
            keys, moved = np.empty(2 * len(pairs), np.uint64), np.empty(2 * len(weights))
            places = np.zeros(self.count + 2, np.int64)
            _deal(where, pairs, weights, number, ways, places, (keys, moved))
            counts = np.diff(places[:-1])
            with lock:
                targets = filled.copy()
                filled[:] += counts
            for bucket in np.flatnonzero(counts):
                part = slice(places[bucket], places[bucket + 1])
                self._keys.write(targets[bucket], keys[part])
                if self._weights:
                    self._weights.write(targets[bucket], moved[part])
            return start

        for start in in_order(deal, range(0, spill.count, size), space.threads):
            space.report(start / spill.count / 2)

    def pieces(self, bucket: int) -> Iterator[tuple[Array, Array]]:
        """Keys and weights. Only a bucket of one huge row comes in more than one piece."""
        for start in range(self.ends[bucket], self.ends[bucket + 1], self._space.entries):
            stop = min(start + self._space.entries, self.ends[bucket + 1])
            weights = self._weights.read(start, stop) if self._weights else np.empty(0)
            yield self._keys.read(start, stop), weights
