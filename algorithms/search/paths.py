"""Weighted shortest paths: to all vertices by delta-stepping (Meyer and Sanders), or to one."""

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
from daskgraph.errors import InputError
from daskgraph.graph import access_to

_WIDTH = 12  # a bucket, in mean weights over mean degree: fewer rounds outweigh the repeated edges
_SHRINK = 2.0**-40  # with weights times this, no path's length passes what a float64 holds


def _buckets_per_unit(g: Graph) -> float:
    degree = max(1.0, g.num_edges * (2 - g.directed) / max(1, g.num_vertices))
    layout = access_to(g).layout
    delta = max(layout.min_weight, _WIDTH * layout.mean_weight / degree) if g.weighted else 1.0
    return 1 / min(max(delta, 1e-300), 1e300)


def _can_overflow(g: Graph) -> bool:
    """Whether the finite weights together are too heavy for a float64, or nearly."""
    layout = access_to(g).layout
    return layout.mean_weight * layout.entries > 1e308


def _refuse_overflow(run: Run) -> None:
    """An infinite distance would say that a vertex is not reached."""
    run.edge_map(
        lambda u, weight, distance: distance[u] < np.inf and weight < np.inf,
        into="beyond",
        where=lambda v, distance: distance[v] == np.inf,
    )
    run.vertex_map(lambda v, beyond: beyond[v], totals="overflows")
    if run.total("overflows"):
        raise InputError(
            "some distances are too great for a float64; build the graph with smaller weights"
        )


def _shortest_paths(run: Run, source: Any, scale: float, can_overflow: bool) -> Result:
    start = run.vertices([source])
    run.property("distance", "float64", combine="min")
    if can_overflow:
        run.property("beyond", "uint8", combine="or")
    run.let(scale=scale)
    run.assign("distance", start, 0)
    run.traverse(
        start,
        lambda u, weight, distance: distance[u] + weight,
        into="distance",
        bucket=lambda v, distance, scale: int(min(distance[v] * scale, 2e9)),
        monotone=True,
    )
    if can_overflow:
        _refuse_overflow(run)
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
    arguments = source, _buckets_per_unit(g), _can_overflow(g)
    found = execute(
        g, _shortest_paths, *arguments, hints=TRAVERSES, progress=progress, checkpoint=checkpoint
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
    if not path and _can_overflow(g):
        path = route.search(g, (source, target), _SHRINK, progress, checkpoint)
    return path
