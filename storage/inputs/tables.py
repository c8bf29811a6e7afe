"""Reads whatever comes in typed columns: Arrow, Parquet, NumPy and raw binary pairs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.format.ids import hides_booleans
from daskgraph.storage.inputs import columns
from daskgraph.storage.inputs.batch import (
    BATCH_ROWS,
    EXACT_FLOAT,
    MAX_ID_BYTES,
    Batch,
    IdColumn,
    Reading,
)
from daskgraph.storage.inputs.streams import Stream

_TEXT = (pa.string(), pa.large_string(), pa.string_view())


class Converter:
    """Checks columns, and counts their rows so that an error can name one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._row = 0

    def _refuse(self, bad: Any, why: str) -> None:
        if (bad := np.asarray(bad)).any():
            raise InputError(f"{self._name}, row {self._row + int(bad.argmax())} (from 0): {why}")

    def _arrow(self, values: Any, what: str) -> Any:
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if isinstance(values, np.ndarray):
            values = (
                values.tolist()
                if values.dtype.kind in "OT"
                else values.astype(values.dtype.newbyteorder("="), copy=False)
            )
        try:
            try:
                array = (
                    values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
                )
            except OverflowError:
                array = pa.array(values, pa.uint64())
        except (pa.ArrowException, OverflowError, TypeError) as error:
            kinds = "all 64-bit integers or all strings" if what == "id" else "numbers"
            raise InputError(f"{self._name}: {what}s must be {kinds} ({error})") from None
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
        if pa.types.is_dictionary(array.type):
            array = (
                array.dictionary.cast(pa.large_string()).take(array.indices)
                if array.type.value_type in _TEXT
                else array.dictionary_decode()
            )
        if array.null_count:
            self._refuse(array.is_null(), f"the {what} is missing or NaN")
        return array

    def ids(self, values: Any) -> IdColumn:
        array = self._arrow(values, "id")
        if array.type in _TEXT:
            array = array.cast(pa.large_string())
            lengths = pc.binary_length(array).to_numpy()
            self._refuse(lengths == 0, "an endpoint is empty")
            self._refuse(lengths > MAX_ID_BYTES, f"an id is over {MAX_ID_BYTES} bytes long")
            return array
        if hides_booleans(values):
            raise InputError(f"{self._name}: ids must be integers or strings, not booleans")
        numbers = array.to_numpy(zero_copy_only=False)
        if numbers.dtype.kind == "f":
            exact = np.abs(numbers) < 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
            why = "the id is a float with a fraction, or so large that it may have been rounded"
            self._refuse(~exact | (numbers != np.floor(numbers)), why)
        elif numbers.dtype.kind not in "iu":
            raise InputError(f"{self._name}: ids must be integers or strings, not {array.type}")
        return numbers if numbers.dtype == np.uint64 else numbers.astype(np.int64, copy=False)

    def weights(self, values: Any) -> Array:
        array = self._arrow(values, "weight")
        if pa.types.is_decimal(array.type):
            array = array.cast(pa.string()).cast(pa.float64())  # rounded as a literal would be
        numbers = array.to_numpy(zero_copy_only=False)
        if numbers.dtype.kind not in "iufb":
            raise InputError(f"{self._name}: weights must be numbers, not {array.type}")
        weights: Array = numbers.astype(np.float64, copy=False)
        self._refuse(np.isnan(weights), "the weight is NaN")
        if numbers.dtype.kind in "iu" and np.abs(weights).max() >= EXACT_FLOAT:
            with np.errstate(invalid="ignore"):
                self._refuse(
                    weights.astype(numbers.dtype) != numbers, "the weight has no exact float64"
                )
        return weights

    def batches(self, parts: Sequence[Any]) -> Iterator[Batch]:
        """Vertices from one column, or edges from two or three."""
        if len({len(part) for part in parts}) > 1:
            raise InputError(f"{self._name}: the lengths differ: {[len(part) for part in parts]}")
        for start in range(0, len(parts[0]), BATCH_ROWS):
            cut = [getattr(part, "iloc", part)[start : start + BATCH_ROWS] for part in parts]
            yield Batch(*map(self.ids, cut[:2]), *map(self.weights, cut[2:]))
            self._row += len(cut[0])


def chosen(names: Sequence[Any] | None, count: int, kind: str, reading: Reading) -> tuple[int, ...]:
    """Columns that are merely numbered count as having no names."""
    labels = None if names is None else [str(name) for name in names]
    labels = None if labels == [str(i) for i in range(count)] else labels
    positions = columns.choose(reading.columns, labels, count, reading.current)
    reading.chose(positions, labels)
    reading.found(f"{kind}, {columns.describe(positions, labels)}")
    return positions


def record_batches(
    schema: Any, batches: Iterable[Any], kind: str, reading: Reading
) -> Iterator[Batch]:
    positions = chosen(schema.names, len(schema), kind, reading)
    converter = Converter(reading.current)
    for batch in batches:
        yield from converter.batches([batch.column(at) for at in positions])


def parquet(stream: Stream, reading: Reading) -> Iterator[Batch]:
    import pyarrow.parquet as pq

    with ExitStack() as cleanup:
        file = pq.ParquetFile(stream.random_access(cleanup), buffer_size=1 << 20, pre_buffer=False)
        names = [name for name in file.schema_arrow.names if not name.startswith("__")]  # indexes
        wanted = [names[at] for at in chosen(names, len(names), "Parquet", reading)]
        converter = Converter(stream.name)
        for batch in file.iter_batches(BATCH_ROWS, columns=sorted(set(wanted)), use_threads=False):
            reading.progress.bytes += batch.nbytes
            yield from converter.batches([batch.column(name) for name in wanted])


def arrow(stream: Stream, reading: Reading) -> Iterator[Batch]:
    with ExitStack() as cleanup:
        if stream.head.startswith(b"ARROW1"):
            file = pa.ipc.open_file(stream.random_access(cleanup))
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = file = pa.ipc.open_stream(stream)
        yield from record_batches(file.schema, batches, "Arrow IPC", reading)


def array_columns(
    shape: tuple[int, ...], dtype: Any, kind: str, reading: Reading
) -> tuple[bool, tuple[int, ...]]:
    """Whether an array has a column for each edge instead of a row, and where the ends are."""
    if dtype.names and len(shape) == 1:
        return False, chosen(dtype.names, len(dtype.names), kind, reading)
    if len(shape) != 2:
        raise InputError(f"{reading.current}: edges need a table, not an array of shape {shape}")
    sideways = shape[0] in (2, 3) and shape[1] > 3
    if not sideways and shape[1] > 3 and reading.columns is None:
        raise InputError(
            f"{reading.current}: an array of shape {shape} could be an adjacency matrix; pass it "
            "through scipy.sparse.coo_array, or give the option columns"
        )
    return sideways, chosen(None, shape[not sideways], kind, reading)


def npy(stream: Stream, reading: Reading) -> Iterator[Batch]:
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
        sideways, positions = array_columns(shape, dtype, "NumPy", reading)
        rows, width, start = shape[sideways], 1 if dtype.names else shape[not sideways], file.tell()
        if file.seek(0, 2) - start != rows * width * dtype.itemsize:
            raise InputError(
                f"{stream.name}: it is cut off, or not of the shape {shape} it declares"
            )

        def values(first: int, count: int) -> Array:
            file.seek(start + first * dtype.itemsize)
            return np.frombuffer(file.read(count * dtype.itemsize), dtype)

        converter = Converter(stream.name)
        for first in range(0, rows, BATCH_ROWS):
            count = min(BATCH_ROWS, rows - first)
            if dtype.names:
                parts = [values(first, count)[dtype.names[at]] for at in positions]
            elif sideways != fortran:
                parts = [values(at * rows + first, count) for at in positions]
            else:
                table = values(first * width, count * width).reshape(count, width)
                parts = [table[:, at] for at in positions]
            yield from converter.batches(parts)


def binary(stream: Stream, reading: Reading) -> Iterator[Batch]:
    dtype = np.dtype("<u4" if reading.format == "binary32" else "<i8")
    reading.found(f"binary pairs of {dtype.name}")
    while data := stream.read(2 * dtype.itemsize * BATCH_ROWS):
        if len(data) % (2 * dtype.itemsize):
            raise InputError(
                f"{stream.name}: it ends inside a pair, so it is cut off or not {reading.format}"
            )
        reading.progress.bytes += len(data)
        pairs = np.frombuffer(data, dtype).astype(np.int64).reshape(-1, 2)
        yield Batch(pairs[:, 0], pairs[:, 1])
