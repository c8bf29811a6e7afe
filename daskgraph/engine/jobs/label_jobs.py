"""What tasks do in a ``label_map``. Every process makes all moves, so each knows every label."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.jobs.list_jobs import list_lengths
from daskgraph.engine.kernels import label_kernels
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.label_kernels import Desk, Labelling, Shift
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Part
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.lists import Lists, tiles_of

# Answers depend on these, so they are no settings. A cohort's cards stay in the processor's cache.
_COHORT_WORK = 1 << 16  # entries, and LIST_COST for each vertex
_COHORT_VERTICES = _COHORT_WORK // LIST_COST + 1


class Relabel(NamedTuple):
    """One call of ``label_map``. The strings name properties."""

    operation: Operation
    labels: str
    mass: str
    sizes: str
    due: str
    weighted: bool
    unit: float
    merging: bool
    seed: int


class Rota(NamedTuple):
    """How many cohorts and shifts a store has. More shifts see fresher labels, but wait oftener."""

    cohorts: int
    shifts: int

    @classmethod
    def of(cls, layout: Layout) -> Rota:
        work = layout.entries * len(layout.sides) + LIST_COST * layout.vertices
        cohorts = -(-work // _COHORT_WORK)
        return cls(cohorts, math.isqrt(cohorts - 1) + 1)


def _borders(process: Process) -> Array:
    """Where each cohort begins, and the last ends. Those after a hub may be empty."""
    if "cohorts" not in process.notes:
        goals = np.arange(Rota.of(process.layout).cohorts + 1) * _COHORT_WORK
        borders, done = np.zeros(len(goals), np.int64), 0
        for lengths in list_lengths(process, process.layout.sides):
            after = done + np.cumsum(costs := lengths + LIST_COST)
            borders += np.searchsorted(after - costs, goals)
            done = after[-1]
        process.notes["cohorts"] = borders
    return np.asarray(process.notes["cohorts"])


def _own_spans(process: Process) -> list[Span]:
    """A cohort goes to the owner of its first vertex."""
    borders = _borders(process)
    moved = borders[np.searchsorted(borders, process.share.spans)].tolist()
    return [(low, high) for low, high in moved if low < high] if process.share.spans else []


def stage_cohorts(process: Process) -> None:
    edges, spans = process.edges, _own_spans(process)
    keys = tiles_of(process.layout, process.layout.sides, 0, process.layout.vertices)
    edges.need_rows(keys, spans)
    pieces = edges.pieces(keys, spans)
    edges.need_entries([(key, *edges.entries_of(key, span)) for key, span in pieces], weights=True)


def _most_cards(layout: Layout) -> int:
    """For a cohort's entries, its vertices' labels and their numbers, and a few to spare."""
    return min(layout.vertices, _COHORT_WORK + sum(layout.longest.values())) + 4


def _new_desk(layout: Layout) -> tuple[Lists, Desk]:
    most = _most_cards(layout)
    held, vertices = np.zeros((2, _COHORT_VERTICES + 1), np.uint32)
    desk = Desk(
        cards=zeros(layout.vertices, np.uint32),
        names=zeros(most, np.uint32),
        sizes=zeros(most, np.float64),
        links=zeros(most, np.float64),
        touched=zeros(most, np.uint32),
        held=held,
        entries=zeros(Lists.room(layout), np.uint32),
        vertices=vertices,
    )
    return Lists.allocate(layout, weights=bool(layout.weight_type)), desk


class _Superstep:
    """What the jobs of one ``label_map`` share."""

    def __init__(self, process: Process, call: Relabel) -> None:
        layout, edges, arrays = process.layout, process.edges, process.arrays
        generator, rota = np.random.default_rng(call.seed), Rota.of(layout)
        self.known = Labelling(
            labels=arrays[call.labels].values,
            mass=arrays[call.mass].values,
            sizes=arrays[call.sizes].values,
            due=arrays[call.due].values,
            weighted=call.weighted,
            unit=call.unit,
            merging=call.merging,
            salt=int(generator.integers(1 << 62)),
        )
        self.state = process.state(call.operation, process.share.held)
        keys, spans = tiles_of(layout, layout.sides, 0, layout.vertices), _own_spans(process)
        self.table = edges.table(edges.pieces(keys, spans), call.weighted)
        self._borders, self._spans = _borders(process), np.ravel(spans)
        # A shift has one of every few consecutive cohorts, so those that run together lie apart.
        grid = np.arange(-(-rota.cohorts // rota.shifts) * rota.shifts).reshape(-1, rota.shifts)
        self._members = generator.permuted(grid, axis=1).T
        self.shift: Shift | None = None
        self.moves, self.gain = 0, 0.0

    def shift_at(self, number: int) -> Shift:
        members = self._members[number]
        members = members[members < len(self._borders) - 1]
        lows, highs = self._borders[members], self._borders[members + 1]
        ends = np.cumsum(highs - lows)
        movers, targets = np.empty((2, ends[-1] if len(ends) else 0), np.uint32)
        return Shift(
            lows=lows,
            highs=highs,
            places=ends - (highs - lows),
            mine=np.flatnonzero(np.searchsorted(self._spans, lows, "right") % 2),
            taken=np.zeros(1, np.int64),
            moves=np.zeros(len(lows), np.int64),
            gains=np.zeros(len(lows)),
            turns=np.empty(len(movers), np.uint8),
            movers=movers,
            targets=targets,
        )


def begin(part: Part, call: Relabel) -> None:
    process = part.process
    process.reserve_room("desks")
    process.notes["relabelling"] = step = _Superstep(process, call)
    if not label_kernels.add_up_sizes(step.known.labels, step.known.mass, step.known.sizes):
        raise InputError(f"the labels in {call.labels!r} must be below num_vertices")


def _places_of_moves(shift: Shift, moves: Array) -> Array:
    return np.asarray(
        np.arange(moves.sum()) + (shift.places - moves.cumsum() + moves).repeat(moves)
    )


def _share(process: Process, ended: Shift | None, due: Array, superstep: int) -> None:
    """Tell all processes the moves that were made here, and which vertices have become due."""
    mine: list[Any] = [np.packbits(due)]
    if ended:
        places = _places_of_moves(ended, ended.moves)
        mine += [
            ended.moves.copy(),
            ended.gains.copy(),
            ended.movers[places],
            ended.targets[places],
        ]
    for slot, theirs in enumerate(process.gather(mine)):
        if slot == process.share.slot:
            continue
        process.count(("exchanged", superstep), sum(array.nbytes for array in theirs))
        due |= np.unpackbits(theirs[0], count=len(due))
        if ended:
            moves, gains, movers, targets = theirs[1:]
            places = _places_of_moves(ended, moves)
            ended.movers[places], ended.targets[places] = movers, targets
            ended.moves[:] += moves
            ended.gains[:] += gains


def change_shift(part: Part, number: int | None, superstep: int) -> None:
    """End the shift under way, if there is one, and begin that of this number, if there is one."""
    process, step = part.process, part.process.notes["relabelling"]
    ended, known = step.shift, step.known
    step.shift = None if number is None else step.shift_at(number)
    if step.shift:
        label_kernels.begin_shift(step.shift, known.due)
    if process.divided:
        _share(process, ended, step.shift.turns if step.shift else known.due, superstep)
    if ended:
        label_kernels.end_shift(ended, known)
        step.moves += int(ended.moves.sum())
        step.gain += math.fsum(ended.gains.tolist())
    if not step.shift:
        process.answers["moves"] = [step.moves, step.gain, int(np.count_nonzero(known.due))]
        del process.notes["relabelling"]


def choose(part: Part, operation: Operation, superstep: int) -> None:
    process, step = part.process, part.process.notes["relabelling"]
    if step.shift.taken[0] < len(step.shift.mine):
        sweep = process.edges.sweep("out", step.known.weighted)
        room = process.borrowed("desks", lambda: _new_desk(process.layout))
        with room as (lists, desk), process.lane(superstep, sweep) as lane:
            arguments = lists, step.shift, step.known, desk, step.state, process.halt
            kernels_of(operation)("choose_labels", step.table, lane, *arguments)
