"""Counts the edges at each *code*: the 32-bit number that stands for an id in a spill.

Integer ids that lie close together are their own codes, and the count shows which of them exist.
That numbers them many times sooner than ``ranges.py`` would.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, kernel, u32, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.build.plan import LEAST_MEMORY, Plan, grouped
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.format.layout import CHUNK, MAX_VERTICES
from daskgraph.storage.memory.space import empty, zeros

CODE_BYTES = 16  # four arrays of 4 bytes, here and when a vertex order is applied
_SPARSEST = 4  # codes for each end in the input; with more, most of a count would be wasted
_MOST = 2**32 - 2  # where a tally stays
_AHEAD = 32  # ends between a prefetch and its use


class Census(NamedTuple):
    vertices: int
    degrees: Extent  # by ordinal: the ends of edges there, repeats included
    ordinals: Extent | None  # by code; none if every code is in use
    codes: Extent | None  # by ordinal, likewise


def codes_of(spills: Sequence[Spill]) -> range:
    return range(min(spill.low for spill in spills), max(spill.high for spill in spills) + 1)


def ids_are_codes(plan: Plan, spills: Sequence[Spill]) -> bool:
    ends = [column for spill in spills for column in spill.ends]
    if any(column.text or column.values.dtype != "uint32" for column in ends):
        return False
    count = len(codes_of(spills))
    most = min(MAX_VERTICES, _SPARSEST * sum(column.size for column in ends) + CHUNK)
    return count <= most and plan.fits(count * CODE_BYTES)


@kernel
def _tally(codes: Array, first: int, is_end: bool, tallies: Array) -> None:
    """A tally is twice the degree, and its lowest bit says that the vertex exists."""
    last = len(codes) - 1
    for i in range(len(codes)):
        prefetch(tallies, codes[u64(min(i + _AHEAD, last))] - first)
        tally = tallies[u64(codes[i] - first)]
        tallies[u64(codes[i] - first)] = (tally + u32(2 * (is_end & (tally < _MOST)))) | u32(1)


@kernel
def _add(tallies: Array, more: Array) -> None:
    for i in range(len(more)):
        both = (u64(tallies[i]) >> u64(1)) + (u64(more[i]) >> u64(1))
        tallies[i] = min(u64(2) * both, u64(_MOST)) | u64((tallies[i] | more[i]) & 1)


@kernel
def _rank(tallies: Array, degrees: Array, codes: Array) -> None:
    """Replace each tally by its code's ordinal. The other two arrays have a place to spare."""
    ordinal = 0
    for code in range(len(tallies)):
        tally, tallies[code] = tallies[code], ordinal  # the last code is in use, so that exists
        degrees[u64(ordinal)], codes[u64(ordinal)] = tally >> 1, code
        ordinal += tally & 1


def _count(codes: range, scratch: Scratch, spills: Sequence[Spill]) -> Extent:
    tallies = zeros(len(codes), np.uint32)
    for spill in spills:
        for column in spill.ends:
            _tally(scratch.view(column.values), codes.start, bool(spill.edges), tallies)
    return scratch.put(tallies)


def _sum_up(scratch: Scratch, counted: Sequence[Extent]) -> Census:
    tallies = scratch.take(counted[0])
    for more in counted[1:]:
        _add(tallies, scratch.take(more))
    vertices = int(np.count_nonzero(tallies))
    if vertices == len(tallies):
        tallies >>= 1
        return Census(vertices, scratch.put(tallies), None, None)
    degrees, codes = (empty(vertices + 1, np.uint32) for _ in range(2))
    _rank(tallies, degrees, codes)
    return Census(vertices, *map(scratch.put, (degrees[:-1], tallies, codes[:-1])))


def take_census(tasks: Tasks, spills: Sequence[Spill]) -> Census:
    """Codes count from the least one that is in use."""
    codes, phase = codes_of(spills), "counting the vertices"
    rows = [spill.rows for spill in spills]
    # Each task fills and adds an array of all codes, so it should have at least as many ends.
    count = max(1, min(tasks.threads, 2 * sum(rows) // len(codes)))
    groups = grouped(spills, lambda spill: spill.rows, sum(rows) / count + max(rows))
    counted = tasks.run(phase, partial(_count, codes), groups, 4 * len(codes) + LEAST_MEMORY // 2)
    census = tasks.one(phase, _sum_up, counted, CODE_BYTES * len(codes))
    tasks.scratch.drop(counted)
    return census
