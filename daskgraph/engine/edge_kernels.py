"""Templates that send messages along the edges of one tile: push, pull and the dense sweep."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.indicator import EMPTY, Indicator, has, next_word, word_range
from daskgraph.engine.templates import (
    EDGE,
    EVERYONE,
    FIRST,
    JOINS,
    MERGE,
    PREFETCH,
    WHERE,
    Now,
    Scope,
    helper,
    template,
)
from daskgraph.engine.vertex_kernels import deliver
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.machine import (
    address_of,
    array_at,
    as_element,
    choose,
    lowest_bit,
    prefetch,
    prefetch_once,
)
from daskgraph.storage.cursor import AHEAD, BASE, BATCH, Lane, plan, stretch, weight_at
from daskgraph.storage.tiles import Tile, list_of, rows_in_range, tile_at, vertex_of

LIST_COST = 8  # starting on a list takes about as long as this many of its edges


_LISTS_AHEAD, _TARGETS_AHEAD = 8, 48  # how far a push prefetches
_STREAM_AHEAD = 512  # entries; left to the processor, they would push state out of its cache
_SWEEP_STRETCH = 1 << 22  # entries between looks at the halt flag
_Weights = tuple[int, int, int]  # their base, the bytes of each, and the entry of the first


@inline
def _announce(lane: Lane, tile: Tile, count: int) -> None:
    plan(lane.neighbors, tile.neighbors, lane, count)
    if tile.weight_bytes:
        plan(lane.weights, tile.weights, lane, count)


@inline
def _is_whole(tile: Tile, row: int, start: int, stop: int) -> Any:
    return stop - start == tile.offsets[u64(row + 1)] - tile.offsets[u64(row)]


@helper
def _message(u: int, v: int, weight: float, scope: Scope, now: Now) -> Any:
    return as_element(scope.into, EDGE(u32(u), u32(v), weight, now, scope.state))


@helper
def _send(u: int, v: int, weight: float, scope: Scope, now: Now, near: Array, queued: int) -> Any:
    """A fused superstep has the state to itself, and lists in ``near`` the vertices it changes."""
    wanted = WHERE(u32(v), now, scope.state)
    if len(near):  # without a branch: on a road network each would be a coin toss
        old, message = scope.into[u64(v)], _message(u, v, weight, scope, now)
        new = as_element(scope.into, MERGE(old, choose(wanted, message, scope.identity)))
        scope.into[u64(v)], near[u64(queued)] = new, v
        return queued + (new != old)
    if wanted:
        deliver(v, _message(u, v, weight, scope, now), True, scope)
    return queued


@template
def push_lists(
    tile: Tile, lane: Lane, vertices: Array, scope: Scope, now: Now, near: Array, queued: int
) -> int:
    """Send along the lists of at most a batch of vertices."""
    count = row = 0
    for u in vertices:
        row, start, stop = list_of(tile, i64(u), row)
        if len(tile.heads) and 0 < stop - start <= 2 and _is_whole(tile, row, start, stop):
            for k in range(stop - start):
                queued = _send(u, tile.heads[u64(2 * row + k)], 1.0, scope, now, near, queued)
        elif start < stop:
            at = u64(count)
            lane.vertices[at], lane.starts[at], lane.stops[at] = u, start, stop
            count += 1
    if count:
        _announce(lane, tile, count)
    for i in range(count):
        u, start, stop = lane.vertices[i], lane.starts[i], lane.stops[i]
        later = lane.starts[u64(min(i + _LISTS_AHEAD, count - 1))]
        prefetch(array_at(lane.neighbors[BASE], 0, u32), later)
        if tile.weight_bytes:
            prefetch(array_at(lane.weights[BASE], 0, np.uint8), later * tile.weight_bytes)
        while start < stop:
            targets, base = stretch(lane, tile.weight_bytes > 0, start, stop)
            for k in range(len(targets)):
                if k + _TARGETS_AHEAD < len(targets):
                    prefetch(scope.into, targets[u64(k + _TARGETS_AHEAD)])
                weight = weight_at(base, tile.weight_bytes, start + k)
                queued = _send(u, targets[k], weight, scope, now, near, queued)
            start += len(targets)
    return queued


@inline
def _words_of(tile: Tile) -> tuple[int, int]:
    first, last = rows_in_range(tile)
    if first == last:
        return 0, 0
    return word_range(i64(vertex_of(tile, first)), i64(vertex_of(tile, last - 1)) + 1)


@template
def push(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """Each vertex of the frontier sends along its list."""
    tile, frontier = tile_at(table, 0), scope.frontier
    first, end = _words_of(tile)
    word = next_word(frontier, first, end, EMPTY - 1)
    while word < end and not scope.halt[0]:
        count = 0
        while word < end and count + 64 <= BATCH:
            bits = frontier.bits[word]
            while bits:
                batch[u64(count)] = 64 * word + lowest_bit(bits)
                count, bits = count + 1, bits & (bits - u64(1))
            word = next_word(frontier, word + 1, end, EMPTY - 1)
        push_lists(tile, lane, batch[:count], scope, now, batch[:0], i64(0))
    return 0


@kernel
def split_frontier(table: Array, frontier: Indicator, cuts: Array) -> None:
    """Fill the inner ``cuts`` with entries that divide a push into equal work.

    The first pass adds up the work, and the second places the cuts.
    """
    tile = tile_at(table, 0)
    first, end = _words_of(tile)
    parts, total = len(cuts) - 1, 0
    for placing in (False, True):
        work = row = 0
        part = 1 if placing else parts
        word = next_word(frontier, first, end, EMPTY - 1)
        while word < end:
            bits = frontier.bits[word]
            while bits:
                row, start, stop = list_of(tile, 64 * word + lowest_bit(bits), row)
                work += stop - start + LIST_COST if start < stop else 0
                while part < parts and work * parts > total * part:
                    cuts[part] = max(start, stop - (work - total * part // parts))
                    part += 1
                bits &= bits - u64(1)
            word = next_word(frontier, word + 1, end, EMPTY - 1)
        total = work


@helper
def _offer(u: int, v: int, weight: float, scope: Scope, now: Now) -> Any:
    """The message from ``u`` if it is in the frontier, chosen without a branch."""
    message = _message(u, v, weight, scope, now)
    return message if EVERYONE else choose(has(scope.frontier.bits, u), message, scope.identity)


@helper
def _merged(first: Any, second: Any, scope: Scope) -> Any:
    return as_element(scope.into, MERGE(first, second))


@helper
def _fetch(v: int, sources: Array, k: int, weights: _Weights, scope: Scope, now: Now) -> Any:
    PREFETCH(sources[u64(k + AHEAD)], now, scope.state)
    weight = weight_at(weights[0], weights[1], weights[2] + k)
    return _offer(sources[u64(k)], v, weight, scope, now)


@helper
def _receive(v: int, address: int, count: int, weights: _Weights, scope: Scope, now: Now) -> Any:
    """The merged messages from a stretch of neighbours, which is not empty."""
    base, item, start = weights
    sources, total = array_at(address, count + AHEAD, u32), scope.identity
    if JOINS or FIRST:
        for k in range(count):
            if EVERYONE or has(scope.frontier.bits, sources[k]):
                total = _message(sources[k], v, weight_at(base, item, start + k), scope, now)
                if JOINS:
                    deliver(v, total, True, scope)
                elif total != scope.identity:
                    break
        return total
    # Four at a time, so that merges overlap. The last one to four take no loop and no branch.
    k, last = 0, count - 1
    while k + 4 <= last:
        prefetch_once(sources, k + _STREAM_AHEAD)
        four = _fetch(v, sources, k, weights, scope, now)
        for j in range(1, 4):
            four = _merged(four, _fetch(v, sources, k + j, weights, scope, now), scope)
        total, k = _merged(total, four, scope), k + 4
    for j in range(4):
        message = _fetch(v, sources, min(k + j, last), weights, scope, now)
        message = choose(k + j <= last, message, scope.identity) if j else message
        total = _merged(total, message, scope)
    return total


@inline
def _is_shared(v: int, words: tuple[int, int]) -> Any:
    """In a pull, only the first and the last word of a task's vertices can have a second writer."""
    return (i64(v) >> 6 == words[0]) | (i64(v) >> 6 == words[1] - 1)


@helper
def _pull_list(
    tile: Tile, lane: Lane, v: int, start: int, stop: int, scope: Scope, now: Now
) -> Any:
    total = scope.identity
    while start < stop and not (FIRST and total != scope.identity):
        sources, base = stretch(lane, tile.weight_bytes > 0, start, stop)
        more = _receive(
            v, address_of(sources), len(sources), (base, tile.weight_bytes, start), scope, now
        )
        total, start = _merged(total, more, scope), start + len(sources)
    return total


@helper
def _pull_heads(tile: Tile, row: int, v: int, length: int, scope: Scope, now: Now) -> Any:
    """The merged messages from a list's heads, and whether those settle the matter."""
    first, second = tile.heads[u64(2 * row)], tile.heads[u64(2 * row + 1)]
    if JOINS:
        deliver(v, _message(first, v, 1.0, scope, now), True, scope)
        deliver(v, _message(second, v, 1.0, scope, now), True, scope)
        return scope.identity, length <= 2
    total = _offer(first, v, 1.0, scope, now)
    if not (FIRST and total != scope.identity) and length > 1:
        total = _merged(total, _offer(second, v, 1.0, scope, now), scope)
    return total, (length <= 2) | (FIRST and total != scope.identity)


@template
def pull(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """Each vertex that takes messages asks its list; return the entries that those lists hold."""
    tile = tile_at(table, 0)
    (row, last), words, volume = rows_in_range(tile), _words_of(tile), 0
    while row < last and not scope.halt[0]:
        count, wanted, rows = 0, 0, min(BATCH, last - row)
        for k in range(rows):  # without a branch, since it would often be a coin toss
            batch[u64(wanted)] = k
            wanted += bool(WHERE(vertex_of(tile, row + k), now, scope.state))
        for i in range(wanted):
            here = row + batch[i]
            v = vertex_of(tile, here)
            start = max(tile.offsets[u64(here)], tile.start)
            stop = min(tile.offsets[u64(here + 1)], tile.stop)
            volume += stop - start
            settled = start == stop
            if (
                len(tile.heads)
                and not settled
                and _is_whole(tile, here, start, stop)
                and (FIRST or stop - start <= 2)
            ):
                total, settled = _pull_heads(tile, here, v, stop - start, scope, now)
                if settled and not JOINS:
                    deliver(v, total, _is_shared(v, words), scope)
            if not settled:
                at = u64(count)
                lane.vertices[at], lane.starts[at], lane.stops[at] = v, start, stop
                count += 1
        row += rows
        _announce(lane, tile, count)
        for i in range(count):
            prefetch(
                array_at(lane.neighbors[BASE], 0, u32),
                lane.starts[u64(min(i + _LISTS_AHEAD, count - 1))],
            )
            v = lane.vertices[i]
            total = _pull_list(tile, lane, v, lane.starts[i], lane.stops[i], scope, now)
            if not JOINS:
                deliver(v, total, _is_shared(v, words), scope)
    return volume


@template
def sweep(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """A pull by every vertex, which reads the tile in disk order."""
    tile = tile_at(table, 0)
    (row, _), words = rows_in_range(tile), _words_of(tile)
    lane.starts[0], lane.stops[0] = start, _ = tile.start, tile.stop
    _announce(lane, tile, 1)
    while start < tile.stop and not scope.halt[0]:
        sources, base = stretch(
            lane, tile.weight_bytes > 0, start, min(tile.stop, start + _SWEEP_STRETCH)
        )
        origin, end = address_of(sources) - 4 * start, start + len(sources)
        while True:
            stop = tile.offsets[u64(row + 1)]
            if start < stop:
                v, weights = vertex_of(tile, row), (base, tile.weight_bytes, start)
                total = _receive(v, origin + 4 * start, min(stop, end) - start, weights, scope, now)
                deliver(v, total, _is_shared(v, words), scope)
            if stop >= end:
                break
            row, start = row + 1, stop
        start = end
    return int(tile.stop - tile.start)


@template
def sample(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """A pull along each list's heads alone, which reads nothing."""
    tile = tile_at(table, 0)
    first, last = rows_in_range(tile)
    for row in range(first, last):
        v, start = vertex_of(tile, row), tile.offsets[u64(row)]
        length = tile.offsets[u64(row + 1)] - start
        if start >= tile.start and length > 0 and WHERE(v, now, scope.state):
            total, _ = _pull_heads(tile, row, v, length, scope, now)
            if not JOINS:
                deliver(v, total, True, scope)
    return 0
