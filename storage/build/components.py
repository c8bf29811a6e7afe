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
def _join(links: Array, first: int, sources: Array, targets: Array) -> None:
    last = len(sources) - 1
    for i in range(len(sources)):
        far, near = u64(min(i + 2 * _AHEAD, last)), u64(min(i + _AHEAD, last))
        for ends in (sources, targets):
            prefetch(links, ends[far] - first)
            prefetch(links, ends[near] - first - links[u64(ends[near] - first)])
        source, target = _root(links, sources[i] - first), _root(links, targets[i] - first)
        links[u64(max(source, target))] = max(source, target) - min(source, target)


@kernel
def _mark(codes: Array, number: Array) -> None:
    for code in codes:
        number[code] = 1


@kernel
def _place(links: Array, number: Array) -> None:
    """At first, ``number`` has a one for each code that is in use."""
    last = len(links) - 1
    for vertex in range(last, -1, -1):  # the size of each one's tree; children come after parents
        ahead = max(vertex - _AHEAD, 0)
        prefetch(number, ahead - links[u64(ahead)])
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
    """The vertex of each code that is in use. It takes one pass over the edges, and no lists."""
    codes = codes_of(spills)
    links, number = (zeros(len(codes), np.uint32) for _ in range(2))
    for spill in spills:
        if spill.edges:
            _join(links, codes.start, *(scratch.view(column.values) for column in spill.ends))
    if census.codes:
        _mark(scratch.view(census.codes), number)
    else:
        number[:] = 1
    _place(links, number)
    return number
