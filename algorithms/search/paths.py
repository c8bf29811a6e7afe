"""Weighted shortest paths, by delta-stepping (Meyer and Sanders)."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    NONE,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    check_weights,
    execute,
)
from daskgraph.errors import warn
from daskgraph.graph import access_to

_WIDTH = 12  # a bucket, in mean weights over mean degree: fewer rounds outweigh the repeated edges
_SHRINK = 2.0**-40  # with weights times this, no path's length passes what a float64 holds
_NO_PARENT = np.uint64(2**64 - 1)


def _buckets_per_unit(g: Graph) -> float:
    degree = max(1.0, g.num_edges * (2 - g.directed) / max(1, g.num_vertices))
    layout = access_to(g).layout
    delta = max(layout.min_weight, _WIDTH * layout.mean_weight / degree) if g.weighted else 1.0
    return 1 / min(max(delta, 1e-300), 1e300)


def _can_overflow(g: Graph) -> bool:
    """Whether the finite weights together are too heavy for a float64, or nearly."""
    layout = access_to(g).layout
    return layout.mean_weight * layout.entries > 1e308


def _relax(run: Run, start: Array, scale: float, unit: float = 1.0) -> None:
    """Every weight counts ``unit`` times."""
    run.property("distance", "float64", combine="min")
    run.let(scale=scale / unit, unit=unit)
    run.assign("distance", start, 0)
    run.traverse(
        start,
        lambda u, weight, distance, unit: distance[u] + weight * unit,
        into="distance",
        bucket=lambda v, distance, scale: int(min(distance[v] * scale, 2e9)),
        monotone=True,
    )


def _warn_of_overflow(run: Run) -> None:
    run.edge_map(
        lambda u, weight, distance: distance[u] < np.inf and weight < np.inf,
        into="beyond",
        where=lambda v, distance: distance[v] == np.inf,
    )
    run.vertex_map(lambda v, beyond: beyond[v], totals="overflows")
    if run.total("overflows"):
        warn(
            "some distances are too great for a float64, and are given as inf although the "
            "vertices are reached; build the graph with smaller weights",
            RuntimeWarning,
        )


def _shortest_paths(run: Run, source: Any, scale: float, heavy: bool = False) -> Result:
    if heavy:
        run.property("beyond", "uint8", combine="or")
    _relax(run, run.vertices([source]), scale)
    if heavy:
        _warn_of_overflow(run)
    return run.result("distance")


def _candidate(
    u: int, v: int, weight: float, distance: Array, hops: Array, ordinal: Array, unit: float
) -> Any:
    tight = distance[u] + weight * unit == distance[v] and hops[u] + 1 == hops[v]
    return np.uint64(ordinal[u]) << np.uint64(32) | np.uint64(u) if tight else _NO_PARENT


def _keep_vertex(v: int, parent: Array) -> None:
    parent[v] = np.uint64(v) if parent[v] == _NO_PARENT else parent[v] & np.uint64(NONE)


def _shortest_path(
    run: Run, source: Any, target: Any, scale: float, unit: float = 1.0
) -> list[Any]:
    start, end = np.split(run.vertices([source, target]), 2)
    run.property("hops", "uint32", combine="min")
    run.property("parent", "uint64", combine="min")
    _relax(run, start, scale, unit)
    if (length := float(run.values("distance", end)[0])) == np.inf:
        return []
    # Counting hops keeps the parents from going round a cycle of zero weights.
    run.let(length=length)
    run.assign("hops", start, 0)
    run.traverse(
        start,
        lambda u, v, weight, distance, hops, unit: (
            hops[u] + 1 if distance[u] + weight * unit == distance[v] else NONE
        ),
        into="hops",
        where=lambda v, distance, length: distance[v] <= length,
        bucket=lambda v, hops: hops[v],
        monotone=True,
    )
    run.edge_map(_candidate, into="parent", where=lambda v, hops: hops[v] != NONE)
    run.vertex_map(_keep_vertex)
    return list(run.ids(run.follow("parent", end[0])[::-1]).tolist())


def shortest_paths(
    g: Graph, source: Any, *, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """The weighted distance from ``source``, 1 an edge if unweighted; ``inf`` if not reached.

    Examples
    --------
    >>> dg.shortest_paths(dg.build(([1, 2, 1], [2, 3, 3], [1, 0.5, 4]), "g.zarr"), 1)[3]
    1.5
    """
    check_weights(g, "shortest_paths")
    arguments = [source, _buckets_per_unit(g)]
    if _can_overflow(g):  # else the call is the one that earlier releases kept checkpoints of
        arguments.append(True)
    hints = TRAVERSES._replace(portable=not _can_overflow(g))  # a warning must reach the user
    return execute(
        g, _shortest_paths, *arguments, hints=hints, progress=progress, checkpoint=checkpoint
    )


def shortest_path(
    g: Graph, source: Any, target: Any, *, progress: Show = None, checkpoint: Folder = None
) -> list[Any]:
    """The ids along a lightest path, ends included; an empty list if there is none.

    Among equally light paths, it is one with the fewest edges.

    Examples
    --------
    >>> dg.shortest_path(dg.build(([1, 2, 1], [2, 3, 3], [1, 0.5, 4]), "g.zarr"), 1, 3)
    [1, 2, 3]
    """
    check_weights(g, "shortest_path")
    arguments = source, target, _buckets_per_unit(g)
    path = execute(
        g, _shortest_path, *arguments, hints=TRAVERSES, progress=progress, checkpoint=checkpoint
    )
    if not path and _can_overflow(g):
        path = execute(
            g,
            _shortest_path,
            *arguments,
            _SHRINK,
            hints=TRAVERSES,
            progress=progress,
            checkpoint=checkpoint,
        )
    return path
