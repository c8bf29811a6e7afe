"""The lightest or heaviest spanning forest, by Boruvka's method.

In each pass, every tree takes its best edge to another, and the trees that these join are
contracted into one, by giving their vertices one root. The largest tree need not choose, so its
lists are not read. Edges of equal weight are ranked by their ids, so there is one answer.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    NONE,
    SWEEPS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    execute,
)
from daskgraph.config import memory_or_default
from daskgraph.engine.kernels.combine import atomic_min
from daskgraph.graph import access_to
from daskgraph.results.aligning import by_vertex

_NO_EDGE = np.uint64(2**64 - 1)
_SIGN, _HALF = np.uint64(1 << 63), np.uint64(32)
_SAMPLES = 1024  # enough to find a tree that holds a few percent of the vertices


def _rank(weight: float, flip: Any) -> Any:
    """A word that is in the order of the weights, or with ``flip`` all ones against it."""
    bits = np.float64(weight + 0.0).view(np.uint64)
    return (~bits if bits & _SIGN else bits | _SIGN) ^ flip


def _weights_of(ranks: Array, flip: Any) -> Array:
    ranks = ranks ^ flip
    bits: Array = np.where(ranks & _SIGN, ranks ^ _SIGN, ~ranks)
    return bits.view(np.float64)


def _pair(first: Any, second: Any) -> Any:
    return np.uint64(min(first, second)) << _HALF | np.uint64(max(first, second))


def _plant(v: int, root: Array, vertex_of: Array, ordinal: Array) -> None:
    root[v], vertex_of[ordinal[v]] = v, v


def _best_rank(u: int, v: int, weight: float, root: Array, flip: Any) -> Any:
    return _rank(weight, flip) if root[u] != root[v] else _NO_EDGE


def _note_borders(v: int, root: Array, best: Array, outer: Array, giant: int) -> Any:
    """A vertex with no edge to another tree will never have one again."""
    if root[v] != giant:
        outer[v] = best[v] != _NO_EDGE
    return best[v] != _NO_EDGE


def _best_ends(
    u: int, v: int, weight: float, root: Array, best: Array, ordinal: Array, flip: Any
) -> Any:
    is_best = _rank(weight, flip) == best[v] and root[u] != root[v]
    return _pair(ordinal[u], ordinal[v]) if is_best else _NO_EDGE


def _aim(v: int, root: Array, ends: Array, vertex_of: Array, target: Array) -> None:
    target[v] = NONE
    if root[v] == v and ends[v] != _NO_EDGE:
        first, second = vertex_of[ends[v] >> _HALF], vertex_of[np.uint32(ends[v])]
        target[v] = root[second] if root[first] == v else root[first]
        ends[v] = _pair(first, second)


def _hook(v: int, root: Array, target: Array, best: Array, ends: Array, edge: Array) -> None:
    """Of two trees that choose each other, the lesser root stays. Any other keeps its edge."""
    if target[v] != NONE and (target[target[v]] != v or target[v] < v):
        root[v], edge[v, 0], edge[v, 1] = target[v], ends[v], best[v]
    best[v] = ends[v] = _NO_EDGE


def _shorten(v: int, root: Array) -> None:
    """Halve the path to the root, which any thread may do at any time."""
    while root[root[v]] != root[v]:
        root[v] = root[root[v]]
        v = root[v]


def _flatten(v: int, root: Array) -> None:
    while root[root[v]] != root[v]:
        root[v] = root[root[v]]


def _choose_edges(run: Run) -> bool:
    """Give each root the rank and the ends of its tree's best edge. Return whether any has one."""
    samples = np.arange(0, run.num_vertices, run.num_vertices // _SAMPLES + 1)
    roots, counts = np.unique(run.values("root", samples), return_counts=True)
    run.let(giant=np.uint32(roots[counts.argmax()] if len(roots) else NONE))
    run.edge_map(
        _best_rank,
        into="best",
        where=lambda v, root, outer, giant: outer[v] and root[v] != giant,
        direction="both",
    )
    run.vertex_map(_note_borders, totals="choosing")
    if not run.total("choosing"):
        return False
    run.vertex_map(lambda v, root, best: atomic_min(best, root[v], best[v]))
    run.edge_map(
        _best_ends,
        into="ends",
        where=lambda v, root, best: best[v] != _NO_EDGE and best[v] == best[root[v]],
        direction="both",
    )
    run.vertex_map(lambda v, root, ends: atomic_min(ends, root[v], ends[v]))
    return True


def _spanning_forest(run: Run, flip: Any) -> Result:
    """Each vertex but a root has one edge: its two vertices, and its rank."""
    for name in ("root", "target", "vertex_of"):
        run.property(name, "uint32")
    for name in ("best", "ends"):
        run.property(name, "uint64", combine="min")
    run.property("outer", "uint8", 1)
    run.property("edge", "uint64", _NO_EDGE, width=2)
    run.let(flip=flip)
    run.vertex_map(_plant)
    while _choose_edges(run):
        for function in (_aim, _hook, _shorten, _flatten):
            run.vertex_map(function)
    return run.result("edge")


def _edges(g: Graph, chosen: Result, flip: Any) -> Iterator[tuple[Array, Array, Array | None]]:
    access = access_to(g)
    for rows in by_vertex(chosen, access.store, memory_or_default(access.options.memory)):
        ends, ranks = rows[rows[:, 0] != _NO_EDGE].T
        first, second = (ends >> _HALF).astype(np.uint32), ends.astype(np.uint32)
        yield first, second, _weights_of(ranks, flip) if g.weighted else None


def spanning_forest(
    g: Graph,
    *,
    maximum: bool = False,
    path: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Show = None,
    checkpoint: Folder = None,
    storage_options: dict[str, Any] | None = None,
) -> Graph:
    """An undirected graph of all vertices, and the lightest edges that keep each component whole.

    With ``maximum`` it has the heaviest. Filtering that one by ``min_weight`` gives the components
    that the graph itself has at that threshold. Directions are ignored. ``path``, ``overwrite`` and
    ``storage_options`` are as for ``Graph.filter``.

    Examples
    --------
    >>> ring = dg.build(([1, 2, 3], [2, 3, 1], [5, 1, 2]), "g.zarr")
    >>> sorted(dg.spanning_forest(ring).edges().compute().weight)
    [1.0, 2.0]
    """
    from daskgraph.derived import stores  # loads Arrow

    access, flip = access_to(g), _NO_EDGE if maximum else np.uint64(0)
    target = stores.Target(path, overwrite, progress, storage_options)
    stores.check_target(target)
    # A root is any vertex, so all state must be in one place. One interval is never paged.
    options: Any = {
        "whole_lists": access.layout.intervals > 1,
        "one_worker": True,
        "checkpoint": checkpoint,
    }
    chosen = execute(g, _spanning_forest, flip, hints=SWEEPS, progress=progress, **options)
    store = stores.with_edges(access, target, "spanning_forest", _edges(g, chosen, flip))
    return Graph(store, access.options, access.own_client)
