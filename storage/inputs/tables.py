"""Reads a table of typed columns, a piece at a time, wherever it comes from."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import BATCH_ROWS, Batch, rows_at_once, text_bytes
from daskgraph.storage.inputs.converter import Converter, as_arrow
from daskgraph.storage.inputs.dense import Dense
from daskgraph.storage.inputs.evidence import columns, matrix
from daskgraph.storage.inputs.evidence.columns import Choice
from daskgraph.storage.inputs.evidence.header import is_numbering
from daskgraph.storage.inputs.evidence.sample import SAMPLE_ROWS, Sample
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.stretches import Found, Stretches

PROBED_ROWS = 32  # of a batch, which show how long its strings are


class Piece(NamedTuple):
    """Some consecutive rows."""

    column: Callable[[int], Any]  # gives a list, or an array of NumPy, pandas or Arrow
    rows: int
    start: int = 0  # the number of the first in its table


class Table(NamedTuple):
    kind: str  # for the findings
    names: Sequence[Any] | None
    width: int
    head: Piece  # the first rows
    pieces: Callable[[list[int]], Iterable[Piece]]  # takes the columns that will be asked for
    rows: int | None = None  # if they are known beforehand
    extras: Sequence[str] = ()  # the names of further columns: an index, or a partition's
    roles: Sequence[int] | None = None  # the ends and the weight, where those are not in doubt
    apart: Callable[[Choice], Stretches] | None = None  # the same rows, for tasks to read


def _cut(values: Any, start: int, rows: int) -> Any:
    return getattr(values, "iloc", values)[start : start + rows]


def _texts(values: Any) -> list[str]:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        items = (
            values.cast(pa.string()) if pa.types.is_temporal(values.type) else values
        ).to_pylist()
    else:
        items = values.tolist() if hasattr(values, "tolist") else values
    return list(map(str, items))


def sample_of(table: Table, reading: Reading) -> Sample:
    """Columns that are merely numbered count as having no names."""
    names = None if table.names is None else list(map(str, table.names))
    return Sample(
        names=None if names and is_numbering(names) else names,
        width=table.width,
        rows=table.head.rows,
        fetch=lambda at: (
            _texts(_cut(table.head.column(at), 0, SAMPLE_ROWS)) if table.head.rows else []
        ),
        where=reading.current,
        extras=table.extras,
    )


def rows_that_fit(columns: Iterable[Any], start: int, stop: int) -> int:
    """How many rows make a batch, going by the longest of a few between these two."""
    texts = [getattr(values, "array", values) for values in columns if not _is_numeric(values)]
    probed = range(start, stop, max(1, (stop - start) // PROBED_ROWS))
    sizes = (sum(text_bytes(values[row]) for values in texts) for row in probed)
    return rows_at_once(max(sizes, default=0))


def _is_numeric(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "O") in "iufb"


def _slices(
    pieces: Iterable[Piece], whats: dict[int, str], most: int, where: str
) -> Iterator[Piece]:
    """Pieces of at most so many rows, or fewer if they are long, whose columns are Arrow arrays."""
    for piece in pieces:
        whole, start = {at: piece.column(at) for at in whats}, 0
        while start < piece.rows:
            rows = min(most, piece.rows - start)
            rows = min(rows, rows_that_fit(whole.values(), start, start + rows))
            arrays = {
                at: as_arrow(_cut(values, start, rows), whats[at], where)
                for at, values in whole.items()
            }
            yield Piece(arrays.__getitem__, rows, piece.start + start)
            start += rows


def _converter(piece: Piece, rows: Array, reading: Reading) -> Converter:
    return Converter(
        reading, rows, lambda row: f"{reading.current}, row {piece.start + row} (from 0)"
    )


def _batch(piece: Piece, choice: Choice, reading: Reading, rows: Array) -> Batch:
    def column(at: int) -> Any:
        return piece.column(at) if len(rows) == piece.rows else piece.column(at).take(rows)

    converter = _converter(piece, rows, reading)
    numeric = choice.numeric or (None, None)
    batch = Batch(*(converter.ids(column(at), numeric[k]) for k, at in enumerate(choice.ends)))
    if choice.weight is not None:
        batch = batch._replace(weight=converter.weights(column(choice.weight)))
    if choice.direction is not None:
        batch = batch._replace(undirected=columns.undirected_rows(column(choice.direction)))
    return batch


def batches(pieces: Iterable[Piece], choice: Choice, reading: Reading) -> Iterator[Batch]:
    whats = dict.fromkeys(choice.places, "value") | dict.fromkeys(choice.ends, "id")
    if choice.weight is not None and choice.weight not in choice.ends:
        whats[choice.weight] = "weight"
    for piece in _slices(pieces, whats, BATCH_ROWS, reading.current):
        rows = np.arange(piece.rows)
        if reading.filters and choice.tested:
            tested = {name: piece.column(at) for name, at in choice.tested.items()}
            rows = rows[reading.filters.keep(tested.__getitem__, reading.current)]
            reading.notes.leave_out(filtered=piece.rows - len(rows))
        yield reading.good_rows(functools.partial(_batch, piece, choice, reading), rows)


def _matrix(table: Table, found: matrix.Matrix, reading: Reading) -> Iterator[Batch]:
    entries = range(found.first, table.width)
    dense = Dense(found.labels, len(entries), reading)
    whats = dict.fromkeys(range(found.first), "id") | dict.fromkeys(entries, "weight")
    most = max(1, 8 * BATCH_ROWS // table.width)
    for piece in _slices(table.pieces(list(whats)), whats, most, reading.current):
        converter = _converter(piece, np.arange(piece.rows), reading)
        values = np.column_stack([converter.weights(piece.column(at)) for at in entries])
        yield from dense.rows(values, converter.ids(piece.column(0)) if found.first else None)
    yield from dense.finish()


def read_matrix(table: Table, reading: Reading) -> Iterator[Batch] | None:
    """Its edges, if it is an adjacency matrix."""
    if table.roles or not (found := matrix.find(sample_of(table, reading), table.rows, reading)):
        return None
    reading.found(f"{table.kind}, an adjacency matrix")
    return settled(_matrix(table, found, reading), reading)


def read_rows(table: Table, reading: Reading) -> Iterator[Found]:
    """Each row is an edge or, for the option ``vertices``, a vertex."""
    sample = sample_of(table, reading)
    if not sample.rows and reading.several:
        return iter(())
    choice = columns.choose(sample, reading, table.roles)
    reading.found(f"{table.kind}, {columns.describe(choice, sample)}")
    if table.apart and choice.direction is None:
        return iter([table.apart(choice)])
    rows = batches(table.pieces(choice.places), choice, reading)
    return rows if choice.direction is None else settled(rows, reading)


def read(table: Table, reading: Reading) -> Iterator[Found]:
    return read_matrix(table, reading) or read_rows(table, reading)


def plain(parts: Sequence[Any], reading: Reading) -> Iterator[Batch]:
    """Vertices from one column, or edges from two or three, with nothing to decide."""
    weight = 2 if len(parts) > 2 else None
    choice = Choice(ends=(0, 1)[: len(parts)], weight=weight, direction=None, tested={}, numeric=())
    return batches([Piece(parts.__getitem__, len(parts[0]))], choice, reading)


def of_array(shape: tuple[int, ...], dtype: Any, reading: Reading) -> tuple[bool, int]:
    """Whether an array has a column for each edge instead of a row, and its table's width."""
    if len(shape) == 1 and (dtype.names or reading.for_vertices):
        return False, len(dtype.names) if dtype.names else 1
    if len(shape) != 2:
        raise InputError(f"{reading.current}: edges need a table, not an array of shape {shape}")
    plain_edges = reading.format != "matrix" and not reading.for_vertices
    sideways = plain_edges and shape[0] in (2, 3) and shape[1] > 3
    return sideways, shape[not sideways]


def read_array(table: Table, reading: Reading) -> Iterator[Found]:
    if entries := read_matrix(table, reading):
        return entries
    if table.width > 3 and not (table.names or reading.columns or reading.for_vertices):
        raise InputError(
            f"{reading.current}: an array with {table.width} columns could be an adjacency matrix; "
            'give format="matrix" if it is one, or the option columns'
        )
    return read_rows(table, reading)
