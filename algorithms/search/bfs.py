"""Breadth-first search. The engine picks the direction of each superstep, as Ligra does."""

from __future__ import annotations

from typing import Any

from daskgraph.algorithms.common import (
    SKIMS,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    as_distances,
    execute,
    optional_whole,
)


def _bfs(run: Run, source: Any, max_depth: int | None, direction: str) -> Result:
    start = run.vertices([source])
    run.property("depth", "uint32", combine="min")
    run.assign("depth", start, 0)
    run.traverse(
        start,
        lambda u, depth: depth[u] + 1,
        into="depth",
        where=lambda v, depth, level: depth[v] > level + 1,
        bucket=lambda v, depth: depth[v],
        until=None if max_depth is None else max_depth - 1,
        direction=direction,
        first=True,
        monotone=True,
    )
    return run.result("depth", dtype="int32")  # the greatest uint32, never lowered, becomes -1


def hops_from(g: Graph, source: Any, direction: str, max_depth: int | None) -> Result:
    """As ``bfs``, but it may also go against the edges, or both ways."""
    arguments = source, max_depth, direction
    return execute(g, _bfs, *arguments, hints=SKIMS, progress=None, checkpoint=None)


def bfs(
    g: Graph,
    source: Any,
    *,
    max_depth: int | None = None,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """Hops from ``source`` along out-edges; -1 if not reached, or further than ``max_depth``.

    Examples
    --------
    >>> dg.bfs(dg.build(([1, 2, 4], [2, 3, 1]), "g.zarr"), 1).to_numpy().tolist()
    [0, 1, 2, -1]
    """
    arguments = source, optional_whole("max_depth", max_depth), "out"
    hops = execute(g, _bfs, *arguments, hints=SKIMS, progress=progress, checkpoint=checkpoint)
    return as_distances(hops)
