"""Gives ids of any kind their ordinals, by a shuffle in which no task sees more than a range.

Each group of spills deals its distinct ids into ranges. Each range sorts what it was dealt, and
ranks it. Each group then fetches the ranks of its own ids, and writes its spills again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.build import columns
from daskgraph.storage.build.columns import Column
from daskgraph.storage.build.dictionary import Dictionary
from daskgraph.storage.build.permutations import inverse_of, looked_up
from daskgraph.storage.build.plan import Plan, grouped
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.spill import Spill, sample_size, sampled_rows
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.format.layout import MAX_VERTICES
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.inputs.strings import string_parts

# Bytes at the peak of a task, for each id and each byte of text, if no two ids are the same.
_ID_BYTES = 64
_TEXT_COPIES = 3
_OVERSIZE = 2  # times the memory, which those figures may reach since ids repeat
_DIGITS = 20  # of an integer that has to become a string


class _Dealt(NamedTuple):
    """The distinct ids of a group of spills, range after range."""

    ids: Column
    cuts: Array  # where each range starts: a row for the values, and one for the text
    places: Extent  # of every end of the spills, among those ids


class Ranked(NamedTuple):
    """One range."""

    ids: Column  # ascending, and as a store has them
    ranks: Extent  # of all that was dealt to it


def _cost(spill: Spill) -> int:
    return sum(end.size * _ID_BYTES + end.text_bytes * _TEXT_COPIES for end in spill.ends)


def _distinct(
    id_type: str, scratch: Scratch, parts: Sequence[Sequence[Column]], last_use: bool
) -> tuple[IdColumn, Array]:
    """The ids without repeats, and each one's place among those. It reads a part at a time."""
    every = [column for part in parts for column in part]
    dictionary = Dictionary(
        id_type,
        sum(c.size for c in every),
        sum(c.text_bytes if c.text else _DIGITS * c.size * (id_type == "string") for c in every),
    )
    places = []
    for part in parts:
        places.append(dictionary.number(columns.read(scratch, part, id_type)))
        if last_use:
            scratch.release(extent for column in part for extent in column)
    return dictionary.ids(), columns.concatenated(places)


def _samples(scratch: Scratch, spills: Sequence[Spill], room: int) -> Iterator[tuple[Column, int]]:
    """Some ids of each end of the spills, and the rows that they stand for.

    Long ids get fewer, so that their text fits in ``room``. A spill that gets none goes with the
    next.
    """
    size, ends = sample_size(spills), [(c, spill.rows) for spill in spills for c in spill.sample]
    total = sum(column.text_bytes * min(1, size / column.size) for column, _ in ends)
    share, due, rows = min(1, room / max(1, total)), 1.0, 0
    for column, more in ends:
        due, rows = due + share * min(size, column.size), rows + more
        if count := min(int(due), column.size):
            values = column.values.cut(0, count)
            text = column.text and column.text.cut(0, scratch.view(values).sum())
            yield Column(values, text), rows
            due, rows = due - count, 0


def _bounds(
    id_type: str, most: int, room: int, scratch: Scratch, spills: Sequence[Spill]
) -> IdColumn:
    """The first id of each range but the first, so that each takes about ``most`` bytes."""
    parts, costs = [], []
    for column, rows in _samples(scratch, spills, room // _TEXT_COPIES):
        ids = columns.read(scratch, [column], id_type)
        lengths = pc.binary_length(ids).to_numpy() if id_type == "string" else 0 * ids
        parts.append(ids)
        costs.append((_ID_BYTES + _TEXT_COPIES * lengths) * (rows / len(ids)))
    ids = columns.concatenated(parts)
    order = columns.ascending(ids)
    totals = np.cumsum(np.concatenate(costs)[order])
    firsts = order[np.searchsorted(totals, np.arange(most, totals[-1], most))]
    return columns.take(ids, firsts)


def _deal(id_type: str, bounds: IdColumn, scratch: Scratch, spills: Sequence[Spill]) -> _Dealt:
    ends = [[column] for spill in spills for column in spill.ends]
    ids, places = _distinct(id_type, scratch, ends, last_use=True)
    ranges = columns.range_of(ids, bounds).astype(np.min_scalar_type(len(bounds)))
    order = np.argsort(ranges, kind="stable")
    ids = columns.take(ids, order)
    cuts = np.append(0, np.cumsum(np.bincount(ranges, minlength=len(bounds) + 1)))
    text_cuts = string_parts(ids)[0][cuts] if id_type == "string" else 0 * cuts
    return _Dealt(
        ids=columns.put(scratch, ids),
        cuts=np.array([cuts, text_cuts]),
        places=scratch.put(looked_up(inverse_of(order), places)),
    )


def _rank(id_type: str, dealt: Sequence[Column], scratch: Scratch, cuts: Array) -> Ranked:
    """For each group, ``cuts`` has the start and the stop of its values, and of its text."""
    mine = [
        Column(values.cut(*among_values), text and text.cut(*among_text))
        for (values, text), (among_values, among_text) in zip(dealt, cuts.tolist(), strict=True)
    ]
    ids, places = _distinct(id_type, scratch, [mine], last_use=False)
    order = columns.ascending(ids)
    ids, ranks = columns.take(ids, order), scratch.put(looked_up(inverse_of(order), places))
    return Ranked(columns.put_as_stored(scratch, ids), ranks)


class _Group(NamedTuple):
    spills: list[Spill]
    places: Extent
    starts: Array  # of its ids' ranks, in those of each range
    stops: Array


def _rewrite(
    ranks: Sequence[Extent], firsts: Array, scratch: Scratch, group: _Group
) -> list[Spill]:
    """``firsts`` has the first ordinal of each range, and then the number of ids."""
    ordinals = scratch.gather(list(map(Extent.cut, ranks, group.starts, group.stops)), np.uint32)
    ordinals += np.repeat(firsts[:-1].astype(np.uint32), group.stops - group.starts)
    places, spills = scratch.view(group.places), []
    for spill in group.spills:
        ends, sample = [], []
        for _ in spill.ends:
            codes, places = looked_up(ordinals, places[: spill.rows]), places[spill.rows :]
            ends.append(Column(scratch.put(codes)))
            sample.append(Column(scratch.put(codes[sampled_rows(spill.rows)])))
        spills.append(Spill(tuple(ends), tuple(sample), spill.weights, 0, int(firsts[-1]) - 1))
    return spills


def ordinal_spills(
    tasks: Tasks, plan: Plan, spills: Sequence[Spill], id_type: str
) -> tuple[list[Spill], list[Ranked]]:
    """The same spills with ordinals in place of ids, and the ids in ascending order."""
    scratch, phase = tasks.scratch, "numbering the ids"

    total = sum(map(_cost, spills))
    most = plan.task_bytes(total, _ID_BYTES)
    room = plan.memory - scratch.room
    bounds = tasks.one(phase, partial(_bounds, id_type, most, room), spills, most)
    # The larger a group, the more repeats it finds. No ordinal depends on how they are grouped.
    fitting = (plan.memory - scratch.room) / tasks.threads_in_one
    count = tasks.threads * math.ceil(total / tasks.threads / fitting)
    groups = grouped(
        spills, _cost, max(most, min(fitting, total / count + max(map(_cost, spills))))
    )
    need = max(sum(map(_cost, group)) for group in groups)
    dealt = tasks.run(
        f"{phase} (1 of 3)",
        partial(_deal, id_type, bounds),
        groups,
        need,
        finished=lambda group: scratch.drop(e for s in group for e in s.extents_of_ids()),
    )

    cuts = np.array([each.cuts for each in dealt])
    counts, text_bytes = np.diff(cuts).swapaxes(0, 1)  # by group, and by range
    sizes = (counts * _ID_BYTES + text_bytes * _TEXT_COPIES).sum(axis=0)
    used = np.flatnonzero(sizes)
    if sizes.max() > _OVERSIZE * plan.memory:  # the sample that fitted was too small
        raise plan.too_small(int(sizes.max()), "numbering so many long ids")
    ranked = tasks.run(
        f"{phase} (2 of 3)",
        partial(_rank, id_type, [each.ids for each in dealt]),
        [cuts[:, :, number : number + 2] for number in used],
        int(sizes.max()),
    )
    scratch.drop(extent for each in dealt for extent in each.ids)

    firsts = np.cumsum([0, *(each.ids.size for each in ranked)])
    if firsts[-1] > MAX_VERTICES:
        raise InputError(f"a store holds at most {MAX_VERTICES:,} vertices, not {firsts[-1]:,}")
    stops = np.cumsum(counts[:, used], axis=0)
    ranks = [each.ranks for each in ranked]
    rewritten = tasks.run(
        f"{phase} (3 of 3)",
        partial(_rewrite, ranks, firsts),
        list(map(_Group, groups, (each.places for each in dealt), stops - counts[:, used], stops)),
        need,
        finished=lambda group: scratch.drop([group.places]),
    )
    scratch.drop(ranks)
    return [spill for group in rewritten for spill in group], ranked
