"""What the documents share: numbered vertices with labels, and edges with attributes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs import cells
from daskgraph.storage.inputs.batch import Batch, IdColumn, longest_of, rows_at_once
from daskgraph.storage.inputs.converter import Converter
from daskgraph.storage.inputs.evidence.columns import warn_of_unused
from daskgraph.storage.inputs.reading import Reading

_LABEL_BYTES = 28  # for each, beside its text
_LABEL_COPIES = 4  # of their text at the peak: as gathered, joined, sorted, and in the build


class Labels:
    """If every numbered vertex has a label of its own, the labels are the ids."""

    def __init__(self, reading: Reading, what: str) -> None:
        self._reading, self._what = reading, what
        self._numbers: list[Array] = []
        self._labels: list[Any] = []
        self._count = self._bytes = self._longest = 0
        self._all = True  # every vertex so far has a number and a label
        self._ids: IdColumn = None

    def add(self, numbers: IdColumn, labels: Any) -> None:
        if not len(numbers):
            return
        self._all &= isinstance(numbers, np.ndarray) and numbers.dtype == np.int64
        self._all = self._all and bool(cells.matches(labels, r"(?s).").all())
        if not self._all:
            self._numbers, self._labels = [], []
            return
        self._numbers.append(numbers)
        self._labels.append(labels.cast(pa.large_string()))
        self._count, self._bytes = self._count + len(numbers), self._bytes + labels.nbytes
        self._reading.check_room(
            self._count, _LABEL_BYTES * self._count + _LABEL_COPIES * self._bytes
        )

    def finish(self, expected: int | None = None) -> None:
        """``expected`` is the number of vertices, if the file declares it."""
        if not self._numbers or expected not in (None, self._count):
            return
        numbers, labels = np.concatenate(self._numbers), pa.concat_arrays(self._labels)
        self._numbers, self._labels = [], []
        ascending = labels.take(pc.sort_indices(labels))
        if pc.any(pc.equal(ascending[1:], ascending[:-1])).as_py():
            self._reading.found(f"ids are the file's own, as some {self._what}s repeat")
            return
        order = np.argsort(numbers)
        self._sorted, self._ids = numbers[order], cells.integers_if_all(labels.take(order))
        if (self._sorted[1:] == self._sorted[:-1]).any():
            raise InputError(f"{self._reading.current}: two vertices have the same id")
        self._longest = longest_of(self._ids)
        self._reading.found(f"ids from each vertex's {self._what}")

    @property
    def in_use(self) -> bool:
        return self._ids is not None

    def of(self, numbers: IdColumn) -> IdColumn:
        if self._ids is None:
            return numbers
        if isinstance(numbers, np.ndarray):
            places = np.searchsorted(self._sorted, numbers) % len(self._sorted)
            if (self._sorted[places] == numbers).all():
                return self._ids.take(places)
        raise InputError(f"{self._reading.current}: an edge names a vertex that is not declared")

    def applied(self, batch: Batch) -> Iterator[Batch]:
        """Labels may be far longer than the numbers that stand for them."""
        rows = rows_at_once(2 * self._longest)
        for start in range(0, len(batch.source), rows):
            some = batch.cut(start, start + rows)
            target = None if some.target is None else self.of(some.target)
            yield Batch(self.of(some.source), target, some.weight)


def spread(values: Any, places: Array, size: int) -> Any:
    """An Arrow array of ``size`` that has the values at their places, and nulls elsewhere."""
    taken = np.full(size, -1)
    taken[places] = np.arange(len(places))
    return values.take(pa.array(taken, mask=taken < 0))


class Items:
    """Converts a document's vertices and edges, and counts them so that an error can name one."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._vertices = self._edges = 0
        self._unused: dict[str, bool] = {}  # the first edges' attributes, and if they are numbers
        self._weighted = False

    def weight_key(self, keys: Iterable[str]) -> str | None:
        """The one of these attributes that holds the weights."""
        wanted, keys = self._reading.attribute, list(keys)
        alike = (key for key in keys if wanted and key.casefold() == wanted.casefold())
        return wanted if wanted in keys else next(alike, None)

    def vertices(self, ids: Any) -> IdColumn:
        first, name = self._vertices + 1, self._reading.current
        self._vertices += len(ids)
        converter = Converter(
            self._reading, np.arange(len(ids)), lambda at: f"{name}, vertex {first + at}"
        )
        return cells.integers_if_all(converter.ids(ids)) if len(ids) else converter.ids(ids)

    def edges(
        self, ends: tuple[Any, Any], attributes: Mapping[str, Any], undirected: Array
    ) -> Batch:
        """All are Arrow arrays of text, with nulls for what an edge lacks."""
        reading, first = self._reading, self._edges + 1
        self._edges += len(undirected)
        key = self.weight_key(attributes)
        if key is not None and attributes[key].null_count < len(undirected):
            self._weighted = True
            reading.weight_names.add(key)
        if first == 1:
            given = {name: values.drop_null() for name, values in attributes.items()}
            self._unused = {
                name: not np.isnan(cells.numbers(values)).any()
                for name, values in given.items()
                if len(values)
            }

        def parse(rows: Array) -> Batch:
            if not len(rows):
                return Batch(rows, rows)
            converter = Converter(reading, rows, lambda at: f"{reading.current}, edge {first + at}")
            source, target = (cells.integers_if_all(converter.ids(end.take(rows))) for end in ends)
            weight = None if key is None else converter.weights(attributes[key].take(rows), True)
            return Batch(source, target, weight, undirected[rows])

        return reading.good_rows(parse, np.arange(len(undirected)))

    def wants(self, attribute: str) -> bool:
        """After the first edges, only the weights are of any use."""
        return not self._edges or self.weight_key([attribute]) is not None

    def finish(self, directed: bool) -> None:
        """``directed`` is what the document declares, which stands if it has no edges."""
        reading = self._reading
        if not self._edges:
            reading.declare(directed)
        if not self._weighted and reading.columns is None and not reading.for_vertices:
            numeric = [name for name, numbers in self._unused.items() if numbers]
            warn_of_unused(numeric, len(self._unused) == 1, "0, 1", reading)
