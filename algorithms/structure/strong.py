"""Strongly connected components, in three stages.

Trimming takes away what no cycle leads to, and what leads to none. Searches forward and backward
from a few pivots then take the giant component, if there is one. Colouring finds all the others.
"""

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
    check_graph,
    execute,
)
from daskgraph.algorithms.structure import coloring
from daskgraph.algorithms.structure.components import connected_components
from daskgraph.engine.kernels.combine import atomic_min

_TRIMMING = 4  # times the graph's size: with supersteps that cost more, colouring is sooner done
_SAMPLES = 256  # vertices, from which the pivots are chosen
_PIVOTS = 16  # the likeliest may lie in a small dense component, as in a crawl


def _count_edges(
    v: int, parent: Array, root: Array, in_degree: Array, out_degree: Array, forward: bool
) -> None:
    """``parent`` counts the edges that keep ``v`` from being trimmed."""
    parent[v] = (in_degree[v] if forward else out_degree[v]) + (root[v] != NONE)


def _close_trimmed(
    v: int, parent: Array, root: Array, label: Array, in_degree: Array, out_degree: Array
) -> Any:
    """``label`` says how likely an open vertex is to lie in a giant component."""
    root[v] = v if parent[v] == 0 else root[v]
    label[v] = min(in_degree[v], out_degree[v]) if root[v] == NONE else 0
    return root[v] == NONE


def _trim(run: Run, direction: str, entries: int) -> bool:
    """Return whether any vertex is still open."""
    run.let(forward=direction == "out")
    run.vertex_map(_count_edges)
    run.traverse(
        lambda v, parent: parent[v] == 0,
        lambda u: -1,
        into="parent",
        bucket=lambda v, parent: parent[v] != 0,
        until=0,
        direction=direction,
        monotone=True,  # a vertex reaches 0 once, and sends only then
        combine="sum",
        effort=_TRIMMING * (run.num_vertices + entries),
    )
    run.vertex_map(_close_trimmed, totals="open")
    return bool(run.total("open"))


def _close_giant(run: Run) -> None:
    """Each pivot in turn colours what it reaches, and no earlier one has."""
    samples = np.arange(0, run.num_vertices, run.num_vertices // _SAMPLES + 1)
    promise = run.values("label", samples)
    ranked = samples[np.argsort(promise, kind="stable")[::-1][: np.count_nonzero(promise)]]
    pivots = ranked[:: len(ranked) // _PIVOTS + 1]
    colors = np.arange(len(pivots))
    run.assign("color", pivots, colors)
    run.traverse(
        pivots,
        lambda u, color: color[u],
        into="color",
        where=lambda v, root, color, level: (root[v] == NONE) & (color[v] > level),
        bucket=lambda v, color: color[v],
        first=True,
        monotone=True,
    )
    roots = pivots[run.values("color", pivots) == colors]
    run.assign("root", roots, roots)
    coloring.close_by_color(run, roots)


def _name(v: int, label: Array, ordinal: Array) -> None:
    label[v] = ordinal[v]


def _take_roots_label(v: int, root: Array, label: Array) -> None:
    label[v] = label[root[v]]


def _strongly_connected_components(run: Run, entries: int) -> Result:
    coloring.declare(run)
    if _trim(run, "out", entries) and _trim(run, "in", entries):
        _close_giant(run)
        coloring.color_the_rest(run)
    if run.is_in_one_place():
        run.vertex_map(_name)
        run.vertex_map(lambda v, root, label, ordinal: atomic_min(label, root[v], ordinal[v]))
        run.vertex_map(_take_roots_label)
    else:
        coloring.spread_labels(run)
    return run.result("label", ordinals=True)


def strongly_connected_components(
    g: Graph, *, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """The smallest id among the vertices that each vertex both reaches and is reached from.

    Examples
    --------
    >>> graph = dg.build(([1, 2, 2], [2, 1, 3]), "g.zarr")
    >>> dg.strongly_connected_components(graph).to_numpy().tolist()
    [1, 1, 3]
    """
    check_graph(g)
    if not g.directed:
        return connected_components(g, progress=progress, checkpoint=checkpoint)
    return execute(
        g,
        _strongly_connected_components,
        g.num_edges,
        hints=TRAVERSES,
        progress=progress,
        checkpoint=checkpoint,
    )
