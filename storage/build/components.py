"""An order for graphs of many small components, which puts the vertices of each together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.build.census import Census, codes_of
from daskgraph.storage.build.scratch import Scratch
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.memory.space import zeros

_AHEAD = 16  # steps between a prefetch and its use


@inline
def _root(links: Array, vertex: int) -> int:
    """A link is how far below a vertex its parent is, so zeros make each its own root."""
    while links[u64(vertex)]:
        links[u64(vertex)] += links[u64(vertex - links[u64(vertex)])]
        vertex = u32(vertex - links[u64(vertex)])
    return vertex


@kernel
def _join(links: Array, sources: Array, targets: Array) -> None:
    last = len(sources) - 1
    for i in range(len(sources)):
        far, near = u64(min(i + 2 * _AHEAD, last)), u64(min(i + _AHEAD, last))
        for ends in (sources, targets):
            prefetch(links, ends[far])
            prefetch(links, ends[near] - links[ends[near]])
        source, target = _root(links, sources[i]), _root(links, targets[i])
        links[u64(max(source, target))] = max(source, target) - min(source, target)


@kernel
def _place(links: Array, number: Array) -> None:
    last = len(links) - 1
    for vertex in range(last, -1, -1):  # the size of each one's tree; children come after parents
        ahead = max(vertex - _AHEAD, 0)
        prefetch(number, ahead - links[u64(ahead)])
        number[vertex] += 1
        number[u64(vertex - links[vertex])] += number[vertex] * u32(links[vertex] > 0)
    placed = 0
    for vertex in range(len(links)):  # a tree takes the last places that its parent has left
        ahead = min(vertex + _AHEAD, last)
        prefetch(number, ahead - links[u64(ahead)])
        size, parent = number[vertex], u64(vertex - links[vertex])
        if links[vertex]:
            number[vertex] = number[parent]
            number[parent] -= size
        else:
            placed += size
            number[vertex] = placed - 1


def component_order(scratch: Scratch, spills: Sequence[Spill], census: Census) -> Array:
    """Each vertex's place. It takes one pass over the edges, and no lists."""
    links, number = (zeros(census.vertices, np.uint32) for _ in range(2))
    first = np.uint32(codes_of(spills).start)
    table = scratch.view(census.ordinals) if census.ordinals else None
    for spill in spills:
        if spill.edges:
            ends = (scratch.view(column.values) - first for column in spill.ends)
            _join(links, *(codes if table is None else table[codes] for codes in ends))
    _place(links, number)
    return number
