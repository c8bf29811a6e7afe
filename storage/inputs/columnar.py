"""Reads the files that hold typed columns: Parquet, Arrow, NumPy and raw binary pairs."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs import footer, tables
from daskgraph.storage.inputs.batch import BATCH_ROWS, ROW_BYTES, Batch, rows_at_once
from daskgraph.storage.inputs.evidence.columns import Choice
from daskgraph.storage.inputs.evidence.sample import SAMPLE_ROWS
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Again, Stream
from daskgraph.storage.inputs.stretches import Found, Stretches, Tally
from daskgraph.storage.inputs.tables import Piece, Table


class _Columns:
    """An Arrow schema's columns, then pandas' named index, then those of a partition."""

    def __init__(self, schema: Any, constants: Mapping[str, Any], order: list[str] | None) -> None:
        try:
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        except (ValueError, AttributeError):
            index = []
        self._ranges = {i["name"]: i for i in index if isinstance(i, dict) and i.get("name")}
        self.stored = [name for name in schema.names if not name.startswith("__index_level_")]
        self._constants = constants
        self.own = order or [name for name in self.stored if name not in index]
        others = dict.fromkeys([*self.stored, *self._ranges, *constants])
        self.extras = [name for name in others if name not in self.own]
        self.names = [*self.own, *self.extras]

    def constant(self, name: str, rows: int) -> Any:
        """A column that the table declares and this file lacks is null."""
        return pa.repeat(self._constants.get(name), rows)

    def piece(self, batch: Any, start: int) -> Piece:
        def column(at: int) -> Any:
            name = self.names[at]
            if name in self.stored:
                same = batch.schema.get_all_field_indices(name)
                return batch.column(same[min(self.names[:at].count(name), len(same) - 1)])
            if index := self._ranges.get(name):
                return index["start"] + index["step"] * np.arange(start, start + len(batch))
            return self.constant(name, len(batch))

        return Piece(column, len(batch), start)


def record_batches(
    schema: Any, batches: Iterable[Any], kind: str, reading: Reading, stream: Stream | None = None
) -> Iterator[Found]:
    columns = _Columns(schema, stream.source.constants() if stream else {}, None)
    rest = iter(batches)
    first: list[Any] = []
    while sum(map(len, first)) <= SAMPLE_ROWS and (batch := next(rest, None)) is not None:
        first.append(batch)
    head = pa.Table.from_batches(first, schema)

    def pieces(_: list[int]) -> Iterator[Piece]:
        start = 0
        for batch in itertools.chain([head], rest):
            yield columns.piece(batch, start)
            start += len(batch)

    table = Table(
        kind=kind,
        names=columns.own,
        width=len(columns.own),
        head=columns.piece(head, 0),
        pieces=pieces,
        rows=len(head) if len(head) <= SAMPLE_ROWS else None,
        extras=columns.extras,
    )
    return tables.read(table, reading)


def arrow(stream: Stream, reading: Reading) -> Iterator[Found]:
    with ExitStack() as cleanup:
        if stream.head.startswith(b"ARROW1"):
            file = pa.ipc.open_file(stream.random_access(cleanup))
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = file = pa.ipc.open_stream(stream)
        yield from record_batches(file.schema, batches, "Arrow IPC", reading, stream)


def _rows_that_fit(file: Any, groups: Sequence[int], wanted: list[str]) -> int:
    """By the sizes in the footer, and by the first rows, since a dictionary hides long strings."""
    leaves = (leaf for leaf in file.metadata.schema if leaf.physical_type == "BYTE_ARRAY")
    if not (texts := [leaf.path for leaf in leaves if leaf.path in wanted]):
        return BATCH_ROWS

    def row_bytes(group: int) -> int:
        chunks = (footer.column_chunk(file.metadata, group, name) for name in texts)
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        return int(size // file.metadata.row_group(group).num_rows)

    widest = max(map(row_bytes, groups))
    first = next(file.iter_batches(tables.PROBED_ROWS, groups, texts, use_threads=False), None)
    probed = tables.rows_that_fit(first.columns, 0, len(first)) if first else BATCH_ROWS
    return min(rows_at_once(widest), probed)


class _RowGroups(NamedTuple):
    """Some of a Parquet file's, and the number of the first row of each."""

    columns: _Columns
    starts: Sequence[tuple[int, int]]

    def pieces(
        self, file: Any, places: list[int], reading: Reading, rows: int = 0
    ) -> Iterator[Piece]:
        columns, most = self.columns, min(BATCH_ROWS, 8 * BATCH_ROWS // len(places))
        wanted = sorted({columns.names[at] for at in places}.intersection(columns.stored))
        wanted = wanted or columns.stored[:1]  # to count the rows by
        runs = itertools.groupby(enumerate(self.starts), lambda pair: pair[1][0] - pair[0])
        for _, run in runs:  # of consecutive groups
            groups, (start, *_) = zip(*(pair for _, pair in run), strict=True)
            size = rows or min(most, _rows_that_fit(file, groups, wanted))
            for batch in file.iter_batches(size, groups, wanted, use_threads=False):
                reading.progress.bytes += batch.nbytes
                yield columns.piece(batch, start)
                start += len(batch)

    def read(
        self, source: Again, choice: Choice, reading: Reading, tally: Tally, before: Tally | None
    ) -> Iterator[Batch]:
        with source.raw() as raw:
            pieces = self.pieces(_parquet_file(raw), choice.places, reading)
            yield from tables.batches(pieces, choice, reading)


def _parquet_file(file: IO[bytes]) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


class _Parquet:
    """Reads only the columns that are asked for, in the row groups that the filters may keep."""

    def __init__(self, file: Any, stream: Stream, reading: Reading) -> None:
        self._file, self._stream, self._reading = file, stream, reading
        self._columns = _Columns(
            file.schema_arrow, stream.source.constants(), stream.source.columns
        )
        sizes = [file.metadata.row_group(g).num_rows for g in range(file.num_row_groups)]
        self._starts = [0, *itertools.accumulate(sizes)]
        self._groups = [group for group, size in enumerate(sizes) if size]
        table = Table(
            kind="Parquet",
            names=self._columns.own,
            width=len(self._columns.own),
            head=Piece(self._head, 0),
            pieces=lambda places: self._some(self._groups).pieces(file, places, reading),
            apart=self._apart if stream.seekable and stream.stamp else None,
            rows=sum(sizes),
            extras=self._columns.extras,
        )
        if filters := reading.filters:
            position = tables.sample_of(table, reading).position
            names = {name: self._columns.names[position(name)] for name in filters.columns}
            self._groups = [
                group
                for group in self._groups
                if filters.may_keep(functools.partial(self._bounds, group, names))
            ]
        kept = sum(sizes[group] for group in self._groups)
        reading.notes.leave_out(filtered=sum(sizes) - kept)
        self.table = table._replace(head=Piece(self._head, kept))

    def _bounds(self, group: int, names: dict[str | int, str], asked: str | int) -> Any:
        name = names[asked]
        chunk = footer.column_chunk(self._file.metadata, group, name)
        known = None if chunk is None else chunk.statistics
        if known is None or not known.has_min_max:
            return None
        kind = self._file.schema_arrow.field(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if getattr(kind, "unit", None) == "ns":  # Python's times would drop the nanoseconds
            return pa.array([known.min_raw, known.max_raw], kind)
        try:
            return pa.array([known.min, known.max], kind, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            return None

    def _some(self, groups: Iterable[int]) -> _RowGroups:
        return _RowGroups(self._columns, [(group, self._starts[group]) for group in groups])

    def _head(self, at: int) -> Any:
        parts: list[Any] = []
        for piece in self._some(self._groups).pieces(self._file, [at], self._reading, SAMPLE_ROWS):
            parts.append(piece.column(at))
            if sum(map(len, parts)) >= SAMPLE_ROWS:
                break
        return pa.chunked_array(parts)

    def _apart(self, choice: Choice) -> Stretches:
        source, rows = Again(self._stream), max(1, self._reading.stretch_bytes // ROW_BYTES)
        runs = itertools.groupby(self._groups, lambda group: self._starts[group] // rows)
        reads = [functools.partial(self._some(run).read, source, choice) for _, run in runs]
        far = self._reading.for_workers(self._starts[-1] * ROW_BYTES)
        return Stretches(reads, Tally(), portable=far, whole_file=True)


def parquet(stream: Stream, reading: Reading) -> Iterator[Found]:
    with ExitStack() as cleanup:
        file = _parquet_file(stream.random_access(cleanup))
        yield from tables.read(_Parquet(file, stream, reading).table, reading)


def npy(stream: Stream, reading: Reading) -> Iterator[Found]:
    with ExitStack() as cleanup:
        file, form = stream.random_access(cleanup), np.lib.format
        try:
            old = form.read_magic(file) == (1, 0)
            shape, fortran, dtype = (
                form.read_array_header_1_0 if old else form.read_array_header_2_0
            )(file)
        except Exception as error:  # the header is parsed as Python, which fails in many ways
            raise InputError(f"{stream.name}: its NumPy header is damaged ({error})") from None
        if dtype.hasobject or not dtype.itemsize:
            raise InputError(f"{stream.name} holds Python objects, which are not safe to load")
        sideways, width = tables.of_array(shape, dtype, reading)
        rows, start = shape[sideways], file.tell()
        stride = 1 if dtype.names else width
        if file.seek(0, 2) - start != rows * stride * dtype.itemsize:
            raise InputError(
                f"{stream.name}: it is cut off, or not of the shape {shape} it declares"
            )
        step = max(1, min(BATCH_ROWS, 8 * BATCH_ROWS // max(1, width)))

        def values(first: int, count: int) -> Array:
            file.seek(start + first * dtype.itemsize)
            return np.frombuffer(file.read(count * dtype.itemsize), dtype)

        def piece(first: int) -> Piece:
            count = min(step, rows - first)
            if names := dtype.names:
                records = values(first, count)
                return Piece(lambda at: records[names[at]], count, first)
            if sideways != fortran:
                return Piece(lambda at: values(at * rows + first, count), count, first)
            table = values(first * width, count * width).reshape(count, width)
            return Piece(lambda at: table[:, at], count, first)

        table = Table(
            "NumPy", dtype.names, width, piece(0), lambda _: map(piece, range(0, rows, step)), rows
        )
        yield from tables.read_array(table, reading)


def binary(stream: Stream, reading: Reading) -> Iterator[Batch]:
    dtype = np.dtype("<u4" if reading.format == "binary32" else "<i8")
    is_text = stream.head and stream.head.isascii() and b"\0" not in stream.head
    if is_text and reading.stored and "format" in reading.stored.reused:
        raise InputError(f'{stream.name} seems to be text; give format="text" if it is')
    reading.found(f"binary pairs of {dtype.name}")
    while data := stream.read(2 * dtype.itemsize * BATCH_ROWS):
        if len(data) % (2 * dtype.itemsize):
            raise InputError(
                f"{stream.name}: it ends inside a pair, so it is cut off or not {reading.format}"
            )
        reading.progress.bytes += len(data)
        pairs = np.frombuffer(data, dtype).astype(np.int64).reshape(-1, 2)
        yield Batch(pairs[:, 0], pairs[:, 1])
