"""What tasks do with vertices: fill, map and select."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.kernels import vertex_kernels
from daskgraph.engine.kernels.combine import identity
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.exchange_kernels import add_marks
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES, EMPTY, clear
from daskgraph.engine.runtime.process import Process, make_empty
from daskgraph.engine.runtime.tasks import Part, tracked
from daskgraph.jit import Array
from daskgraph.jit.references import is_own
from daskgraph.storage.format.spans import Span, overlap, size_of

_NO_DEGREES = np.empty(0, np.uint32)
LONGEST_CHAIN = 1 << 16  # vertices that one round follows


def _cut(part: Part, number: int) -> int:
    """Where a part begins: between two chunks of the indicator, which no two threads share."""
    spans = part.job.spans
    if number in (0, part.job.parts):
        return spans[-1][1] if number else 0
    before = size_of(spans) * number // part.job.parts
    for low, high in spans:
        if before < high - low:
            break
        before -= high - low
    return round((low + before) / CHUNK_VERTICES) * CHUNK_VERTICES


def spans_of(part: Part) -> list[Span]:
    """This part's vertices."""
    if part.job.parts == 1:
        return list(part.job.spans)
    return overlap(part.job.spans, [(_cut(part, part.number), _cut(part, part.number + 1))])


@tracked
def initialise(part: Part) -> None:
    part.process.traces.begin()
    for low, high in spans_of(part):
        for name, declared in part.process.properties.items():
            array = part.process.arrays[name]
            if declared.combine == "union":
                make_empty(array.values, low, high, declared.combine)
            elif not array.is_filled_with(declared.initial):
                array.values[low:high] = declared.initial


@tracked
def let(part: Part, constants: dict[str, Any]) -> None:
    part.process.constants.update(constants)
    for name in constants:
        part.process.scalars.pop(name, None)


def set_scalars(part: Part, scalars: dict[str, Any]) -> None:
    part.process.scalars.update(scalars)


@tracked
def assign(part: Part, name: str, vertices: Array, values: Array) -> None:
    part.process.traces.add(vertices)
    part.process.arrays[name].values[vertices] = values


@tracked
def read_values(part: Part, name: str, vertices: Array, group: int) -> None:
    part.process.answers["values", group] = part.process.values(name, part.intervals)[vertices]


@tracked
def follow(part: Part, name: str, start: int) -> None:
    """The owner of the last vertex goes on as far as it can, and tells the others."""
    process, chain = part.process, np.empty(LONGEST_CHAIN, np.int64)
    chain[0], length = start, 1
    while length < len(chain):
        last, found = int(chain[length - 1]), 1
        interval = last // process.layout.width
        for low, high in process.share.owned.get(interval, ()):
            if low <= last < high:
                process.hold((interval,), None)
                values = process.arrays[name].values
                none = identity("min", values.dtype) if values.dtype.kind == "u" else np.nan
                found = vertex_kernels.follow(values, low, high, none, chain[length - 1 :])
        more = np.concatenate(process.gather(chain[length : length + found - 1].copy()))
        if not len(more):
            break
        chain[length : length + len(more)] = more
        length += len(more)
    process.answers["chain"] = chain[:length]


def map_vertices(part: Part, operation: Operation, counted: bool = True) -> None:
    """What it returns for another process's vertices is not ``counted``."""
    process = part.process
    shape = len(process.pending.chunks), max(1, operation.totals)
    totals = process.once(part.job.serial, lambda: np.zeros(shape))
    if counted:
        process.notes["totals", part.intervals[0]] = totals
    state = process.state(operation, part.intervals)
    for span in spans_of(part):
        kernels_of(operation)("map_vertices", state, *span, process.now, totals)


def settle(part: Part, operation: Operation, mirrored: bool) -> None:
    """If the property is ``mirrored`` through a traversal, what changes becomes stale."""
    process, spans = part.process, spans_of(part)
    scope = process.once(part.job.serial, lambda: process.scope(operation, part.intervals))
    if mirrored and spans:
        add_marks(process.stale, process.changed, np.array(spans))
    for span in spans:
        kernels_of(operation)("settle", scope, *span)


def flatten(part: Part, name: str) -> None:
    for span in spans_of(part):
        vertex_kernels.flatten(part.process.arrays[name].values, *span)


def tell_totals(part: Part, count: int) -> None:
    process, zero = part.process, np.zeros(count)
    mine = sum((process.notes["totals", i].sum(axis=0) for i in process.share.owned), zero)
    process.notes["hear totals"] = process.tell(mine.tolist())


def add_totals(part: Part, names: tuple[str, ...]) -> None:
    """Every process adds the same numbers in the same order, so that all get the same bits."""
    process = part.process
    totals = sum(process.notes.pop("hear totals")(), np.zeros(len(names)))
    process.scalars.update(zip(names, totals.tolist(), strict=True))


def empty_pending(process: Process) -> None:
    clear(process.pending, 0, process.layout.vertices)
    process.pending.ceiling[0] = EMPTY
    process.scalars.update(level=-EMPTY, step=0)


@tracked
def begin_traversal(part: Part) -> None:
    empty_pending(part.process)


@tracked
def activate(part: Part, operation: Operation, vertices: Array) -> None:
    part.process.traces.add(vertices)
    if not all(map(is_own, operation.functions.values())):  # a user's may write anywhere
        part.process.traces.give_up()
    kernels_of(operation)(
        "activate", part.process.scope(operation, part.intervals, False), vertices
    )


def activate_where(part: Part, operation: Operation) -> None:
    scope = part.process.scope(operation, part.intervals, False)
    for span in spans_of(part):
        kernels_of(operation)("activate_where", scope, *span)


def next_step(part: Part) -> None:
    process = part.process
    process.scalars["step"] += 1
    if process.divided:  # a selection clears only its own vertices
        clear(process.frontier, 0, process.layout.vertices)


@tracked
def choose_level(part: Part, rising: bool) -> None:
    process = part.process
    lowest = min(process.gather(int(process.pending.chunks.min())))
    process.scalars["level"] = max(lowest, process.scalars["level"]) if rising else lowest


@tracked
def end_at_goal(part: Part, operation: Operation, goal: int) -> None:
    """Leave no level to go on with, if the next is past the goal's bucket."""
    process, bucket = part.process, EMPTY
    if overlap(process.share.spans, [(goal, goal + 1)]):
        scope = process.scope(operation, (goal // process.layout.width,), False)
        bucket = kernels_of(operation)("bucket_at", goal, scope)
    if process.now[0] > min(process.gather(bucket)):
        process.scalars["level"] = EMPTY


def _degrees(
    process: Process, sides: tuple[str, ...], intervals: tuple[int, ...]
) -> tuple[Array, ...]:
    degrees = [process.values(f"{side}_degree", intervals) for side in sides]
    return degrees[0], degrees[1] if len(sides) == 2 else _NO_DEGREES


@tracked
def select(
    part: Part, operation: Operation, sides: tuple[str, ...], last_level: int, everything: bool
) -> None:
    """Make the frontier from the current level, or from ``everything`` up to the last."""
    process, (interval,), spans = part.process, part.intervals, spans_of(part)
    if process.now[0] > last_level or not spans:
        return
    # No vertex of another process is ever pending, so the gaps between spans do no harm.
    level, span = last_level if everything else process.now[0], (spans[0][0], spans[-1][1])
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
    process.count(("frontier", interval), size)
    process.count("not finite", not_finite)


@tracked
def report(part: Part) -> dict[str, Any]:
    process = part.process
    reply = {
        "counts": dict(process.counts),
        "answers": process.answers,
        "scalars": dict(process.scalars),
        "cached": process.edges.cached(),
        "state": process.state_bytes,
    }
    process.begin_round()
    process.traces.at_rest = True
    return reply
