"""How kernels read entries through the native reader.

A kernel fills a lane's batch with ascending ranges of entries, announces them with ``plan``, and
then calls ``stretch`` until it has all of each. The reader keeps the missing pages in flight.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel
from daskgraph.jit.machine import address_of, array_at, call_native

# The fields of a Window in native/native.h.
LOW, HIGH, BASE, SEEK, PLAN, PLAN_UNORDERED, SWEEP = range(7)
READS, BYTES_READ, BYTES_USED, ERROR, PAGE, COLUMN, TAGS, OLDEST = range(7, 15)
# The fields of a Tag there, and its constants.
_TAG_COLUMN, _TAG_LOW, _TAG_HIGH, _TAG_BASE, _TAG_POSITION, _TAG_FIELDS = range(6)
_SHELF_SHIFT, _SHELF_TAGS = 6, 1 << 15
SHELF_BYTES = 8 << 20  # the most that the two shelves of a lane take
BATCH = 1 << 14  # lists in one plan: enough to keep the device busy, and the batch stays in cache
AHEAD = 192  # entries past a stretch that may be loaded for a prefetch, though they can be stale


class ReadFailed(Exception):
    """Leaves a kernel; the cursor's window says what went wrong."""


class ListTooLong(Exception):
    """Leaves a kernel that made room by the store's metadata."""


class Lane(NamedTuple):
    """What one thread reads with."""

    neighbors: Array  # the window of a cursor
    weights: Array
    vertices: Array  # the batch
    starts: Array
    stops: Array


@inline
def plan(window: Array, column: int, lane: Lane, count: int) -> None:
    arguments = address_of(window), column, address_of(lane.starts), address_of(lane.stops)
    if call_native(window[PLAN], (*arguments, i64(count))):
        raise ReadFailed


@inline
def plan_unordered(lane: Lane, neighbors: int, weights: int, count: int) -> None:
    """Announce a batch that is in any order, for both columns. ``weights`` may be 0.

    It moves the lists that must be read to the end, so that the others are served meanwhile.
    """
    columns = address_of(lane.neighbors), neighbors, address_of(lane.weights), weights
    batch = address_of(lane.vertices), address_of(lane.starts), address_of(lane.stops), i64(count)
    if call_native(lane.neighbors[PLAN_UNORDERED], (*columns, *batch)):
        raise ReadFailed


@inline
def ready(window: Array, start: int, stop: int) -> int:
    """Make entry ``start`` readable; return where the readable stretch ends, at most ``stop``."""
    outside = start < window[LOW] or start >= window[HIGH]
    if outside and call_native(window[SEEK], (address_of(window), i64(start), i64(stop))):
        raise ReadFailed
    end: int = min(stop, window[HIGH])
    return end


@inline
def stretch(lane: Lane, weighted: bool, start: int, stop: int) -> tuple[Any, int]:
    """The neighbours from ``start`` that are ready now, and the base of their weights."""
    end = ready(lane.neighbors, start, stop)
    if weighted:
        end = ready(lane.weights, start, end)
    return array_at(lane.neighbors[BASE] + 4 * start, end - start, np.uint32), lane.weights[BASE]


@inline
def at_hand(window: Array, column: int, start: int, stop: int) -> tuple[Any, int]:
    """Whether some entries of the announced column can be read without a seek, and their base."""
    if (start >= window[LOW]) & (stop <= window[HIGH]):
        return True, window[BASE]
    if not window[TAGS]:
        return False, 0
    place = ((start >> _SHELF_SHIFT) + column) & (_SHELF_TAGS - 1)
    tag = array_at(window[TAGS] + 8 * _TAG_FIELDS * place, _TAG_FIELDS, np.int64)
    holds = (tag[_TAG_COLUMN] == column) & (tag[_TAG_LOW] <= start) & (stop <= tag[_TAG_HIGH])
    return holds & (tag[_TAG_POSITION] >= window[OLDEST]), tag[_TAG_BASE]


@inline
def weight_at(base: int, item: int, entry: int) -> Any:
    if item == 1:
        return np.float64(array_at(base + entry, 1, np.uint8)[0])
    if item == 4:
        return np.float64(array_at(base + 4 * entry, 1, np.float32)[0])
    return array_at(base + 8 * entry, 1, np.float64)[0] if item == 8 else 1.0


@kernel
def touch(window: Array, column: int, lane: Lane, count: int) -> None:
    """Read the ranges of a batch for the sake of checking, caching or timing them."""
    plan(window, column, lane, count)
    for i in range(count):
        start = lane.starts[i]
        while start < lane.stops[i]:
            start = ready(window, start, lane.stops[i])
