"""The vertices whose lists are most alike, exactly.

A source counts how often it meets each vertex two hops away, there and back, and keeps the best in
a heap. So its time is the sum of its neighbours' in-degrees, and no pair is ever stored.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from daskgraph import piecewise
from daskgraph.algorithms.common import (
    EVERY,
    LISTS,
    Array,
    Folder,
    Graph,
    Run,
    Show,
    Sources,
    execute,
    id_list,
    whole,
)
from daskgraph.config import one_of
from daskgraph.graph import access_to

_METRICS = ("jaccard", "overlap", "cosine", "common")
_JACCARD, _OVERLAP, _COSINE, _COMMON = range(4)
_ROW = np.dtype([("vertex", np.uint32), ("other", np.uint32), ("score", np.float64)])
_ROW_BYTES = 96  # at the peak, on their way from the threads
_LEAST_SOURCES = 1024  # fewer are not worth another worker


def _score(u: int, v: int, common: int, out_degree: Array, metric: int) -> float:
    """Each is a function of one quotient, so that equal fractions tie exactly."""
    first, second = np.float64(out_degree[u]), np.float64(out_degree[v])
    if metric == _JACCARD:
        return float(common / (first + second - common))
    if metric == _OVERLAP:
        return float(common / min(first, second))
    return math.sqrt(common * float(common) / (first * second)) if metric == _COSINE else common


def _similar(run: Run, vertices: Array, k: int, metric: int, hand: slice = EVERY) -> Array:
    run.let(metric=metric)
    others, scores = run.top_pairs(_score, vertices[hand], k)
    found = others >= 0
    rows = np.empty(found.sum(), _ROW)
    rows["vertex"] = vertices[hand].repeat(found.sum(axis=1))
    rows["other"], rows["score"] = others[found], scores[found]
    return rows


def _frame(ids: Any, rows: Array) -> Any:
    import pandas as pd

    ends = {name: ids.of_vertices(rows[name]) for name in ("vertex", "other")}
    columns = {n: pd.array(c, "string") if c.dtype == object else c for n, c in ends.items()}
    return pd.DataFrame({**columns, "score": rows["score"]})


def similar(
    g: Graph,
    sources: Iterable[Any] | None = None,
    *,
    k: int = 10,
    metric: str = "jaccard",
    progress: Show = None,
    checkpoint: Folder = None,
) -> Any:
    """A Dask DataFrame of ``vertex``, ``other`` and ``score``: the ``k`` others most like each.

    Two vertices are alike by the out-neighbours that they have in common. Sources ascend, and each
    has its best first. No score is 0, and among equals the smallest ids are taken.

    Parameters
    ----------
    sources
        By default, all vertices.
    metric
        The number in ``"common"``, or that over the size of the union (``"jaccard"``), of the
        shorter list (``"overlap"``), or the geometric mean of the two sizes (``"cosine"``).

    Examples
    --------
    >>> likes = dg.build((["ann", "ann", "bo"], ["tea", "jam", "tea"]), "g.zarr")
    >>> dg.similar(likes, ["ann"]).compute().to_numpy().tolist()
    [['ann', 'bo', 0.5]]
    """
    access, asked = access_to(g), None
    one_of("metric", metric, _METRICS)
    settings = max(1, min(whole("k", k, 1), g.num_vertices - 1)), _METRICS.index(metric)
    if sources is not None:
        asked = np.unique(access.ids.ordinals(access.ids.vertices(id_list(g, "sources", sources))))

    def compare(hand: slice, shown: Show) -> Array:
        ordinals = np.arange(hand.start, hand.stop) if asked is None else asked[hand]
        vertices = access.store.lookups.take("vertices", ordinals)
        hints = LISTS._replace(sources=Sources(len(vertices), _LEAST_SOURCES, np.concatenate))
        options: Any = {"whole_lists": True, "progress": shown, "checkpoint": None}
        return execute(g, _similar, vertices, *settings, hints=hints, **options)

    count = g.num_vertices if asked is None else len(asked)
    size = (_ROW_BYTES + 2 * access.ids.mean_length) * settings[0]
    work = piecewise.Work(_similar, (asked, *settings), count, size, compare)
    hands = (rows for _, rows in piecewise.in_hands(access, work, progress, checkpoint))
    return piecewise.as_dask_frame(access, hands, _frame, "similar")
