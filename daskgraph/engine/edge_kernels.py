"""Templates that send messages along the edges of one tile: push, pull and the dense sweep."""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.engine.combine import UNCHANGED
from daskgraph.engine.indicator import EMPTY, Indicator, add, bit_of, has, next_word, word_range
from daskgraph.engine.templates import (
    EDGE,
    EVERYONE,
    FIRST,
    JOINS,
    MERGE,
    UPDATE,
    WHERE,
    Now,
    Scope,
    helper,
    template,
)
from daskgraph.engine.vertex_kernels import bucket_of, deliver
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.machine import array_at, as_element, lowest_bit, prefetch
from daskgraph.storage.cursor import BASE, BATCH, Lane, plan, stretch, weight_at
from daskgraph.storage.tiles import Tile, list_of, rows_in_range, tile_at, vertex_of

LIST_COST = 8  # starting on a list takes about as long as this many of its edges


class Nearby(NamedTuple):
    """Where a fused superstep, which has the state to itself, lists the vertices it changes."""

    vertices: Array  # empty outside fused supersteps
    bits: Array  # the bitmap of its queue
    low: int  # it goes on only from these vertices
    high: int
    partial: bool  # it sees only some of the edges, so all that changes must also be pending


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
def _send(u: int, v: int, weight: float, scope: Scope, now: Now, near: Nearby, queued: int) -> int:
    if not WHERE(u32(v), now, scope.state):
        return queued
    message = _message(u, v, weight, scope, now)
    if not len(near.vertices):
        deliver(v, message, True, scope)
    elif UPDATE(scope.into, v, message, False) != UNCHANGED:
        if near.partial:
            add(scope.pending, v, bucket_of(v, scope))
            if len(scope.changed):
                scope.changed[u64(v) >> u64(6)] |= bit_of(v)
        if near.low <= v < near.high:
            near.bits[u64(v) >> u64(6)] |= bit_of(v)
            near.vertices[u64(queued)] = v
            return queued + 1
    return queued


@template
def push_lists(
    tile: Tile, lane: Lane, vertices: Array, scope: Scope, now: Now, near: Nearby, queued: int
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
            prefetch(array_at(lane.neighbors[BASE], 0, u32), start)
            count += 1
    if count:
        _announce(lane, tile, count)
    for i in range(count):
        u, start, stop = lane.vertices[i], lane.starts[i], lane.stops[i]
        while start < stop:
            targets, base = stretch(lane, tile.weight_bytes > 0, start, stop)
            for k in range(len(targets)):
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
    shared = Nearby(batch[:0], frontier.bits, 0, 0, False)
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
        push_lists(tile, lane, batch[:count], scope, now, shared, i64(0))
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
def _receive(
    v: int, sources: Array, weights: tuple[int, int, int], total: Any, scope: Scope, now: Now
) -> Any:
    """Merge the messages from some sources into ``total``; also say whether that is enough."""
    base, item, start = weights
    for k in range(len(sources)):
        u = sources[k]
        if EVERYONE or has(scope.frontier.bits, u):
            message = _message(u, v, weight_at(base, item, start + k), scope, now)
            if JOINS:
                deliver(v, message, True, scope)
            else:
                total = as_element(scope.into, MERGE(total, message))
                if FIRST and total != scope.identity:
                    return total, True
    return total, False


@helper
def _pull_list(
    tile: Tile, lane: Lane, v: int, start: int, stop: int, scope: Scope, now: Now
) -> None:
    # Only a list that the task's range cuts can have a second writer.
    shared = start == tile.start or stop == tile.stop
    total, enough = scope.identity, False
    while start < stop and not enough:
        sources, base = stretch(lane, tile.weight_bytes > 0, start, stop)
        total, enough = _receive(v, sources, (base, tile.weight_bytes, start), total, scope, now)
        start += len(sources)
    if not JOINS:
        deliver(v, total, shared, scope)


@helper
def _pull_heads(tile: Tile, row: int, v: int, length: int, scope: Scope, now: Now) -> Any:
    """Try to serve a vertex from the index; return whether its list need not be read."""
    heads = tile.heads[2 * row : 2 * row + min(length, 2)]
    total, enough = _receive(v, heads, (0, 0, 0), scope.identity, scope, now)
    if (enough or length <= 2) and not JOINS:
        deliver(v, total, False, scope)
    return enough or length <= 2


@template
def pull(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """Each vertex that takes messages asks its list; return the entries that those lists hold."""
    tile = tile_at(table, 0)
    row, last = rows_in_range(tile)
    volume = 0
    while row < last and not scope.halt[0]:
        count = 0
        while row < last and count < BATCH:
            v = vertex_of(tile, row)
            if WHERE(v, now, scope.state):
                start = max(tile.offsets[u64(row)], tile.start)
                stop = min(tile.offsets[u64(row + 1)], tile.stop)
                volume += stop - start
                hopeful = len(tile.heads) > 0 and (FIRST or stop - start <= 2)
                hopeful = hopeful and _is_whole(tile, row, start, stop)
                if start < stop and not (
                    hopeful and _pull_heads(tile, row, v, stop - start, scope, now)
                ):
                    at = u64(count)
                    lane.vertices[at], lane.starts[at], lane.stops[at] = v, start, stop
                    count += 1
            row += 1
        _announce(lane, tile, count)
        for i in range(count):
            _pull_list(tile, lane, lane.vertices[i], lane.starts[i], lane.stops[i], scope, now)
    return volume


@template
def sweep(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """A pull by every vertex, which reads the tile in disk order."""
    tile = tile_at(table, 0)
    first, last = rows_in_range(tile)
    lane.starts[0], lane.stops[0] = start, _ = tile.start, tile.stop
    _announce(lane, tile, 1)
    for row in range(first, last):
        stop = min(tile.offsets[u64(row + 1)], tile.stop)
        _pull_list(tile, lane, vertex_of(tile, row), start, stop, scope, now)
        start = stop
        if scope.halt[0]:
            break
    return int(tile.stop - tile.start)


@template
def sample(table: Array, lane: Lane, scope: Scope, now: Now, batch: Array) -> int:
    """A pull along each list's heads alone, which reads nothing."""
    tile = tile_at(table, 0)
    first, last = rows_in_range(tile)
    for row in range(first, last):
        v, start = vertex_of(tile, row), tile.offsets[u64(row)]
        if start >= tile.start and WHERE(v, now, scope.state):
            _pull_heads(tile, row, v, min(2, tile.offsets[u64(row + 1)] - start), scope, now)
    return 0
