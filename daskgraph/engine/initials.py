"""The initial values of a property, where a program gives one for each vertex."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from daskgraph.errors import InputError, VertexNotFound
from daskgraph.jit import Array
from daskgraph.results.aligning import stored_by_vertex
from daskgraph.results.result import Result, parts_of
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store

Batches = Iterator[tuple[Array, Array]]  # vertices and their values
_ROWS = 4 * CHUNK  # at a time. It decides the journal, so it cannot go by the memory.


def differ(initial: Any, width: int | None) -> bool:
    """Whether it is more than one value, or one row, for all vertices."""
    return isinstance(initial, Result | Mapping) or np.ndim(initial) > (1 if width else 0)


def _of_result(name: str, result: Result, store: Store) -> Batches:
    own, _, form = parts_of(result)
    try:
        for number, stored in enumerate(stored_by_vertex(result, store, _ROWS)):
            vertices = number * _ROWS + np.arange(len(stored))
            yield vertices, form.convert(Ids(own).of_ordinals, stored)
    except VertexNotFound as error:
        raise InputError(f"{name!r} starts from a result that lacks some ids: {error}") from None


def _of_array(values: Array, store: Store) -> Batches:
    for low in range(0, len(values), _ROWS):
        high = min(len(values), low + _ROWS)
        yield store.slice("vertices", low, high), values[low:high]


def by_vertex(name: str, initial: Any, store: Store, width: int | None) -> Batches:
    """It is checked now, and read when the batches are."""
    count, row = store.layout.vertices, (width,) if width else ()
    if isinstance(initial, Result):
        columns = parts_of(initial).form.columns
        shape = (count,) if columns is None else (count, len(columns))
    elif isinstance(initial, Mapping) or hasattr(initial, "iloc"):
        raise InputError(
            f"the property {name!r} starts from a Result, or an array in ascending order of id; "
            "for other values by id, use run.assign(name, run.vertices(ids), values)"
        )
    else:
        shape = np.shape(initial)
    if shape != (count, *row):
        raise InputError(
            f"the initial values of {name!r} have the shape {shape}, and need {(count, *row)}"
        )
    if isinstance(initial, Result):
        return _of_result(name, initial, store)
    return _of_array(np.asarray(initial), store)
