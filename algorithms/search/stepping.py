"""Delta-stepping (Meyer and Sanders): how wide its buckets are, and its traversal."""

from __future__ import annotations

from daskgraph.algorithms.common import Array, Graph, Run
from daskgraph.graph import access_to

_WIDTH = 12  # a bucket, in mean weights over mean degree: fewer rounds outweigh the repeated edges


def buckets_per_unit(g: Graph) -> float:
    degree = max(1.0, g.num_edges * (2 - g.directed) / max(1, g.num_vertices))
    layout = access_to(g).layout
    delta = max(layout.min_weight, _WIDTH * layout.mean_weight / degree) if g.weighted else 1.0
    return 1 / min(max(delta, 1e-300), 1e300)


def can_overflow(g: Graph) -> bool:
    """Whether the finite weights together are too heavy for a float64, or nearly."""
    layout = access_to(g).layout
    return layout.mean_weight * layout.entries > 1e308


def relax(run: Run, start: Array, scale: float, unit: float = 1.0) -> None:
    """Every weight counts ``unit`` times."""
    run.property("distance", "float64", combine="min")
    run.let(scale=scale / unit, unit=unit)
    run.assign("distance", start, 0)
    run.traverse(
        start,
        lambda u, weight, distance, unit: distance[u] + weight * unit,
        into="distance",
        bucket=lambda v, distance, scale: int(min(distance[v] * scale, 2e9)),
        monotone=True,
    )
