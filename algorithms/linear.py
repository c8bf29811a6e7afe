"""Products with the adjacency matrix, and degrees."""

from __future__ import annotations

from typing import Any

from daskgraph import products
from daskgraph.algorithms.common import (
    SKIMS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    by_vertex,
    check_graph,
    execute,
)
from daskgraph.config import one_of


def spmv(
    g: Graph, x: Any, *, transpose: bool = False, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """The adjacency matrix times ``x``: for each vertex, the weighted sum over its out-neighbours.

    ``x`` is a Result, an array in ascending order of id, or a Series or mapping by id, in which
    an id that is left out counts as 0.

    Examples
    --------
    >>> dg.spmv(dg.build(([1, 1], [2, 3], [2, 10]), "g.zarr"), [0, 1, 5]).to_numpy().tolist()
    [52.0, 0.0, 0.0]
    """
    arguments = *by_vertex(g, "x", x), bool(transpose)
    return execute(
        g,
        products.spmv,
        *arguments,
        hints=products.PRODUCT,
        progress=progress,
        checkpoint=checkpoint,
    )


def _add_out(v: int, count: Array, out_degree: Array) -> None:
    count[v] += out_degree[v]


def _add_in(v: int, count: Array, in_degree: Array) -> None:
    count[v] += in_degree[v]


def _degree(run: Run, direction: str, directed: bool) -> Result:
    run.property("count", "int64", combine="sum")
    run.vertex_map(_add_in if direction == "in" else _add_out)
    if direction == "both" and directed:
        run.vertex_map(_add_in)
    elif direction == "both":
        run.edge_map(lambda u, v: u == v, into="count")
    return run.result("count")


def degree(
    g: Graph, direction: str = "out", *, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """The length of each vertex's ``"out"`` or ``"in"`` list, in which a self-loop is one entry.

    ``"both"`` counts the ends of edges, as NetworkX's ``degree`` does, so a self-loop counts twice.

    Examples
    --------
    >>> dg.degree(dg.build(([1, 1], [2, 3]), "g.zarr")).to_numpy().tolist()
    [2, 0, 0]
    """
    check_graph(g)
    one_of("direction", direction, ("out", "in", "both"))
    return execute(
        g, _degree, direction, g.directed, hints=SKIMS, progress=progress, checkpoint=checkpoint
    )
