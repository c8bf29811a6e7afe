"""Columns of ids in scratch space, and what numbering them takes, for integers and for strings."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.inputs.strings import as_strings, as_text, gathered, offsets_of, string_parts
from daskgraph.storage.memory.space import empty


class Column(NamedTuple):
    values: Extent  # integers, or the lengths of strings
    text: Extent | None = None

    @property
    def size(self) -> int:
        return self.values.size

    @property
    def text_bytes(self) -> int:
        return self.text.size if self.text else 0


def joined(arrays: Sequence[Array], dtype: Any) -> Array:
    values = empty(sum(map(len, arrays)), dtype)
    return np.concatenate(arrays, out=values, casting="unsafe") if arrays else values


def concatenated(parts: Sequence[IdColumn]) -> IdColumn:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], np.ndarray):
        return joined(parts, parts[0].dtype)
    strings = list(map(string_parts, parts))
    return as_strings(
        offsets_of(np.concatenate([np.diff(offsets) for offsets, _ in strings])),
        joined([text[offsets[0] : offsets[-1]] for offsets, text in strings], np.uint8),
    )


def put(scratch: Scratch, ids: IdColumn) -> Column:
    if isinstance(ids, np.ndarray):
        return Column(scratch.put(ids))
    offsets, text = string_parts(ids)
    lengths = np.diff(offsets).astype(np.uint32)
    return Column(scratch.put(lengths), scratch.put(text[offsets[0] : offsets[-1]]))


def put_as_stored(scratch: Scratch, ids: IdColumn) -> Column:
    """As a store has them: for strings, where each ends, and not its length."""
    if isinstance(ids, np.ndarray):
        return Column(scratch.put(ids))
    offsets, text = string_parts(ids)
    return Column(
        scratch.put(offsets[1:] - offsets[0]), scratch.put(text[offsets[0] : offsets[-1]])
    )


def _read_alike(scratch: Scratch, columns: Sequence[Column]) -> IdColumn:
    values = scratch.view(*(column.values for column in columns))
    texts = [column.text for column in columns if column.text]
    return as_strings(offsets_of(values), scratch.view(*texts)) if texts else values


def read(scratch: Scratch, columns: Sequence[Column], id_type: str) -> IdColumn:
    """One column of the store's type, whatever types these have."""
    runs = groupby(columns, lambda column: (column.values.dtype, column.text is None))
    parts = [_read_alike(scratch, list(run)) for _, run in runs]
    if id_type == "string":
        return concatenated(list(map(as_text, parts)))
    return concatenated([ids.astype(id_type, copy=False) for ids in parts])


def ascending(ids: IdColumn) -> Array:
    """The places of the ids, from that of the least on."""
    if isinstance(ids, np.ndarray):
        return np.argsort(ids)
    return np.asarray(pc.sort_indices(ids))


def take(ids: IdColumn, places: Array) -> IdColumn:
    places = places.astype(np.int64)
    if isinstance(ids, np.ndarray):
        return ids.take(places, out=empty(len(places), ids.dtype), mode="clip")
    offsets, text = string_parts(ids)
    return as_strings(*gathered(text, offsets.take(places), np.diff(offsets).take(places)))


@inline
def _precedes(left: Array, right: Array) -> bool:
    for at in range(u64(min(len(left), len(right)))):
        if left[at] != right[at]:
            return bool(left[at] < right[at])
    return len(left) < len(right)


@kernel
def _locate(ids: tuple[Array, Array], bounds: tuple[Array, Array], ranges: Array) -> None:
    (offsets, text), (bound_offsets, bound_text) = ids, bounds
    for i in range(len(ranges)):
        name, low, high = text[offsets[i] : offsets[i + 1]], 0, len(bound_offsets) - 1
        while low < high:
            middle = (low + high) >> 1
            if _precedes(name, bound_text[bound_offsets[middle] : bound_offsets[middle + 1]]):
                high = middle
            else:
                low = middle + 1
        ranges[i] = low


def range_of(ids: IdColumn, bounds: IdColumn) -> Array:
    """For each id, how many of the ascending bounds it has reached."""
    if isinstance(ids, np.ndarray):
        return np.asarray(np.searchsorted(bounds, ids, "right"))
    ranges = np.zeros(len(ids), np.int64)
    if len(bounds):
        _locate(string_parts(ids), string_parts(bounds), ranges)
    return ranges
