"""The ways from a graph to the rest of the PyData stack."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from daskgraph.algorithms.linear import spmv
from daskgraph.building import build
from daskgraph.graph import Graph
from daskgraph.jit import Array
from daskgraph.storage.read.lists import read_lists

_PARTITION = 1 << 20  # entries, or vertices


def _spans(graph: Graph) -> list[tuple[int, int]]:
    """Ranges of vertices whose lists are of about equal size."""
    cuts, done = [0], 0
    for start, degrees in graph._store.pieces("out/degree", 0, graph.num_vertices):
        ends = done + np.cumsum(degrees.astype(np.int64) + 1)
        cuts += (
            start + 1 + np.flatnonzero(np.diff(ends // _PARTITION, prepend=done // _PARTITION))
        ).tolist()
        done = int(ends[-1])
    return list(zip(cuts, [*cuts[1:], graph.num_vertices], strict=True))


def edges_by_ordinal(graph: Graph, vertices: Array) -> Iterator[tuple[Array, ...]]:
    for sources, targets, weights in read_lists(graph._host.edges, "out", vertices, weights=True):
        ends = np.split(graph._store.take("ordinals", np.concatenate([sources, targets])), 2)
        yield (*ends, weights) if weights is not None else tuple(ends)


def _by_id(graph: Graph, columns: tuple[Array, ...], wanted: Any = True) -> tuple[Array, ...]:
    once = (graph.directed | (columns[0] <= columns[1])) & wanted
    ends = graph._ids.of_ordinals(np.concatenate([column[once] for column in columns[:2]]))
    return (*np.split(ends, 2), *(column[once] for column in columns[2:]))


def _frame(span: tuple[int, int], graph: Graph) -> pd.DataFrame:
    empty = (np.empty(0, graph._ids.dtype),) * 2 + (np.empty(0),) * graph.weighted
    parts = [
        _by_id(graph, part) for part in edges_by_ordinal(graph, np.arange(*span, dtype=np.uint32))
    ]
    columns = map(np.concatenate, zip(empty, *parts, strict=True))
    named = zip(("source", "target", "weight"), columns, strict=False)
    return pd.DataFrame(
        {name: pd.array(c, "string") if c.dtype == object else c for name, c in named}
    )


def edges(graph: Graph) -> Any:
    import dask.dataframe as dd

    return dd.from_map(
        _frame, _spans(graph), args=[graph], meta=_frame((0, 0), graph), label="edges"
    )


def to_scipy(graph: Graph) -> Any:
    from scipy.sparse import csr_array

    size, count = graph.num_vertices, graph._layout.entries
    columns: tuple[Array, ...] = *np.empty((2, count), np.uint32), np.ones(count)
    done = 0
    for part in edges_by_ordinal(graph, np.arange(size, dtype=np.uint32)):
        for column, values in zip(columns, part, strict=False):
            column[done : done + len(values)] = values
        done += len(part[0])
    return csr_array((columns[2], columns[:2]), shape=(size, size))


def to_networkx(graph: Graph) -> Any:
    import networkx as nx

    copy = nx.DiGraph() if graph.directed else nx.Graph()
    copy.add_nodes_from(graph._ids.slice(0, graph.num_vertices).tolist())
    add = copy.add_weighted_edges_from if graph.weighted else copy.add_edges_from
    for part in edges_by_ordinal(graph, np.arange(graph.num_vertices, dtype=np.uint32)):
        add(zip(*(column.tolist() for column in _by_id(graph, part)), strict=True))
    return copy


def linear_operator(graph: Graph) -> Any:
    from scipy.sparse.linalg import LinearOperator

    def product(x: Array, transpose: bool = False) -> Array:
        if np.iscomplexobj(x):
            return product(x.real, transpose) + 1j * product(x.imag, transpose)
        return spmv(graph, np.ravel(x), transpose=transpose, progress=False).to_numpy()

    shape = graph.num_vertices, graph.num_vertices
    return LinearOperator(shape, product, lambda x: product(x, True), dtype=np.float64)


def subgraph(
    graph: Graph, ids: Iterable[Any], path: str | os.PathLike[str], options: dict[str, Any]
) -> Graph:
    vertices = np.unique(graph._ids.vertices(ids))
    ordinals = np.sort(graph._store.take("ordinals", vertices))

    def inside(targets: Array) -> Array:
        return np.asarray(ordinals[np.searchsorted(ordinals, targets) % len(ordinals)] == targets)

    parts = (_by_id(graph, part, inside(part[1])) for part in edges_by_ordinal(graph, vertices))
    defaults: dict[str, Any] = {"directed": graph.directed, "memory": graph._options.memory}
    return build(parts, path, vertices=graph._ids.of_ordinals(ordinals), **defaults | options)
