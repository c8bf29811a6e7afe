"""Core numbers, by peeling the vertices of least remaining degree, a bucket at a time.

In a directed graph, in-edges and out-edges both count, as in NetworkX.
"""

from __future__ import annotations

from daskgraph.algorithms.common import (
    SKIMS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    execute,
    whole,
)


def _remove(v: int, core: Array, level: int) -> None:
    core[v] = level


def _peel(run: Run, until: int | None) -> None:
    run.property("remaining", "int64", combine="sum")
    run.property("core", "int32", -1)
    run.edge_map(lambda u, v: u != v, into="remaining", direction="both")
    run.traverse(
        lambda v: True,
        lambda u: -1,
        into="remaining",
        where=lambda v, core: core[v] < 0,
        visit=_remove,
        bucket=lambda v, remaining: remaining[v],
        until=until,
        direction="both",
        monotone=True,
    )


def _core_number(run: Run) -> Result:
    _peel(run, None)
    return run.result("core", dtype="int64")


def _mark_survivor(v: int, core: Array) -> None:
    core[v] = core[v] < 0


def _k_core(run: Run, k: int) -> Result:
    _peel(run, k - 1)
    run.vertex_map(_mark_survivor)
    return run.result("core", dtype="bool")


def core_number(g: Graph, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """The greatest k for which each vertex is in the k-core. Self-loops are ignored.

    Examples
    --------
    >>> graph = dg.build(([1, 2, 3, 3], [2, 3, 1, 4]), "g.zarr", directed=False)
    >>> dg.core_number(graph).to_numpy().tolist()
    [2, 2, 2, 1]
    """
    return execute(g, _core_number, hints=SKIMS, progress=progress, checkpoint=checkpoint)


def k_core(g: Graph, k: int, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """Whether each vertex is in the largest subgraph whose degrees are all at least ``k``.

    Examples
    --------
    >>> graph = dg.build(([1, 2, 3, 3], [2, 3, 1, 4]), "g.zarr", directed=False)
    >>> dg.k_core(graph, 2).to_numpy().tolist()
    [True, True, True, False]
    """
    return execute(g, _k_core, whole("k", k), hints=SKIMS, progress=progress, checkpoint=checkpoint)
