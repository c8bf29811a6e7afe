"""SciPy's graph routines, and the iterations that are a few lines on its sparse product."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from benchmarks import answers
from benchmarks.answers import COUPLING, hops, smallest_members
from benchmarks.graphs import Case
from benchmarks.peers import Jobs, job


def pagerank(multiply: Callable[[Any], Any], degrees: Any) -> np.ndarray:
    ranks, sinks = np.full(len(degrees), 1 / len(degrees)), np.flatnonzero(degrees == 0)
    scale = 0.85 / np.maximum(degrees, 1)
    for _ in range(answers.ITERATIONS):
        ranks = multiply(ranks * scale) + (0.15 + 0.85 * ranks[sinks].sum()) / len(ranks)
    return ranks


def _restart(inward: Any, degrees: Any, source: int) -> np.ndarray:
    ranks, scale, change = np.zeros(len(degrees)), 0.85 / np.maximum(degrees, 1), 1.0
    ranks[source] = 1
    while change >= 1e-10:
        following = inward @ (ranks * scale)
        following[source] += 1 - following.sum()
        change, ranks = np.abs(following - ranks).sum(), following
    return ranks


def _beliefs(inward: Any, directed: bool) -> np.ndarray:
    priors = answers.priors(inward.shape[0])
    beliefs = priors / priors.sum(axis=1, keepdims=True)
    for _ in range(answers.SHORT_ITERATIONS):
        logs = np.log(priors) + inward @ np.log(beliefs @ COUPLING)
        if directed:
            logs += inward.T @ np.log(beliefs @ COUPLING.T)
        beliefs = np.exp(logs - logs.max(axis=1, keepdims=True))
        beliefs /= beliefs.sum(axis=1, keepdims=True)
    return beliefs


def _katz(inward: Any, alpha: float) -> np.ndarray:
    scores, change = np.ones(inward.shape[0]), np.inf
    while change >= 1e-6 * np.linalg.norm(scores):
        following = alpha * (inward @ scores) + 1
        change, scores = np.abs(following - scores).sum(), following
    return scores / np.linalg.norm(scores)


def _similar(outward: Any, inward: Any, degrees: Any) -> np.ndarray:
    """Rows of one sparse product, and the greatest of each."""
    found, sources = [], np.unique(answers.spaced(answers.WALKS, len(degrees)))
    for some in np.array_split(sources, 20):
        common = outward[some] @ inward
        for u, start, stop in zip(some, common.indptr, common.indptr[1:], strict=False):
            others, counts = common.indices[start:stop], common.data[start:stop]
            scores = (counts / (degrees[u] + degrees[others] - counts))[others != u]
            if len(scores) > answers.SIMILAR:
                scores = np.partition(scores, -answers.SIMILAR)[-answers.SIMILAR :]
            found.append(np.sort(scores)[::-1])
    return np.concatenate(found)


def jobs(case: Case) -> Jobs:
    matrix = case.matrix()
    inward, degrees, size = matrix.T.tocsr(), np.diff(matrix.indptr), matrix.shape[0]
    inward.data[:] = 1
    outward = inward.T.tocsr() if case.directed else inward
    x, asked = answers.vector(size), answers.spaced(answers.LOOKUPS, size)
    # Of a symmetric matrix the strong components are the same, and SciPy finds them sooner.
    weak = "weak" if case.directed else "strong"

    def components(connection: str) -> Any:
        return job(
            lambda _: csgraph.connected_components(matrix, connection=connection)[1],
            smallest_members,
        )

    def all_hops(sources: Any) -> np.ndarray:
        return csgraph.dijkstra(matrix, indices=sources, unweighted=True)

    def lists(_: Any) -> list[np.ndarray]:
        return [matrix.indices[matrix.indptr[v] : matrix.indptr[v + 1]] for v in asked]

    return {
        "bfs": job(
            lambda s: csgraph.breadth_first_order(matrix, s[0], return_predecessors=False), len
        ),
        "dfs": job(
            lambda s: csgraph.depth_first_order(matrix, s[0], return_predecessors=False), len
        ),
        "components": components(weak),
        "strong": components("strong"),
        "pagerank": job(lambda _: pagerank(inward.dot, degrees)),
        "restart": job(lambda s: _restart(inward, degrees, s[0])),
        "sssp": job(lambda s: csgraph.dijkstra(matrix, indices=s[0])),
        "path": job(lambda s: csgraph.dijkstra(matrix, indices=s[0])[s[1]]),
        "distances": job(all_hops, lambda found: hops(found).T),
        "radii": job(all_hops, lambda found: hops(found).max(axis=0)),
        "spmv": job(lambda _: matrix @ x),
        "belief": job(lambda _: _beliefs(inward, case.directed)),
        "forest": job(lambda _: csgraph.minimum_spanning_tree(matrix), lambda f: np.sort(f.data)),
        "similar": job(lambda _: _similar(outward, inward, degrees)),
        "katz": job(lambda _: _katz(inward, 1 / (1 + degrees.max()))),
        "degree": job(lambda _: np.diff(matrix.indptr)),
        "neighbors": job(lists, np.concatenate),
    }
