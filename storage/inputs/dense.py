"""Turns the rows of a dense adjacency matrix into edges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.cells import integers_if_all
from daskgraph.storage.inputs.reading import Reading


class Dense:
    """A zero is no edge. Its batches go through ``settled``, so that only ones are no weights."""

    def __init__(self, labels: list[str] | None, size: int, reading: Reading) -> None:
        self._reading, self._size, self._done = reading, size, 0
        self._ids = np.arange(size) if labels is None else integers_if_all(pa.array(labels))
        if size < 1 or (labels and len(set(labels) - {""}) < size):
            raise InputError(f"{reading.current}: each column of a matrix needs a name of its own")

    def _not_square(self, rows: str) -> InputError:
        return InputError(
            f"{self._reading.current}: as an adjacency matrix it has {rows} rows and {self._size} "
            "columns, and a graph's is square. If its rows and columns are two sets of vertices, "
            "give bipartite=True; if its rows are edges, give the option columns"
        )

    def rows(self, values: Array, labels: IdColumn | None) -> Iterator[Batch]:
        numbers = np.arange(self._done, self._done + len(values))
        self._done += len(values)
        if not self._reading.bipartite and self._done > self._size:
            raise self._not_square(f"over {self._size}")
        if labels is None:
            labels = numbers if self._reading.bipartite else self._ids.take(numbers)
        yield Batch(labels, side=0)
        rows, columns = np.nonzero(values)
        weights = values[rows, columns]
        yield Batch(
            labels.take(rows), self._ids.take(columns), np.where(weights == 1, np.nan, weights)
        )

    def finish(self) -> Iterator[Batch]:
        if not self._reading.bipartite and self._done != self._size:
            raise self._not_square(str(self._done))
        yield Batch(self._ids, side=1)
