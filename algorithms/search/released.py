"""``shortest_path`` as in release 0.2.0. It runs only to finish a checkpoint of that release."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.algorithms.common import NONE, Array, Run
from daskgraph.algorithms.search.stepping import relax

_NO_PARENT = np.uint64(2**64 - 1)


def _candidate(
    u: int, v: int, weight: float, distance: Array, hops: Array, ordinal: Array, unit: float
) -> Any:
    tight = distance[u] + weight * unit == distance[v] and hops[u] + 1 == hops[v]
    return np.uint64(ordinal[u]) << np.uint64(32) | np.uint64(u) if tight else _NO_PARENT


def _keep_vertex(v: int, parent: Array) -> None:
    parent[v] = np.uint64(v) if parent[v] == _NO_PARENT else parent[v] & np.uint64(NONE)


def shortest_path(run: Run, source: Any, target: Any, scale: float, unit: float = 1.0) -> list[Any]:
    start, end = np.split(run.vertices([source, target]), 2)
    run.property("hops", "uint32", combine="min")
    run.property("parent", "uint64", combine="min")
    relax(run, start, scale, unit)
    if (length := float(run.values("distance", end)[0])) == np.inf:
        return []
    # Counting hops keeps the parents from going round a cycle of zero weights.
    run.let(length=length)
    run.assign("hops", start, 0)
    run.traverse(
        start,
        lambda u, v, weight, distance, hops, unit: (
            hops[u] + 1 if distance[u] + weight * unit == distance[v] else NONE
        ),
        into="hops",
        where=lambda v, distance, length: distance[v] <= length,
        bucket=lambda v, hops: hops[v],
        monotone=True,
    )
    run.edge_map(_candidate, into="parent", where=lambda v, hops: hops[v] != NONE)
    run.vertex_map(_keep_vertex)
    return list(run.ids(run.follow("parent", end[0])[::-1]).tolist())
