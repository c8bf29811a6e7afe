"""Weakly connected components.

The method is Afforest (Sutton, Ben-Nun and Barak): joining each vertex to two neighbours nearly
completes the giant component, whose lists then need not be read at all.

Where state is paged or spread over workers, that stays within each interval. The sets are then
contracted, and the same program joins them. So its passes do not grow with the diameter.
"""

from __future__ import annotations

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
_SAMPLES_AN_INTERVAL = 128
_HOPS = 2  # each costs a pass over the tiles, and a contraction several


def _take_roots_label(v: int, parent: Array, label: Array) -> None:
    label[v] = label[parent[v]]


def _commonest(roots: Array) -> int:
    distinct, counts = np.unique(roots, return_counts=True)
    return int(distinct[counts.argmax()]) if len(roots) else NONE


def _join_everywhere(run: Run) -> None:
    samples = np.arange(0, run.num_vertices, run.num_vertices // _SAMPLES + 1)
    run.let(giant=_commonest(run.values("parent", samples)))
    run.edge_map(
        lambda u: u,
        into="parent",
        where=lambda v, parent, giant: parent[v] != giant,
        direction="both",
        monotone=True,
    )


def _join_in_intervals(run: Run) -> None:
    """Each interval has a giant of its own."""
    size = run.interval_size
    samples = np.arange(0, run.num_vertices, size // _SAMPLES_AN_INTERVAL + 1)
    roots = run.values("parent", samples)
    giants = [_commonest(roots[samples // size == i]) for i in range(run.intervals)]
    run.let(giants=np.array(giants, np.uint32), size=np.uint32(size))
    run.edge_map(
        lambda u: u,
        into="parent",
        where=lambda v, parent, giants, size: parent[v] != giants[v // size],
        direction="both",
        monotone=True,
    )


def _join_across_intervals(run: Run) -> None:
    """Where many edges cross, sets first take their neighbours' labels, so that fewer are left.

    The greatest label with such an edge always goes, so each contraction is smaller than the last.
    """
    for _ in range(_HOPS if 2 * run.crossing_entries > run.interval_size else 0):
        run.edge_map(
            lambda u, label: label[u], into="label", direction="both", monotone=True, crossing=True
        )
        run.vertex_map(lambda v, parent, label: atomic_min(label, parent[v], label[v]))
        run.vertex_map(_take_roots_label)
    run.contract("label", _connected_components, into="label", crossing=True)


def _connected_components(run: Run) -> Result:
    run.property("parent", "uint32", combine="union")
    run.property("label", "uint32", combine="min")
    everywhere = run.widen_unions()
    run.edge_map(lambda u: u, into="parent", heads=True)
    if everywhere:
        _join_everywhere(run)
    else:
        _join_in_intervals(run)
    run.vertex_map(lambda v, parent, label, ordinal: atomic_min(label, parent[v], ordinal[v]))
    run.vertex_map(_take_roots_label)
    if not everywhere and run.crossing_entries:
        _join_across_intervals(run)
    return run.result("label", ordinals=True)


def connected_components(g: Graph, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """The smallest id in each vertex's component, whichever way the edges point.

    Examples
    --------
    >>> dg.connected_components(dg.build(([2, 9], [1, 8]), "g.zarr")).to_numpy().tolist()
    [1, 1, 8, 8]
    """
    return execute(g, _connected_components, hints=SKIMS, progress=progress, checkpoint=checkpoint)
