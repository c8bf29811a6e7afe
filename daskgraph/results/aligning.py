"""Reads a result in the order of a store's vertices, be it the result's own store or another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.results.labels import Labels
from daskgraph.results.result import Result, parts_of
from daskgraph.storage.format.ids import Ids, have_same_ids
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


def rows_within(memory: int) -> int:
    """How many values to read at a time."""
    return min(_MOST_ROWS, max(CHUNK, memory // _BUDGET_A_ROW))


def stored_by_vertex(result: Result, store: Store, rows: int) -> Iterator[Array]:
    """As ``by_vertex``, but the values are not cast, and ordinals are not turned into ids."""
    own, values, _ = parts_of(result)
    alike, labels = have_same_ids(own, store), Labels()
    for low in range(0, store.layout.vertices, rows):
        high = min(store.layout.vertices, low + rows)
        if own.layout.id == store.layout.id:
            vertices = np.arange(low, high, dtype=np.uint32)
        elif alike:
            vertices = own.take("vertices", store.slice("ordinals", low, high))
        else:
            ids = labels.in_batches(store, store.slice("ordinals", low, high))
            vertices = np.concatenate(list(map(Ids(own).vertices, ids)))
        yield values.of_vertices(vertices)


def by_vertex(result: Result, store: Store, memory: int) -> Iterator[Array]:
    """The values for all of the store's vertices, a bounded number at a time. They go by id."""
    own, _, form = parts_of(result)
    labels = Labels()
    for stored in stored_by_vertex(result, store, rows_within(memory)):
        yield from labels.in_batches(own, stored) if form.ordinals else [form.cast(stored)]
