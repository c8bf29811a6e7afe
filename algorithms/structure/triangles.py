"""Triangle counts, and the local clustering coefficient as LDBC Graphalytics defines it."""

from __future__ import annotations

from daskgraph.algorithms.common import (
    Array,
    Folder,
    Graph,
    Hints,
    Result,
    Run,
    Show,
    execute,
)

_TRIANGLES = Hints(entry=4e-8)


def _triangles(run: Run) -> Result:
    run.property("count", "int64", combine="sum")
    run.triangle_map(lambda: 1, into="count")
    return run.result("count")


def _distinct(v: int, neighbors: Array, scratch: Array) -> int:
    count = 0
    for w in neighbors:
        count += w != v and not scratch[w]
        scratch[w] = 1
    for w in neighbors:
        scratch[w] = 0
    return count


def _divide(v: int, links: Array, size: Array) -> None:
    size[v] = links[v] / (size[v] * (size[v] - 1)) if links[v] else 0.0


def _clustering(run: Run) -> Result:
    run.property("links", "int64", combine="sum")
    run.property("size", "float64", combine="sum")
    run.triangle_map(lambda arcs: arcs, into="links")
    run.list_map(_distinct, into="size", direction="both")
    run.vertex_map(_divide)
    return run.result("size")


def triangles(g: Graph, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """The triangles through each vertex, ignoring directions and self-loops.

    Examples
    --------
    >>> dg.triangles(dg.build(([1, 2, 3, 3], [2, 3, 1, 4]), "g.zarr")).to_numpy().tolist()
    [1, 1, 1, 0]
    """
    return execute(
        g, _triangles, whole_lists=True, hints=_TRIANGLES, progress=progress, checkpoint=checkpoint
    )


def clustering(g: Graph, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """The directed edges among each vertex's k distinct neighbours, over k(k - 1).

    Examples
    --------
    >>> dg.clustering(dg.build(([1, 2, 3], [2, 3, 1]), "g.zarr"))[1]
    0.5
    """
    return execute(
        g, _clustering, whole_lists=True, hints=_TRIANGLES, progress=progress, checkpoint=checkpoint
    )
