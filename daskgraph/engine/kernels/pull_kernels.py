"""Templates in which vertices ask their own lists: the pull, the sweep and the sample."""

from __future__ import annotations

from typing import Any

from daskgraph.engine.kernels.combine import UNCHANGED
from daskgraph.engine.kernels.edge_helpers import (
    announce,
    is_whole,
    merged,
    message_of,
    prefetch_entry,
    prefetch_list,
    words_of,
)
from daskgraph.engine.kernels.indicator import EMPTY, add_word, has
from daskgraph.engine.kernels.templates import (
    ALIKE,
    DEFERRED,
    EVERYONE,
    FIRST,
    GATHERED,
    IDEMPOTENT,
    JOINS,
    UPDATE,
    WHERE,
    Now,
    Scope,
    prefetch_state,
)
from daskgraph.engine.kernels.vertex_kernels import bucket_of, deliver
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import address_of, array_at, choose, lowest_bit, prefetch_once
from daskgraph.jit.vectors import keep_first
from daskgraph.storage.read.cursor import AHEAD, BASE, BATCH, HIGH, LOW, Lane, stretch, weight_at
from daskgraph.storage.read.tiles import Tile, rows_in_range, tile_at, vertex_of

_STREAM_AHEAD = 512  # entries; left to the processor, they would push state out of its cache
_SWEEP_STRETCH = 1 << 15  # entries between looks at the halt flag, and at how near neighbours are
_NEAR = 1 << 15  # vertices apart, at which the state of one is still in cache for the other
_SAMPLES = 16
_GLANCE, _GLANCE_AHEAD = 12, 4  # entries after a list's heads; lists before its turn
_PULL_ROWS = 1 << 18  # between looks at the halt flag
_Weights = tuple[int, int, int]  # their base, the bytes of each, and the entry of the first


@inline
def _offer(u: int, v: int, weight: float, scope: Scope, now: Now) -> Any:
    """The message from ``u`` if it is in the frontier, chosen without a branch."""
    message = message_of(u, v, weight, scope, now)
    return message if EVERYONE else choose(has(scope.frontier.bits, u), message, scope.identity)


@inline
def _fetch(v: int, sources: Array, k: int, weights: _Weights, scope: Scope, now: Now) -> Any:
    weight = weight_at(weights[0], weights[1], weights[2] + k)
    return _offer(sources[u64(k)], v, weight, scope, now)


@inline
def _fetch_four(
    v: int, sources: Array, k: int, last: int, weights: _Weights, scope: Scope, now: Now
) -> Any:
    return (
        _fetch(v, sources, k, weights, scope, now),
        _fetch(v, sources, min(k + 1, last), weights, scope, now),
        _fetch(v, sources, min(k + 2, last), weights, scope, now),
        _fetch(v, sources, min(k + 3, last), weights, scope, now),
    )


@inline
def _merge_four(four: Any, scope: Scope) -> Any:
    return merged(merged(four[0], four[2], scope), merged(four[1], four[3], scope), scope)


@inline
def _look_ahead(sources: Array, k: int, scope: Scope, now: Now) -> None:
    prefetch_once(sources, k + _STREAM_AHEAD)
    for j in range(4):
        prefetch_state(GATHERED, sources[u64(k + j + AHEAD)], scope)


@inline
def _gather(
    v: int,
    sources: Array,
    k: int,
    last: int,
    spare: bool,
    scattered: bool,
    weights: _Weights,
    scope: Scope,
    now: Now,
) -> Any:
    """The merged messages from ``sources[k]`` to ``sources[last]``.

    They go four at a time, so that merges overlap. The last one to four take no loop and no branch,
    and are cheaper still if three ``spare`` entries follow.
    """
    total = scope.identity
    while k + 4 <= last:
        if scattered:
            _look_ahead(sources, k, scope, now)
        four = _fetch_four(v, sources, k, k + 3, weights, scope, now)
        total, k = merged(total, _merge_four(four, scope), scope), k + 4
    if scattered:
        _look_ahead(sources, k, scope, now)
    four = _fetch_four(v, sources, k, k + 3 if spare and ALIKE else last, weights, scope, now)
    return merged(total, _merge_four(keep_first(four, last + 1 - k, scope.identity), scope), scope)


@inline
def _receive(v: int, address: int, count: int, weights: _Weights, scope: Scope, now: Now) -> Any:
    """The merged messages from a stretch of neighbours, which is not empty."""
    base, item, start = weights
    sources, total = array_at(address, count + AHEAD + 3, u32), scope.identity
    if not (JOINS or FIRST):
        return _gather(v, sources, 0, count - 1, False, True, weights, scope, now)
    for k in range(count):
        if EVERYONE or has(scope.frontier.bits, sources[k]):
            total = message_of(sources[k], v, weight_at(base, item, start + k), scope, now)
            if JOINS:
                deliver(v, total, True, scope)
            elif total != scope.identity:
                break
    return total


@inline
def _is_shared(v: int, words: tuple[int, int]) -> Any:
    """In a pull, only the first and the last word of a task's vertices can have a second writer."""
    return (i64(v) >> 6 == words[0]) | (i64(v) >> 6 == words[1] - 1)


@inline
def _pull_list(
    tile: Tile, lane: Lane, v: int, start: int, stop: int, scope: Scope, now: Now
) -> Any:
    total = scope.identity
    while start < stop and not (FIRST and total != scope.identity):
        sources, base = stretch(lane, tile.weight_bytes > 0, start, stop)
        more = _receive(
            v, address_of(sources), len(sources), (base, tile.weight_bytes, start), scope, now
        )
        total, start = merged(total, more, scope), start + len(sources)
    return total


@inline
def _pull_heads(tile: Tile, row: int, v: int, length: int, scope: Scope, now: Now) -> Any:
    """The merged messages from a list's heads."""
    first, second = tile.heads[u64(2 * row)], tile.heads[u64(2 * row + 1)]
    if JOINS:
        deliver(v, message_of(first, v, 1.0, scope, now), True, scope)
        deliver(v, message_of(second, v, 1.0, scope, now), True, scope)
        return scope.identity
    total = _offer(first, v, 1.0, scope, now)
    return merged(total, _offer(second, v, 1.0, scope, now), scope) if length > 1 else total


@inline
def _serve_from_heads(tile: Tile, row: int, rows: Any, shared: bool, scope: Scope, now: Now) -> Any:
    """Where one message is enough: of the ``rows``, a bitmap from ``row`` on, serve those that
    have a head in the frontier. Return those that must read their lists, and the entries of all.

    Whether a head is there is a coin toss, so that is first found for all, without a branch.
    Rows that make up a word of the task's own become pending together.
    """
    found, longer, entries = u64(0), u64(0), 0
    while rows:
        here, bit = u64(row + lowest_bit(rows)), rows & ~(rows - u64(1))
        length = tile.offsets[here + u64(1)] - tile.offsets[here]
        first, second = tile.heads[here + here], tile.heads[here + here + u64(1)]
        early = has(scope.frontier.bits, first)
        hit = (early | has(scope.frontier.bits, second)) & (length > 0)
        prefetch_state(GATHERED, choose(early, first, second), scope)
        found |= choose(hit, bit, u64(0))
        longer |= choose(length > 2, bit, u64(0))
        rows, entries = rows ^ bit, entries + length
    rows, unserved = found, longer & ~found
    changed, lowest, highest = u64(0), EMPTY, -EMPTY
    while rows:
        here, bit = u64(row + lowest_bit(rows)), rows & ~(rows - u64(1))
        first, second = tile.heads[here + here], tile.heads[here + here + u64(1)]
        u, v = choose(has(scope.frontier.bits, first), first, second), vertex_of(tile, i64(here))
        message = message_of(u, v, 1.0, scope, now)
        if message == scope.identity:
            unserved |= bit
        elif DEFERRED or not IDEMPOTENT or shared or len(tile.rows) or row % 64:
            deliver(v, message, shared, scope)
        elif UPDATE(scope.into, v, message, False) != UNCHANGED:
            bucket = bucket_of(v, scope)
            changed, lowest, highest = changed | bit, min(lowest, bucket), max(highest, bucket)
        rows ^= bit
    if changed:
        word = i64(vertex_of(tile, row)) >> 6
        add_word(scope.pending, word, changed, lowest, highest)
        if len(scope.changed):
            scope.changed[u64(word)] |= changed
    return unserved, entries


@inline
def _wanting(tile: Tile, row: int, count: int, scope: Scope, now: Now) -> Any:
    """A bitmap of the rows from ``row`` on that take messages."""
    rows = u64(0)
    if len(tile.rows) == 0 and count == 64:  # in this form, it is done in vectors
        first = u32(tile.low + row)
        for k in range(64):
            rows |= u64(bool(WHERE(u32(first + u32(k)), now, scope.state))) << u64(k)
        return rows
    for k in range(count):
        rows |= u64(bool(WHERE(vertex_of(tile, row + k), now, scope.state))) << u64(k)
    return rows


@inline
def _look_for_first(lane: Lane, start: int, scope: Scope, now: Now) -> None:
    """Start loading the state of the neighbour that will most likely serve a list."""
    if start >= lane.neighbors[LOW] and start + _GLANCE <= lane.neighbors[HIGH]:
        sources = array_at(lane.neighbors[BASE] + 4 * start, _GLANCE, u32)
        hits = u64(1) << u64(_GLANCE - 1)
        for k in range(_GLANCE - 1):
            hits |= u64(has(scope.frontier.bits, sources[k])) << u64(k)
        prefetch_state(GATHERED, sources[lowest_bit(hits)], scope)


@kernel
def pull(table: Array, lane: Lane, scope: Scope, now: Now) -> int:
    """Each vertex that takes messages asks its list; return the entries that those lists hold."""
    tile = tile_at(table, 0)
    (row, last), words, volume = rows_in_range(tile), words_of(tile), 0
    by_heads = FIRST and len(tile.heads) > 0
    while row < last and not scope.halt[0]:
        count, limit = 0, min(last, row + _PULL_ROWS)
        while row < limit and count + 64 <= BATCH:
            size = min(64 - row % 64, limit - row)
            rows = _wanting(tile, row, size, scope, now)
            if by_heads:
                ends = vertex_of(tile, row), vertex_of(tile, row + size - 1)
                shared = _is_shared(ends[0], words) | _is_shared(ends[1], words)
                rows, entries = _serve_from_heads(tile, row, rows, shared, scope, now)
                volume += entries
            while rows:
                here = row + lowest_bit(rows)
                rows, v = rows & (rows - u64(1)), vertex_of(tile, here)
                start = max(tile.offsets[u64(here)], tile.start)
                stop = min(tile.offsets[u64(here + 1)], tile.stop)
                volume += 0 if by_heads else stop - start
                short = not FIRST and len(tile.heads) > 0 and 0 < stop - start <= 2
                if short and is_whole(tile, here, start, stop):
                    total = _pull_heads(tile, here, v, stop - start, scope, now)
                    if not JOINS:
                        deliver(v, total, _is_shared(v, words), scope)
                elif start < stop:
                    at = u64(count)
                    lane.vertices[at], lane.starts[at], lane.stops[at] = v, start, stop
                    count += 1
            row += size
        announce(lane, tile, count)
        for i in range(count):
            prefetch_list(lane, tile, i, count)
            if by_heads and i + 4 * _GLANCE_AHEAD < count:
                prefetch_entry(lane, tile, lane.starts[i + 4 * _GLANCE_AHEAD] + 2 + _GLANCE)
                _look_for_first(lane, lane.starts[i + _GLANCE_AHEAD] + 2, scope, now)
            v = lane.vertices[i]
            total = _pull_list(tile, lane, v, lane.starts[i], lane.stops[i], scope, now)
            if not JOINS:
                deliver(v, total, _is_shared(v, words), scope)
    return volume


@inline
def _is_scattered(sources: Array, v: int) -> Any:
    """Whether prefetching pays. In a crawl or a map, neighbours lie near, and it does not."""
    far = 0
    for sample in range(_SAMPLES):
        far += abs(i64(sources[u64(sample * len(sources) // _SAMPLES)]) - i64(v)) > _NEAR
    return 4 * far > _SAMPLES


@kernel
def sweep(table: Array, lane: Lane, scope: Scope, now: Now) -> int:
    """A pull by every vertex, which reads the tile in disk order."""
    tile = tile_at(table, 0)
    row, last = rows_in_range(tile)
    # Only the first and the last 64 rows can share a word of a bitmap with another task's.
    own = tile.offsets[min(last, row + 64)], tile.offsets[max(row, last - 64)]
    lane.starts[0], lane.stops[0] = start, _ = tile.start, tile.stop
    announce(lane, tile, 1)
    while start < tile.stop and not scope.halt[0]:
        shared = not own[0] <= start < own[1]
        limit = own[0] if start < own[0] else tile.stop if shared else own[1]
        limit = min(limit, tile.stop, start + _SWEEP_STRETCH)
        ready, base = stretch(lane, tile.weight_bytes > 0, start, limit)
        end, weights = start + len(ready), (base, tile.weight_bytes, 0)
        sources = array_at(address_of(ready) - 4 * start, end + AHEAD + 3, u32)
        scattered = _is_scattered(ready, vertex_of(tile, row))
        for u in ready[: AHEAD if scattered else 0]:
            prefetch_state(GATHERED, u, scope)
        if not (scattered or shared or len(tile.rows) or len(scope.changed)):
            # On a crawl or a map, time goes by instructions for each row. This loop has half.
            while tile.offsets[u64(row + 1)] + 3 <= end:
                v, stop = vertex_of(tile, row), tile.offsets[u64(row + 1)]
                if start < stop:
                    total = _gather(v, sources, start, stop - 1, True, False, weights, scope, now)
                    deliver(v, total, False, scope)
                row, start = row + 1, stop
        while True:
            stop = tile.offsets[u64(row + 1)]
            if start < stop:
                v, final = vertex_of(tile, row), min(stop, end) - 1
                total = _gather(v, sources, start, final, False, scattered, weights, scope, now)
                deliver(v, total, shared, scope)
            if stop >= end:
                break
            row, start = row + 1, stop
        start = end
    return int(tile.stop - tile.start)


@kernel
def sample(table: Array, lane: Lane, scope: Scope, now: Now) -> int:
    """A pull along each list's heads alone, which reads nothing."""
    tile = tile_at(table, 0)
    first, last = rows_in_range(tile)
    for row in range(first, last):
        v, start = vertex_of(tile, row), tile.offsets[u64(row)]
        length = tile.offsets[u64(row + 1)] - start
        if start >= tile.start and length > 0 and WHERE(v, now, scope.state):
            total = _pull_heads(tile, row, v, length, scope, now)
            if not JOINS:
                deliver(v, total, True, scope)
    return 0
