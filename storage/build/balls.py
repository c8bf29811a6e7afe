"""An order for graphs without hubs, which keeps a ball of vertices in each page.

One breadth-first order would give a page a slice of a thin ring, which a search from elsewhere
crosses again and again. It passes through a ball once.

A ball needs no sorted lists. Each vertex has room for a few *links* to its neighbours, which one
pass over the edges fills. Where that is too little, it keeps a random choice of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.build.census import Census, codes_of
from daskgraph.storage.build.permutations import looked_up
from daskgraph.storage.build.scratch import Scratch
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.memory.space import zeros

_WIDTHS = (4, 8, 16, 32)  # links for each vertex, which then straddle no line of the cache
_KEPT = 0.98  # of the edges; with fewer, the balls fray, and the store grows
_SAMPLE = 1 << 16  # degrees
_MIX = 0x9E3779B1  # 2**32 over the golden ratio
_UNMIX = pow(_MIX, -1, 2**32)
_BALL_ENTRIES = 6000  # a page or two; from 750 to 6,000, a search on a road read about the same
_SMALLEST_BALL = 64
_SLICE = 1 << 20  # vertices between looks at Ctrl-C
_AHEAD = 16  # edges between a prefetch and its use


class _Growth(NamedTuple):
    links: Array  # a row for each vertex
    sequence: Array  # the vertices that have their places
    placed: Array  # the same, as a bitmap
    rims: Array  # a stack of ranges of the sequence, whose vertices may have free neighbours
    size: int  # of a ball


@inline
def _keep_greatest(links: Array, vertex: int, link: int) -> None:
    for k in range(links.shape[1]):
        kept = links[u64(vertex), k]
        links[u64(vertex), k], link = max(kept, link), min(kept, link) if kept != link else u32(0)


@kernel
def _link(links: Array, sources: Array, targets: Array) -> None:
    """A link is a hash of the sum of its ends, so both tend to keep it, and either finds the other.

    Zero is no link. Neither the order of the edges nor their repeats change which are kept.
    """
    last = len(sources) - 1
    for i in range(len(sources)):
        prefetch(links, links.shape[1] * sources[u64(min(i + _AHEAD, last))])
        prefetch(links, links.shape[1] * targets[u64(min(i + _AHEAD, last))])
        if sources[i] != targets[i]:
            link = u32((sources[i] + targets[i]) * u64(_MIX))
            _keep_greatest(links, sources[i], link)
            _keep_greatest(links, targets[i], link)


@inline
def _claim(growth: _Growth, vertex: int, count: int) -> int:
    """Place a vertex if it is free, without a branch that could be mispredicted."""
    word, bit = u64(vertex) >> u64(6), u64(vertex) & u64(63)
    free = ~growth.placed[word] >> bit & u64(1)
    growth.placed[word] |= u64(1) << bit
    growth.sequence[u64(count)] = vertex
    return count + int(i64(free))


@inline
def _expand(growth: _Growth, vertex: int, count: int) -> int:
    width = growth.links.shape[1]
    for k in range(width):
        link = growth.links[u64(vertex), k]
        neighbor = u32(link * u64(_UNMIX) - vertex) if link else u32(vertex)
        prefetch(growth.links, width * neighbor)
        count = _claim(growth, neighbor, count)
    return count


@kernel
def _grow(growth: _Growth, count: int, depth: int, tried: int) -> tuple[int, int, int]:
    """It takes and returns how many vertices are placed, rims are left, and roots were tried."""
    sequence, rims = growth.sequence, growth.rims
    limit = min(len(sequence) - 1, count + _SLICE)
    while count < limit:
        at = first = count
        if depth:
            rims[depth - 1, 1] -= 1
            count = _expand(growth, sequence[rims[depth - 1, 1]], count)
            depth -= rims[depth - 1, 0] == rims[depth - 1, 1]
        else:
            count, tried = _claim(growth, tried, count), tried + 1
        while at < count < first + growth.size:
            at, count = at + 1, _expand(growth, sequence[u64(at)], count)
        if at < count:
            rims[depth, 0], rims[depth, 1] = at, count
            depth += 1
    return count, depth, tried


def links_for_each(room: int, scratch: Scratch, census: Census) -> int:
    """The fewest that keep nearly all edges, or else the most that fit in ``room`` bytes."""
    sample = np.random.default_rng(0).choice(scratch.view(census.degrees), _SAMPLE)
    fitting = [width for width in _WIDTHS if 4 * width * census.vertices <= room] or [_WIDTHS[0]]
    enough = (w for w in fitting if np.minimum(sample, w).sum() >= _KEPT * sample.sum())
    return next(enough, fitting[-1])


def _links_of(scratch: Scratch, spills: Sequence[Spill], census: Census, width: int) -> Array:
    first = np.uint32(codes_of(spills).start)
    links = zeros(census.vertices * width, np.uint32).reshape(-1, width)
    table = scratch.view(census.ordinals) if census.ordinals else None
    for spill in spills:
        if spill.edges:
            ends = [scratch.view(column.values) - first for column in spill.ends]
            _link(links, *(ends if table is None else (looked_up(table, end) for end in ends)))
    return links


def ball_order(scratch: Scratch, spills: Sequence[Spill], census: Census, width: int) -> Array:
    """The ordinals in their new order, from ``width`` links for each.

    Each ball grows from the rim of the latest one that it can, so a page that holds parts of two
    still holds neighbours.
    """
    vertices, entries = census.vertices, 2 * sum(spill.edges for spill in spills)
    size = max(_SMALLEST_BALL, _BALL_ENTRIES * vertices // entries)
    growth = _Growth(
        links=_links_of(scratch, spills, census, width),
        sequence=zeros(vertices + 1, np.uint32),  # a claim writes even when it fails
        placed=zeros(vertices // 64 + 1, np.uint64),
        rims=np.empty((vertices // size + 1, 2), np.int64),  # only a full ball leaves one
        size=size,
    )
    count = depth = tried = 0
    while count < vertices:
        count, depth, tried = _grow(growth, count, depth, tried)
    return growth.sequence[:-1]
