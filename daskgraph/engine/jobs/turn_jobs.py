"""The jobs in which each thread takes whole turns of a ``for_each``, on a state of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from daskgraph.engine.jobs import fused_jobs, vertex_jobs
from daskgraph.engine.kernels.compiler import kernels_of
from daskgraph.engine.kernels.indicator import EMPTY
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.steps import ENDLESS, MapStep, Step, TraversalStep
from daskgraph.engine.runtime.tasks import Part
from daskgraph.errors import MemoryBudgetError
from daskgraph.jit import Array
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.reader import counters


def make_twins(part: Part, count: int, sums: Sequence[str]) -> None:
    """Copy the state for up to ``count - 1`` more threads, as far as there is room."""
    process = part.process
    with suppress(MemoryBudgetError):
        while len(process.twins) < count - 1:
            twin = process.twin()
            for name, array in twin.arrays.items():
                array.values[:] = 0 if name in sums else process.arrays[name].values


def merge_twins(part: Part, sums: Sequence[str]) -> None:
    process = part.process
    while process.twins:
        for name in sums:
            process.arrays[name].values += process.twins[-1].arrays[name].values
        process.twins.pop().release()


def _mapping(process: Process, step: MapStep) -> Callable[[], None]:
    operation, held, vertices = step.operation, tuple(process.share.held), process.layout.vertices
    kernels = kernels_of(operation)
    totals = np.zeros((len(process.pending.chunks), max(1, operation.totals)))

    def run() -> None:
        kernels("map_vertices", process.state(operation, held), 0, vertices, process.now, totals)
        if step.totals:
            process.scalars.update(zip(step.totals, totals.sum(axis=0).tolist(), strict=True))
            totals.fill(0)

    return run


def _traversing(
    process: Process, step: TraversalStep, lane: Lane, heads: bool, logs: list[Array]
) -> Callable[[], None]:
    operation, held, vertices = step.operation, tuple(process.share.held), process.layout.vertices
    keys = [key for key in process.layout.sizes if key.side in step.sides]
    table, fusion = fused_jobs.prepared(process, operation, keys, step.limits(ENDLESS), heads)
    kernels, scalars = kernels_of(operation), process.scalars

    def run() -> None:
        scope = process.scope(operation, held)
        vertex_jobs.empty_pending(process)
        if step.start is None:
            kernels("activate_where", scope, 0, vertices)
        else:
            kernels("activate", scope, step.start)
        visits, done = 0, 1
        while done and process.pending.chunks.min() < EMPTY:
            scalars["level"], done, more = kernels("fuse", table, lane, scope, process.now, fusion)
            scalars["step"] += done
            logs.append(fusion.log[:done].copy())
            step.check_finite(visits := visits + more, vertices)

    return run


def take_turns(part: Part, steps: Sequence[Step], name: str, values: Any, heads: bool) -> None:
    """The values are dealt like cards, among the parts that have a state."""
    states = [part.process, *part.process.twins]
    if part.number >= len(states):
        return
    process, logs = states[part.number], [np.empty((0, 5), np.int64)]
    with process.lane(None) as lane:
        calls = [
            _mapping(process, step)
            if isinstance(step, MapStep)
            else _traversing(process, step, lane, heads, logs)
            for step in steps
        ]
        for value in values[part.number :: len(states)]:
            if process.halt[0]:
                return
            process.constants[name] = value
            for call in calls:
                call()
        fused_jobs.hand_in(part.process, np.concatenate(logs), counters(lane))
