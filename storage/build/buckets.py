"""The first half of the shuffle of edges: deals entries into *buckets* of consecutive rows.

An entry is a 64-bit key, which sorts by tile, then by row, then by column. A sample gives the
buckets about equal sizes. Every entry is written once and read once, however many there are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import bit_length, prefetch
from daskgraph.storage.build.columns import joined
from daskgraph.storage.build.plan import Plan, grouped
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.spill import Spill, sampled_edges
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.memory.space import empty

SORTING_BYTES = (48, 80)  # for an entry, at the peak of sorting and packing: unweighted, weighted
_DEALING_BYTES = (24, 40)
_CELL_BITS = 11  # 2,048 cells for each doubling narrow down a key's bucket, and stay in the cache
_AHEAD = 16  # edges between a prefetch and its use
_NO_TABLE = np.empty(0, np.uint32)


class Keying(NamedTuple):
    """How edges become keys."""

    first_code: int
    width: int  # of an interval
    intervals: int
    forward: bool  # an edge is in the list of its source
    backward: bool  # it is in that of its target


class Edges(NamedTuple):
    spills: Sequence[Spill]
    table: Extent | None  # the vertex of each code, unless that is the code itself
    weight_type: str | None


class Dealt(NamedTuple):
    """What one task has dealt, bucket after bucket."""

    keys: Extent
    weights: Extent | None


class Buckets(NamedTuple):
    dealt: list[Dealt]
    cuts: Array  # for each of those, where each bucket starts, and where the last ends
    usual: int  # entries in a bucket
    loops: int  # rows of the input that are self-loops

    def each(self) -> list[Array]:
        """For each bucket that has entries, its starts and stops in what was dealt."""
        return [self.cuts[:, b : b + 2] for b in np.flatnonzero(np.diff(self.cuts).any(axis=0))]


@inline
def _key(keying: Keying, row: Any, column: Any) -> Any:
    width = u64(keying.width)
    if keying.intervals == 1:
        return u64(row) * width + u64(column)
    i, j = u64(u32(row) // u32(width)), u64(u32(column) // u32(width))
    tile = i * u64(keying.intervals) + j
    return ((tile - i) * width + u64(row) - j) * width + u64(column)


@kernel
def _make_keys(keying: Keying, table: Array, edges: tuple[Array, Array], keys: Array) -> int:
    """Return their number. An edge that goes both ways has two, unless it is a self-loop."""
    (sources, targets), first = edges, keying.first_code
    count, last = 0, len(sources) - 1
    for i in range(len(sources)):
        source, target = u32(sources[i] - first), u32(targets[i] - first)
        if len(table):
            prefetch(table, sources[u64(min(i + _AHEAD, last))] - first)
            prefetch(table, targets[u64(min(i + _AHEAD, last))] - first)
            source, target = table[source], table[target]
        if keying.forward:
            keys[u64(count)] = _key(keying, source, target)
            count += 1
        if keying.backward and not (keying.forward and source == target):
            keys[u64(count)] = _key(keying, target, source)
            count += 1
    return count


@inline
def _cell(key: Any) -> Any:
    """Like a float, it is finer for small keys, where the buckets of hubs lie close together."""
    shift = u64(max(0, bit_length(key) - _CELL_BITS - 1))
    return (shift << u64(_CELL_BITS)) + (key >> shift)


@kernel
def _find_buckets(keys: Array, bounds: Array, cells: Array, buckets: Array, counts: Array) -> None:
    """It first gives each of the ``cells`` the number of bounds that lie before it."""
    done = 0
    for number in range(len(bounds) + 1):
        stop = i64(_cell(bounds[number])) + 1 if number < len(bounds) else len(cells)
        for at in range(done, stop):
            cells[u64(at)] = number
        done = stop
    for i in range(len(keys)):
        cell = _cell(keys[i])
        low, high = cells[cell], cells[cell + u64(1)]
        while low < high:
            middle = u32((low + high) >> 1)
            if bounds[middle] <= keys[i]:
                low = u32(middle + 1)
            else:
                high = middle
        buckets[i] = low
        counts[low] += 1


@kernel
def _scatter(values: Array, buckets: Array, places: Array, out: Array) -> None:
    for i in range(len(values)):
        out[u64(places[buckets[i]])] = values[i]
        places[buckets[i]] += 1


def _bounds(
    keying: Keying, size: int, scratch: Scratch, spills: Sequence[Spill], table: Array = _NO_TABLE
) -> Array:
    """The first key of each bucket but the first. It begins a row."""
    sources, targets, counts = sampled_edges(scratch, spills)
    keys = np.empty((keying.forward + keying.backward, len(sources)), np.uint64)
    for backward in range(not keying.forward, 1 + keying.backward):
        one_way = keying._replace(forward=not backward, backward=bool(backward))
        _make_keys(one_way, table, (sources, targets), keys[-backward])
    order = np.argsort(keys, axis=None)
    totals = np.cumsum(counts[order % len(counts)])
    firsts = keys.ravel()[order[np.searchsorted(totals, np.arange(size, totals[-1], size))]]
    rows, times = np.unique(firsts // np.uint64(keying.width), return_counts=True)
    huge = rows[times > 1]  # each of these gets a bucket to itself
    return np.asarray(np.union1d(rows, huge + np.uint64(1)) * np.uint64(keying.width))


def _deal(
    keying: Keying,
    bounds: Array,
    weight_type: str | None,
    scratch: Scratch,
    spills: Sequence[Spill],
    table: Array = _NO_TABLE,
) -> tuple[Dealt, Array, int]:
    ways = keying.forward + keying.backward
    keys = empty(ways * sum(spill.edges for spill in spills), np.uint64)
    count, loops, weights = 0, 0, []
    for spill in spills:
        sources, targets = (scratch.view(column.values) for column in spill.ends)
        count += _make_keys(keying, table, (sources, targets), keys[count:])
        loops += int(np.count_nonzero(is_loop := sources == targets))
        if weight_type and spill.weights:
            values = scratch.view(spill.weights)
            weights.append(values.repeat(2 - is_loop) if ways == 2 else values)
    cells = np.empty(64 << _CELL_BITS, np.uint32)
    buckets, cuts = empty(count, np.uint32), np.zeros(len(bounds) + 2, np.int64)
    _find_buckets(keys[:count], bounds, cells, buckets, cuts[1:])
    np.cumsum(cuts, out=cuts)

    def put(values: Array) -> Extent:
        out, bits = empty(count, values.dtype), f"u{values.itemsize}"
        _scatter(values.view(bits), buckets, cuts.copy(), out.view(bits))
        return scratch.put(out)

    dealt = Dealt(put(keys[:count]), put(joined(weights, weight_type)) if weights else None)
    return dealt, cuts, loops


def _task_bytes(plan: Plan, edges: Edges, keying: Keying) -> int:
    entries = (keying.forward + keying.backward) * sum(spill.edges for spill in edges.spills)
    entry_bytes = SORTING_BYTES[edges.weight_type is not None]
    return plan.task_bytes(entries * entry_bytes, entry_bytes)


def find_bounds(tasks: Tasks, plan: Plan, phase: str, edges: Edges, keying: Keying) -> Array:
    """The first key of each bucket but the first, so that a task can sort any of them."""
    most = _task_bytes(plan, edges, keying)
    cut = partial(_bounds, keying, most // SORTING_BYTES[edges.weight_type is not None])
    return tasks.run(phase, cut, [edges.spills], most, table=edges.table)[0]


def deal(
    tasks: Tasks,
    plan: Plan,
    phase: str,
    edges: Edges,
    keying: Keying,
    last_use: bool,
    bounds: Array | None = None,
) -> Buckets:
    """At their ``last_use``, the spills are dropped as they are dealt.

    Any ``bounds`` must have those of ``find_bounds`` among them.
    """
    spills = [spill for spill in edges.spills if spill.edges]
    ways, weighted = keying.forward + keying.backward, edges.weight_type is not None
    most = _task_bytes(plan, edges, keying)
    usual = most // SORTING_BYTES[weighted]
    if bounds is None:
        bounds = find_bounds(tasks, plan, phase, edges, keying)

    def cost(spill: Spill) -> int:
        return ways * spill.edges * _DEALING_BYTES[weighted]

    def drop(group: Sequence[Spill]) -> None:
        if last_use:
            tasks.scratch.drop(extent for spill in group for extent in spill.extents())

    groups = grouped(spills, cost, most)
    answers = tasks.run(
        phase,
        partial(_deal, keying, bounds, edges.weight_type),
        groups,
        max(sum(map(cost, group)) for group in groups),
        table=edges.table,
        finished=drop,
    )
    dealt, cuts, loops = zip(*answers, strict=True)
    return Buckets(list(dealt), np.array(cuts), usual, sum(loops))
