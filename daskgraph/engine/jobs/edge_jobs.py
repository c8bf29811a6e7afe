"""What tasks do with the edges of a tile."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.exchange_kernels import mark_neighbors
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES, EMPTY, Indicator
from daskgraph.engine.kernels.push_kernels import split_frontier
from daskgraph.engine.kernels.templates import Scope
from daskgraph.engine.runtime.process import GIVEN, Process, given_array
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.format.layout import TileKey
from daskgraph.storage.format.spans import Span
from daskgraph.storage.read.tiles import START, STOP

_BY_ROWS = 1 << 20  # a cost for each list that makes its edges count for nothing
_SEEK_COST = 2000  # edges that take as long as fetching a page


def table_for(
    process: Process, pieces: list[tuple[TileKey, Span]], operation: Operation, heads: bool
) -> Array:
    weights = operation.uses("EDGE", "weight") and process.layout.weight_type is not None
    return process.edges.table(pieces, weights, heads and not weights)


def _even_cuts(process: Process, piece: tuple[TileKey, Span], list_cost: int, parts: int) -> Array:
    """Entries that divide a piece of a tile into equal work.

    They fall between pages, so that no page is read by two tasks, and a hub's list is shared.
    """
    memo = "cuts", piece, list_cost, parts
    if memo not in process.notes:
        entries, rows = process.edges.rows_before_pages(*piece)
        work = entries + list_cost * rows
        cuts = entries[np.searchsorted(work, np.linspace(work[0], work[-1], parts + 1))]
        process.notes[memo] = cuts
    return np.asarray(process.notes[memo])


def _frontier_cuts(process: Process, key: TileKey, row: Array, list_cost: int, parts: int) -> Array:
    """Likewise, for the frontier's lists alone."""
    start, stop = row[START:]
    cuts = np.full(parts + 1, stop)
    seek_cost = 0 if process.edges.all_cached([key]) else _SEEK_COST
    split_frontier(row[None], process.frontier, list_cost, seek_cost, cuts)
    starts = process.edges.starts(key)
    cuts = np.minimum(starts[np.searchsorted(starts, cuts)], stop)
    cuts[0] = start
    return np.asarray(cuts)


def _tables(part: Part, table: Array, pushing: bool, list_cost: int) -> Array:
    """A table for each part, which has some of each piece of the job's tile."""
    process, parts, key = part.process, part.job.parts, part.job.tile
    assert key is not None
    tables = table[None].repeat(parts, axis=0)
    for place, row in enumerate(table if parts > 1 else ()):
        if pushing:
            cuts = _frontier_cuts(process, key, row, list_cost, parts)
        else:
            cuts = _even_cuts(process, (key, (int(row[0]), int(row[1]))), list_cost, parts)
        tables[:, place, START], tables[:, place, STOP] = cuts[:-1], cuts[1:]
    return tables


def _may_have_any(indicator: Indicator, low: int, high: int) -> bool:
    return bool(indicator.chunks[low // CHUNK_VERTICES : -(-high // CHUNK_VERTICES)].min() < EMPTY)


def map_edges(
    part: Part,
    operation: Operation,
    kernel: str,
    scans: bool,
    heads: bool,
    equal: bool,
    superstep: int,
) -> None:
    """One part of a push, pull, sweep or sample: a range of the tile's pages.

    One that ``scans`` reads so much that it would only flush the cache.
    """
    process, key, spans = part.process, part.job.tile, part.job.spans
    assert key is not None
    if kernel == "push" and not _may_have_any(process.frontier, spans[0][0], spans[-1][1]):
        return
    if process.transfer:
        process.transfer.complete(process.layout.span(key.column))

    def prepare() -> tuple[Array, Scope, int]:
        """A table for each part, and what the parts have in common."""
        edges = process.edges
        worthwhile = kernel != "sweep" and not (kernel == "push" and edges.all_cached([key]))
        with_heads = kernel == "sample" or (heads and worthwhile)
        table = table_for(process, edges.pieces([key], spans), operation, with_heads)
        by_rows = (
            not equal or kernel == "sample" or (kernel == "pull" and "FIRST" in operation.flags)
        )
        tables = _tables(part, table, kernel == "push", _BY_ROWS if by_rows else LIST_COST)
        sweep = edges.sweep(key.side, operation.uses("EDGE", "weight")) if scans else 0
        return tables, process.scope(operation, part.intervals), sweep

    tables, scope, sweep = process.once(part.job.serial, prepare)
    if rows := [row for row in tables[part.number] if row[START] < row[STOP]]:
        kernels, now = kernels_of(operation), process.now
        with process.lane(superstep, sweep) as lane:
            process.count("volume", sum(kernels(kernel, r[None], lane, scope, now) for r in rows))


def neighbors_of(process: Process) -> tuple[Array, bool]:
    """A bitmap for the vertices that its lists name, and whether an earlier run has filled it."""
    with process.lock:
        if "neighbors" not in process.notes:
            known = process.host.neighbors.get(tuple(process.share.spans))
            process.notes["neighbors"] = (
                (process.bitmap(), False) if known is None else (known, True)
            )
        bitmap, filled = process.notes["neighbors"]
        return bitmap, filled


def find_neighbors(part: Part, superstep: int) -> None:
    """Mark the vertices that this process's lists in a tile name, unless an earlier run has."""
    process, key = part.process, part.job.tile
    assert key is not None
    edges, (neighbors, known) = process.edges, neighbors_of(process)
    if known:
        return
    tables = process.once(
        part.job.serial,
        lambda: _tables(part, edges.table(edges.pieces([key], part.job.spans)), False, 0),
    )
    with process.lane(superstep, edges.sweep(key.side)) as lane:
        for row in tables[part.number]:
            if row[START] < row[STOP]:
                mark_neighbors(row[None], lane, neighbors, process.halt)


def stage_given(
    process: Process, names: tuple[str, ...], spans: Sequence[Span] | None = None
) -> None:
    """Bring degrees or ordinals to this process's disk, by default for all intervals it holds."""
    layout, store = process.layout, process.edges.store
    if spans is None:
        spans = [layout.span(interval) for interval in process.share.held]
    arrays = {given_array(layout, name) for name in names}
    process.edges.need({f for a in arrays for span in spans for f in store.chunk_names(a, *span)})


def stage_share(process: Process) -> None:
    """Bring this process's share of the store to its disk."""
    edges, share = process.edges, process.share
    if edges.local_copy:
        stage_given(process, GIVEN, None if process.order.whole_lists else share.spans)
        keys = [key for key in process.layout.sizes if key.row in share.owned]
        edges.need_rows(keys, share.spans)
        pieces = edges.pieces(keys, share.spans)
        edges.need_entries([(key, *edges.entries_of(key, span)) for key, span in pieces], True)
