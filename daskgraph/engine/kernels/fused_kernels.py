"""Runs supersteps one after another inside a task, for as long as each is too small to share."""

from __future__ import annotations

from typing import NamedTuple

from daskgraph.engine.kernels.indicator import (
    EMPTY,
    Indicator,
    add,
    bit_of,
    has,
    least,
    leave_word,
    mark,
    next_word,
    register,
    word_range,
)
from daskgraph.engine.kernels.push_kernels import push_lists
from daskgraph.engine.kernels.templates import DEFERRED, Now, Scope, helper, template
from daskgraph.engine.kernels.vertex_kernels import bucket_of, settle_vertex, take_word, visit
from daskgraph.jit import Array, i64, inline, u64
from daskgraph.jit.machine import lowest_bit
from daskgraph.storage.read.cursor import BATCH, READS, Lane
from daskgraph.storage.read.lists import sort
from daskgraph.storage.read.tiles import list_of, tile_at

_SLICE_EDGES = 1 << 25  # then it returns, so that progress shows and a snapshot can be taken


class Fusion(NamedTuple):
    queue: Indicator
    frontier: Array
    near: Array  # the vertices that the last superstep changed
    low: int  # it goes on only from these vertices
    high: int
    partial: bool  # it has only some of the edges, so all that changes must also be pending
    log: Array  # for each superstep: vertices, edges, and the three counters of reading so far
    most_edges: int  # in one superstep
    last_level: int
    rising: bool  # levels never go down
    ascending: bool  # lists must be read in disk order, because some are not cached


@template
def copy_pending(scope: Scope, low: int, high: int) -> None:
    """Queue a range's pending vertices in ``scope.frontier``, for a partial fusion."""
    first, end = word_range(low, high)
    word = next_word(scope.pending, first, end, EMPTY - 1)
    while word < end:
        for v in range(max(low, 64 * word), min(high, 64 * word + 64)):
            if has(scope.pending.bits, v):
                add(scope.frontier, v, bucket_of(v, scope), False)
        word = next_word(scope.pending, word + 1, end, EMPTY - 1)


@helper
def _take(queue: Indicator, level: int, scope: Scope, frontier: Array, count: int) -> int:
    """Add the queue's vertices up to ``level`` to the list, until it is full."""
    end = len(queue.words)
    word = next_word(queue, 0, end, level)
    while word < end:
        bits = take_word(queue, word, level, scope)
        while bits:
            frontier[u64(count)] = 64 * word + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - u64(1))
        end = end if count + 64 <= len(frontier) else word + 1
        word = leave_word(queue, word, end, level)
    return count


@inline
def _edges_of(table: Array, vertices: Array) -> int:
    edges = 0
    for t in range(len(table)):
        tile, row = tile_at(table, t), 0
        for v in vertices:
            row, start, stop = list_of(tile, i64(v), row)
            edges += max(0, stop - start)
    return edges


@helper
def _enqueue(fusion: Fusion, changed: int, scope: Scope) -> tuple[int, int]:
    """Keep the changed vertices to go on from; return their number and their least bucket."""
    queued, nearest = 0, EMPTY
    for v in fusion.near[:changed]:
        if DEFERRED and not settle_vertex(v, scope):
            continue
        if fusion.partial and len(scope.changed):
            mark(scope.changed, v, False)
        elif fusion.partial:
            add(scope.pending, v, bucket_of(v, scope), False)
        if fusion.low <= v < fusion.high:
            mark(fusion.queue.bits, v, False)
            fusion.near[u64(queued)] = v
            queued, nearest = queued + 1, min(nearest, bucket_of(v, scope))
    return queued, nearest


@template
def fuse(table: Array, lane: Lane, scope: Scope, now: Now, fusion: Fusion) -> tuple[int, int, int]:
    """Return the last level, the number of supersteps done, and the sum of what ``visit`` returned.

    What is left stays in the queue. Changed vertices wait in a plain list, and enter the queue's
    tree only if their bucket is not the next, since on a road network the tree would cost more
    than the edges.
    """
    queue, frontier, near, (level, step) = fusion.queue, fusion.frontier, fusion.near, now
    lowest = i64(least(queue.chunks, 0, len(queue.chunks)))
    queued, nearest = i64(0), EMPTY
    done = spent = not_finite = 0
    while done < len(fusion.log) and spent < _SLICE_EDGES and not scope.halt[0]:
        upcoming = min(lowest, nearest)
        if upcoming > fusion.last_level:
            break
        upcoming, count = max(upcoming, level) if fusion.rising else upcoming, 0
        for v in near[:queued]:
            bucket = bucket_of(v, scope)
            if bucket > upcoming:
                register(queue, i64(v) >> 6, bucket)
                lowest = min(lowest, bucket)
            elif has(queue.bits, v):
                queue.bits[u64(v) >> u64(6)] ^= bit_of(v)
                frontier[u64(count)] = v
                count += 1
        queued, nearest = i64(0), EMPTY
        if lowest <= upcoming:
            count = _take(queue, upcoming, scope, frontier, count)
            lowest = i64(least(queue.chunks, 0, len(queue.chunks)))
        if count == 0:
            continue
        edges = _edges_of(table, frontier[:count])
        if max(count, edges) > fusion.most_edges:
            for v in frontier[:count]:
                add(queue, v, bucket_of(v, scope), False)
            break
        level = upcoming
        if fusion.ascending:
            sort(frontier[:count])
        for v in frontier[:count]:
            not_finite += visit(v, scope, (level, step + done))
        for t in range(len(table)):
            for start in range(0, count, BATCH):
                batch = frontier[start : min(count, start + BATCH)]
                queued = push_lists(
                    tile_at(table, t), lane, batch, scope, (level, step + done), near, queued
                )
        queued, nearest = _enqueue(fusion, queued, scope)
        fusion.log[done, 0], fusion.log[done, 1] = count, edges
        for k in range(3):
            fusion.log[done, 2 + k] = lane.neighbors[READS + k] + lane.weights[READS + k]
        done, spent = done + 1, spent + count + edges
    for v in near[:queued]:
        register(queue, i64(v) >> 6, bucket_of(v, scope))
    return level, done, not_finite
