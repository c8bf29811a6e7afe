"""A finished property in this process, read in the order of the ids, a partition at a time."""

from __future__ import annotations

import uuid
from typing import Any

import numpy as np

from daskgraph.engine.runtime.host import Kept
from daskgraph.jit import Array
from daskgraph.results.values import Finish, partitions
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.space import VertexArray

_PAGED_SPAN = 16 << 20  # bytes of a paged result that are mapped at a time


def gather(kept: Kept, vertices: Array) -> Array:
    array = kept.array
    if not array.paged:
        return np.asarray(array.values[vertices])
    values = np.empty((len(vertices), *array.values.shape[1:]), array.values.dtype)
    spans = (vertices // max(1 << 16, _PAGED_SPAN // array.row_bytes)).astype(np.uint16)
    order = np.argsort(spans, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(spans[order])) + 1):
        values[places] = array.values[vertices[places]]
        array.keep_only([])
    return values


class LocalValues:
    def __init__(self, store: Store, kept: Kept) -> None:
        self._store, self._kept = store, kept
        self._token = uuid.uuid4().hex

    def of_vertices(self, vertices: Array) -> Array:
        return gather(self._kept, vertices)

    def __call__(self, span: tuple[int, int], finish: Finish) -> Any:
        return finish(self._store, span[0], self.of_vertices(self._store.slice("vertices", *span)))

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        spans = partitions(self._store.layout, self._kept.array.row_bytes)
        return dd.from_map(
            self, spans, args=[finish], meta=meta, label="result", enforce_metadata=False
        )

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
