"""The job that runs small supersteps one after another, on one thread."""

from __future__ import annotations

import numpy as np

from daskgraph.engine.jobs.edge_jobs import table_for
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.fused_kernels import Fusion, Limits
from daskgraph.engine.kernels.indicator import clear
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Part, tracked
from daskgraph.jit import Array
from daskgraph.storage.format.layout import TileKey
from daskgraph.storage.format.spans import Span
from daskgraph.storage.read.cursor import BATCH
from daskgraph.storage.read.reader import counters

_LOG_ROWS = 1 << 14
_SPARE = 129  # places in a frontier: a word can come on top of a full one


def prepared(
    process: Process,
    operation: Operation,
    keys: list[TileKey],
    limits: Limits,
    heads: bool,
    span: Span | None = None,
) -> tuple[Array, Fusion]:
    """The table and the room for fusing on these tiles; if it is partial, on a span of them."""
    edges, vertices = process.edges, process.layout.vertices
    heads = heads and not edges.all_cached(keys, operation.uses("EDGE", "weight"))
    table = table_for(process, edges.pieces(keys, [span] if span else None), operation, heads)
    most = min(limits.most_edges, len(process.layout.sides) * process.layout.entries)
    low, high = span or (0, vertices)
    return table, Fusion(
        limits=limits,
        queue=process.frontier if limits.partial else process.pending,
        frontier=np.empty(min(vertices, limits.most_edges // LIST_COST) + _SPARE, np.uint32),
        near=np.empty(most + 1, np.uint32),
        touched=process.traces.touched,
        log=np.empty((_LOG_ROWS, 5), np.int64),
        low=low,
        high=high,
        longest=sum(process.layout.longest[side] for side in {key.side for key in keys}),
        # Each batch of a frontier in no order would read the same pages, unless they all stay.
        most_unsorted=vertices if edges.budget.unpacked else BATCH,
        ascending=len({(key.row, key.column) for key in keys}) > 1,
    )


def hand_in(process: Process, log: Array, reads: Array) -> None:
    """Give the client a kernel's log. ``reads`` are the lane's counters at its end."""
    if reads[0] and len(log):
        log[-1, 2:] = reads
        log[1:, 2:] -= log[:-1, 2:].copy()
    with process.lock:
        process.answers["fused", process.share.slot, len(process.answers)] = log


@tracked
def fuse(
    part: Part, operation: Operation, keys: list[TileKey], limits: Limits, heads: bool
) -> None:
    """Run small supersteps on these tiles, one after another."""
    process, span = part.process, part.job.spans[0] if limits.partial else None
    if span and not process.pending.bits[span[0] // 64 : -(-span[1] // 64)].any():
        return
    table, fusion = prepared(process, operation, keys, limits, heads, span)
    scope, kernels = process.scope(operation, part.intervals), kernels_of(operation)
    if span:
        clear(fusion.queue, 0, process.layout.vertices)
        kernels("copy_pending", scope, *span)
    with process.lane(None) as lane:
        level, done, not_finite = kernels("fuse", table, lane, scope, process.now, fusion)
        hand_in(process, fusion.log[:done].copy(), counters(lane))
    process.count("not finite", not_finite)
    if not span:
        process.scalars.update(level=level, step=process.now[1] + done)
