"""Strongly connected components, by colouring with random priorities.

Each vertex takes the colour of its ancestor of least priority. Those that also reach that ancestor
are its component. No component has two colours, so the next pass keeps colours apart. Each pass
halves a vertex's ancestors in expectation, so even a chain of components takes few passes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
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
from daskgraph.algorithms.structure.components import connected_components


def _priority(v: int, salt: int) -> Any:
    """A different permutation of the uint32 for each salt."""
    word = np.uint32(v + salt * 0x9E3779B9)
    for _ in range(3):
        word = np.uint32((word ^ (word >> 16)) * 0x45D9F3B)
    return word


def _recolor(v: int, root: Array, color: Array, parent: Array, salt: int) -> Any:
    parent[v], color[v] = color[v], _priority(v, salt)
    return root[v] == NONE


def _plant(v: int, root: Array, color: Array, salt: int) -> None:
    """A finished vertex's colour is its own priority, which no open vertex can have taken."""
    if root[v] == NONE and color[v] == _priority(v, salt):
        root[v] = v


def _name(v: int, label: Array, ordinal: Array) -> None:
    label[v] = ordinal[v]


def _remember(v: int, parent: Array, label: Array) -> None:
    parent[v] = label[v]


def _spread_least(run: Run, message: Callable[..., Any], direction: str) -> None:
    """Lower the property ``label`` along edges until it is still. It overwrites ``parent``.

    The least label goes first, since otherwise a long path could take quadratic time.
    """
    run.vertex_map(_remember)
    run.edge_map(message, into="label", direction=direction, monotone=True)
    run.traverse(
        lambda v, parent, label: label[v] != parent[v],
        message,
        into="label",
        bucket=lambda v, label: label[v] >> 1,
        direction=direction,
        monotone=True,
    )


def _strongly_connected_components(run: Run) -> Result:
    for name in ("root", "color", "label"):
        run.property(name, "uint32", combine="min")
    run.property("parent", "uint32")  # the colour of the pass before
    for salt in range(run.num_vertices + 1):
        run.let(salt=salt)
        run.vertex_map(_recolor, totals="open")
        if not run.total("open"):
            break
        run.traverse(
            lambda v, root: root[v] == NONE,
            lambda u, v, color, parent: color[u] if parent[u] == parent[v] else NONE,
            into="color",
            where=lambda v, root: root[v] == NONE,
            bucket=lambda v, color: int(math.log2(color[v] + 1.0)) // 4,  # few are recoloured
            monotone=True,
        )
        run.vertex_map(_plant)
        run.traverse(
            lambda v, root: root[v] == v,
            lambda u, v, root, color: root[u] if color[u] == color[v] else NONE,
            into="root",
            where=lambda v, root: root[v] == NONE,
            direction="in",
            first=True,
            monotone=True,
        )
    run.vertex_map(_name)
    _spread_least(run, lambda u, v, label, root: label[u] if root[u] == root[v] else NONE, "out")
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
        g, _strongly_connected_components, hints=TRAVERSES, progress=progress, checkpoint=checkpoint
    )
