"""Runs supersteps one after another inside a task, for as long as each is too small to share."""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.engine.kernels.edge_helpers import LIST_COST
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
from daskgraph.engine.kernels.templates import DEFERRED, Now, Scope
from daskgraph.engine.kernels.vertex_kernels import bucket_of, settle_vertex, take_word, visit
from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import lowest_bit
from daskgraph.storage.read.cursor import BATCH, READS, Lane
from daskgraph.storage.read.tiles import Tile, list_of, search, tile_at

NO_GOAL = -1
_SLICE_EDGES = 1 << 23  # then it returns, for the sake of progress, snapshots and Ctrl-C
_EXPLODING = 8  # times the edges of the superstep before
_CHASED = 512  # vertices in one superstep that goes on from what it changes


class Limits(NamedTuple):
    """How far fused supersteps may go."""

    most_edges: int  # in one superstep, in which a list counts as LIST_COST at least
    effort: int  # the most vertices and edges in all
    last_level: int
    goal: int  # a vertex whose bucket is the last level too, or NO_GOAL
    rising: bool  # levels never go down
    chases: bool  # nothing tells supersteps apart, so a thin one may take in those after it
    partial: bool  # it has only some of the edges, so all that changes must also be pending


class Fusion(NamedTuple):
    limits: Limits
    queue: Indicator
    frontier: Array
    near: Array  # the vertices that the last superstep changed
    touched: Array  # a byte for every 64 vertices, which is set if one of them changes
    log: Array  # for each superstep: vertices, edges, and the three counters of reading so far
    low: int  # it goes on only from these vertices
    high: int
    longest: int  # the most edges that a vertex has
    most_unsorted: int  # more vertices go through the tree, which gives the order of the disk
    ascending: bool  # a frontier must ascend, to be cut into the rows of several tiles


def is_small(vertices: int, edges: int, before: int, most_edges: int) -> bool:
    """Whether a superstep is worth fusing, after one of ``before`` edges.

    A frontier that explodes is handed over early, since the next would have to be sorted out.
    """
    most = min(most_edges, max(most_edges // _EXPLODING, _EXPLODING * before))
    return edges <= most and LIST_COST * vertices <= most_edges


@kernel
def copy_pending(scope: Scope, low: int, high: int) -> None:
    """Queue a range's pending vertices in ``scope.frontier``, for a partial fusion."""
    first, end = word_range(low, high)
    word = next_word(scope.pending, first, end, EMPTY - 1)
    while word < end:
        for v in range(max(low, 64 * word), min(high, 64 * word + 64)):
            if has(scope.pending.bits, v):
                add(scope.frontier, v, bucket_of(v, scope), False)
        word = next_word(scope.pending, word + 1, end, EMPTY - 1)


@inline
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
def _rows_in(tile: Tile, frontier: Array, ascending: bool) -> tuple[int, int]:
    """Where the vertices lie in the frontier that may have rows in a tile."""
    if not ascending:
        return 0, len(frontier)
    first = search(frontier, tile.low, 0, len(frontier))
    return first, search(frontier, tile.high, first, len(frontier))


@inline
def _edges_of(table: Array, frontier: Array, ascending: bool) -> int:
    edges = 0
    for t in range(len(table)):
        tile, row = tile_at(table, t), 0
        for i in range(*_rows_in(tile, frontier, ascending)):
            row, start, stop = list_of(tile, i64(frontier[u64(i)]), row)
            edges += max(0, stop - start)
    return edges


@inline
def _may_fuse(table: Array, fusion: Fusion, count: int, before: int, spent: int) -> bool:
    """The frontier's edges are counted only if its lists could be too long."""
    most, left = fusion.limits.most_edges, fusion.limits.effort - spent - count
    edges = count * fusion.longest
    if not is_small(count, edges, before, most) or edges > left:
        edges = _edges_of(table, fusion.frontier[:count], fusion.ascending)
    return bool(is_small(count, edges, before, most) and edges <= left)


@inline
def _enqueue(fusion: Fusion, changed: int, scope: Scope) -> tuple[int, int]:
    """Keep the changed vertices to go on from; return their number and their least bucket."""
    queued, nearest, limits = 0, EMPTY, fusion.limits
    for v in fusion.near[:changed]:
        fusion.touched[u64(v) >> u64(6)] = 1
        if DEFERRED and not settle_vertex(v, scope):
            continue
        bucket = bucket_of(v, scope)
        if limits.partial:
            if len(scope.changed):
                mark(scope.changed, v, False)
            else:
                add(scope.pending, v, bucket, False)
            if not fusion.low <= v < fusion.high:
                continue
        wanted = bucket <= limits.last_level  # else it is here again when its bucket falls
        fusion.queue.bits[u64(v) >> u64(6)] |= u64(wanted) << (u64(v) & u64(63))
        fusion.near[u64(queued)] = v
        queued, nearest = queued + wanted, min(nearest, bucket)
    return queued, nearest


@inline
def _sort_out(fusion: Fusion, queued: int, level: int, scope: Scope) -> tuple[int, int]:
    """Move those of ``near`` to the frontier whose turn it is, and enter the others in the tree.

    Return the size of the frontier, and the least bucket of the others.
    """
    queue, count, lowest = fusion.queue, 0, EMPTY
    direct = not fusion.ascending and queued <= min(fusion.most_unsorted, len(fusion.frontier) - 64)
    for v in fusion.near[:queued]:
        bucket = bucket_of(v, scope)
        if bucket > level or not direct:
            register(queue, i64(v) >> 6, bucket)
            lowest = min(lowest, bucket)
        else:
            fusion.frontier[u64(count)] = v
            count += has(queue.bits, v)
            queue.bits[u64(v) >> u64(6)] &= ~bit_of(v)
    return count, lowest


@inline
def _send_from(table: Array, lane: Lane, scope: Scope, now: Now, fusion: Fusion, count: int) -> Any:
    """Return how many vertices it has listed in ``near``, and the number of edges."""
    changed, edges = i64(0), 0
    for t in range(len(table)):
        tile = tile_at(table, t)
        first, end = _rows_in(tile, fusion.frontier[:count], fusion.ascending)
        for start in range(first, end, BATCH):
            batch = fusion.frontier[start : min(end, start + BATCH)]
            changed, more = push_lists(tile, lane, batch, scope, now, fusion.near, changed, True)
            edges += more
    return changed, edges


@kernel
def fuse(table: Array, lane: Lane, scope: Scope, now: Now, fusion: Fusion) -> tuple[int, int, int]:
    """Return the last level, the number of supersteps done, and the sum of what ``visit`` returned.

    What is left stays in the queue. Changed vertices wait in a plain list, and enter the queue's
    tree only if their bucket is not the next, since on a road network the tree would cost more
    than the edges.
    """
    limits, queue, frontier, log = fusion.limits, fusion.queue, fusion.frontier, fusion.log
    (level, step), lowest = now, i64(least(queue.chunks, 0, len(queue.chunks)))
    queued, nearest, edges = i64(0), EMPTY, limits.most_edges // _EXPLODING
    done = spent = not_finite = 0
    while done < len(log) and spent < _SLICE_EDGES and not scope.halt[0]:
        upcoming = min(lowest, nearest)
        if upcoming > limits.last_level:
            break
        if limits.goal != NO_GOAL and upcoming > bucket_of(limits.goal, scope):
            break
        upcoming = max(upcoming, level) if limits.rising else upcoming
        count, waiting = _sort_out(fusion, queued, upcoming, scope)
        queued, nearest, lowest = i64(0), EMPTY, min(lowest, waiting)
        if lowest <= upcoming:
            count = _take(queue, upcoming, scope, frontier, count)
            lowest = i64(least(queue.chunks, 0, len(queue.chunks)))
        if count == 0:
            continue
        if not _may_fuse(table, fusion, count, edges, spent):
            for v in frontier[:count]:
                add(queue, v, bucket_of(v, scope), False)
            break
        if not (limits.chases and done and upcoming == level and log[done - 1, 0] < _CHASED):
            log[done, 0] = log[done, 1] = 0
            done += 1
        level = upcoming
        for v in frontier[:count]:
            not_finite += visit(v, scope, (level, step + done - 1))
        changed, edges = _send_from(table, lane, scope, (level, step + done - 1), fusion, count)
        queued, nearest = _enqueue(fusion, changed, scope)
        log[done - 1, 0] += count
        log[done - 1, 1] += edges
        for k in range(3):
            log[done - 1, 2 + k] = lane.neighbors[READS + k] + lane.weights[READS + k]
        spent += count + edges
    for v in fusion.near[:queued]:
        register(queue, i64(v) >> 6, bucket_of(v, scope))
    return level, done, not_finite
