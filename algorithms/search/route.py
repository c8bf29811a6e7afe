"""A lightest path between two vertices, by a search from each end.

The first finds the distances in a ball around the source. They guide the second, from the target,
as in A*: it ends at the source, having left out all that leads away from the ball. Each is given
an effort, and more in turn, until the second gets there.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    NONE,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Run,
    Show,
    execute,
)
from daskgraph.graph import access_to

_FIRST_EFFORT = 8  # times the root of the entries; in a small world, two balls of that root meet
_GROWTH = 4  # of the effort, from one turn to the next
_TICKS = 1024  # in a bucket. The ball's distances are rounded down to these
_ROUNDING = 1 + 1e-6  # more than any path's length can be out by
_NO_PARENT = np.uint64(2**64 - 1)


def _grow_ball(run: Run, start: Any, effort: int, least_step: float) -> int | None:
    """Lower ``near``, and set ``rim``: the fewest ticks to wherever ``near`` is greater.

    Return the ticks from which it is to go on; None if the ball has all that the source reaches.
    """
    level = run.traverse(
        start,
        lambda u, weight, near, ticks: min(near[u] + np.floor(weight * ticks), NONE - 1),
        into="near",
        bucket=lambda v, near: near[v] // _TICKS,
        monotone=True,
        effort=effort,
    )
    run.let(rim=NONE if level is None else int(min(level * _TICKS + least_step, NONE - 1)))
    return None if level is None else level * _TICKS


def _estimate(v: int, left: Array, near: Array, rim: int, scale: float, source: int) -> int:
    """The bucket of the lightest path through ``v`` that there may be."""
    length = left[v] * scale + min(near[v], rim) / _TICKS
    return int(min(length * _ROUNDING if v == source else length, 2e9))


def _aim(run: Run, end: Any, source: int, effort: int | None) -> bool:
    """Lower ``left``, and return whether that of the source is final."""
    level = run.traverse(
        end,
        lambda u, weight, left, unit: left[u] + weight * unit,
        into="left",
        where=lambda v, near, rim: min(near[v], rim) < NONE,
        bucket=_estimate,
        direction="in",
        monotone=True,
        goal=source,
        effort=effort,
    )
    return level is None


def _meet(run: Run, ends: Array, effort: int, least_step: float) -> None:
    start: Any = ends[:1]
    end: Any = ends[1:]
    run.assign("near", start, 0)
    run.assign("left", end, 0)
    while True:
        inner = _grow_ball(run, start, effort, least_step)
        if _aim(run, end, int(ends[0]), None if inner is None else 2 * effort):
            return
        run.let(inner=inner)
        start, end, effort = _is_on_rim, _is_reached, _GROWTH * effort


def _is_on_rim(v: int, near: Array, inner: int) -> bool:
    return bool(inner <= near[v] < NONE)


def _is_reached(v: int, left: Array) -> bool:
    return bool(left[v] < np.inf)


def _candidate(u: int, v: int, weight: float, left: Array, ordinal: Array, unit: float) -> Any:
    """Among equals, the least id wins. The vertex is in the lower half."""
    tight = left[v] + weight * unit == left[u] < np.inf
    return np.uint64(ordinal[u] + 1) << np.uint64(32) | np.uint64(u) if tight else _NO_PARENT


def _keep_vertex(v: int, parent: Array) -> None:
    parent[v] &= np.uint64(NONE)


def _shortest_path(
    run: Run, source: Any, target: Any, scale: float, unit: float, effort: int, least_weight: float
) -> list[Any]:
    ends = run.vertices([source, target])
    start, end = ends[:1], ends[1:]
    run.property("near", "uint32", combine="min")
    run.property("left", "float64", combine="min")  # to the target
    run.property("parent", "uint64", combine="min")
    run.let(ticks=scale * _TICKS, scale=scale / unit, unit=unit, source=start[0], inner=0)
    _meet(run, ends, effort, math.floor(min(least_weight * scale * _TICKS, NONE)))
    # Hop by hop, so that it has the fewest edges, and goes round no cycle of zero weights.
    run.assign("parent", start, start)
    run.traverse(
        start,
        _candidate,
        into="parent",
        where=lambda v, parent: parent[v] > NONE,
        visit=_keep_vertex,
        monotone=True,
    )
    path = run.follow("parent", end[0])[::-1]
    return list(run.ids(path).tolist()) if path[0] == start[0] else []


def _narrow_scale(g: Graph) -> float:
    """Buckets in a unit of weight: a power of two, so that products with it are exact.

    A search does all of its last bucket, so within one the ball should no more than double. That
    goes by the degree at the end of a random edge.
    """
    layout = access_to(g).layout
    degrees = 2.0 ** np.arange(len(layout.degrees)) / 2  # the least in each bin
    entries = degrees * layout.degrees
    degree = max(1.0, float(entries @ degrees) / max(1.0, float(entries.sum())))
    width = min(max(layout.min_weight, layout.mean_weight / degree, 1e-300), 1e300)
    return float(2.0 ** -math.floor(math.log2(width)))


def search(g: Graph, ends: tuple[Any, Any], unit: float, progress: Show, folder: Folder) -> Any:
    """Every weight counts ``unit`` times."""
    layout = access_to(g).layout
    effort = _FIRST_EFFORT * math.isqrt(layout.entries + 1)
    scale, least = (_narrow_scale(g), layout.min_weight) if g.weighted else (1.0, 1.0)
    arguments = *ends, scale, unit, effort, least
    return execute(
        g, _shortest_path, *arguments, hints=TRAVERSES, progress=progress, checkpoint=folder
    )
