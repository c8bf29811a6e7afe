"""What tasks do with the edges of a tile."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.fused_kernels import Fusion, rows_of
from daskgraph.engine.kernels.indicator import clear
from daskgraph.engine.kernels.push_kernels import split_frontier
from daskgraph.engine.kernels.templates import Scope
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.format.layout import TileKey
from daskgraph.storage.read.edges import Edges
from daskgraph.storage.read.reader import counters
from daskgraph.storage.read.tiles import START, STOP

_BY_ROWS = 1 << 20  # a cost for each list that makes its edges count for nothing
_SEEK_COST = 2000  # edges that take as long as fetching a page
_LOG_ROWS = 1 << 16


def _cut(
    edges: Edges, key: TileKey, start: int, stop: int, list_cost: int, fractions: Sequence[float]
) -> Array:
    """Entries that divide ``start .. stop`` at these fractions of its work.

    They fall between pages, so that no page is read by two tasks, and a hub's list is shared.
    """
    starts, rows = edges.starts(key), edges.rows_before_pages(key)
    first, last = np.searchsorted(starts, [start, stop])
    work = starts[first : last + 1] + list_cost * rows[first : last + 1]
    cuts: Array = starts[
        first + np.searchsorted(work, work[0] + np.multiply(fractions, work[-1] - work[0]))
    ]
    return cuts


def share_of(edges: Edges, key: TileKey, fractions: tuple[float, float]) -> tuple[int, int]:
    """The entries of a process's share. Every process works out the same cuts."""
    entries = edges.layout.sizes[key].entries
    if fractions == (0, 1):
        return 0, entries
    start, stop = _cut(edges, key, 0, entries, LIST_COST, fractions).tolist()
    return start, stop


def _table(process: Process, keys: Sequence[TileKey], operation: Operation, heads: bool) -> Array:
    weights = operation.uses("EDGE", "weight") and process.layout.weight_type is not None
    table = process.edges.table(keys, weights, heads and not weights)
    for row, key in zip(table, keys, strict=True):
        if ("share", key) not in process.notes:
            process.notes["share", key] = share_of(process.edges, key, process.share.tiles[key])
        row[START:] = process.notes["share", key]
    return table


def _cuts(
    process: Process, key: TileKey, table: Array, kernel: str, by_rows: bool, parts: int
) -> Array:
    start, stop = table[0, START:]
    if parts == 1:
        return np.array([start, stop])
    cost = _BY_ROWS if by_rows else LIST_COST
    if kernel != "push":
        memo = "cuts", key, by_rows, parts
        if memo not in process.notes:
            fractions = np.linspace(0, 1, parts + 1).tolist()
            process.notes[memo] = _cut(process.edges, key, start, stop, cost, fractions)
        return np.asarray(process.notes[memo])
    cuts = np.full(parts + 1, stop)
    cuts[0] = start
    seek_cost = 0 if process.edges.all_cached([key]) else _SEEK_COST
    split_frontier(table, process.frontier, cost, seek_cost, cuts)
    starts = process.edges.starts(key)
    return np.asarray(starts[np.searchsorted(starts, cuts)])


def map_edges(
    part: Part, operation: Operation, kernel: str, heads: bool, equal: bool, superstep: int
) -> None:
    """One part of a push, pull, sweep or sample: a range of the tile's pages."""
    process, key = part.process, part.job.tile
    assert key is not None

    def prepare() -> tuple[Array, Scope, int]:
        """A table for each part, and what the parts have in common."""
        edges, parts = process.edges, part.job.parts
        worthwhile = kernel != "sweep" and not (kernel == "push" and edges.all_cached([key]))
        table = _table(process, [key], operation, kernel == "sample" or (heads and worthwhile))
        by_rows = (
            not equal or kernel == "sample" or (kernel == "pull" and "FIRST" in operation.flags)
        )
        cuts = _cuts(process, key, table, kernel, by_rows, parts)
        tables = table.repeat(parts, axis=0)
        tables[:, START], tables[:, STOP] = cuts[:-1], cuts[1:]
        sweep = edges.sweep(key.side, operation.uses("EDGE", "weight")) if kernel == "sweep" else 0
        return tables, process.scope(operation, part.intervals), sweep

    tables, scope, sweep = process.once(part.job.serial, prepare)
    table = tables[part.number : part.number + 1]
    if table[0, START] < table[0, STOP]:
        with process.lane(superstep, sweep) as lane:
            process.count("volume", kernels_of(operation)(kernel, table, lane, scope, process.now))


class Limits(NamedTuple):
    """How far fused supersteps may go."""

    most_edges: int  # in one superstep
    last_level: int
    rising: bool  # levels never go down
    partial: bool  # it runs ahead, on a process's share of a diagonal tile


def _any_pending(process: Process, interval: int) -> bool:
    first = process.layout.span(interval)[0] // 64
    return bool(process.pending.bits[first : first + process.layout.width // 64].any())


def fuse(
    part: Part, operation: Operation, keys: list[TileKey], limits: Limits, heads: bool
) -> None:
    """Run small supersteps on these tiles, one after another."""
    process, partial = part.process, limits.partial
    if partial and not _any_pending(process, keys[0].row):
        return
    cached = process.edges.all_cached(keys, operation.uses("EDGE", "weight"))
    table = _table(process, keys, operation, heads and not cached)
    scope, kernels = process.scope(operation, part.intervals), kernels_of(operation)
    queue, low, high = process.pending, 0, process.layout.vertices
    if partial:
        queue = process.frontier
        low, high = rows_of(table)
        clear(queue, 0, process.layout.vertices)
        kernels("copy_pending", scope, low, high)
    frontier, near = np.empty((2, limits.most_edges + 129), np.uint32)  # a word can come on top
    log = np.empty((_LOG_ROWS, 5), np.int64)
    fusion = Fusion(
        queue=queue,
        frontier=frontier,
        near=near,
        low=low,
        high=high,
        partial=partial,
        log=log,
        most_edges=limits.most_edges,
        last_level=limits.last_level,
        rising=limits.rising,
        ascending=not cached,
    )
    with process.lane(None) as lane:
        level, done, not_finite = kernels("fuse", table, lane, scope, process.now, fusion)
        log[max(done - 1, 0), 2:] = counters(lane)
    process.count("not finite", not_finite)
    log = log[:done].copy()
    log[:, 2:] = np.diff(log[:, 2:], axis=0, prepend=0)
    process.answers["fused", process.share.slot, part.job.serial] = log
    if not partial:
        process.scalars.update(level=level, step=process.now[1] + done)


def stage_share(process: Process) -> None:
    """Bring this process's share of the store to its disk."""
    edges, layout, share = process.edges, process.layout, process.share
    if edges.local_copy:
        arrays = ("ordinals", *(f"{side}/degree" for side in layout.sides))
        names = []
        for array in arrays:
            for interval in share.held:
                names += edges.store.chunk_names(array, *layout.span(interval))
        edges.need(names + [name for key in share.tiles for name in edges.index.files(key)])
        ranges = [(key, *share_of(edges, key, fractions)) for key, fractions in share.tiles.items()]
        edges.need_entries(ranges, weights=True)
