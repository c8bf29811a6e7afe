"""Weakly connected components.

The method is Afforest (Sutton, Ben-Nun and Barak): joining each vertex to two neighbours nearly
completes the giant component, whose lists then need not be read at all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    NONE,
    SKIMS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    execute,
)
from daskgraph.engine.kernels.combine import atomic_min

_SAMPLES = 1024  # enough to find a component that holds a few percent of the vertices


def _take_roots_label(v: int, parent: Array, label: Array) -> None:
    label[v] = label[parent[v]]


def _remember(v: int, parent: Array, label: Array) -> None:
    parent[v] = label[v]


def spread_least(run: Run, message: Callable[..., Any], direction: str) -> None:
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


def _connected_components(run: Run) -> Result:
    run.property("parent", "uint32", combine="union")
    run.property("label", "uint32", combine="min")
    run.edge_map(lambda u: u, into="parent", heads=True)
    samples = np.arange(0, run.num_vertices, run.num_vertices // _SAMPLES + 1)
    roots, counts = np.unique(run.values("parent", samples), return_counts=True)
    run.let(giant=int(roots[counts.argmax()]) if len(roots) else NONE)
    run.edge_map(
        lambda u: u,
        into="parent",
        where=lambda v, parent, giant: parent[v] != giant,
        direction="both",
        monotone=True,
    )
    run.vertex_map(lambda v, parent, label, ordinal: atomic_min(label, parent[v], ordinal[v]))
    run.vertex_map(_take_roots_label)
    if run.intervals > 1:  # a union stays within an interval
        spread_least(run, lambda u, label: label[u], "both")
    return run.result("label", ordinals=True)


def connected_components(g: Graph, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """The smallest id in each vertex's component, whichever way the edges point.

    Examples
    --------
    >>> dg.connected_components(dg.build(([2, 9], [1, 8]), "g.zarr")).to_numpy().tolist()
    [1, 1, 8, 8]
    """
    return execute(g, _connected_components, hints=SKIMS, progress=progress, checkpoint=checkpoint)
