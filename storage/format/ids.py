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

_RANGES = {"i": range(-(2**63), 2**63), "u": range(2**64)}
_FEW = 4  # ids, which are found one by one sooner than together
_FEW_STRINGS = CHUNK // 16  # of a chunk, which are decoded one by one sooner than all of it


def hides_booleans(values: Any) -> bool:
    """Whether there are booleans among Python objects. NumPy and Arrow take those for 0 and 1."""
    listed = isinstance(values, Sequence) and not isinstance(values, range)
    objects = listed or getattr(values, "dtype", None) == np.object_
    return objects and not {bool, np.bool_}.isdisjoint(map(type, values))


class _Strings:
    """A chunk of string ids, each decoded only when it is asked for."""

    def __init__(self, offsets: Array, text: Array, location: str) -> None:
        self._offsets, self._text, self._location = offsets, text, location
        self._base = offsets.item(0)

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, place: int) -> str:
        start, stop = self._offsets.item(place), self._offsets.item(place + 1)
        try:
            return self._text[start - self._base : stop - self._base].tobytes().decode()
        except UnicodeDecodeError as error:
            raise damaged(self._location, "id_offsets", str(error)) from None


class Ids:
    """Holds no more than a chunk of ids at a time, beside what the store's ``lookups`` keep."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._count = store.layout.vertices
        self._text = store.layout.id_type == "string"
        self._firsts: dict[int, Any] = {}
        self._latest: tuple[int, Any] = (-1, np.empty(0))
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

    @property
    def _origin(self) -> int | None:
        return self._store.lookups.origin

    @property
    def _arrays(self) -> list[str]:
        return ["id_offsets", "id_bytes"] if self._text else ["ids"]

    def _chunk(self, number: int) -> Any:
        """A chunk of ids to pick some from."""
        latest, lookups = self._latest, self._store.lookups
        if latest[0] == number:
            return latest[1]
        start, stop = number * CHUNK, min(self._count, (number + 1) * CHUNK)
        if self._text:
            offsets = lookups.slice("id_offsets", start, stop + 1)
            parts = [offsets, lookups.slice("id_bytes", offsets.item(0), offsets.item(-1))]
        else:
            parts = [lookups.slice("ids", start, stop)]
        if not (kept := all(map(lookups.holds, self._arrays))):
            parts = [part.copy() for part in parts]  # a view would outlast what lookups give back
        ids = _Strings(parts[0], parts[1], self._store.location) if self._text else parts[0]
        self._latest = (-1, None) if kept else (number, ids)
        return ids

    def _whole_chunk(self, number: int) -> Array:
        if not self._text:
            return np.asarray(self._chunk(number))
        return self.slice(number * CHUNK, min(self._count, (number + 1) * CHUNK))

    def _first(self, number: int) -> Any:
        if number not in self._firsts:
            self._firsts[number] = self.slice(number * CHUNK, number * CHUNK + 1)[0]
        return self._firsts[number]

    def _chunk_of(self, wanted: Any) -> int:
        chunks = range(-(-self._count // CHUNK))
        if (number := bisect.bisect_right(chunks, wanted, key=self._first) - 1) < 0:
            raise self._not_found(wanted)
        return number

    def load(self) -> None:
        """Read now what lookups need, as far as there is room."""
        arrays = ["vertices", "ordinals"]
        if self._origin is None:
            arrays += self._arrays
            for number in range(-(-self._count // CHUNK)):
                self._first(number)
        for array in arrays:
            self._store.lookups.load(array)

    def of_ordinals(self, ordinals: Array) -> Array:
        if self._origin is not None:
            return np.asarray(ordinals.astype(self.dtype) + self._origin)
        if not self._text:
            return self._store.lookups.take("ids", ordinals)
        ids = np.empty(len(ordinals), object)
        for number, places in by_chunk(ordinals):
            if len(places) > _FEW_STRINGS:
                ids[places] = self._whole_chunk(number)[ordinals[places] % CHUNK]
            else:
                chunk = self._chunk(number)
                ids[places] = [chunk[place] for place in (ordinals[places] % CHUNK).tolist()]
        return ids

    def ordinals(self, vertices: Array) -> Array:
        return self._store.lookups.take("ordinals", vertices)

    def of_vertices(self, vertices: Array) -> Array:
        return self.of_ordinals(self.ordinals(vertices))

    def all_vertices(self) -> Array:
        """The vertex of every id, in ascending order of id."""
        return self._store.slice("vertices", 0, self._count)

    def vertices(self, ids: Iterable[Any]) -> Array:
        """The vertex of each id."""
        wanted = self._as_array(ids)
        if len(wanted) <= _FEW:
            ordinals = np.array([self._ordinal(one) for one in wanted.tolist()], np.int64)
        else:
            ordinals = self._ordinals(wanted)
        return self._store.lookups.take("vertices", ordinals)

    def _ordinal(self, wanted: Any) -> int:
        if self._origin is not None:
            if not 0 <= wanted - self._origin < self._count:
                raise self._not_found(wanted)
            return int(wanted - self._origin)
        number = self._chunk_of(wanted)
        known = self._chunk(number)
        place = bisect.bisect_left(known, wanted)
        if place == len(known) or known[place] != wanted:
            raise self._not_found(wanted)
        return number * CHUNK + place

    def _ordinals(self, wanted: Array) -> Array:
        if self._origin is not None:
            for extreme in (wanted.min(), wanted.max()):
                self._ordinal(int(extreme))
            return np.asarray(wanted - self._origin).astype(np.int64, copy=False)
        order = np.argsort(wanted, kind="stable")
        wanted = wanted[order]
        ordinals, done = np.empty(len(wanted), np.int64), 0
        while done < len(wanted):
            number = self._chunk_of(wanted[done])
            if wanted[done] > (known := self._whole_chunk(number))[-1]:
                raise self._not_found(wanted[done])
            here = wanted[done : np.searchsorted(wanted, known[-1:], side="right")[0]]
            places = np.searchsorted(known, here)
            if len(absent := here[known[places] != here]):
                raise self._not_found(absent[0])
            ordinals[order[done : done + len(here)]] = places + number * CHUNK
            done += len(here)
        return ordinals

    def _as_array(self, ids: Iterable[Any]) -> Array:
        if getattr(ids, "dtype", None) == self.dtype and not self._text:
            return np.asarray(ids)
        values = list(ids)
        for value in values:
            if self._text:
                possible = isinstance(value, str)
            else:
                whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
                possible = whole and int(value) in _RANGES[self.dtype.kind]
            if not possible:
                raise self._not_found(value)
        return np.array(values, self.dtype)

    def _not_found(self, value: Any) -> VertexNotFound:
        shown = reprlib.repr(value.item() if isinstance(value, np.generic) else value)
        suits = isinstance(value, str if self._text else int | np.integer)
        hint = "" if suits else f"; its ids are {'strings' if self._text else 'integers'}"
        if isinstance(value, bool | np.bool_):
            hint = "; a boolean is never an id"
        elif isinstance(value, list | set | np.ndarray):
            hint = "; one id is wanted here, and not several"
        return VertexNotFound(f"the graph has no vertex {shown}{hint}")
