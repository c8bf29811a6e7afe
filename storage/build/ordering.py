"""Gives each vertex its place on disk.

``"ioe"`` follows Yang, Liang and Yang, "Practicably Boosting the Processing Performance of BFS-like
Algorithms on Semi-External Graph System via I/O-Efficient Graph Ordering"; ``"bfs"`` follows
RealGraph; ``"neighborhood"`` follows ChunkGraph.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.jit.machine import bit_length
from daskgraph.storage.build import adjacency
from daskgraph.storage.build.adjacency import Adjacency, Sorted, fetch
from daskgraph.storage.build.balls import ball_order, links_for_each
from daskgraph.storage.build.buckets import Edges, Keying
from daskgraph.storage.build.census import CODE_BYTES, Census, codes_of
from daskgraph.storage.build.components import component_order
from daskgraph.storage.build.permutations import inverse_of, looked_up
from daskgraph.storage.build.plan import LEAST_MEMORY, Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.search import by_falling_degree, search_order
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.memory.space import empty, zeros

# The bytes for each vertex that each order takes, in one task.
ORDER_BYTES = {
    "ioe": 32,
    "bfs": 32,
    "neighborhood": 32,
    "balls": 20,
    "components": CODE_BYTES,
    "degree": CODE_BYTES,
    "none": 0,
}
ORDERS = ("auto", *ORDER_BYTES)
_PHASE = "ordering"
_SMALLEST_BIN = 3  # degrees below 8 share a bin, or a road network would be torn into layers
_DEGREES_APART = 1 << 16  # greater ones are so few that they need no order among them


class Arrangement(NamedTuple):
    vertices: Extent  # by ordinal
    ordinals: Extent  # by vertex
    table: Extent  # the vertex of each code


@kernel
def _number_by_class(sequence: Array, classes: Array, places: Array, number: Array) -> None:
    """The greatest class comes first. An empty sequence stands for the order of ordinals."""
    for value in classes:
        places[min(value, len(places) - 1)] += 1
    total = 0
    for i in range(len(places) - 1, -1, -1):
        places[i], total = total, total + places[i]
    for i in range(len(classes)):
        vertex = u64(sequence[i] if len(sequence) else i)
        own = u64(min(classes[vertex], len(places) - 1))
        number[vertex] = places[own]
        places[own] += 1


@inline
def _bin(degree: int) -> int:
    return int(max(bit_length(u64(degree)), _SMALLEST_BIN))


@kernel
def _replace_by_bins(degrees: Array) -> None:
    for i in range(len(degrees)):
        degrees[i] = _bin(degrees[i])


@kernel
def _pass_on(lists: Adjacency, before: Array, after: Array) -> None:
    for vertex in range(len(before)):
        at, stop = lists.offsets[vertex], lists.offsets[vertex + 1]
        while at < stop:
            first, last = fetch(lists, at, stop, lists.offsets[-1])
            for neighbor in lists.buffer[first:last]:
                after[neighbor] = min(after[neighbor], before[vertex])
            at += last - first


def _neighborhoods(lists: Adjacency) -> Array:
    """Every vertex joins the root of greatest in-degree that reaches it within two hops.

    That is what a two-level search from each root in turn gives, but it takes two passes over
    the edges instead of a random read for each vertex.
    """
    keys = zeros(len(lists.offsets) - 1, np.uint64)
    roots = [inverse_of(by_falling_degree(adjacency.in_degrees(lists), keys))]
    for _ in range(2):
        roots.append(roots[-1].copy())
        _pass_on(lists, roots[-2], roots[-1])
    keys[:] = roots.pop()
    keys <<= np.uint64(32)
    keys |= roots.pop()  # within a neighbourhood, first the root's own neighbours
    del roots
    return np.argsort(keys).astype(np.uint32)


def _searched(plan: Plan, order: str, lists: Adjacency) -> tuple[Array, Array]:
    """The vertex of each ordinal, and the ordinal of each vertex."""
    if order == "neighborhood":
        sequence = _neighborhoods(lists)
        return inverse_of(sequence), sequence
    number = search_order(lists, adjacency.in_degrees(lists), by_degree=order == "ioe")
    if order == "ioe" and plan.degree_bins:
        _replace_by_bins(bins := adjacency.out_degrees(lists))
        _number_by_class(inverse_of(number), bins, np.zeros(33, np.int64), number)
    return number, inverse_of(number)


def _arrangement(scratch: Scratch, census: Census, number: Array, sequence: Array) -> Arrangement:
    vertices = table = scratch.put(number)
    if census.ordinals:
        table = scratch.put(looked_up(number, scratch.view(census.ordinals)))
    return Arrangement(vertices, scratch.put(sequence), table)


def _by_search(
    plan: Plan, order: str, census: Census, room: int, scratch: Scratch, parts: Sequence[Sorted]
) -> Arrangement:
    with adjacency.loaded(scratch, parts, census.vertices, room) as lists:
        number, sequence = _searched(plan, order, lists)
    del lists
    return _arrangement(scratch, census, number, sequence)


def _by_degree(scratch: Scratch, census: Census) -> Arrangement:
    number, places = empty(census.vertices, np.uint32), np.zeros(_DEGREES_APART, np.int64)
    _number_by_class(number[:0], scratch.view(census.degrees), places, number)
    return _arrangement(scratch, census, number, inverse_of(number))


def _by_ball(census: Census, width: int, scratch: Scratch, spills: Sequence[Spill]) -> Arrangement:
    sequence = ball_order(scratch, spills, census, width)
    return _arrangement(scratch, census, inverse_of(sequence), sequence)


def _by_component(census: Census, scratch: Scratch, spills: Sequence[Spill]) -> Arrangement:
    scratch.release([census.ordinals])
    number = component_order(scratch, spills, census)
    vertices = table = scratch.put(number)
    if census.codes:
        vertices = scratch.put(number := looked_up(number, scratch.view(census.codes)))
    return Arrangement(vertices, scratch.put(inverse_of(number)), table)


def arrange(
    tasks: Tasks, plan: Plan, order: str, census: Census, spills: Sequence[Spill], directed: bool
) -> Arrangement:
    """For an order other than ``"none"``. It drops the census's degrees."""
    codes = codes_of(spills)
    need = max(census.vertices * ORDER_BYTES[order], len(codes) * CODE_BYTES)
    if order == "degree":
        arrangement = tasks.one(_PHASE, _by_degree, census, need)
        tasks.scratch.drop([census.degrees])
        return arrangement
    if order == "balls":
        room = plan.memory - LEAST_MEMORY - 4 * len(codes)
        width = tasks.one(_PHASE, partial(links_for_each, room), census, need)
        tasks.scratch.drop([census.degrees])
        need = max(need, 4 * (width * census.vertices + len(codes)))
        return tasks.one(_PHASE, partial(_by_ball, census, width), spills, need)
    tasks.scratch.drop([census.degrees])
    if order == "components":
        return tasks.one(_PHASE, partial(_by_component, census), spills, need)
    keying = Keying(codes.start, census.vertices, 1, forward=True, backward=not directed)
    parts = adjacency.sort_lists(tasks, plan, Edges(spills, census.ordinals, None), keying)
    room = min(sum(part.neighbors.nbytes for part in parts), plan.memory - LEAST_MEMORY - need)
    search = partial(_by_search, plan, order, census, room)
    arrangement = tasks.one("ordering (3 of 3)", search, parts, need + room)
    tasks.scratch.drop(extent for part in parts for extent in part)
    return arrangement
