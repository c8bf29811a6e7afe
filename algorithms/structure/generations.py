"""Topological generations, by Kahn's method: peel the vertices that no remaining edge leads to."""

from __future__ import annotations

import reprlib
from typing import Any

from daskgraph.algorithms.common import (
    NONE,
    SKIMS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    check_graph,
    execute,
)
from daskgraph.errors import InputError

_SHOWN = 20  # vertices of a cycle


def _count(v: int, remaining: Array, in_degree: Array) -> None:
    remaining[v] = in_degree[v]


def _leave(v: int, generation: Array, step: int) -> None:
    generation[v] = step


def _is_left_below(v: int, remaining: Array, limit: int) -> Any:
    return remaining[v] > 0 and v < limit


def _first_left(run: Run) -> int:
    low, high = 0, run.num_vertices  # none is left below the one, and some below the other
    while high - low > 1:
        run.let(limit=(middle := (low + high) // 2))
        run.vertex_map(_is_left_below, totals="left")
        low, high = (low, middle) if run.total("left") else (middle, high)
    return low


def _describe_cycle(run: Run) -> str:
    """Every vertex that is left has an edge from another, so going backwards leads round."""
    run.edge_map(
        lambda u, remaining: u if remaining[u] > 0 else NONE,
        into="generation",
        where=lambda v, remaining: remaining[v] > 0,
    )
    chain = run.follow("generation", _first_left(run), circle=True)
    cycle = chain[chain.index(chain[-1]) + 1 :][::-1] or chain[-1:]
    names = list(map(reprlib.repr, run.ids(cycle[:_SHOWN]).tolist()))
    more = [f"({len(cycle) - _SHOWN:,} more)"] if len(cycle) > _SHOWN else []
    return " -> ".join([*names, *more, names[0]])


def _topological_generations(run: Run) -> Result:
    run.property("remaining", "int64", combine="sum")
    run.property("generation", "uint32", combine="min")
    run.vertex_map(_count)
    run.traverse(
        lambda v, remaining: remaining[v] == 0,
        lambda: -1,
        into="remaining",
        visit=_leave,
        bucket=lambda v, remaining: remaining[v] > 0,
        until=0,
        monotone=True,
    )
    run.let(limit=run.num_vertices)
    run.vertex_map(_is_left_below, totals="left")
    if run.total("left"):
        raise InputError(f"the graph has a cycle, so it has no generations: {_describe_cycle(run)}")
    return run.result("generation", dtype="int64")


def topological_generations(
    g: Graph, *, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """Each vertex's generation: the most edges on a path to it. So every edge leads to a later one.

    A cycle is an ``InputError`` that shows one.

    Examples
    --------
    >>> dg.topological_generations(dg.build(([1, 2, 1], [2, 3, 3]), "g.zarr")).to_numpy().tolist()
    [0, 1, 2]
    """
    check_graph(g)
    if not g.directed:
        raise InputError("topological_generations needs a directed graph")
    hints = SKIMS._replace(traverses=True)
    return execute(
        g, _topological_generations, hints=hints, progress=progress, checkpoint=checkpoint
    )
