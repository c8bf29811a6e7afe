"""Hops from many sources. Up to 64 share one traversal, a bit each, as in Ligra's radii."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    EVERY,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Hints,
    Result,
    Run,
    Show,
    Sources,
    as_distances,
    check_graph,
    execute,
    id_list,
    shared_seed,
    whole,
)
from daskgraph.errors import InputError


def _hints(count: int, merge: Callable[..., Any]) -> Hints:
    return TRAVERSES._replace(sources=Sources(count, least=64, merge=merge))


def _side_by_side(frames: list[Any]) -> Any:
    import pandas as pd

    return pd.concat(frames, axis=1)


def _declare(run: Run) -> None:
    run.property("seen", "uint64", combine="or")
    run.property("told", "uint64")  # what was seen before this superstep


def _forget(v: int, seen: Array, told: Array) -> None:
    seen[v] = told[v] = 0


def _search(run: Run, sources: Array, visit: Callable[..., None]) -> None:
    for offset in range(0, len(sources), 64):
        start, places = np.unique(sources[offset : offset + 64], return_inverse=True)
        bits = np.zeros(len(start), np.uint64)
        np.bitwise_or.at(bits, places, np.uint64(1) << np.arange(len(places), dtype=np.uint64))
        run.let(offset=offset, everyone=bits.sum())
        if offset:
            run.vertex_map(_forget)
        run.assign("seen", start, bits)
        run.traverse(
            start,
            lambda u, told: told[u],
            into="seen",
            where=lambda v, told, everyone: told[v] != everyone,
            visit=visit,
        )


def _widen(v: int, seen: Array, told: Array, radius: Array, step: int) -> None:
    told[v], radius[v] = seen[v], max(radius[v], step)


def _radii(run: Run, sources: Any, k: int, seed: int | None, hand: slice = EVERY) -> Result:
    _declare(run)
    run.property("radius", "int32", -1)
    vertices = run.sample(k, seed) if sources is None else run.vertices(sources)
    _search(run, vertices[hand], _widen)
    return run.result("radius")


def _record(v: int, seen: Array, told: Array, hops: Array, offset: int, step: int) -> None:
    new, told[v] = seen[v] & ~told[v], seen[v]
    while new:
        if new & np.uint64(1):
            hops[v, offset] = step
        new, offset = new >> np.uint64(1), offset + 1


def _distances(run: Run, sources: Any, hand: slice = EVERY) -> Any:
    sources = sources[hand]
    _declare(run)
    run.property("hops", "int32", -1, width=len(sources))
    _search(run, run.vertices(sources), _record)
    return run.result("hops", columns=sources).to_pandas()


def radii(
    g: Graph,
    *,
    sources: Iterable[Any] | None = None,
    k: int = 64,
    seed: int | None = None,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """The most hops to each vertex from any of the sources that reach it; -1 if none does.

    Without ``sources``, ``k`` are sampled.

    Examples
    --------
    >>> dg.radii(dg.build(([1, 2], [2, 3]), "g.zarr"), sources=[1, 2]).to_numpy().tolist()
    [0, 1, 2]
    """
    sources = None if sources is None else id_list(g, "sources", sources)
    check_graph(g)
    k = whole("k", k, 1)
    count = min(k, g.num_vertices) if sources is None else len(sources)
    hops = execute(
        g,
        _radii,
        sources,
        k,
        shared_seed(seed, checkpoint),
        hints=_hints(count, np.maximum),
        progress=progress,
        checkpoint=checkpoint,
    )
    return as_distances(hops)


def distances(
    g: Graph, sources: Iterable[Any], *, progress: Show = None, checkpoint: Folder = None
) -> Any:
    """A DataFrame of hops: a row for each vertex, a column for each source; -1 if not reached.

    Examples
    --------
    >>> dg.distances(dg.build(([1, 2], [2, 3]), "g.zarr"), [1, 2]).loc[3].tolist()
    [2, 1]
    """
    if not len(listed := id_list(g, "sources", sources)):
        raise InputError("distances needs at least one source")
    return execute(
        g,
        _distances,
        listed,
        hints=_hints(len(listed), _side_by_side),
        progress=progress,
        checkpoint=checkpoint,
    )
