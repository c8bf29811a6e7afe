"""Belief propagation with state on the vertices alone.

A vertex sends the same message along all its edges, made from its whole belief. Exact belief
propagation leaves out what the receiver said before, which takes memory for every edge.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    SWEEPS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    by_vertex,
    execute,
    moderated,
    whole,
)
from daskgraph.errors import InputError


def _conclude(v: int, belief: Array, prior: Array, evidence: Array) -> None:
    """Multiply the prior by the messages, which were added as logarithms, and normalise."""
    states, highest, total = belief.shape[1], -math.inf, 0.0
    for state in range(states):
        belief[v, state], evidence[v, state] = math.log(prior[v, state]) + evidence[v, state], 0.0
        highest = max(highest, belief[v, state])
    for state in range(states):  # if every state is ruled out, the prior stands
        belief[v, state] = (
            math.exp(belief[v, state] - highest) if highest > -math.inf else prior[v, state]
        )
        total += belief[v, state]
    for state in range(states):
        belief[v, state] /= total


def _speak(v: int, belief: Array, said: Array, support: Array) -> None:
    total = 0.0
    for state in range(len(support)):
        total += belief[v, state] * support[state]
    said[v] = math.log(total)


def _listen(v: int, evidence: Array, heard: Array, state: int) -> None:
    evidence[v, state] += heard[v]
    heard[v] = 0.0


def _belief_propagation(
    run: Run, priors: tuple[Array, Array], coupling: Array, iterations: int, directed: bool
) -> Result:
    for name, initial in (("prior", 1), ("belief", 0), ("evidence", 0)):
        run.property(name, "float64", initial, width=len(coupling))
    run.property("said", "float64")
    run.property("heard", "float64", combine="sum")
    run.assign("prior", *priors)
    run.vertex_map(_conclude)
    for _ in range(iterations):
        for direction, matrix in [("out", coupling), ("in", coupling.T)][: 1 + directed]:
            for state in range(len(coupling)):
                run.let(state=state, support=matrix[:, state].copy())
                run.vertex_map(_speak)
                run.edge_map(lambda u, said: said[u], into="heard", direction=direction)
                run.vertex_map(_listen)
        run.vertex_map(_conclude)
    return run.result("belief")


def belief_propagation(
    g: Graph,
    priors: Any,
    coupling: Any,
    *,
    iterations: int = 10,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """Each vertex's probabilities over k states, after synchronous iterations.

    In an iteration, a belief becomes the prior times, for each edge, ``belief[u] @ coupling`` from
    its source, or ``coupling @ belief[w]`` from its target.

    Parameters
    ----------
    priors
        Rows of k numbers: an array in ascending order of id, or a DataFrame or mapping by id. An
        id that is left out has an even prior.
    coupling
        k by k: how well a source in the row's state goes with a target in the column's.

    Examples
    --------
    >>> graph = dg.build(([1], [2]), "g.zarr")
    >>> dg.belief_propagation(graph, {1: [1, 0]}, [[0.9, 0.1], [0.1, 0.9]])[2].round(2).tolist()
    [0.9, 0.1]
    """
    try:
        matrix = np.array(coupling, np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if (
        matrix.ndim != 2
        or not 0 < len(matrix) == len(matrix.T)
        or not (np.isfinite(matrix) & (matrix >= 0)).all()
    ):
        raise InputError("coupling must be a square matrix of finite numbers, none negative")
    vertices, rows = by_vertex(g, "priors", priors, len(matrix))
    if not (np.isfinite(rows) & (rows >= 0)).all() or (rows.size and not rows.any(axis=1).all()):
        raise InputError("each prior needs finite values, none negative and some above 0")
    rows, matrix = moderated(rows, axis=-1), moderated(matrix)
    arguments = (vertices, rows), matrix, whole("iterations", iterations), g.directed
    return execute(
        g, _belief_propagation, *arguments, hints=SWEEPS, progress=progress, checkpoint=checkpoint
    )
