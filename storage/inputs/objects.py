"""Reads edges from Python objects, without importing the libraries that they come from."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.storage.inputs import frames, tables
from daskgraph.storage.inputs.batch import BATCH_ROWS, Batch, rows_at_once, text_bytes
from daskgraph.storage.inputs.columnar import record_batches
from daskgraph.storage.inputs.evidence.columns import warn_of_unused
from daskgraph.storage.inputs.evidence.sample import SAMPLE_ROWS
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.stretches import Found
from daskgraph.storage.inputs.tables import Piece, Table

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


def read_ids(vertices: Any, reading: Reading) -> Iterator[Batch]:
    if isinstance(vertices, range):
        starts = range(0, len(vertices), BATCH_ROWS)
        spans = (vertices[start : start + BATCH_ROWS] for start in starts)
        parts: Iterable[Any] = (np.arange(span.start, span.stop, span.step) for span in spans)
    elif hasattr(vertices, "to_delayed"):
        parts = map(reading.compute, np.ravel(vertices.to_delayed()))
    elif hasattr(vertices, "dtype") or isinstance(vertices, pa.Array | pa.ChunkedArray):
        parts = [vertices]
    elif isinstance(vertices, Iterable):
        parts = groups(vertices)
    else:
        raise InputError(f"vertices must be ids, a table or a file, not {type(vertices).__name__}")
    for part in parts:
        yield from tables.plain([part], reading)


def _sparse(matrix: Any, reading: Reading) -> Iterator[Batch]:
    if matrix.ndim != 2:
        raise InputError(f"the sparse array has shape {matrix.shape}, and a graph's is square")
    reading.found("a SciPy sparse array")
    yield from reading.matrix_vertices(0, matrix.shape, reading.current)
    if matrix.format != "csr" or not matrix.has_canonical_format:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()  # in SciPy, repeated entries are parts of one value
    for start in range(0, matrix.nnz, BATCH_ROWS):
        places = np.arange(start, min(matrix.nnz, start + BATCH_ROWS))
        parts = [np.searchsorted(matrix.indptr, places, "right") - 1, matrix.indices[places]]
        if matrix.dtype != bool:
            parts.append(matrix.data[places])
        yield from tables.plain(parts, reading)


def _networkx(graph: Any, reading: Reading) -> Iterator[Batch]:
    reading.found("a NetworkX graph")
    reading.declare(graph.is_directed())
    if len({isinstance(node, str) for node in graph}) > 1:
        raise InputError("the graph's nodes must be all integers or all strings")
    yield from read_ids(iter(graph), reading)
    if reading.for_vertices:
        return
    name = reading.attribute
    reading.is_multigraph |= graph.is_multigraph()
    weighted = name is not None and any(name in data for *_, data in graph.edges(data=True))
    if weighted:
        reading.weight_names.add(str(name))
    elif reading.columns is None:
        first = itertools.islice(graph.edges(data=True), SAMPLE_ROWS)
        seen = {str(key): value for *_, data in first for key, value in data.items()}
        numeric = [k for k, v in seen.items() if isinstance(v, Real) and not isinstance(v, bool)]
        warn_of_unused(numeric, len(seen) == 1, "0, 1", reading)
    elif name not in (None, "weight") and graph.number_of_edges():
        raise reading.no_such_weight()
    for group in groups(graph.edges(data=name or "weight", default=1)):
        parts = [list(part) for part in zip(*group, strict=True)]
        yield from tables.plain(parts[: 2 + weighted], reading)


def _array(edges: Any, reading: Reading) -> Iterator[Found]:
    edges = np.asarray(edges) if isinstance(edges, np.matrix) else edges
    sideways, width = tables.of_array(edges.shape, edges.dtype, reading)
    names, by_column = edges.dtype.names, edges if sideways else edges.T
    whole = Piece(lambda at: by_column[names[at] if names else at], edges.shape[sideways])
    return tables.read_array(
        Table("an array", names, width, whole, lambda _: [whole], whole.rows), reading
    )


def _arrays(parts: Any, reading: Reading) -> Iterator[Found]:
    reading.current, reading.from_arrays = "the arrays", True
    if len(set(map(len, parts))) > 1:
        raise InputError(f"the arrays: the lengths differ: {list(map(len, parts))}")
    whole = Piece(parts.__getitem__, len(parts[0]))
    table = Table("arrays", None, len(parts), whole, lambda _: [whole], roles=range(len(parts)))
    return tables.read_rows(table, reading)


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes) and not is_table(value)


def is_arrays(value: Any) -> bool:
    """Whether it is ``(source, target)`` or ``(source, target, weight)``."""
    return isinstance(value, tuple) and len(value) in (2, 3) and all(map(_is_column, value))


def read(edges: Any, reading: Reading) -> Iterator[Found]:
    reading.current = "vertices" if reading.for_vertices else f"the {type(edges).__name__}"
    if _is(edges, "pandas", "Series"):
        edges = edges.to_frame()
    if _is(edges, "pandas", "DataFrame"):
        return frames.read_pandas(edges, reading)
    if _is(edges, "dask.dataframe", "DataFrame"):
        return frames.read_dask(edges, reading)
    if _is(edges, "polars", "LazyFrame"):
        reading.several = True
        return itertools.chain.from_iterable(
            read(part, reading) for part in edges.collect_batches()
        )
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
        return _array(edges, reading)
    if is_arrays(edges):
        return _arrays(edges, reading)
    raise InputError(
        f"cannot read edges from a {type(edges).__name__}; give a path, a table, a sparse "
        "array, a NetworkX graph, or a tuple of arrays (source, target[, weight])"
    )
