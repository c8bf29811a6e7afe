"""A finished property, in this process's memory or in parcels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.runtime.host import Kept
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.process import Process
from daskgraph.jit import Array
from daskgraph.results.values import Batches, Values
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.space import VertexArray

_PAGED_SPAN = 16 << 20  # bytes of a paged result that are mapped at a time


def _take(values: Array, rows: Array) -> Array:
    """``values[rows]``, which NumPy does several times more slowly for rows of several values."""
    return np.asarray(values.take(rows, axis=0))


def gather(kept: Kept, vertices: Array) -> Array:
    array = kept.array
    if not array.paged:
        return _take(array.values, vertices)
    values = np.empty((len(vertices), *array.values.shape[1:]), array.values.dtype)
    spans = (vertices // max(1 << 16, _PAGED_SPAN // array.row_bytes)).astype(np.uint16)
    order = np.argsort(spans, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(spans[order])) + 1):
        values[places] = _take(array.values, vertices[places])
        array.keep_only([])
    return values


def pack_property(process: Process, name: str, spans: list[Span]) -> Parcel:
    def pieces() -> Iterator[Array]:
        for low, high in spans:
            for start in range(low, high, process.layout.width):
                yield process.arrays[name].values[start : min(high, start + process.layout.width)]
                process.page_out()

    return Parcel.of(pieces())


class Contents(NamedTuple):
    """What the parcels of one property hold: the rows of one span after another."""

    dtype: np.dtype[Any]
    width: int | None
    spans: list[list[Span]]  # of each parcel

    def empty(self, count: int) -> Array:
        return np.empty((count, self.width) if self.width else count, self.dtype)

    def rows_of(self, parcel: Parcel) -> Array:
        values = parcel.view().view(self.dtype)
        return values.reshape(-1, self.width) if self.width else values

    def take(self, rows: Array, parcel: Parcel) -> Array:
        return _take(self.rows_of(parcel), rows)

    def locate(self, vertices: Array) -> list[tuple[int, Array, Array]]:
        """For each parcel that has some of the vertices: its number, their places, their rows."""
        table = []
        for number, spans in enumerate(self.spans):
            before = np.cumsum([0, *(high - low for low, high in spans)])
            table += [
                (low, number, low - row) for (low, _), row in zip(spans, before, strict=False)
            ]
        lows, numbers, shifts = np.reshape(sorted(table), (-1, 3)).T
        found = np.searchsorted(lows, vertices, "right") - 1
        parcels, rows = (
            numbers[found].astype(np.int64),
            (vertices - shifts[found]).astype(np.uint32),
        )
        present = np.flatnonzero(np.bincount(parcels)).tolist()
        return [(n, places := np.flatnonzero(parcels == n), rows[places]) for n in present]


class ParcelValues(Values):
    """On a worker that has been brought all the parcels."""

    def __init__(self, store: Store, contents: Contents, parcels: Sequence[Parcel]) -> None:
        super().__init__(store, contents.empty(1).nbytes)
        self._contents, self._parcels = contents, parcels

    def of_vertices(self, vertices: Array) -> Array:
        values = self._contents.empty(len(vertices))
        for number, places, rows in self._contents.locate(vertices):
            values[places] = self._contents.take(rows, self._parcels[number])
        return values


class LocalValues(Values):
    def __init__(self, store: Store, kept: Kept) -> None:
        super().__init__(store, kept.array.row_bytes)
        self._kept = kept

    def of_vertices(self, vertices: Array) -> Array:
        return gather(self._kept, vertices)

    def batches(self) -> Batches:
        """In the order of the vertices, in which paged values are read once."""
        for start, stop in self.partitions():
            array = self._kept.array
            values = array.values[start:stop].copy()
            array.keep_only([])
            yield self.store.slice("ordinals", start, stop), values

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_array, (self.store, np.array(self._kept.array.values))


def _from_array(store: Store, values: Array) -> LocalValues:
    array = VertexArray(
        len(values), values.dtype, values.shape[1] if values.ndim > 1 else None, False
    )
    array.values[:] = values
    return LocalValues(store, Kept(array, [(0, len(values))]))
