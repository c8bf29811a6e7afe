"""Reads a result in the order of a store's vertices, be it the result's own store or another."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.results.labels import Labels
from daskgraph.results.result import Result, parts_of
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store

_BUDGET_A_ROW = 512  # bytes of ``memory``; a row takes up to a fifth of that while it is looked up
_MOST_ROWS = 32 * CHUNK


def dtype_of(result: Result) -> np.dtype[Any] | None:
    """Of the values as the user sees them; None if each vertex has several."""
    own, _, form = parts_of(result)
    if form.columns is not None:
        return None
    return Ids(own).dtype if form.ordinals else form.dtype


def has_ids_of(result: Result, store: Store) -> bool:
    """Whether the two have the same ids and so the same ordinals, as a filter and its origin do."""
    own = parts_of(result).store
    if own.layout.id == store.layout.id:
        return True
    if (own.layout.vertices, own.layout.id_type) != (store.layout.vertices, store.layout.id_type):
        return False
    arrays = [array for array in ("ids", "id_offsets", "id_bytes") if array in own.layout.arrays]
    return all(own.length(array) == store.length(array) for array in arrays) and all(
        own.read(name) == store.read(name) for array in arrays for name in own.chunk_names(array)
    )


def rows_within(memory: int) -> int:
    """How many values to read at a time."""
    return min(_MOST_ROWS, max(CHUNK, memory // _BUDGET_A_ROW))


def stored_by_vertex(result: Result, store: Store, rows: int) -> Iterator[Array]:
    """As ``by_vertex``, but the values are not cast, and ordinals are not turned into ids."""
    (own, values, _), alike = parts_of(result), has_ids_of(result, store)
    for low in range(0, store.layout.vertices, rows):
        high = min(store.layout.vertices, low + rows)
        if own.layout.id == store.layout.id:
            vertices = np.arange(low, high, dtype=np.uint32)
        elif alike:
            vertices = own.take("vertices", store.slice("ordinals", low, high))
        else:
            vertices = Ids(own).vertices(Ids(store).of_ordinals(store.slice("ordinals", low, high)))
        yield values.of_vertices(vertices)


def by_vertex(result: Result, store: Store, memory: int) -> Iterator[Array]:
    """The values for all of the store's vertices, a bounded number at a time. They go by id."""
    own, _, form = parts_of(result)
    ids_of = functools.partial(Labels().of_ordinals, own)
    for stored in stored_by_vertex(result, store, rows_within(memory)):
        yield form.convert(ids_of, stored)
