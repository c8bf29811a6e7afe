"""Betweenness centrality by hops, after Brandes, "A Faster Algorithm for Betweenness Centrality".

A forward traversal counts shortest paths, and a backward one hands dependencies down the levels.
On a large grid the counts pass what a float64 holds. Those sources are done again with logarithms,
and so are all from the next batch on.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    EVERY,
    NONE,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    Sources,
    check_graph,
    execute,
    id_list,
    optional_whole,
    shared_seed,
)
from daskgraph.errors import InputError

_MOST_PATHS = 1e280  # its reciprocal is still far from underflow
_FIRST_BATCH, _GROWTH, _LARGEST_BATCH = 16, 8, 1 << 16  # sources between looks for an overflow


def _reset(v: int, depth: Array, paths: Array, flow: Array, source: int, logs: bool) -> None:
    none, one = (-math.inf, 0.0) if logs else (0.0, 1.0)
    depth[v], paths[v], flow[v] = NONE, one if v == source else none, none


def _reach(v: int, depth: Array, step: int) -> None:
    depth[v] = step


def _depend(v: int, paths: Array, flow: Array, score: Array, logs: bool) -> None:
    """Add the dependency to the score, and turn ``paths`` into what each path to ``v`` earns."""
    dependency = math.exp(paths[v] + flow[v]) if logs else paths[v] * flow[v]
    score[v] += dependency
    paths[v] = math.log1p(dependency) - paths[v] if logs else (1 + dependency) / paths[v]


def _starts_back(v: int, depth: Array, overflows: float) -> bool:
    return bool(0 < depth[v] < NONE and not overflows)


def _flag(v: int, failed: Array, source: int, overflows: float) -> None:
    failed[v] |= (v == source) & (overflows > 0)


def _from_sources(run: Run, sources: Array, logs: bool) -> None:
    """Add to the scores; but only flag a source whose counts need logarithms."""
    combine = "logsum" if logs else "sum"
    run.let(logs=logs)
    with run.for_each("source", sources, sums=("score", "failed")):
        run.vertex_map(_reset)
        run.traverse(
            lambda v, source: v == source,
            lambda u, paths: paths[u],
            into="paths",
            where=lambda v, depth: depth[v] == NONE,
            visit=_reach,
            monotone=True,  # a vertex that sends takes no more messages
            combine=combine,
        )
        run.vertex_map(lambda v, paths: paths[v] > _MOST_PATHS, totals="overflows")
        run.vertex_map(_flag)
        run.traverse(
            _starts_back,
            lambda u, paths: paths[u],
            into="flow",
            where=lambda v, depth, level: depth[v] == -level - 1,
            visit=_depend,
            bucket=lambda v, depth: -np.int64(depth[v]),
            until=-1,
            direction="in",
            monotone=True,
            combine=combine,
        )


def _add_up(run: Run, sources: Any) -> None:
    done, size, logs = 0, _FIRST_BATCH, False
    while done < len(sources):
        batch = np.asarray(sources[done : done + size], np.uint32)
        _from_sources(run, batch, logs)
        if not logs and (failed := run.values("failed", batch) > 0).any():
            logs = True
            _from_sources(run, batch[failed], logs)
        done, size = done + size, min(_LARGEST_BATCH, size * _GROWTH)


def _clear(v: int, depth: Array) -> None:
    depth[v] = NONE


def _scale(v: int, score: Array, depth: Array, factors: Array) -> None:
    score[v] *= factors[int(depth[v] == 0)]


def _betweenness(
    run: Run, ids: Any, k: int | None, seed: int | None, factor: float, hand: slice = EVERY
) -> Result:
    run.property("depth", "uint32")
    run.property("score", "float64")
    for name in ("paths", "flow"):
        run.property(name, "float64", combine="sum")
    run.property("failed", "uint8")
    count = run.num_vertices
    sources: Any = (
        run.sample(k, seed) if k else range(count) if ids is None else np.unique(run.vertices(ids))
    )
    _add_up(run, sources[hand])
    run.vertex_map(_clear)
    factors = np.full(2, factor)
    if k:  # a sampled vertex had one source fewer that could pass through it
        factors *= (count - 1) / np.maximum(1, [len(sources), len(sources) - 1])
        run.assign("depth", sources, 0)
    run.let(factors=factors)
    run.vertex_map(_scale)
    return run.result("score")


def betweenness_centrality(
    g: Graph,
    *,
    sources: Iterable[Any] | None = None,
    k: int | None = None,
    seed: int | None = None,
    normalized: bool = True,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """The share of shortest paths, by hops, that pass through each vertex.

    It counts paths from all vertices, or from ``sources``. With ``k`` it estimates the former from
    that many sampled sources. The scales are NetworkX's.

    Examples
    --------
    >>> dg.betweenness_centrality(dg.build(([1, 2], [2, 3]), "g.zarr"), normalized=False)[2]
    1.0
    """
    check_graph(g)
    if sources is not None and k is not None:
        raise InputError("give sources or k, not both")
    pairs = max(1, (g.num_vertices - 1) * (g.num_vertices - 2))
    factor = 1 / pairs if normalized else 1.0 if g.directed else 0.5
    ids = None if sources is None else id_list(g, "sources", sources)
    k = optional_whole("k", k, 1)
    arguments = ids, k, shared_seed(seed, checkpoint), factor
    count = min(k or g.num_vertices, g.num_vertices if ids is None else len(ids))
    hints = TRAVERSES._replace(sources=Sources(count, least=1, merge=np.add))
    return execute(
        g, _betweenness, *arguments, hints=hints, progress=progress, checkpoint=checkpoint
    )
