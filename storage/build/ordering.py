"""Chooses each vertex's place on disk.

``"ioe"`` follows Yang, Liang and Yang, "Practicably Boosting the Processing Performance of BFS-like
Algorithms on Semi-External Graph System via I/O-Efficient Graph Ordering"; ``"bfs"`` follows
RealGraph; ``"neighborhood"`` follows ChunkGraph.
"""

from __future__ import annotations

import numpy as np

from daskgraph.config import setting
from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.jit.machine import bit_length
from daskgraph.storage.build.buckets import Workspace
from daskgraph.storage.build.search import by_falling_degree, search_order
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.memory.space import zeros

ORDERS = ("auto", "ioe", "bfs", "neighborhood", "none")
_SAMPLES, _SAMPLE_EDGES = 64, 1024
_SMALLEST_BIN = 3  # degrees below 8 share a bin, or a road network would be torn into layers


def has_locality(spill: Spill, ordinals: Array) -> bool:
    """Whether edges typically span less than the square root of the number of ids.

    No order gets a social graph near that, while crawls and maps usually come that way.
    """
    starts = np.unique(np.linspace(0, spill.count, _SAMPLES, endpoint=False, dtype=np.int64))
    pairs = ordinals[np.concatenate([spill.pairs(start, _SAMPLE_EDGES) for start in starts])]
    spans = np.abs(pairs[:, 0].astype(np.int64) - pairs[:, 1])
    return bool(np.log2(1 + spans).mean() < np.log2(len(ordinals)) / 2)


@inline
def _bin(degree: int) -> int:
    return int(32 - max(bit_length(u64(degree)), _SMALLEST_BIN))


@kernel
def _number_by_bins(sequence: Array, degrees: Array, places: Array, number: Array) -> None:
    for degree in degrees:
        places[_bin(degree) + 1] += 1
    for i in range(1, len(places)):
        places[i] += places[i - 1]
    for vertex in sequence:
        number[vertex] = places[_bin(degrees[vertex])]
        places[_bin(degrees[vertex])] += 1


@kernel
def _invert(permutation: Array, inverse: Array) -> None:
    for i in range(len(permutation)):
        inverse[permutation[i]] = i


def inverse_of(permutation: Array) -> Array:
    inverse = zeros(len(permutation), np.uint32)
    _invert(permutation, inverse)
    return inverse


@kernel
def _pass_on(pairs: Array, before: Array, after: Array, directed: bool) -> None:
    for i in range(len(pairs)):
        source, target = pairs[i, 0], pairs[i, 1]
        after[target] = min(after[target], before[source])
        if not directed:
            after[source] = min(after[source], before[target])


def _neighborhoods(spill: Spill, out: Array, into: Array, space: Workspace) -> Array:
    """Every vertex joins the root of greatest in-degree that reaches it within two hops.

    That is what a two-level search from each root in turn gives, but it takes two passes over
    the edges instead of a random read for each vertex.
    """
    keys = zeros(len(out), np.uint64)
    roots = [inverse_of(by_falling_degree(into, keys))]
    for hop in range(2):
        roots.append(roots[-1].copy())
        for start in range(0, spill.count, space.entries):
            _pass_on(spill.pairs(start, space.entries), roots[-2], roots[-1], out is not into)
            space.report((hop + start / spill.count) / 2)
    keys[:] = roots.pop()
    keys <<= np.uint64(32)
    keys |= roots.pop()  # within a neighbourhood, first the root's own neighbours
    del roots
    return inverse_of(np.argsort(keys).astype(np.uint32))


def arrange(order: str, spill: Spill, out: Array, into: Array, space: Workspace) -> Array:
    """The new number of each vertex, for an order other than ``"none"``."""
    if order == "neighborhood":
        return _neighborhoods(spill, out, into, space)
    number = search_order(spill, out, into, order == "ioe", space)
    if order == "ioe" and setting("build.degree-bins"):
        _number_by_bins(inverse_of(number), out, np.zeros(34, np.int64), number)
    return number
