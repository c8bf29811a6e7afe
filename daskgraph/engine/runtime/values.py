"""A finished property, in this process's memory or in parcels."""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.engine.runtime.host import Kept
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.process import Process
from daskgraph.jit import Array
from daskgraph.results.sealed import Sealed
from daskgraph.results.values import Batches, Finish, Values, partitions
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.space import VertexArray

Answer = TypeVar("Answer")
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


class _Here(ABC):
    """What values that are all in this process have in common."""

    _store: Store
    _row_bytes: int
    remote = False

    @abstractmethod
    def of_vertices(self, vertices: Array) -> Array: ...

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        spans = partitions(self._store.layout, self._row_bytes)
        vertices = (self._store.slice("vertices", *span) for span in spans)
        ordinals = (np.arange(*span) for span in spans)
        return [function(zip(ordinals, map(self.of_vertices, vertices), strict=True))]

    def elsewhere(
        self, suits: Callable[[], bool], function: Callable[[Store, Values], Answer]
    ) -> Answer | None:
        return None

    def __call__(self, span: tuple[int, int], finish: Finish) -> Any:
        return finish(self._store, span[0], self.of_vertices(self._store.slice("vertices", *span)))

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        spans = partitions(self._store.layout, self._row_bytes)
        arguments = [Sealed(self), finish]
        return dd.from_map(
            _partition, spans, args=arguments, meta=meta, label="result", enforce_metadata=False
        )


def _partition(span: tuple[int, int], values: Sealed[_Here], finish: Finish) -> Any:
    return values.open()(span, finish)


class ParcelValues(_Here):
    """On a worker that has been brought all the parcels."""

    def __init__(self, store: Store, contents: Contents, parcels: Sequence[Parcel]) -> None:
        self._store, self._contents, self._parcels = store, contents, parcels
        self._row_bytes = contents.empty(1).nbytes

    def of_vertices(self, vertices: Array) -> Array:
        values = self._contents.empty(len(vertices))
        for number, places, rows in self._contents.locate(vertices):
            values[places] = self._contents.take(rows, self._parcels[number])
        return values


class LocalValues(_Here):
    def __init__(self, store: Store, kept: Kept) -> None:
        self._store, self._kept, self._row_bytes = store, kept, kept.array.row_bytes
        self._token = uuid.uuid4().hex

    def of_vertices(self, vertices: Array) -> Array:
        return gather(self._kept, vertices)

    def __dask_tokenize__(self) -> str:
        return self._token

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_array, (self._store, np.array(self._kept.array.values))


def _from_array(store: Store, values: Array) -> LocalValues:
    array = VertexArray(
        len(values), values.dtype, values.shape[1] if values.ndim > 1 else None, False
    )
    array.values[:] = values
    return LocalValues(store, Kept(array, [(0, len(values))]))
