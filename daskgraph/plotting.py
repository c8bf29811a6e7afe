"""Gathers what the drawing of a small graph needs: its edges, and values for its vertices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.engine.access import Access
from daskgraph.errors import InputError
from daskgraph.export import edges_by_ordinal
from daskgraph.jit import Array
from daskgraph.results import keys
from daskgraph.results.result import Result, kind_of
from daskgraph.results.summaries import Kind
from daskgraph.views import charts, drawing

if TYPE_CHECKING:
    import pandas as pd

_MOST_VERTICES, _MOST_EDGES = 2_000, 50_000  # the layout takes time in the square of the first


def _by_id(name: str, given: Any, access: Access, ids: Array) -> tuple[pd.Series, Kind]:
    """A result may be that of a larger graph."""
    import pandas as pd

    index = pd.Index(ids, name="vertex")
    if isinstance(given, Result):
        return given(pd.DataFrame(index=index)), kind_of(given)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} must be a Result, or a Series or a dict by id, not {given!r:.40}")
    if isinstance(given, pd.Series):
        keys.of_values(access.ids, given, name)
    values = pd.Series(given)
    if not values.index.is_unique:
        raise InputError(f"{name} names a vertex twice")
    return values.reindex(index), "scores" if values.dtype.kind in "iuf" else "labels"


def _numbers(values: pd.Series, kind: Kind) -> Array:
    numbers = values.to_numpy(float, na_value=np.nan)
    return np.where(numbers < 0, np.nan, numbers) if kind == "distances" else numbers


def colors_for(values: pd.Series, kind: Kind) -> drawing.Colors:
    if kind in ("labels", "mask"):
        return drawing.group_colors(values)
    return drawing.scale_colors(_numbers(values, kind))


def plot(access: Access, color: Any, size: Any) -> Any:
    layout = access.layout
    if layout.vertices > _MOST_VERTICES or layout.edges > _MOST_EDGES:
        raise InputError(
            f"plot draws up to {_MOST_VERTICES:,} vertices and {_MOST_EDGES:,} edges, and this "
            f"graph has {layout.vertices:,} and {layout.edges:,}; draw a part of it, such as "
            "g.ego(vertex), g.subgraph(mask) or g.contract(labels)"
        )
    charts.new_figure(1)  # which raises if Matplotlib is missing
    ids, sizes = access.ids.slice(0, layout.vertices), None
    parts = edges_by_ordinal(access, np.arange(layout.vertices, dtype=np.uint32))
    edges = np.concatenate([np.empty((0, 2), int), *(np.column_stack(p[:2]) for p in parts)])
    edges = np.unique(edges if layout.directed else np.sort(edges), axis=0)
    colors = None if color is None else colors_for(*_by_id("color", color, access, ids))
    if size is not None:
        values, kind = _by_id("size", size, access, ids)
        if kind == "labels":
            raise InputError("size must be numbers, not labels; give labels as color")
        sizes = _numbers(values, kind)
    return drawing.graph_figure(ids.tolist(), edges, layout.directed, colors, sizes)
