"""Reads edges from Python objects, without importing the libraries that they come from."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from numbers import Real
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa
from dask.delayed import delayed

from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import (
    BATCH_ROWS,
    Found,
    Rows,
    Splits,
    Tally,
    rows_at_once,
    text_bytes,
)
from daskgraph.storage.inputs.formats.attributes import warn_of_unused
from daskgraph.storage.inputs.formats.columnar import record_batches
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables import matrix, table
from daskgraph.storage.inputs.tables.roles import Roles
from daskgraph.storage.inputs.tables.sample import SAMPLE_ROWS
from daskgraph.storage.inputs.tables.settling import no_such_weight
from daskgraph.storage.inputs.tables.table import Slice, Table

_FEW_ROWS = 128  # which are taken from an iterator at once, however long their ids


def _is(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def is_table(value: Any) -> bool:
    """Whether it is one input with rows of its own, as against a column or a collection."""
    if isinstance(value, np.ndarray):
        return value.ndim == 2 or bool(value.dtype.names)
    has_columns = any(hasattr(type(value), name) for name in ("columns", "schema"))
    return has_columns or _is_sparse(value) or _is(value, "networkx", "Graph")


def is_arrays(value: Any) -> bool:
    """Whether it is ``(source, target)`` or ``(source, target, weight)``."""
    if not isinstance(value, tuple) or len(value) not in (2, 3):
        return False
    are_columns = (hasattr(v, "__len__") and not isinstance(v, str | bytes) for v in value)
    return all(are_columns) and not any(map(is_table, value))


def groups(items: Iterable[Any]) -> Iterator[list[Any]]:
    """Lists of ids or rows that make a batch each. One in each few shows how long they are."""
    iterator, group, most = iter(items), [], BATCH_ROWS
    while more := list(itertools.islice(iterator, _FEW_ROWS)):
        group += more
        row = more[0] if isinstance(more[0], list | tuple) else more[:1]
        if len(group) >= (most := min(most, rows_at_once(sum(map(text_bytes, row))))):
            yield group
            group, most = [], BATCH_ROWS
    if group:
        yield group


def read_ids(vertices: Any, reading: Reading) -> Iterator[Rows]:
    if isinstance(vertices, range) and vertices.step == 1:
        return reading.vertices(vertices.start, vertices.stop - vertices.start)
    if hasattr(vertices, "to_delayed"):
        parts: Iterable[Any] = map(reading.compute, np.ravel(vertices.to_delayed()))
    elif hasattr(vertices, "dtype") or isinstance(vertices, pa.Array | pa.ChunkedArray):
        parts = [vertices]
    elif isinstance(vertices, Iterable):
        parts = groups(vertices)
    else:
        raise InputError(f"vertices must be ids, a table or a file, not {type(vertices).__name__}")
    return (rows for part in parts for rows in table.plain([part], reading))


def _sparse(array: Any, reading: Reading) -> Iterator[Rows]:
    if array.ndim != 2:
        raise InputError(f"the sparse array has shape {array.shape}, and a graph's is square")
    reading.found("a SciPy sparse array")
    yield from matrix.numbered_vertices(0, array.shape, reading)
    if array.format != "csr" or not array.has_canonical_format:
        array = array.tocsr(copy=True)
        array.sum_duplicates()  # in SciPy, repeated entries are parts of one value
    for start in range(0, array.nnz, BATCH_ROWS):
        places = np.arange(start, min(array.nnz, start + BATCH_ROWS))
        ends = [np.searchsorted(array.indptr, places, "right") - 1, array.indices[places]]
        weights = [] if array.dtype == bool else [array.data[places]]
        yield from table.plain([*ends, *weights], reading)


def _networkx(graph: Any, reading: Reading) -> Iterator[Rows]:
    reading.found("a NetworkX graph")
    reading.declare(graph.is_directed())
    if len({isinstance(node, str) for node in graph}) > 1:
        raise InputError("the graph's nodes must be all integers or all strings")
    yield from read_ids(iter(graph), reading)
    if reading.for_vertices:
        return
    name = reading.attribute
    reading.is_multigraph |= graph.is_multigraph()
    if weighted := name is not None and any(name in data for *_, data in graph.edges(data=True)):
        reading.weight_names.add(str(name))
    elif name not in (None, "weight") and graph.number_of_edges():
        raise no_such_weight(reading)
    else:
        first = itertools.islice(graph.edges(data=True), SAMPLE_ROWS)
        seen = {str(key): value for *_, data in first for key, value in data.items()}
        numeric = [k for k, v in seen.items() if isinstance(v, Real) and not isinstance(v, bool)]
        warn_of_unused(numeric, len(seen) == 1, reading)
    for group in groups(graph.edges(data=name or "weight", default=1)):
        yield from table.plain(list(map(list, zip(*group, strict=True)))[: 2 + weighted], reading)


def _slice(frame: Any, levels: list[int], start: int) -> Slice:
    def column(at: int) -> Any:
        if at < len(frame.columns):
            return frame.iloc[:, at]
        return frame.index.get_level_values(levels[at - len(frame.columns)])

    return Slice(column, len(frame), start)


def _read_partition(
    levels: list[int],
    roles: Roles,
    reading: Reading,
    tally: Tally,
    before: Tally | None,
    frame: Any,
) -> Iterator[Rows]:
    tally.lines = len(frame)
    whole = _slice(frame, levels, before.lines if before else 0)
    return table.rows_of([whole], roles, reading.current)


def _frames(
    kind: str, first: Any, frames: Iterable[Any], reading: Reading, partitions: Any = ()
) -> Table:
    """``first`` has at least the first rows of ``frames``. A named index is a column too."""
    index = first.index
    levels = {at: f"level_{at}" if n is None else str(n) for at, n in enumerate(index.names)}
    if index.nlevels == 1 and index.name is None:
        counts_rows = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
        levels = {0: "index"} if reading.for_vertices and not counts_rows else {}
    levels = {at: name for at, name in levels.items() if name not in map(str, first.columns)}

    def slices(_: list[int]) -> Iterator[Slice]:
        start = 0
        for frame in frames:
            yield _slice(frame, list(levels), start)
            start += len(frame)

    def split(roles: Roles) -> Splits:
        reads = [partial(_read_partition, list(levels), roles)] * len(partitions)
        return Splits(reads, Tally(), portable=True, whole_file=True, partitions=partitions)

    head, extras = _slice(first, list(levels), 0), list(levels.values())
    return Table(kind, first.columns, head, slices, extras=extras, split=partitions and split)


def _pandas(frame: Any, reading: Reading) -> Table:
    may_guess = not (reading.columns or reading.format or reading.for_vertices)
    is_square = frame.index.equals(frame.columns) and frame.index.dtype.kind not in "iu"
    if reading.format == "matrix" or (may_guess and is_square):  # its index has the rows' labels
        whole = Slice(lambda at: frame.iloc[:, at - 1] if at else frame.index, len(frame))
        return Table("a pandas DataFrame", ["", *frame.columns], whole, rows=len(frame))
    found = _frames("a pandas DataFrame", frame, [frame], reading)._replace(rows=len(frame))
    if may_guess and frame.columns.name is not None and found.extras:
        raise table.sample_of(found, reading).refusal("it seems to be pivoted", matrix.AS_MATRIX)
    return found


def _dask(frame: Any, reading: Reading) -> Table:
    """On a cluster, partitions stay where they are. Otherwise one at a time is computed."""
    partitions, far = frame.to_delayed(), reading.for_workers(math.inf)
    heads = frames = map(reading.compute, partitions)
    if far:
        heads = map(reading.compute, map(delayed(methodcaller("head", SAMPLE_ROWS)), partitions))
    first = next(heads)
    while not len(first) and (later := next(heads, None)) is not None:
        first = later
    everything = frames if far else itertools.chain([first], frames)
    return _frames("a Dask DataFrame", first, everything, reading, partitions if far else ())


def read(edges: Any, reading: Reading) -> Iterator[Found]:
    if _is(edges, "pandas", "Series") or _is(edges, "pandas", "DataFrame"):
        return table.read(_pandas(edges if edges.ndim == 2 else edges.to_frame(), reading), reading)
    if _is(edges, "dask.dataframe", "DataFrame"):
        return table.read(_dask(edges, reading), reading)
    if _is(edges, "polars", "LazyFrame"):
        reading.several = True
        return (found for part in edges.collect_batches() for found in read(part, reading))
    if _is(edges, "pyarrow.dataset", "Dataset"):
        edges = edges.scanner(batch_readahead=1, fragment_readahead=1).to_reader()
    if _is(edges, "deltalake", "DeltaTable"):
        edges = edges.scan()
    if hasattr(edges, "__arrow_c_stream__"):
        try:
            batches = pa.RecordBatchReader.from_stream(edges)
        except pa.ArrowException as error:
            raise InputError(f"{reading.current} is not a table of edges ({error})") from None
        return record_batches(batches.schema, batches, "a table", reading)
    if _is_sparse(edges):
        return _sparse(edges, reading)
    if _is(edges, "networkx", "Graph"):
        return _networkx(edges, reading)
    if isinstance(edges, np.ndarray):
        sideways, names = table.of_array(edges.shape, edges.dtype, reading)
        columns = np.asarray(edges) if sideways else np.asarray(edges).T
        whole = Slice(lambda at: columns[names[at] or at], edges.shape[sideways])
        return table.read(Table("an array", names, whole, rows=whole.rows), reading)
    if is_arrays(edges):
        reading.current, reading.from_arrays = "the arrays", True
        if len(set(map(len, edges))) > 1:
            raise InputError(f"the arrays: the lengths differ: {list(map(len, edges))}")
        whole = Slice(edges.__getitem__, len(edges[0]))
        arrays = Table("arrays", [""] * len(edges), whole)
        return table.read(arrays, reading, given=range(len(edges)))
    raise InputError(
        f"cannot read edges from a {type(edges).__name__}; give a path, a table, a sparse "
        "array, a NetworkX graph, or a tuple of arrays (source, target[, weight])"
    )
