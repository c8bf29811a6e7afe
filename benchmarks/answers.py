"""What each job asks, alike for every system, and whether two answers agree."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

ITERATIONS = 20  # of PageRank
SHORT_ITERATIONS = 5  # of label propagation and of belief propagation
SOURCES = 8  # of distances and radii. Other jobs start at the first, and a path ends at the second
CORE = 3
WALKS, STEPS = 1000, 20
LOOKUPS = 100  # of neighbours
ERROR = 0.14  # of HyperBall, which one trial gives
SIMILAR = 10  # others for each of WALKS sources
COUPLING = np.array([[0.52, 0.48], [0.45, 0.55]])

# Relative and absolute, for the jobs whose methods round differently or stop at a tolerance.
_TOLERANCES = {
    "betweenness": (1e-6, 1e-9),
    "exact-betweenness": (1e-6, 1e-9),
    "belief": (1e-6, 1e-12),
    "restart": (0, 1e-8),
    "modularity": (1e-9, 1e-12),
    "eigenvector": (0, 1e-4),
    "katz": (0, 1e-6),
    "hits": (0, 1e-4),
}


def spaced(count: int, vertices: int) -> list[int]:
    return np.linspace(0, vertices - 1, count).astype(int).tolist()


@functools.cache
def vector(vertices: int) -> np.ndarray:
    return np.linspace(1, 2, vertices)


@functools.cache
def priors(vertices: int) -> np.ndarray:
    return np.stack([vector(vertices), vector(vertices)[::-1]], axis=1)


@functools.cache
def groups(vertices: int) -> np.ndarray:
    return np.arange(vertices) // 1000


def smallest_members(labels: Any) -> np.ndarray:
    """Name each group by its smallest vertex, as daskgraph does."""
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[groups]


def mutual_information(first: Any, second: Any) -> float:
    """Of two labellings, over the mean of their entropies."""

    def entropy(labels: np.ndarray) -> float:
        shares = np.unique(labels, return_counts=True)[1] / len(labels)
        return float(-(shares @ np.log(shares)))

    first, second = smallest_members(first), smallest_members(second)
    both = entropy(first) + entropy(second)
    return 2 * (both - entropy(first * len(first) + second)) / both


def hops(distances: Any) -> np.ndarray:
    """With -1 for what a library calls infinite, or gives as the greatest float."""
    distances = np.asarray(distances, float)
    return np.where(distances > 1e300, -1, distances).astype(np.int32)


def lengths(distances: Any) -> np.ndarray:
    distances = np.asarray(distances, float)
    return np.where(distances > 1e300, np.inf, distances)


def triangles_from(clustering: Any, degrees: Any) -> np.ndarray:
    degrees = np.asarray(degrees, float)
    return np.rint(np.asarray(clustering) * degrees * (degrees - 1) / 2)


def _agrees_with_summary(job: str, reference: Any, summary: int) -> bool:
    if job in ("pagerank", "betweenness"):  # GAP's PageRank is Gauss-Seidel, so its top may differ
        return bool(reference[summary] >= (0.9 if job == "pagerank" else 0.999) * reference.max())
    summaries = {
        "bfs": lambda: (reference >= 0).sum(),
        "dfs": lambda: reference.sum(),
        "sssp": lambda: np.isfinite(reference).sum(),
        "components": lambda: len(np.unique(reference)),
        "triangles": lambda: reference.sum() // 3,
        "build": lambda: reference,
    }
    return bool(summaries[job]() == summary)


def is_whole(job: str, answer: Any) -> bool:
    """Whether it is all that daskgraph's answer is, and not a summary."""
    return answer is not None and (job == "build" or not isinstance(answer, int | np.integer))


def agrees(job: str, reference: Any, answer: Any) -> bool:
    """``reference`` is daskgraph's. ``answer`` is the same values, or a whole number that sums them
    up: a count, or the top vertex. None stands for an answer that cannot be compared.
    """
    if answer is None:
        return True
    if isinstance(answer, int | np.integer):
        return _agrees_with_summary(job, reference, int(answer))
    relative, absolute = _TOLERANCES.get(job, (1e-9, 0))
    if np.shape(reference) != np.shape(answer):
        return False
    return bool(np.allclose(reference, answer, rtol=relative, atol=absolute))
