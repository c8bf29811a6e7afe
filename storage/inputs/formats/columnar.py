"""Reads the files that hold typed columns: Parquet, Arrow, NumPy and raw binary pairs."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.batch import (
    BATCH_ROWS,
    ROW_BYTES,
    Found,
    Rows,
    Splits,
    Tally,
    rows_at_once,
)
from daskgraph.storage.inputs.files.streams import Stream, raw
from daskgraph.storage.inputs.files.trees import File
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables import table
from daskgraph.storage.inputs.tables.roles import Roles
from daskgraph.storage.inputs.tables.sample import SAMPLE_ROWS
from daskgraph.storage.inputs.tables.table import Slice, Table


class _Columns:
    """An Arrow schema's columns, then pandas' named index, then those of a partition."""

    def __init__(self, schema: Any, rows: int | None, source: File | None) -> None:
        index = []
        with suppress(ValueError, AttributeError):
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        self.ranges = {
            each["name"]: range(each["start"], each["stop"], each["step"])
            for each in index
            if isinstance(each, dict) and each.get("name")
        }
        self.rows, self.constants = rows, source.partition if source else {}
        self.stored = [name for name in schema.names if not name.startswith("__index_level_")]
        self.own = (source and source.columns) or [n for n in self.stored if n not in index]
        others = dict.fromkeys([*self.stored, *self.ranges, *self.constants])
        self.names = [*self.own, *(name for name in others if name not in self.own)]

    def check_index(self, places: list[int], rows: int | None, name: str) -> None:
        """pandas stores only the ends of a RangeIndex, which do not fit a part of its table."""
        for index in {self.names[at] for at in places} & self.ranges.keys() - {*self.stored}:
            if rows not in (None, len(self.ranges[index])):
                raise InputError(
                    f"{name}: the values of pandas' index {index!r} were lost when the table was "
                    "partitioned or filtered; save it again after reset_index()"
                )

    def slice(self, batch: Any, start: int) -> Slice:
        def column(at: int) -> Any:
            if (name := self.names[at]) in self.stored:
                same = batch.schema.get_all_field_indices(name)
                return batch.column(same[min(self.names[:at].count(name), len(same) - 1)])
            if (index := self.ranges.get(name)) is not None:
                return index.start + index.step * np.arange(start, start + len(batch))
            return pa.repeat(self.constants.get(name), len(batch))  # null if this file lacks it

        return Slice(column, len(batch), start)

    def table(self, kind: str, head: Slice, slices: Any, split: Any = None) -> Table:
        texts = (name for name, value in self.constants.items() if isinstance(value, str))
        untyped = [name for name in texts if name not in self.stored]
        extras = self.names[len(self.own) :]
        return Table(kind, self.own, head, slices, self.rows, extras, untyped, split)


def record_batches(
    schema: Any, batches: Iterable[Any], kind: str, reading: Reading, source: File | None = None
) -> Iterator[Found]:
    rest = iter(batches)
    first: list[Any] = []
    while sum(map(len, first)) <= SAMPLE_ROWS and (batch := next(rest, None)) is not None:
        first.append(batch)
    head = pa.Table.from_batches(first, schema)
    columns = _Columns(schema, len(head) if len(head) <= SAMPLE_ROWS else None, source)

    def slices(places: list[int]) -> Iterator[Slice]:
        start = 0
        for batch in itertools.chain([head], rest):
            yield columns.slice(batch, start)
            start += len(batch)
        columns.check_index(places, start, reading.current)

    return table.read(columns.table(kind, columns.slice(head, 0), slices), reading)


def arrow(stream: Stream, reading: Reading) -> Iterator[Found]:
    with ExitStack() as cleanup:
        if stream.head.startswith(b"ARROW1"):
            file = pa.ipc.open_file(stream.random_access(cleanup))
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = file = pa.ipc.open_stream(stream)
        yield from record_batches(file.schema, batches, "Arrow IPC", reading, stream.source)


def _parquet_file(file: Any, metadata: Any = None) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(
        file,
        metadata=metadata,
        buffer_size=1 << 20,
        pre_buffer=False,
        page_checksum_verification=True,
    )


class _NoPages(io.RawIOBase):
    """Stands for a file of any size, and stops Parquet's reader when it asks for a page."""

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return 1 << 62

    def read(self, size: int = -1) -> NoReturn:
        raise EOFError


def _row_groups(contents: Any, file: Any, reading: Reading) -> list[int]:
    """Those whose statistics do not rule out every row. Text is left to the rows themselves."""
    metadata, schema, groups = file.metadata, file.schema_arrow, range(file.num_row_groups)
    leaves = {
        leaf.path: at
        for at, leaf in enumerate(metadata.schema)
        if leaf.physical_type != "BYTE_ARRAY"
    }
    # A NaN passes a negation, and is in no statistics.
    if not (filters := reading.filters and reading.filters.on(leaves, negations=False)):
        return list(groups)
    import pyarrow.dataset as ds

    # pyarrow ends the process if it takes statistics from a damaged footer. Its reader raises.
    reader = _parquet_file(_NoPages(), metadata).reader
    for group, at in itertools.product(groups, map(leaves.get, filters.columns)):
        with suppress(EOFError):
            reader.read_row_group(group, [at], use_threads=False)
        chunk = metadata.row_group(group).column(at)
        if chunk.physical_type != metadata.schema.column(at).physical_type:
            raise OSError("its footer gives a column two types")
    with suppress(pa.ArrowException, ValueError, TypeError):  # the rows will say what is wrong
        tests = filters.expression({name: schema.field(name) for name in filters.columns})
        fragment = ds.ParquetFileFormat().make_fragment(contents)
        return [group.id for group in fragment.subset(tests).row_groups]
    return list(groups)


def _slices(
    file: Any, columns: _Columns, starts: dict[int, int], places: list[int], rows: int = 0
) -> Iterator[Slice]:
    """Of the row groups that ``starts`` gives the first rows of.

    A dataset's scanner would read ahead beyond the memory budget, and gives no numbers of rows.
    """
    wanted = sorted({columns.names[at] for at in places} & {*columns.stored}) or columns.stored[:1]
    leaves = (leaf for leaf in file.metadata.schema if leaf.path in wanted)
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    for _, run in itertools.groupby(enumerate(starts), lambda pair: pair[1] - pair[0]):
        groups = [group for _, group in run]  # consecutive ones
        size, start = rows or min(BATCH_ROWS, 8 * BATCH_ROWS // len(places)), starts[groups[0]]
        if texts and not rows:  # a dictionary hides long strings from the footer's sizes
            sizes = (g.total_byte_size // g.num_rows for g in map(file.metadata.row_group, groups))
            size = min(size, rows_at_once(max(sizes)))
            for first in itertools.islice(file.iter_batches(table.PROBED_ROWS, groups, texts), 1):
                size = min(size, table.rows_that_fit(first.columns, 0, len(first)))
        for batch in file.iter_batches(size, groups, wanted, use_threads=False):
            yield columns.slice(batch, start)
            start += len(batch)
        if start != starts[groups[-1]] + file.metadata.row_group(groups[-1]).num_rows:
            raise OSError("it does not have the rows that its footer declares")


def _read_groups(
    source: File, columns: _Columns, starts: dict[int, int], roles: Roles, reading: Reading, *_: Any
) -> Iterator[Rows]:
    with raw(source) as contents:
        slices = _slices(_parquet_file(contents), columns, starts, list(roles.places.values()))
        for rows in table.rows_of(slices, roles, source.name):
            reading.progress.bytes += rows.batch.nbytes
            yield rows


def parquet(stream: Stream, reading: Reading) -> Iterator[Found]:
    def head(at: int) -> Any:
        return next(_slices(file, columns, starts, [at], SAMPLE_ROWS)).column(at)

    def slices(places: list[int]) -> Iterator[Slice]:
        columns.check_index(places, columns.rows, stream.name)
        return _slices(file, columns, starts, places)

    def split(roles: Roles) -> Splits:
        columns.check_index(list(roles.places.values()), columns.rows, stream.name)
        step = max(1, reading.split_bytes // ROW_BYTES)
        runs = itertools.groupby(starts.items(), lambda item: item[1] // step)
        reads = [partial(_read_groups, stream.source, columns, dict(run), roles) for _, run in runs]
        return Splits(reads, Tally(), reading.for_workers(sum(sizes) * ROW_BYTES), whole_file=True)

    with ExitStack() as cleanup:
        file = _parquet_file(contents := stream.random_access(cleanup))
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        columns = _Columns(file.schema_arrow, sum(sizes), stream.source)
        firsts = [0, *itertools.accumulate(sizes)]
        starts = {g: firsts[g] for g in _row_groups(contents, file, reading) if sizes[g]}
        first = Slice(head, sum(sizes[group] for group in starts))
        can_split = stream.can_seek and stream.source.version
        yield from table.read(columns.table("Parquet", first, slices, can_split and split), reading)


def npy(stream: Stream, reading: Reading) -> Iterator[Found]:
    """A map of the file would count against the memory budget, so it is read a slice at a time."""
    with ExitStack() as cleanup:
        file, form = stream.random_access(cleanup), np.lib.format
        try:
            is_old = form.read_magic(file) == (1, 0)
            read_header = form.read_array_header_1_0 if is_old else form.read_array_header_2_0
            shape, fortran, dtype = read_header(file)
        except Exception as error:  # the header is parsed as Python, which fails in many ways
            raise InputError(f"{stream.name}: its NumPy header is damaged ({error})") from None
        if dtype.hasobject or not dtype.itemsize:
            raise InputError(f"{stream.name} holds Python objects, which are not safe to load")
        sideways, names = table.of_array(shape, dtype, reading)
        rows, start, width = shape[sideways], file.tell(), 1 if dtype.names else len(names)
        if file.seek(0, 2) - start != rows * width * dtype.itemsize:
            raise reading.error(f"it is cut off, or not of the shape {shape} that it declares")
        step = max(1, min(BATCH_ROWS, 8 * BATCH_ROWS // max(1, len(names))))

        def values(first: int, count: int) -> Any:
            file.seek(start + first * dtype.itemsize)
            return np.frombuffer(file.read(count * dtype.itemsize), dtype)

        def some(first: int) -> Slice:
            count = min(step, rows - first)
            if sideways != fortran and not dtype.names:
                return Slice(lambda at: values(at * rows + first, count), count, first)
            held = values(first * width, count * width)
            columns = [held[name] for name in names] if dtype.names else held.reshape(-1, width).T
            return Slice(columns.__getitem__, count, first)

        slices = map(some, range(0, rows, step))
        yield from table.read(Table("an array", names, some(0), lambda _: slices, rows), reading)


def binary(stream: Stream, reading: Reading) -> Iterator[Rows]:
    dtype = np.dtype("<u4" if reading.format == "binary32" else "<i8")
    is_text = stream.head and stream.head.isascii() and b"\0" not in stream.head
    if is_text and reading.stored and "format" in reading.stored.reused:
        raise InputError(f"{stream.name} seems to be text", give("if it is", format="text"))
    reading.found(f"binary pairs of {dtype.name}")
    while data := stream.read(2 * dtype.itemsize * BATCH_ROWS):
        if len(data) % (2 * dtype.itemsize):
            raise reading.error(f"it ends inside a pair, so it is cut off or not {reading.format}")
        reading.progress.bytes += len(data)
        pairs = np.frombuffer(data, dtype)
        yield Rows.of(pairs[::2].astype(np.int64), pairs[1::2].astype(np.int64))
