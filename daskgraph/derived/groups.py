"""A user's labels as a program takes them: numbers that are equal where the labels are."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from daskgraph.engine.run import Run
from daskgraph.jit import Array
from daskgraph.results.result import Result, parts_of
from daskgraph.storage.memory.sums import sums_by_key

_ASSIGNED = 1 << 18  # vertices at a time. It decides the journal, so it cannot go by the memory.


def _slices(keys: Array, rows: int) -> Iterator[Array]:
    return (keys[low : low + rows] for low in range(0, len(keys), rows))


class Groups:
    """The *keys* are an array, or a function that yields them, so many at a time.

    They are in the order of the vertices. ``rows`` of them may be worked on at once.
    """

    def __init__(
        self, keys: Array | Callable[[int], Iterator[Array]], dtype: Any, rows: int
    ) -> None:
        self.dtype, self.portable = np.dtype(dtype), not callable(keys)
        self._read = keys if callable(keys) else partial(_slices, keys)
        self._rows, self._digest = rows, ""

    def _batches(self, rows: int) -> Iterator[tuple[Array, Array]]:
        """Vertices and their keys."""
        for number, keys in enumerate(self._read(rows)):
            yield np.arange(number * rows, number * rows + len(keys), dtype=np.uint32), keys

    def assign(self, run: Run, name: str) -> None:
        for vertices, keys in self._batches(_ASSIGNED):
            run.assign(name, vertices, keys)

    def sums(self, result: Result) -> Iterator[Array]:
        """Of a result of the same store over each group, some at a time, but for those of 0."""
        values = parts_of(result).values
        batches = ((keys, values.of_vertices(some)) for some, keys in self._batches(self._rows))
        return sums_by_key(batches, math.ceil(len(result) / self._rows))

    def digest(self) -> str:
        """It names a checkpoint by the keys, since a result is another object in each process."""
        if not self._digest:
            state = hashlib.sha256(self.dtype.name.encode())
            for keys in self._read(self._rows):
                state.update(keys.data)
            self._digest = state.hexdigest()
        return self._digest

    __dask_tokenize__ = digest
