"""Between users' ids and internal numbers.

An id's *ordinal* is its place among all ids in ascending order. Its *vertex* is its place on disk.
"""

from __future__ import annotations

import bisect
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from daskgraph.errors import VertexNotFound
from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK, damaged
from daskgraph.storage.format.store import Store, by_chunk


def hides_booleans(values: Any) -> bool:
    """Whether there are booleans among Python objects. NumPy and Arrow take those for 0 and 1."""
    listed = isinstance(values, Sequence) and not isinstance(values, range)
    objects = listed or getattr(values, "dtype", None) == np.object_
    return objects and not {bool, np.bool_}.isdisjoint(map(type, values))


class Ids:
    """Holds no more than a chunk of ids at a time."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._count = store.layout.vertices
        self._text = store.layout.id_type == "string"
        self._firsts: dict[int, Any] = {}
        self._latest: tuple[int, Array] = (-1, np.empty(0))
        self.dtype = np.dtype(object if self._text else store.layout.id_type)

    def slice(self, start: int, stop: int) -> Array:
        """The ids with ordinals ``start`` to ``stop - 1``."""
        if not self._text:
            return self._store.slice("ids", start, stop)
        return np.asarray(self.strings(start, stop).to_numpy(zero_copy_only=False))

    def strings(self, start: int, stop: int) -> Any:
        """A slice of string ids, as an Arrow array."""
        import pyarrow as pa

        offsets = self._store.slice("id_offsets", start, stop + 1)
        data = self._store.slice("id_bytes", int(offsets[0]), int(offsets[-1]))
        try:
            buffers = pa.py_buffer(offsets - offsets[0]), pa.py_buffer(data)
            names = pa.LargeStringArray.from_buffers(stop - start, *buffers)
            names.validate(full=True)
        except pa.ArrowInvalid as error:
            raise damaged(self._store.location, "id_offsets", str(error)) from None
        return names

    def _chunk(self, number: int) -> Array:
        latest, start = self._latest, number * CHUNK
        if latest[0] != number:
            first: Any = self._firsts.get(number)
            following: Any = self._firsts.get(number + 1)
            bounded = not self._text and first is not None and following is not None
            if bounded and int(following) - int(first) <= CHUNK:  # no gaps, so no need to read
                ids = np.arange(first, following, dtype=self.dtype)
            else:
                ids = self.slice(start, min(self._count, start + CHUNK))
            self._latest = latest = number, ids
        return latest[1]

    def _first(self, number: int) -> Any:
        if number not in self._firsts:
            self._firsts[number] = self.slice(number * CHUNK, number * CHUNK + 1)[0]
        return self._firsts[number]

    def load(self) -> None:
        """Learn where each chunk begins, so that a lookup reads only one."""
        for number in range(-(-self._count // CHUNK)):
            self._first(number)

    def of_ordinals(self, ordinals: Array) -> Array:
        ids = np.empty(len(ordinals), self.dtype)
        for number, places in by_chunk(ordinals):
            ids[places] = self._chunk(number)[ordinals[places] % CHUNK]
        return ids

    def of_vertices(self, vertices: Array) -> Array:
        return self.of_ordinals(self._store.take("ordinals", vertices))

    def all_vertices(self) -> Array:
        """The vertex of every id, in ascending order of id."""
        return self._store.slice("vertices", 0, self._count)

    def vertices(self, ids: Iterable[Any]) -> Array:
        """The vertex of each id."""
        wanted = self._as_array(ids)
        order = np.argsort(wanted, kind="stable")
        wanted = wanted[order]
        ordinals = np.empty(len(wanted), np.int64)
        chunks, done = range(-(-self._count // CHUNK)), 0
        while done < len(wanted):
            number = bisect.bisect_right(chunks, wanted[done], key=self._first) - 1
            if number < 0 or wanted[done] > (known := self._chunk(number))[-1]:
                raise self._not_found(wanted[done])
            here = wanted[done : np.searchsorted(wanted, known[-1:], side="right")[0]]
            places = np.searchsorted(known, here)
            if len(absent := here[known[places] != here]):
                raise self._not_found(absent[0])
            ordinals[order[done : done + len(here)]] = places + number * CHUNK
            done += len(here)
        return self._store.take("vertices", ordinals)

    def _as_array(self, ids: Iterable[Any]) -> Array:
        if getattr(ids, "dtype", None) == self.dtype and not self._text:
            return np.asarray(ids)
        values = list(ids)
        limits: Any = None if self._text else np.iinfo(self.dtype)
        for value in values:
            if limits is None:
                possible = isinstance(value, str)
            else:
                whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
                possible = whole and limits.min <= value <= limits.max
            if not possible:
                raise self._not_found(value)
        return np.array(values, self.dtype)

    def _not_found(self, value: Any) -> VertexNotFound:
        shown = reprlib.repr(value.item() if isinstance(value, np.generic) else value)
        suits = isinstance(value, str if self._text else int | np.integer)
        hint = "" if suits else f"; its ids are {'strings' if self._text else 'integers'}"
        if isinstance(value, bool | np.bool_):
            hint = "; a boolean is never an id"
        return VertexNotFound(f"the graph has no vertex {shown}{hint}")
