"""Reads a table of typed columns, a slice at a time, wherever it comes from."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.storage.format.ids import hides_booleans
from daskgraph.storage.inputs.batch import BATCH_ROWS, Found, Rows, Splits, rows_at_once, text_bytes
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import as_text, is_text
from daskgraph.storage.inputs.tables import matrix
from daskgraph.storage.inputs.tables.edges import passing, weights_of
from daskgraph.storage.inputs.tables.roles import Roles, choose, for_filters
from daskgraph.storage.inputs.tables.sample import SAMPLE_ROWS, Column, Sample
from daskgraph.storage.inputs.tables.settling import settled

PROBED_ROWS = 32  # of a batch, which show how long its strings are


class Slice(NamedTuple):
    """Some consecutive rows."""

    column: Callable[[int], Any]  # gives a list, or an array of NumPy, pandas or Arrow
    rows: int
    start: int = 0  # the number of the first in its table


class Table(NamedTuple):
    kind: str  # for the findings
    names: Sequence[Any]  # of its own columns; empty for one that has none
    head: Slice  # at least the first rows
    slices: Callable[[list[int]], Iterable[Slice]] | None = None  # if the head is not all of it
    rows: int | None = None  # if they are known beforehand
    extras: Sequence[str] = ()  # the names of further columns: an index, or a partition's
    untyped: Sequence[str] = ()  # the columns that are text without a type, as a partition's is
    split: Callable[[Roles], Splits] | None = None  # the same rows, for tasks to read

    def whole(self, places: list[int]) -> Iterable[Slice]:
        """``places`` are the columns that will be asked for."""
        return self.slices(places) if self.slices else [self.head]


def _from_python(values: Any) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        kinds = set(map(type, values)) - {type(None)}
        if kinds == {int} and all(value is None or 0 <= value < 2**64 for value in values):
            return pa.array(values, pa.uint64())
        if kinds != {uuid.UUID} and not kinds <= {int, float}:
            raise
        texts = [None if value is None else str(value) for value in values]
        return pa.array(texts if uuid.UUID in kinds else [t and Decimal(t) for t in texts])


def as_arrow(values: Any, name: str) -> Any:
    """One plain Arrow array."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "OT":
        values = values.tolist()
    elif isinstance(values, np.ndarray):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    try:
        array = values if isinstance(values, pa.Array | pa.ChunkedArray) else _from_python(values)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        why = "a column must have one type, such as all 64-bit integers or all strings"
        raise InputError(f"{name}: {why} ({error})") from None
    if array.type != pa.bool_() and hides_booleans(values):
        raise InputError(f"{name}: a column has booleans among its integers or strings")
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = as_arrow(array.dictionary, name).take(array.indices)
    if pa.types.is_run_end_encoded(array.type):
        array = pc.run_end_decode(array)
    if is_text(array.type):
        return as_text(array)
    return array.cast(pa.large_binary()) if array.type == pa.binary_view() else array


def _cut(values: Any, start: int, rows: int) -> Any:
    return getattr(values, "iloc", values)[start : start + rows]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None or value != value else str(value)


def sample_of(table: Table, reading: Reading) -> Sample:
    names = [*map(str, table.names), *table.extras]

    def fetch(at: int) -> Column:
        values = _cut(table.head.column(at), 0, SAMPLE_ROWS) if table.head.rows else []
        try:
            array = as_arrow(values, reading.current)
        except InputError:  # that matters only if the column is used
            return Column(list(map(str, values)), pa.large_string())
        items = (as_text(array) if pa.types.is_temporal(array.type) else array).to_pylist()
        kind = None if names[at] in table.untyped else array.type
        given = getattr(values, "dtype", getattr(values, "type", None))
        return Column(list(map(_text, items)), kind, bool(getattr(given, "ordered", False)))

    rows = min(table.head.rows, SAMPLE_ROWS)
    return Sample(reading.current, names, len(table.names), rows, fetch, table.rows)


def rows_that_fit(columns: Iterable[Any], start: int, stop: int) -> int:
    """How many rows make a batch, going by the longest of a few between these two."""
    kinds = ((values, getattr(getattr(values, "dtype", None), "kind", "O")) for values in columns)
    texts = [getattr(values, "array", values) for values, kind in kinds if kind not in "iufb"]
    probed = range(start, stop, max(1, (stop - start) // PROBED_ROWS))
    return rows_at_once(max((sum(text_bytes(t[row]) for t in texts) for row in probed), default=0))


def _batches(slices: Iterable[Slice], places: Sequence[int], name: str) -> Iterator[Slice]:
    """Slices that fit a batch, and whose columns are Arrow arrays."""
    most = max(1, min(BATCH_ROWS, 8 * BATCH_ROWS // len(places)))
    for some in slices:
        whole, start = {at: some.column(at) for at in places}, 0
        while start < some.rows:
            rows = min(most, some.rows - start)
            rows = min(rows, rows_that_fit(whole.values(), start, start + rows))
            arrays = {at: as_arrow(_cut(values, start, rows), name) for at, values in whole.items()}
            yield Slice(arrays.__getitem__, rows, some.start + start)
            start += rows


def rows_of(slices: Iterable[Slice], roles: Roles, name: str) -> Iterator[Rows]:
    for some in _batches(slices, sorted(set(roles.places.values())), name):
        numbers = np.arange(some.start, some.start + some.rows)
        yield roles.rows(some.column, numbers, "row {} (from 0)", name)


def plain(columns: Sequence[Any], reading: Reading) -> Iterator[Rows]:
    """Vertices from one column, or edges from two or three, with nothing to decide."""
    roles = Roles(dict(zip(("source", "target", "weight"), range(len(columns)), strict=False)), {})
    return rows_of([Slice(columns.__getitem__, len(columns[0]))], roles, reading.current)


def _entries(table: Table, first: int, reading: Reading) -> matrix.Blocks:
    places = list(range(len(table.names)))
    for some in _batches(table.whole(places), places, reading.current):
        columns = (c.fill_null(pa.scalar(0).cast(c.type)) for c in map(some.column, places[first:]))
        rows = (Rows.of(column, weight=column)._replace(name=reading.current) for column in columns)
        values = [weights_of(each, reading) for each in rows]
        yield np.column_stack(values), some.column(0) if first else None


def read(table: Table, reading: Reading, given: Sequence[int] | None = None) -> Iterator[Found]:
    """``given`` has the columns of the ends and the weight, where those are not in doubt."""
    sample = sample_of(table, reading)
    if not sample.rows and reading.several:
        return iter(())
    if not given and (first := matrix.first_entry(sample, reading)) is not None:
        reading.found(f"{table.kind}, an adjacency matrix")
        return matrix.read(sample, first, _entries(table, first, reading), reading)
    roles = choose(sample, table.kind, reading, given)
    if table.split and "undirected" not in roles.places:
        return iter([table.split(roles)])
    rows = rows_of(table.whole(sorted(set(roles.places.values()))), roles, reading.current)
    return settled(rows, reading, fill=False) if "undirected" in roles.places else rows


def partition_passes(values: Mapping[str, Any], reading: Reading) -> bool:
    """Whether any row could pass the filters, given the values of a file's partition."""
    if filters := reading.filters and reading.filters.on(values):
        row = Slice([[value] for value in values.values()].__getitem__, 1)
        untyped = [name for name, value in values.items() if isinstance(value, str)]
        sample = sample_of(Table("", list(values), row, untyped=untyped), reading)
        with suppress(InputError):  # the rows will say what is wrong
            (rows,) = rows_of([row], for_filters(filters.columns, sample, reading), "")
            return len(passing(rows, filters, reading)) > 0
    return True


def of_array(shape: tuple[int, ...], dtype: Any, reading: Reading) -> tuple[bool, Sequence[str]]:
    """Whether an array has a column for each edge instead of a row, and its table's names."""
    if len(shape) == 1 and (dtype.names or reading.for_vertices):
        return False, dtype.names or [""]
    if len(shape) != 2:
        raise reading.error(f"edges need a table, not an array of shape {shape}")
    are_edges = reading.format != "matrix" and not reading.for_vertices
    sideways = are_edges and shape[0] in (2, 3) and shape[1] > 3
    if are_edges and shape[not sideways] > 3 and not reading.columns:
        why = f"{reading.current}: an array of {shape[1]} columns may not be a list of edges"
        raise InputError(why, matrix.AS_MATRIX, give("if those are the ends", columns=(0, 1)))
    return sideways, [""] * shape[not sideways]
