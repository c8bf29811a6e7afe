"""Templates in which the frontier sends along its own lists."""

from __future__ import annotations

from typing import Any

from daskgraph.engine.kernels.combine import differs
from daskgraph.engine.kernels.edge_helpers import (
    announce,
    is_whole,
    list_at_hand,
    merged,
    message_of,
    prefetch_entry,
    prefetch_list,
    words_of,
)
from daskgraph.engine.kernels.indicator import EMPTY, Indicator, next_word
from daskgraph.engine.kernels.templates import ARRAYS, IDEMPOTENT, WHERE, Now, Scope, prefetch_state
from daskgraph.engine.kernels.vertex_kernels import deliver
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import address_of, array_at, choose, lowest_bit, prefetch
from daskgraph.jit.vectors import local_array
from daskgraph.storage.read.cursor import BATCH, Lane, plan_unordered, stretch, weight_at
from daskgraph.storage.read.tiles import Tile, list_of, tile_at

_TARGETS_AHEAD = 64
_SHORT_LIST = 8  # entries, which are not worth sifting
_AHEAD = 8  # vertices between the steps of a prefetch
_BESIDE = 32  # vertices on: on a map, a thin frontier comes there a few supersteps later
_Weights = tuple[int, int, int]  # their base, the bytes of each, and the entry of the first


@inline
def _send_alone(
    u: int, v: int, weight: float, scope: Scope, now: Now, near: Array, queued: int
) -> Any:
    """A fused superstep has the state to itself, and lists in ``near`` the vertices it changes.

    It takes no branch, since on a road network each would be a coin toss.
    """
    old, message = scope.into[u64(v)], message_of(u, v, weight, scope, now)
    new = merged(old, choose(WHERE(u32(v), now, scope.state), message, scope.identity), scope)
    scope.into[u64(v)], near[u64(queued)] = new, v
    return queued + differs(old, new)


@inline
def _useful(
    u: int, targets: Array, first: int, weights: _Weights, ahead: bool, scope: Scope, now: Now
) -> Any:
    """A bitmap of the 64 targets from ``first`` on that a message may change.

    Most messages change nothing. They are sifted out without a branch, so that loads overlap.
    """
    base, item, start = weights
    useful, last = u64(0), len(targets) - 1
    for k in range(min(first + 63, last), first - 1, -1):
        v = targets[u64(k)]
        if ahead:
            prefetch(scope.into, targets[u64(min(k + _TARGETS_AHEAD, last))])
        wanted = bool(WHERE(v, now, scope.state))
        if IDEMPOTENT:
            old, weight = scope.into[v], weight_at(base, item, start + k)
            wanted &= merged(old, message_of(u, v, weight, scope, now), scope) != old
        useful = useful << u64(1) | u64(wanted)
    return useful


@inline
def _send(
    u: int,
    targets: Array,
    weights: _Weights,
    scope: Scope,
    now: Now,
    near: Array,
    queued: int,
    alone: bool,
) -> Any:
    base, item, start = weights
    if alone and len(targets) <= _SHORT_LIST:
        for k in range(len(targets)):
            weight = weight_at(base, item, start + k)
            queued = _send_alone(u, targets[k], weight, scope, now, near, queued)
        return queued
    for first in range(0, len(targets), 64):
        useful = _useful(u, targets, first, weights, not alone, scope, now)
        while useful:
            k = first + lowest_bit(useful)
            v, weight = targets[u64(k)], weight_at(base, item, start + k)
            if alone:
                queued = _send_alone(u, v, weight, scope, now, near, queued)
            else:
                deliver(v, message_of(u, v, weight, scope, now), True, scope)
            useful &= useful - u64(1)
    return queued


@inline
def _warm(tile: Tile, lane: Lane, vertices: Array, i: int, scope: Scope, now: Now) -> None:
    """Start loading what the vertices after the ``i``-th need: first rows, and then their lists."""
    last = len(vertices) - 1
    far, u = vertices[u64(min(i + 2 * _AHEAD, last))], vertices[u64(min(i + _AHEAD, last))]
    prefetch_state(ARRAYS, u + _BESIDE, scope)
    prefetch(scope.into, u + _BESIDE)
    if len(tile.rows) == 0 and tile.low <= u < tile.high:
        prefetch(tile.offsets, far - tile.low)
        prefetch_entry(lane, tile, tile.offsets[u64(u - tile.low)])


@inline
def push_lists(
    tile: Tile,
    lane: Lane,
    vertices: Array,
    scope: Scope,
    now: Now,
    near: Array,
    queued: int,
    alone: bool,
) -> tuple[int, int]:
    """Send along the lists of at most a batch of vertices. If ``alone``, they need not ascend.

    Return how many are then in ``near``, and the number of edges. A list that is at hand is sent
    along at once, and the others go to the reader together.
    """
    count = row = edges = 0
    if alone:
        announce(lane, tile, 0)
    for i in range(len(vertices)):
        if alone:
            _warm(tile, lane, vertices, i, scope, now)
        u = vertices[i]
        row, start, stop = list_of(tile, i64(u), row)
        if start >= stop:
            continue
        edges += stop - start
        found, address, base = list_at_hand(lane, tile, start, stop) if alone else (False, 0, 0)
        if not found:
            if not (len(tile.heads) and stop - start <= 2 and is_whole(tile, row, start, stop)):
                at = u64(count)
                lane.vertices[at], lane.starts[at], lane.stops[at] = u, start, stop
                count += 1
                continue
            address = address_of(tile.heads) + 8 * row
        targets = array_at(address, stop - start, u32)
        weights = base, tile.weight_bytes, start
        queued = _send(u, targets, weights, scope, now, near, queued, alone)
    if count and alone:
        plan_unordered(lane, tile.neighbors, tile.weights, count)
    elif count:
        announce(lane, tile, count)
    for i in range(count):
        u, start, stop = lane.vertices[i], lane.starts[i], lane.stops[i]
        prefetch_list(lane, tile, i, count)
        while start < stop:
            targets, base = stretch(lane, tile.weight_bytes > 0, start, stop)
            weights = base, tile.weight_bytes, start
            queued = _send(u, targets, weights, scope, now, near, queued, alone)
            start += len(targets)
    return queued, edges


@kernel
def push(table: Array, lane: Lane, scope: Scope, now: Now) -> int:
    """Each vertex of the frontier sends along its list."""
    tile, frontier, batch = tile_at(table, 0), scope.frontier, local_array(BATCH, u32)
    first, end = words_of(tile)
    word = next_word(frontier, first, end, EMPTY - 1)
    while word < end and not scope.halt[0]:
        count = 0
        while word < end and count + 64 <= BATCH:
            bits = frontier.bits[word]
            while bits:
                batch[u64(count)] = 64 * word + lowest_bit(bits)
                count, bits = count + 1, bits & (bits - u64(1))
            word = next_word(frontier, word + 1, end, EMPTY - 1)
        push_lists(tile, lane, batch[:count], scope, now, batch[:0], 0, False)
    return 0


@kernel
def split_frontier(
    table: Array, frontier: Indicator, list_cost: int, seek_cost: int, cuts: Array
) -> None:
    """Fill the inner ``cuts`` with entries that divide a push into equal work.

    A list costs its entries, ``list_cost``, and the gap before it up to ``seek_cost``. The first
    pass adds up the work, and the second places the cuts.
    """
    tile = tile_at(table, 0)
    first, end = words_of(tile)
    parts, total = len(cuts) - 1, 0
    for placing in (False, True):
        work = row = reached = 0
        part = 1 if placing else parts
        word = next_word(frontier, first, end, EMPTY - 1)
        while word < end:
            bits = frontier.bits[word]
            while bits:
                row, start, stop = list_of(tile, 64 * word + lowest_bit(bits), row)
                if start < stop:
                    work += stop - start + list_cost + min(start - reached, seek_cost)
                    reached = stop
                while part < parts and work * parts > total * part:
                    cuts[part] = max(start, stop - (work - total * part // parts))
                    part += 1
                bits &= bits - u64(1)
            word = next_word(frontier, word + 1, end, EMPTY - 1)
        total = work
