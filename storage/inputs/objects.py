"""Reads edges from Python objects, without importing the libraries that they come from."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import BATCH_ROWS, Batch, Reading
from daskgraph.storage.inputs.tables import Converter, array_columns, chosen, record_batches


def _is(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _groups(items: Iterable[Any]) -> Iterator[list[Any]]:
    iterator = iter(items)
    while group := list(itertools.islice(iterator, BATCH_ROWS)):
        yield group


def read_vertices(vertices: Any) -> Iterator[Batch]:
    converter = Converter("vertices")
    if isinstance(vertices, range):
        starts = range(0, len(vertices), BATCH_ROWS)
        spans = (vertices[start : start + BATCH_ROWS] for start in starts)
        parts: Iterable[Any] = (np.arange(span.start, span.stop, span.step) for span in spans)
    elif hasattr(vertices, "to_delayed"):
        parts = (part.compute() for part in np.ravel(vertices.to_delayed()))
    elif hasattr(vertices, "dtype") or isinstance(vertices, pa.Array | pa.ChunkedArray):
        parts = [vertices]
    elif isinstance(vertices, Iterable):
        parts = _groups(vertices)
    else:
        raise InputError(f"vertices must be ids or a file of ids, not {type(vertices).__name__}")
    for part in parts:
        yield from converter.batches([part])


def _frames(first: Any, frames: Iterable[Any], kind: str, reading: Reading) -> Iterator[Batch]:
    positions = chosen(first.columns, len(first.columns), kind, reading)
    converter = Converter(reading.current)
    for frame in frames:
        yield from converter.batches([frame.iloc[:, at] for at in positions])


def _sparse(matrix: Any, reading: Reading) -> Iterator[Batch]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the sparse array has shape {matrix.shape}, and a graph's is square")
    reading.found("a SciPy sparse array")
    yield from reading.vertices(0, matrix.shape[0], reading.current)
    if matrix.format != "csr" or not matrix.has_canonical_format:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()  # in SciPy, repeated entries are parts of one value
    converter = Converter(reading.current)
    for start in range(0, matrix.nnz, BATCH_ROWS):
        places = np.arange(start, min(matrix.nnz, start + BATCH_ROWS))
        parts = [np.searchsorted(matrix.indptr, places, "right") - 1, matrix.indices[places]]
        yield from converter.batches(parts + [matrix.data[places]] * (matrix.dtype != bool))


def _networkx(graph: Any, reading: Reading) -> Iterator[Batch]:
    reading.found("a NetworkX graph")
    reading.declare(graph.is_directed())
    if len({isinstance(node, str) for node in graph}) > 1:
        raise InputError("the graph's nodes must be all integers or all strings")
    yield from read_vertices(iter(graph))
    name = reading.columns[2] if reading.columns and len(reading.columns) > 2 else "weight"
    weighted = any(name in data for *_, data in graph.edges(data=True))
    weighted &= len(reading.columns or ()) != 2
    if weighted:
        reading.weight_names.add(str(name))
    converter = Converter(reading.current)
    for group in _groups(graph.edges(data=name, default=1)):
        yield from converter.batches(
            [list(part) for part in zip(*group, strict=True)][: 2 + weighted]
        )


def read(edges: Any, reading: Reading) -> Iterator[Batch]:
    reading.current = f"the {type(edges).__name__}"
    if _is(edges, "pandas", "DataFrame"):
        yield from _frames(edges, [edges], "a pandas DataFrame", reading)
    elif _is(edges, "dask.dataframe", "DataFrame"):
        parts = (part.compute() for part in edges.to_delayed())
        yield from _frames(edges, parts, "a Dask DataFrame", reading)
    elif _is(edges, "polars", "LazyFrame"):
        for frame in edges.collect_batches():
            yield from read(frame, reading)
    elif hasattr(edges, "__arrow_c_stream__"):
        try:
            batches = pa.RecordBatchReader.from_stream(edges)
        except pa.ArrowException as error:
            raise InputError(f"{reading.current} is not a table of edges ({error})") from None
        yield from record_batches(batches.schema, batches, "a table", reading)
    elif "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(edges):
        yield from _sparse(edges, reading)
    elif _is(edges, "networkx", "Graph"):
        yield from _networkx(edges, reading)
    elif isinstance(edges, np.ndarray):
        sideways, positions = array_columns(edges.shape, edges.dtype, "an array", reading)
        table = edges if sideways else edges.T
        names = edges.dtype.names
        yield from Converter(reading.current).batches(
            [table[names[at] if names else at] for at in positions]
        )
    elif (
        isinstance(edges, tuple)
        and len(edges) in (2, 3)
        and all(hasattr(p, "__len__") and not isinstance(p, str) for p in edges)
    ):
        positions = chosen(None, len(edges), "arrays", reading)
        yield from Converter("the arrays").batches([edges[at] for at in positions])
    elif isinstance(edges, Iterator):
        for part in edges:
            yield from read(part, reading)
    else:
        raise InputError(
            f"cannot read edges from a {type(edges).__name__}; give a path, a table, a sparse "
            "array, a NetworkX graph, or a tuple of arrays (source, target[, weight])"
        )
