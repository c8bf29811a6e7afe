"""What tasks do with whole lists."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.list_kernels import Corner, Panel, fill_panel
from daskgraph.engine.runtime.process import Process, given_array
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.format.spans import Span
from daskgraph.storage.memory.budget import PANEL_ENTRY, PANEL_ROW, lower_entries
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.cursor import BATCH
from daskgraph.storage.read.lists import Lists, collect, need_lists, paged_table, tiles_of

Sides = tuple[str, ...]
_STRIDE = 64  # vertices between the places where a range may be cut
_TURNS = 16  # pieces for each part, where processes cannot even out their work


def _room(process: Process) -> AbstractContextManager[tuple[Lists, Array]]:
    """A thread's batch of lists, and a zeroed number for each vertex."""
    layout = process.layout
    return process.borrowed(
        "rooms", lambda: (Lists.allocate(layout), zeros(layout.vertices + 1, np.uint32))
    )


def list_lengths(process: Process, sides: Sides) -> Iterator[Array]:
    """Of all vertices, a chunk at a time."""
    layout, store = process.layout, process.edges.store
    stored = [store.pieces(given_array(layout, f"{s}_degree"), 0, layout.vertices) for s in sides]
    for pieces in zip(*stored, strict=True):
        yield np.array([degrees for _, degrees in pieces], np.int64).sum(axis=0)


def _piece(process: Process, sides: Sides, span: Span, place: int, places: int) -> range:
    """One of so many ranges of a span, whose lists are equal work."""
    low, high = span
    with process.lock:
        if ("work", sides) not in process.notes:
            work = [
                np.add.reduceat(lengths, np.arange(0, len(lengths), _STRIDE)) + _STRIDE * LIST_COST
                for lengths in list_lengths(process, sides)
            ]
            process.notes["work", sides] = np.cumsum(np.concatenate([[0], *work]))
    before = process.notes["work", sides]
    first, last = before[low // _STRIDE], before[-(-high // _STRIDE)]
    goals = first + (last - first) * np.array([place, place + 1]) // places
    return range(*np.clip(_STRIDE * np.searchsorted(before, goals), low, high).tolist())


def stage_all_lists(process: Process, sides: Sides) -> None:
    need_lists(process.edges, sides, 0, process.layout.vertices, weights=False)


def batches(
    process: Process,
    sides: Sides,
    vertices: Array | range,
    lists: Lists,
    superstep: int,
    own: bool = True,
) -> Iterator[Array]:
    """Fill ``lists`` again and again, and yield the vertices whose lists it holds.

    If they are all the process's ``own``, it needs no other's index.
    """
    if not len(vertices):
        return
    keys = tiles_of(process.layout, sides, int(vertices[0]), int(vertices[-1]) + 1)
    spans, done = process.share.spans if own else None, 0
    table = paged_table(process.edges, keys, weights=len(lists.weights) > 0, spans=spans)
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
        for span in process.share.spans:
            piece = _piece(process, sides, span, part.number, part.job.parts)
            for vertices in batches(process, sides, piece, lists, superstep):
                kernels_of(operation)("map_lists", vertices, lists, scope, scratch)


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
    keys = tiles_of(process.layout, sides, 0, process.layout.vertices)
    table = process.edges.table(process.edges.pieces(keys))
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
        sizes=process.notes["sizes"],
        places=places,
        neighbors=np.zeros(size, np.uint32),
        arcs=np.zeros(size, np.uint8),
        totals=np.zeros(size, dtype),
        found=np.zeros(size, np.uint32),
    )


def _sizes(process: Process) -> Array:
    layout = process.layout
    sizes = zeros(layout.vertices, np.uint8)
    for side in layout.sides:
        for start, degrees in process.edges.store.pieces(f"{side}/degree", 0, layout.vertices):
            some = sizes[start : start + len(degrees)]
            np.maximum(some, np.frexp(degrees)[1].astype(np.uint8), out=some)
    return sizes


def load_panel(part: Part, low: int, room: int, by_size: bool, superstep: int) -> None:
    """Hold the lower lists from ``low`` on, as many as fit. Every process holds the same."""
    process, layout = part.process, part.process.layout
    process.notes.pop("panel", None)
    if not (by_size and len(process.notes.get("sizes", ()))):
        process.notes["sizes"] = _sizes(process) if by_size else np.empty(0, np.uint8)
    room = max(room // 2, room - process.notes["sizes"].nbytes)
    mean = PANEL_ROW + PANEL_ENTRY * lower_entries(layout) / layout.vertices
    # The lists of a range may be far shorter than the mean, so rows get a quarter at least.
    rows = min(layout.vertices - low, max(1, math.ceil(room / min(mean, 4 * PANEL_ROW))))
    entries = max((room - rows * PANEL_ROW) // PANEL_ENTRY, sum(layout.longest.values()))
    panel = Panel(zeros(rows + 1, np.int64), zeros(entries, np.uint32), zeros(entries, np.uint8))
    filled = 0
    with _room(process) as (lists, places):
        corner = _corner(process, places, np.int64)
        wanted_rows = range(low, low + rows)
        for vertices in batches(process, layout.sides, wanted_rows, lists, superstep, own=False):
            wanted = filled + len(vertices)
            filled = fill_panel(vertices, lists, layout.directed, corner, panel, filled)
            if filled < wanted:
                break
    process.notes["panel"] = panel._replace(offsets=panel.offsets[: filled + 1])
    process.answers["panel"] = low + filled


def map_triangles(
    part: Part, operation: Operation, low: int, first: int, total: int, superstep: int
) -> None:
    """The parts of all processes, ``total`` together, take turns along the vertices."""
    process, layout = part.process, part.process.layout
    scope, panel = process.scope(operation, process.share.held), process.notes["panel"]
    with _room(process) as (lists, places):
        corner = _corner(process, places, scope.into.dtype)
        for turn in range(_TURNS if process.divided else 1):
            place, count = first + part.number, total
            if process.divided:  # back and forth, since the work on an entry rises or falls
                place = turn * total + (total - 1 - place if turn % 2 else place)
                count *= _TURNS
            highest = 0 if len(corner.sizes) else low, layout.vertices  # of these triangles
            piece = _piece(process, layout.sides, highest, place, count)
            for vertices in batches(process, layout.sides, piece, lists, superstep, own=False):
                kernels_of(operation)(
                    "map_triangles", vertices, lists, layout.directed, corner, panel, low, scope
                )
