"""What the templates for push and for pull have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.kernels.indicator import word_range
from daskgraph.engine.kernels.templates import EDGE, MERGE, Now, Scope, as_message
from daskgraph.jit import i64, inline, u32, u64
from daskgraph.jit.machine import array_at, as_element, prefetch
from daskgraph.storage.read.cursor import BASE, Lane, at_hand, plan
from daskgraph.storage.read.tiles import Tile, rows_in_range, vertex_of

LIST_COST = 8  # starting on a list takes about as long as this many of its edges
_LISTS_AHEAD = 24


@inline
def announce(lane: Lane, tile: Tile, count: int) -> None:
    plan(lane.neighbors, tile.neighbors, lane, count)
    if tile.weight_bytes:
        plan(lane.weights, tile.weights, lane, count)


@inline
def is_whole(tile: Tile, row: int, start: int, stop: int) -> Any:
    return stop - start == tile.offsets[u64(row + 1)] - tile.offsets[u64(row)]


@inline
def message_of(u: int, v: int, weight: float, scope: Scope, now: Now) -> Any:
    return as_message(EDGE(u32(u), u32(v), weight, now, scope.state), scope)


@inline
def merged(first: Any, second: Any, scope: Scope) -> Any:
    return as_element(scope.into, MERGE(first, second))


@inline
def words_of(tile: Tile) -> tuple[int, int]:
    first, last = rows_in_range(tile)
    if first == last:
        return 0, 0
    return word_range(i64(vertex_of(tile, first)), i64(vertex_of(tile, last - 1)) + 1)


@inline
def list_at_hand(lane: Lane, tile: Tile, start: int, stop: int) -> tuple[Any, int, int]:
    """Whether a list of the announced tile needs no seek; its address; the base of its weights."""
    found, base = at_hand(lane.neighbors, tile.neighbors, start, stop)
    weights = 0
    if tile.weight_bytes:
        also, weights = at_hand(lane.weights, tile.weights, start, stop)
        found &= also
    return found, base + 4 * start, weights


@inline
def prefetch_entry(lane: Lane, tile: Tile, entry: int) -> None:
    prefetch(array_at(lane.neighbors[BASE], 0, u32), entry)
    if tile.weight_bytes:
        prefetch(array_at(lane.weights[BASE], 0, np.uint8), entry * tile.weight_bytes)


@inline
def prefetch_list(lane: Lane, tile: Tile, place: int, count: int) -> None:
    """Start loading a list that comes a little after ``place`` in the lane's batch."""
    prefetch_entry(lane, tile, lane.starts[u64(min(place + _LISTS_AHEAD, count - 1))])
