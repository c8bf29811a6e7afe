"""Harmonic and closeness centrality, by hops. Up to 64 sources share one traversal, a bit each."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.algorithms.centrality import hyperball
from daskgraph.algorithms.common import (
    EVERY,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    Sources,
    between,
    check_graph,
    execute,
)
from daskgraph.jit.machine import bit_count


def _is_source(v: int, first: int) -> Any:
    return first <= v < first + 64


def _begin(v: int, seen: Array, told: Array, first: int) -> None:
    seen[v] = told[v] = np.uint64(1) << np.uint64(v - first) if _is_source(v, first) else 0


def _credit(v: int, seen: Array, told: Array, sums: Array, step: int) -> None:
    new, told[v] = bit_count(seen[v] & ~told[v]), seen[v]
    if new and sums.shape[1] == 1:
        sums[v, 0] += new / step
    elif new:
        sums[v, 0] += new
        sums[v, 1] += new * step


def _search_from_all(run: Run, width: int, hand: slice) -> None:
    """Vertices that lie together are sources together, since their frontiers then overlap."""
    run.property("seen", "uint64", combine="or")
    run.property("told", "uint64")  # what was seen before this superstep
    run.property("sums", "float64", width=width)
    run.property("score", "float64")
    with run.for_each("first", np.arange(0, run.num_vertices, 64)[hand], sums="sums"):
        run.vertex_map(_begin)
        run.traverse(
            _is_source,
            lambda u, told: told[u],
            into="seen",
            where=lambda v, told: ~told[v] != 0,
            visit=_credit,
        )


def _take_sum(v: int, sums: Array, score: Array) -> None:
    score[v] = sums[v, 0]


def _harmonic_centrality(run: Run, hand: slice = EVERY) -> Result:
    _search_from_all(run, 1, hand)
    run.vertex_map(_take_sum)
    return run.result("score")


def _take_closeness(v: int, sums: Array, score: Array, others: int) -> None:
    reached, hops = sums[v, 0], sums[v, 1]
    score[v] = reached / hops * (reached / others if others else 1.0) if hops else 0.0


def closeness(run: Run, scaled: bool) -> Result:
    """For the NetworkX backend. It is ``scaled`` by the share of the others that reach a vertex."""
    _search_from_all(run, 2, EVERY)
    run.let(others=run.num_vertices - 1 if scaled else 0)
    run.vertex_map(_take_closeness)
    return run.result("score")


def harmonic_centrality(
    g: Graph, *, error: float | None = None, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """The sum of 1 over the hops to each vertex, from all others that reach it.

    The exact one takes a traversal for every 64 vertices. With ``error``, from 0.01 to 1, it is
    estimated by HyperBall to that relative standard error or less.

    Examples
    --------
    >>> dg.harmonic_centrality(dg.build(([1, 2], [2, 3]), "g.zarr")).to_numpy().tolist()
    [0.0, 1.0, 1.5]
    """
    check_graph(g)
    if error is not None:
        return hyperball.estimate(g, between("error", error, 0.01, 1), progress, checkpoint)
    hints = TRAVERSES._replace(sources=Sources(-(-g.num_vertices // 64), least=1, merge=np.add))
    return execute(g, _harmonic_centrality, hints=hints, progress=progress, checkpoint=checkpoint)
