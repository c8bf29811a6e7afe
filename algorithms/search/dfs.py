"""Parallel pseudo-depth-first search with stack splitting.

It follows Papon, Chen, Zhang and Athanassoulis, "CAVE: Concurrency-Aware Graph Processing on SSDs".
Stacks are linked lists through the vertices, so splitting one copies nothing.
"""

from __future__ import annotations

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
    as_distances,
    execute,
)
from daskgraph.jit.machine import compare_and_swap

_TALLEST = 64  # a stack that reaches this is left to go on by itself


def _pop(
    v: int, neighbors: Array, scratch: Array, depth: Array, below: Array, height: Array
) -> int:
    """Push what ``v`` discovers, and name the top of each stack that results."""
    top, stacks = below[v], 0
    for w in neighbors:
        if depth[w] == NONE and compare_and_swap(
            depth, w, np.uint32(NONE), np.uint32(depth[v] + 1)
        ):
            if top != NONE and height[top] == _TALLEST:
                scratch[stacks], stacks, top = top, stacks + 1, np.uint32(NONE)
            below[w], height[w], top = top, 1 if top == NONE else height[top] + 1, w
    if top != NONE:
        scratch[stacks], stacks = top, stacks + 1
    return stacks


def _dfs(run: Run, source: Any) -> Result:
    start = run.vertices([source])
    run.property("depth", "uint32", NONE)
    run.property("below", "uint32", NONE)
    run.property("height", "uint8")
    run.assign("depth", start, 0)
    run.explore(start, _pop)
    return run.result("depth", dtype="int32")


def dfs(g: Graph, source: Any, *, progress: Show = None, checkpoint: Folder = None) -> Result:
    """Each vertex's depth in a pseudo-DFS tree; -1 if not reached. The tree may vary between runs.

    Examples
    --------
    >>> dg.dfs(dg.build(([1, 2], [2, 3]), "g.zarr"), 2).to_numpy().tolist()
    [-1, 0, 1]
    """
    depths = execute(
        g,
        _dfs,
        source,
        whole_lists=True,
        one_worker=True,
        hints=SKIMS,
        progress=progress,
        checkpoint=checkpoint,
    )
    return as_distances(depths)
