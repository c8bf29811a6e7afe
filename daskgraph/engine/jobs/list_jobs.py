"""What tasks do with whole lists."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.list_kernels import Corner, Panel, fill_panel
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.cursor import BATCH
from daskgraph.storage.read.lists import Lists, collect, need_lists, paged_table, tiles_of

Sides = tuple[str, ...]
_STRIDE = 64  # vertices between the places where a range may be cut
_PANEL_ENTRY, _PANEL_ROW = 5, 8  # bytes


@contextmanager
def _room(process: Process) -> Iterator[tuple[Lists, Array]]:
    """A thread's batch of lists, and a zeroed number for each vertex."""
    with process.lock:
        idle = process.notes.setdefault("rooms", [])
        if idle:
            room = idle.pop()
        else:
            room = Lists.allocate(process.layout), zeros(process.layout.vertices + 1, np.uint32)
    yield room
    idle.append(room)


def _cut(process: Process, sides: Sides, low: int, fractions: list[float]) -> list[int]:
    """Vertices that divide the lists from ``low`` on at these fractions of their work."""
    count = process.layout.vertices
    with process.lock:
        if ("work", sides) not in process.notes:
            work = np.full(-(-count // _STRIDE), _STRIDE * LIST_COST)
            for side in sides:
                degrees = process.values(f"{side}_degree", process.share.held)
                for start in range(0, count, CHUNK):
                    piece = degrees[start : start + CHUNK].astype(np.int64)
                    sums = np.add.reduceat(piece, np.arange(0, len(piece), _STRIDE))
                    work[start // _STRIDE :][: len(sums)] += sums
            process.notes["work", sides] = np.concatenate([[0], np.cumsum(work)])
    before = process.notes["work", sides]
    first = before[low // _STRIDE]
    cuts = _STRIDE * np.searchsorted(before, first + np.multiply(fractions, before[-1] - first))
    return [int(cut) for cut in np.clip(cuts, low, count)]


def _span(part: Part, sides: Sides, low: int = 0) -> list[int]:
    share, parts = part.process.share, part.job.parts
    place, places = share.slot * parts + part.number, share.slots * parts
    return _cut(part.process, sides, low, [place / places, (place + 1) / places])


def stage_lists(process: Process, sides: Sides, span: tuple[int, int] | None) -> None:
    """Bring the lists of a range of vertices, or of this process's own range, to its disk."""
    if process.edges.local_copy:
        slot, slots = process.share.slot, process.share.slots
        low, high = span or _cut(process, sides, 0, [slot / slots, (slot + 1) / slots])
        process.edges.need(process.edges.store.chunk_names("ordinals"))
        need_lists(process.edges, sides, low, high, weights=False)


def _batches(
    process: Process, sides: Sides, vertices: Array | range, lists: Lists, superstep: int
) -> Iterator[Array]:
    """Fill ``lists`` again and again, and yield the vertices whose lists it holds."""
    if not len(vertices):
        return
    keys = tiles_of(process.layout, sides, int(vertices[0]), int(vertices[-1]) + 1)
    table, done = paged_table(process.edges, keys), 0
    sweep = process.edges.sweep("out") if isinstance(vertices, range) else 0
    while done < len(vertices) and not process.halt[0]:
        batch = vertices[done : done + BATCH]
        if isinstance(batch, range):
            batch = np.arange(batch.start, batch.stop, dtype=np.uint32)
        with process.lane(superstep, sweep) as lane:
            count = collect(table, lane, batch, lists)
        if process.paged:
            process.edges.index.keep_only([], None)
        yield batch[:count]
        done += count


def map_lists(part: Part, operation: Operation, sides: Sides, superstep: int) -> None:
    process = part.process
    scope = process.scope(operation, process.share.held)
    with _room(process) as (lists, scratch):
        for vertices in _batches(process, sides, range(*_span(part, sides)), lists, superstep):
            kernels_of(operation)("map_lists", vertices, lists, scope, scratch)


def _ordinals(process: Process, vertices: Array) -> Array:
    if process.paged or len(process.share.held) < len(process.layout.used_intervals):
        return process.edges.store.take("ordinals", vertices)
    return np.asarray(process.values("ordinal", process.share.held)[vertices])


def pick(part: Part, sides: Sides, askers: Array, fractions: Array, superstep: int) -> None:
    """``askers`` ascend. Lists are put in the order of the ids, which no layout changes."""
    process, picked, done = part.process, np.full(len(askers), -1), 0
    lists = Lists.allocate(process.layout)
    for vertices in _batches(process, sides, np.unique(askers), lists, superstep):
        lengths = np.diff(lists.offsets[: len(vertices) + 1])
        neighbors = lists.neighbors[: lengths.sum()]
        order = np.argsort(
            np.repeat(np.arange(len(vertices)) << 32, lengths) + _ordinals(process, neighbors)
        )
        stop = int(np.searchsorted(askers, vertices[-1], "right"))
        rows = np.searchsorted(vertices, askers[done:stop])
        places = lists.offsets[rows] + (fractions[done:stop] * lengths[rows]).astype(np.int64)
        some = lengths[rows] > 0
        picked[done:stop][some] = neighbors[order[places[some]]]
        done = stop
    process.answers["picked", process.share.slot] = picked


def explore(part: Part, operation: Operation, sides: Sides, visits: int, superstep: int) -> None:
    """The parts deal the pending vertices among themselves like cards."""
    process = part.process

    def take_pending() -> Array:
        bits, limit = process.pending.bits, BATCH * part.job.parts
        words = np.flatnonzero(bits)
        words = words[np.cumsum(np.bitwise_count(bits[words]), dtype=np.int64) <= limit]
        places = np.flatnonzero(np.unpackbits(bits[words].view(np.uint8), bitorder="little"))
        bits[words] = 0
        return np.asarray(64 * words[places // 64] + places % 64)

    mine = process.once(part.job.serial, take_pending)[part.number :: part.job.parts]
    current, upcoming = np.empty((2, BATCH), np.uint32)
    current[: len(mine)] = mine
    table = process.edges.table(tiles_of(process.layout, sides, 0, process.layout.vertices))
    scope = process.scope(operation, process.share.held)
    with _room(process) as (lists, scratch), process.lane(superstep) as lane:
        done = kernels_of(operation)(
            "explore", table, lane, lists, scope, (current, upcoming, scratch), len(mine), visits
        )
        process.count(("visited", superstep), done)


def count_pending(part: Part) -> None:
    part.process.count("pending", np.bitwise_count(part.process.pending.bits).sum(dtype=np.int64))


def _corner(process: Process, places: Array, dtype: Any) -> Corner:
    size = sum(process.layout.longest.values()) + 1
    return Corner(
        places=places,
        neighbors=np.zeros(size, np.uint32),
        arcs=np.zeros(size, np.uint8),
        totals=np.zeros(size, dtype),
        found=np.zeros(size, np.uint32),
    )


def load_panel(part: Part, low: int, room: int, superstep: int) -> None:
    """Hold the lower lists from ``low`` on, as many as fit. Every process holds the same."""
    process, layout = part.process, part.process.layout
    process.notes.pop("panel", None)
    rows = min(layout.vertices - low, max(1, room // 4 // _PANEL_ROW))
    entries = max((room - rows * _PANEL_ROW) // _PANEL_ENTRY, sum(layout.longest.values()))
    panel = Panel(zeros(rows + 1, np.int64), zeros(entries, np.uint32), zeros(entries, np.uint8))
    filled = 0
    with _room(process) as (lists, places):
        corner = _corner(process, places, np.int64)
        for vertices in _batches(process, layout.sides, range(low, low + rows), lists, superstep):
            wanted = filled + len(vertices)
            filled = fill_panel(vertices, lists, layout.directed, corner, panel, filled)
            if filled < wanted:
                break
    process.notes["panel"] = panel._replace(offsets=panel.offsets[: filled + 1])
    process.answers["panel"] = low + filled


def map_triangles(part: Part, operation: Operation, low: int, superstep: int) -> None:
    process, layout = part.process, part.process.layout
    scope, panel = process.scope(operation, process.share.held), process.notes["panel"]
    with _room(process) as (lists, places):
        corner = _corner(process, places, scope.into.dtype)
        for vertices in _batches(
            process, layout.sides, range(*_span(part, layout.sides, low)), lists, superstep
        ):
            kernels_of(operation)(
                "map_triangles", vertices, lists, layout.directed, corner, panel, low, scope
            )
