"""What tasks do with vertices: fill, map and select."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.kernels import vertex_kernels
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES, EMPTY, clear
from daskgraph.engine.runtime.process import Process, make_empty
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array

_NO_DEGREES = np.empty(0, np.uint32)
_LONGEST_CHAIN = 1 << 16


def _span(part: Part) -> tuple[int, int]:
    """This part's vertices: some whole chunks of the job's interval."""
    low, high = part.process.layout.span(part.intervals[0])
    first = low // CHUNK_VERTICES
    chunks = (high - 1) // CHUNK_VERTICES - first + 1
    start = first + chunks * part.number // part.job.parts
    stop = first + chunks * (part.number + 1) // part.job.parts
    return max(low, start * CHUNK_VERTICES), min(high, stop * CHUNK_VERTICES)


def initialise(part: Part) -> None:
    low, high = _span(part)
    for name, declared in part.process.properties.items():
        values = part.process.arrays[name].values
        if declared.combine == "union":
            make_empty(values, low, high, declared.combine)
        elif any(declared.initial.tobytes()) or not part.process.arrays[name].zeroed:
            values[low:high] = declared.initial


def let(part: Part, constants: dict[str, Any]) -> None:
    part.process.constants.update(constants)
    for name in constants:
        part.process.scalars.pop(name, None)


def set_scalars(part: Part, scalars: dict[str, Any]) -> None:
    part.process.scalars.update(scalars)


def assign(part: Part, name: str, vertices: Array, values: Array) -> None:
    part.process.arrays[name].values[vertices] = values


def read_values(part: Part, name: str, vertices: Array) -> None:
    values = part.process.values(name, part.intervals)
    part.process.answers["values", part.intervals[0]] = values[vertices]


def follow(part: Part, name: str, start: int) -> None:
    process, chain = part.process, np.empty(_LONGEST_CHAIN, np.int64)
    chain[0] = start
    low, _ = process.layout.span(part.intervals[0])
    _, high = process.layout.span(part.intervals[-1])
    length = vertex_kernels.follow(process.arrays[name].values, low, high, chain)
    process.answers["chain"] = chain[:length]


def map_vertices(part: Part, operation: Operation) -> None:
    process = part.process
    shape = len(process.pending.chunks), max(1, operation.totals)
    totals = process.once(part.job.serial, lambda: np.zeros(shape))
    process.notes["totals", part.intervals[0]] = totals
    kernels_of(operation)(
        "map_vertices", process.state(operation, part.intervals), *_span(part), process.now, totals
    )


def settle(part: Part, operation: Operation) -> None:
    kernels_of(operation)("settle", part.process.scope(operation, part.intervals), *_span(part))


def flatten(part: Part, name: str) -> None:
    vertex_kernels.flatten(part.process.arrays[name].values, *_span(part))


def partial_totals(part: Part, intervals: list[int]) -> dict[int, Array]:
    return {i: part.process.notes["totals", i].sum(axis=0) for i in intervals}


def add_totals(part: Part, names: tuple[str, ...], alone: bool) -> None:
    """Every process adds the same numbers in the same order, so that all get the same bits."""
    partials = [partial_totals(part, part.process.share.held)] if alone else part.received
    by_interval = {interval: sums for partial in partials for interval, sums in partial.items()}
    totals = sum((by_interval[interval] for interval in sorted(by_interval)), np.zeros(len(names)))
    part.process.scalars.update(zip(names, totals.tolist(), strict=True))


def begin_traversal(part: Part) -> None:
    process = part.process
    clear(process.pending, 0, process.layout.vertices)
    process.pending.ceiling[0] = EMPTY
    process.scalars.update(level=-EMPTY, step=0)


def activate(part: Part, operation: Operation, vertices: Array) -> None:
    kernels_of(operation)(
        "activate", part.process.scope(operation, part.intervals, False), vertices
    )


def activate_where(part: Part, operation: Operation) -> None:
    kernels_of(operation)(
        "activate_where", part.process.scope(operation, part.intervals, False), *_span(part)
    )


def next_step(part: Part) -> None:
    part.process.scalars["step"] += 1


def lowest_pending(part: Part) -> int:
    return int(part.process.pending.chunks.min())


def choose_level(part: Part, rising: bool, alone: bool) -> None:
    scalars = part.process.scalars
    lowest = lowest_pending(part) if alone else min(part.received)
    scalars["level"] = max(lowest, scalars["level"]) if rising else lowest


def _degrees(
    process: Process, sides: tuple[str, ...], intervals: tuple[int, ...]
) -> tuple[Array, ...]:
    degrees = [process.values(f"{side}_degree", intervals) for side in sides]
    return degrees[0], degrees[1] if len(sides) == 2 else _NO_DEGREES


def select(
    part: Part, operation: Operation, sides: tuple[str, ...], last_level: int, everything: bool
) -> None:
    """Make the frontier from the current level, or from ``everything`` up to the last."""
    process, (interval,) = part.process, part.intervals
    if process.now[0] > last_level:
        return
    level, span = last_level if everything else process.now[0], _span(part)
    chunks = slice(span[0] // CHUNK_VERTICES, -(-span[1] // CHUNK_VERTICES))
    if process.pending.chunks[chunks].min() > level:  # nothing is loaded for an idle interval
        clear(process.frontier, *span)
        return
    scope, degrees = process.once(
        part.job.serial,
        lambda: (
            process.scope(operation, part.intervals, False),
            _degrees(process, sides, part.intervals),
        ),
    )
    *size, not_finite = kernels_of(operation)("select", scope, degrees, *span, level, process.now)
    if interval in process.share.owned:
        process.count(("frontier", interval), size)
        process.count("not finite", not_finite)


def report(part: Part) -> dict[str, Any]:
    process = part.process
    reply = {
        "counts": dict(process.counts),
        "answers": process.answers,
        "scalars": dict(process.scalars),
        "cached": process.edges.cached(),
    }
    process.begin_round()
    return reply
