"""What the algorithms share: their imports, and checks of their arguments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from daskgraph.engine.recovery import CheckpointOption, check_graph
from daskgraph.engine.recovery import execute as execute
from daskgraph.engine.run import Run as Run
from daskgraph.errors import InputError
from daskgraph.graph import Graph as Graph
from daskgraph.jit import Array as Array
from daskgraph.progress import ProgressOption
from daskgraph.results.result import Result as Result

NONE = 2**32 - 1  # as a uint32: no vertex, or not reached. Cast to int32, it is -1.
Show = ProgressOption
Folder = CheckpointOption


def whole(name: str, value: Any, least: int = 0) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def optional_whole(name: str, value: Any, least: int = 0) -> int | None:
    return None if value is None else whole(name, value, least)


def between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def id_list(name: str, ids: Any) -> Any:
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        raise InputError(f"{name} must be a list of ids, not {ids!r}")
    return np.asarray(ids) if hasattr(ids, "dtype") else list(ids)


def check_weights(graph: Graph, algorithm: str) -> None:
    check_graph(graph)
    if graph._layout.min_weight < 0:
        raise InputError(
            f"{algorithm} needs weights that are not negative, "
            f"and the graph has {graph._layout.min_weight:g}"
        )


def by_vertex(graph: Graph, name: str, given: Any, width: int | None = None) -> tuple[Array, Array]:
    """Vertices and their numbers, from a Result, from something keyed by id, or in id order."""
    check_graph(graph)
    given = given.to_pandas() if isinstance(given, Result) else given
    ids = (
        list(given)
        if isinstance(given, Mapping)
        else given.index.to_numpy()
        if hasattr(given, "iloc")
        else None
    )
    try:
        values = np.asarray(list(given.values()) if isinstance(given, Mapping) else given)
        values = values.astype(
            np.float64, casting="unsafe" if values.dtype == object else "same_kind", copy=False
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers") from None
    shape = (graph.num_vertices if ids is None else len(ids), *[width] * (width is not None))
    if values.shape != shape and (values.size or shape[0]):
        raise InputError(f"{name} has the shape {values.shape}, where {shape} is needed")
    if ids is None:
        return graph._store.slice("vertices", 0, graph.num_vertices), values
    vertices = graph._ids.vertices(ids)
    if len(np.unique(vertices)) < len(vertices):
        raise InputError(f"{name} names a vertex twice")
    return vertices, values.reshape(shape)  # type: ignore[arg-type]
