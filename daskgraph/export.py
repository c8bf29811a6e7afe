"""The ways from a graph to the rest of the PyData stack."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from daskgraph.engine.access import Access
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.result import Result, frames_of
from daskgraph.results.sealed import Sealed
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.read.lists import read_lists

_PARTITION = 1 << 20  # entries, or vertices


def _spans(access: Access) -> list[tuple[int, int]]:
    """Ranges of vertices whose lists are of about equal size."""
    cuts, done = [0], 0
    for start, degrees in access.store.pieces("out/degree", 0, access.layout.vertices):
        ends = done + np.cumsum(degrees.astype(np.int64) + 1)
        cuts += (
            start + 1 + np.flatnonzero(np.diff(ends // _PARTITION, prepend=done // _PARTITION))
        ).tolist()
        done = int(ends[-1])
    return list(zip(cuts, [*cuts[1:], access.layout.vertices], strict=True))


def edges_by_ordinal(access: Access, vertices: Array) -> Iterator[tuple[Array, ...]]:
    for sources, targets, weights in read_lists(access.host.edges, "out", vertices, weights=True):
        ends = np.split(access.store.take("ordinals", np.concatenate([sources, targets])), 2)
        yield (*ends, weights) if weights is not None else tuple(ends)


def _by_id(access: Access, columns: tuple[Array, ...], wanted: Any = True) -> tuple[Array, ...]:
    once = (access.layout.directed | (columns[0] <= columns[1])) & wanted
    ends = access.ids.of_ordinals(np.concatenate([column[once] for column in columns[:2]]))
    return (*np.split(ends, 2), *(column[once] for column in columns[2:]))


def _frame(span: tuple[int, int], access: Access) -> Any:
    import pandas as pd

    access = getattr(access, "_access", access)  # a frame that 0.2.0 pickled passes its Graph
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


def _true_ids(frame: Any, name: str) -> Array:
    if "value" not in frame or frame["value"].dtype != bool:
        raise InputError(f"the result of {name} is not boolean, so it cannot be a mask")
    return np.asarray(frame["vertex"][frame["value"]])


def _selected(given: Iterable[Any] | Result) -> Any:
    """The ids themselves, or those for which a mask is true. A missing value counts as false."""
    import pandas as pd

    if isinstance(given, Result):
        return np.concatenate([_true_ids(frame, given.name) for frame in frames_of(given)])
    if isinstance(given, Mapping) and pd.api.types.infer_dtype(given.values()) == "boolean":
        return [key for key, chosen in given.items() if not pd.isna(chosen) and chosen]
    if isinstance(given, pd.Series) and pd.api.types.infer_dtype(given) == "boolean":
        return given.index[given.astype("boolean").fillna(False).to_numpy(bool)].to_numpy()
    if not isinstance(given, Iterable):
        raise InputError(f"vertices must be a list of ids or a boolean Series, not {given!r}")
    if getattr(given, "dtype", None) == np.dtype(bool):
        raise InputError(
            "a boolean is never an id; give a mask as a boolean Result, or as a pandas Series or a "
            "dict of booleans by id"
        )
    return given


def subgraph(access: Access, given: Iterable[Any] | Result) -> tuple[Array, Iterator[Any]]:
    """The distinct ids, ascending, and batches of the edges among them."""
    vertices = np.unique(access.ids.vertices(_selected(given)))
    ordinals = np.sort(access.store.take("ordinals", vertices))

    def inside(targets: Array) -> Array:
        return np.asarray(ordinals[np.searchsorted(ordinals, targets) % len(ordinals)] == targets)

    parts = (_by_id(access, part, inside(part[1])) for part in edges_by_ordinal(access, vertices))
    if (name := access.layout.weight_name) is not None:
        import pyarrow as pa

        # As tables, so that the weights keep their name.
        tables = (pa.table(list(part), ["source", "target", name]) for part in parts)
        return access.ids.of_ordinals(ordinals), tables
    return access.ids.of_ordinals(ordinals), parts
