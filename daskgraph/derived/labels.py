"""Checks the labels that a user gives, and puts them in the order of the vertices."""

from __future__ import annotations

import reprlib
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.config import memory_or_default
from daskgraph.derived.groups import Groups
from daskgraph.engine.access import Access
from daskgraph.errors import InputError, VertexNotFound
from daskgraph.jit import Array
from daskgraph.results import keys
from daskgraph.results.aligning import by_vertex, dtype_of, rows_within, stored_by_vertex
from daskgraph.results.result import Result, parts_of
from daskgraph.storage.format.ids import hides_booleans
from daskgraph.storage.inputs.batch import IdColumn

_KINDS = "labels must be all integers or all strings"


def _fault_in(objects: Array) -> str:
    """The first that cannot be a label, or the first two that do not go together."""
    first = objects[0]
    for label in objects:
        if isinstance(label, bool) or not isinstance(label, Integral | str):
            return f"not such as {reprlib.repr(label)}"
        if isinstance(label, str) != isinstance(first, str):
            return f"not both {reprlib.repr(first)} and {reprlib.repr(label)}"
    if isinstance(first, str):
        return "and the strings must be valid Unicode"
    return f"and 64 bits cannot hold those from {objects.min()} to {objects.max()}"


def _as_ids(values: Any) -> IdColumn:
    """From values that have none missing."""
    if getattr(values, "dtype", np.dtype(object)).kind in "iu":
        array = np.asarray(values)
        return array if array.dtype == np.uint64 else array.astype(np.int64, copy=False)
    objects = np.asarray(values, object)
    try:
        unsigned = isinstance(objects[0], Integral) and objects.max() >= 2**63
        array = pa.array(objects, pa.uint64() if unsigned else None)
        if pa.types.is_string(array.type):
            return array.cast(pa.large_string())
        if pa.types.is_integer(array.type) and not hides_booleans(objects):
            return _as_ids(array.to_numpy())
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        pass
    raise InputError(f"{_KINDS}, {_fault_in(objects)}")


def _check_kind(result: Result) -> None:
    if (dtype := dtype_of(result)) is None or dtype.kind not in "iuO":
        raise InputError(f"{_KINDS}, which the values of {result.name} are not")


def _of_every_vertex(values: Iterator[Array]) -> Iterator[Array]:
    try:
        yield from values
    except VertexNotFound as error:
        raise InputError(
            f"every vertex needs a label, but the result is of another graph: {error}"
        ) from None


def _misfit(labels: Any, count: int) -> InputError:
    given = reprlib.repr(labels)
    if isinstance(labels, np.ndarray):
        given = f"an array of the shape {labels.shape}"
    elif isinstance(labels, list | tuple):
        given = f"{len(labels):,} values"
        if labels and isinstance(labels[0], Collection) and not isinstance(labels[0], str):
            given = "groups of ids; give {v: n for n, group in enumerate(groups) for v in group}"
    return InputError(
        f"labels must be a Result, a Series or a dict by id, or {count:,} values in ascending "
        f"order of id, not {given}"
    )


def _in_order_of_ids(access: Access, labels: Any) -> Any:
    import pandas as pd

    count = access.layout.vertices
    places: Array | slice
    hint = ""
    if isinstance(labels, pd.Index | pd.api.extensions.ExtensionArray):
        labels = np.asarray(labels, object if labels.isna().any() else None)
    if isinstance(labels, Mapping):
        labels = pd.Series(
            list(labels.values()), pd.Index(list(labels), dtype=object), dtype=object
        )
    if isinstance(labels, pd.Series):
        if not labels.index.is_unique:
            (twice,) = labels.index[labels.index.duplicated()][:1].tolist()
            raise InputError(f"labels names a vertex twice: {reprlib.repr(twice)}")
        if hides_booleans(labels.index) or labels.index.dtype == bool:
            raise InputError("labels must go by id, and a boolean is never an id")
        places = keys.of_values(access.ids, labels, "labels").get_indexer(
            pd.Index(access.ids.slice(0, count))
        )
        lacking = np.append(labels.isna().to_numpy(), True)[places]
        if len(labels) and (places < 0).all():
            hint = f"; the keys, such as {reprlib.repr(labels.index[:1].tolist()[0])}, are no ids"
    elif (isinstance(labels, list | tuple) and len(labels) == count) or (
        isinstance(labels, np.ndarray) and labels.shape == (count,)
    ):
        labels = pd.Series(
            labels, dtype=None if isinstance(labels, np.ndarray) else object, copy=False
        )
        places, lacking = slice(None), labels.isna().to_numpy()
    else:
        raise _misfit(labels, count)
    if lacking.any():
        (first,) = access.ids.of_ordinals(np.flatnonzero(lacking)[:1]).tolist()
        raise InputError(f"every vertex needs a label, and {reprlib.repr(first)} has none{hint}")
    return labels.iloc[places]


def in_order_of_vertices(access: Access, labels: Any) -> Iterator[IdColumn]:
    """Labels of ids that the graph does not have are passed over."""
    count = access.layout.vertices
    if isinstance(labels, Result):
        _check_kind(labels)
        memory = memory_or_default(access.options.memory)
        return map(_as_ids, _of_every_vertex(by_vertex(labels, access.store, memory)))
    values = _in_order_of_ids(access, labels)
    if not count:
        return iter(())
    return iter([_as_ids(values).take(access.store.slice("ordinals", 0, count))])


def _keys_of_result(access: Access, result: Result, dtype: Any, rows: int) -> Iterator[Array]:
    """Ordinals serve as well as the ids that they stand for."""
    form = parts_of(result).form
    for stored in _of_every_vertex(stored_by_vertex(result, access.store, rows)):
        values = stored if form.ordinals else stored.astype(form.dtype, copy=False)
        yield values.astype(dtype, copy=False)


def _keys_of_ids(ids: IdColumn) -> Array:
    if not isinstance(ids, np.ndarray):
        return np.asarray(ids.dictionary_encode().indices, np.uint32)
    is_narrow = int(ids.max()) - int(least := ids.min()) < 2**32
    return np.asarray(ids - least).astype(np.uint32) if is_narrow else ids.astype(np.uint64)


def as_groups(access: Access, labels: Any) -> Groups:
    """A result stays where it is, since it may be larger than memory."""
    rows = rows_within(memory_or_default(access.options.memory))
    if isinstance(labels, Result):
        _check_kind(labels)
        form = parts_of(labels).form
        dtype = np.uint32 if form.ordinals or form.dtype.itemsize <= 4 else np.uint64
        return Groups(partial(_keys_of_result, access, labels, dtype), dtype, rows)
    known = next(map(_keys_of_ids, in_order_of_vertices(access, labels)), np.empty(0, np.uint32))
    return Groups(known, known.dtype, rows)
