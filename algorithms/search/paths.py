"""Weighted shortest paths: to all vertices, or to one."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    TRAVERSES,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    as_distances,
    check_weights,
    execute,
)
from daskgraph.algorithms.search import route
from daskgraph.algorithms.search.stepping import buckets_per_unit, can_overflow, relax
from daskgraph.errors import warn

_SHRINK = 2.0**-40  # with weights times this, no path's length passes what a float64 holds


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
    relax(run, run.vertices([source]), scale)
    if heavy:
        _warn_of_overflow(run)
    return run.result("distance")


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
    arguments = [source, buckets_per_unit(g)]
    if can_overflow(g):  # else the call is the one that earlier releases kept checkpoints of
        arguments.append(True)
    hints = TRAVERSES._replace(portable=not can_overflow(g))  # a warning must reach the user
    found = execute(
        g, _shortest_paths, *arguments, hints=hints, progress=progress, checkpoint=checkpoint
    )
    return as_distances(found)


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
    path: list[Any] = route.search(g, (source, target), 1.0, progress, checkpoint)
    if not path and can_overflow(g):
        path = route.search(g, (source, target), _SHRINK, progress, checkpoint)
    return path
