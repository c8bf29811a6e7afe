"""What tasks do to answer a question about each of some vertices, the *askers*, which ascend."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.jobs.list_jobs import Sides, batches
from daskgraph.engine.kernels import question_kernels
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.kernels.question_kernels import Best, Bins, Pairing
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Part, tracked
from daskgraph.jit import Array
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.read.lists import Lists, tiles_of

_FEW_ASKERS = 64  # they meet too few vertices to be worth huge pages


class Question(NamedTuple):
    sides: Sides
    weights: bool  # are read
    askers: Array
    details: Array  # one for each asker
    superstep: int

    def of_part(self, part: Part) -> Question:
        cuts = np.array([part.number, part.number + 1]) * len(self.askers) // part.job.parts
        mine = slice(*cuts)
        return self._replace(askers=self.askers[mine], details=self.details[mine])


def stage_ordinals(process: Process) -> None:
    process.edges.need(process.edges.store.chunk_names("ordinals"))


def _ordinals(process: Process, vertices: Array) -> Array:
    if process.paged or process.divided:
        return process.edges.store.lookups.take("ordinals", vertices)
    return np.asarray(process.values("ordinal", process.share.held).take(vertices))


def _lists_of(process: Process, asked: Question) -> Iterator[tuple[Lists, slice, Array]]:
    """Batches of lists, each with the askers that it serves, and the row of each of those."""
    with process.borrowed(
        ("lists to ask", asked.weights), lambda: Lists.allocate(process.layout, asked.weights)
    ) as lists:
        is_first = np.diff(asked.askers, prepend=-1) != 0
        done, distinct, numbers = 0, asked.askers[is_first], np.cumsum(is_first) - 1
        for vertices in batches(process, asked.sides, distinct, lists, asked.superstep):
            stop = int(np.searchsorted(asked.askers, vertices[-1], "right"))
            rows = numbers[done:stop] - numbers[done]
            yield (
                lists._replace(offsets=lists.offsets[: len(vertices) + 1]),
                slice(done, stop),
                rows,
            )
            done = stop


def _answer(part: Part, *arrays: Array) -> None:
    part.process.answers["asked", part.process.share.slot, part.number] = arrays


@tracked
def pick(part: Part, question: Question) -> None:
    """The details are fractions. Lists are put in the order of the ids, which no layout changes."""
    process, asked = part.process, question.of_part(part)
    picked = np.full(len(asked.askers), -1)
    for lists, some, rows in _lists_of(process, asked):
        ordinals = _ordinals(process, lists.neighbors[: lists.offsets[-1]])
        bins = Bins.allocate(int(np.diff(lists.offsets).max()))
        question_kernels.pick(lists, ordinals, (rows, asked.details[some]), bins, picked[some])
    _answer(part, picked)


@tracked
def weigh(part: Part, question: Question) -> None:
    """The details are the other ends."""
    asked = question.of_part(part)
    weights = np.empty(len(asked.askers))
    for lists, some, rows in _lists_of(part.process, asked):
        places = np.empty(len(rows), np.int64)
        question_kernels.find_entries(lists, rows, asked.details[some], places)
        weights[some] = np.where(places < 0, np.nan, lists.weights[places] if asked.weights else 1)
    _answer(part, weights)


@contextmanager
def _pairing(process: Process, few: bool) -> Iterator[Pairing]:
    def allocate() -> Pairing:
        counts, met = (zeros(layout.vertices + 1, np.uint32, sparse=few) for _ in range(2))
        return Pairing(Lists.allocate(layout), Lists.allocate(layout), counts, met)

    layout = process.layout
    with process.borrowed("pairings", allocate) as room:
        yield room


def make_room_for_pairs(part: Part) -> None:
    part.process.reserve_room("pairings")


def top_pairs(
    part: Part, question: Question, operation: Operation, constants: dict[str, Any], k: int
) -> None:
    """The question's two sides are those of the first and the second hop."""
    process, asked = part.process, question.of_part(part)
    edges, held, count = process.edges, process.share.held, process.layout.vertices
    keys = (tiles_of(process.layout, [side], 0, count) for side in asked.sides)
    tables: Any = tuple(edges.table(edges.pieces(some)) for some in keys)
    shape, ordinals = (len(asked.askers), k), process.values("ordinal", held)
    best = Best(np.zeros(shape, np.uint32), np.zeros(shape), ordinals)
    few, state = len(question.askers) <= _FEW_ASKERS, process.state(operation, held, constants)
    with _pairing(process, few) as room, process.lane(asked.superstep) as lane:
        arguments = asked.askers, room, best, state, process.halt
        kernels_of(operation)("top_pairs", tables, lane, *arguments)
    order = np.lexsort((ordinals[best.others], -best.scores))
    others, scores = (np.take_along_axis(rows, order, axis=1) for rows in best[:2])
    _answer(part, np.where(scores > 0, others, np.int64(-1)), scores)
