"""The ways from a graph to the rest of the PyData stack."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from daskgraph.engine.access import Access
from daskgraph.jit import Array
from daskgraph.results.labels import Labels
from daskgraph.results.sealed import Sealed
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.read.lists import read_lists

_PARTITION = 1 << 20  # entries, or vertices
_PARTITION_TEXT = 32 << 20  # bytes of string ids, if they are of the mean length


def _spans(access: Access) -> list[tuple[int, int]]:
    """Ranges of vertices whose lists are of about equal size."""
    cuts, done = [0], 0
    size = min(_PARTITION, _PARTITION_TEXT // (1 + 2 * access.ids.mean_length))
    for start, degrees in access.store.pieces("out/degree", 0, access.layout.vertices):
        ends = done + np.cumsum(degrees.astype(np.int64) + 1)
        cuts += (start + 1 + np.flatnonzero(np.diff(ends // size, prepend=done // size))).tolist()
        done = int(ends[-1])
    return list(zip(cuts, [*cuts[1:], access.layout.vertices], strict=True))


def edges_by_ordinal(access: Access, vertices: Array) -> Iterator[tuple[Array, ...]]:
    for sources, targets, weights in read_lists(access.host.edges, "out", vertices, weights=True):
        ends = np.split(access.store.take("ordinals", np.concatenate([sources, targets])), 2)
        yield (*ends, weights) if weights is not None else tuple(ends)


def _once(access: Access, columns: tuple[Array, ...]) -> tuple[Array, ...]:
    """An undirected edge is in the lists of both its ends."""
    kept = access.layout.directed | (columns[0] <= columns[1])
    return tuple(column[kept] for column in columns)


def _by_id(access: Access, columns: tuple[Array, ...]) -> tuple[Array, ...]:
    sources, targets, *weights = _once(access, columns)
    return (*np.split(access.ids.of_ordinals(np.concatenate([sources, targets])), 2), *weights)


def _frame(span: tuple[int, int], access: Access) -> Any:
    import pandas as pd

    empty = [np.empty(0, access.ids.dtype), np.empty(0, access.ids.dtype)]
    if access.layout.weight_type:
        empty.append(np.empty(0))
    parts = [
        _by_id(access, part) for part in edges_by_ordinal(access, np.arange(*span, dtype=np.uint32))
    ]
    columns = map(np.concatenate, zip(empty, *parts, strict=True))
    named = zip(("source", "target", "weight"), columns, strict=False)
    return pd.DataFrame(
        {name: pd.array(c, "string") if c.dtype == object else c for name, c in named}
    )


def _partition(span: tuple[int, int], sealed: Sealed[Access]) -> Any:
    return _frame(span, sealed.open())


def edges(access: Access) -> Any:
    import dask.dataframe as dd

    meta = _frame((0, 0), access)
    return dd.from_map(_partition, _spans(access), args=[Sealed(access)], meta=meta, label="edges")


@allocating()
def to_scipy(access: Access) -> Any:
    from scipy.sparse import csr_array

    size, count = access.layout.vertices, access.layout.entries
    columns: tuple[Array, ...] = *np.empty((2, count), np.uint32), np.ones(count)
    done = 0
    for part in edges_by_ordinal(access, np.arange(size, dtype=np.uint32)):
        for column, values in zip(columns, part, strict=False):
            column[done : done + len(values)] = values
        done += len(part[0])
    return csr_array((columns[2], columns[:2]), shape=(size, size))


@allocating()
def to_networkx(access: Access) -> Any:
    import networkx as nx

    copy = nx.DiGraph() if access.layout.directed else nx.Graph()
    copy.add_nodes_from(access.ids.slice(0, access.layout.vertices).tolist())
    add = copy.add_weighted_edges_from if access.layout.weight_type else copy.add_edges_from
    for part in edges_by_ordinal(access, np.arange(access.layout.vertices, dtype=np.uint32)):
        add(zip(*(column.tolist() for column in _by_id(access, part)), strict=True))
    return copy


def as_input(access: Access) -> tuple[Iterator[Any], Iterator[Any]]:
    """Tables of all ids, and batches of all edges, from which the graph can be built again."""
    import pyarrow as pa

    name, ids = access.layout.weight_name, access.ids

    def edges() -> Iterator[Any]:
        labels, everyone = Labels(), np.arange(access.layout.vertices, dtype=np.uint32)
        for columns in map(partial(_once, access), edges_by_ordinal(access, everyone)):
            for low, high in labels.batches(access.store, np.column_stack(columns[:2])):
                ends = [labels.of_ordinals(access.store, end[low:high]) for end in columns[:2]]
                part = *ends, *(weights[low:high] for weights in columns[2:])
                # As a table, the weights keep their name.
                yield part if name is None else pa.table(list(part), ["source", "target", name])

    return (pa.table({"id": ids.slice(*span)}) for span in ids.spans()), edges()
