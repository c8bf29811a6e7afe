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

EXACT_FLOAT = 2**53  # float64 holds every integer up to here
_RANGES = {"i": range(-(2**63), 2**63), "u": range(2**64)}
_FEW = 4  # ids, which are found one by one sooner than together
_FEW_STRINGS = CHUNK // 16  # of a chunk, which are decoded one by one sooner than all of it


def as_integer(value: Any) -> Any:
    """A float that can only be one integer, as that; anything else as it is."""
    is_whole = isinstance(value, float | np.floating) and value.is_integer()
    return int(value) if is_whole and abs(int(value)) <= EXACT_FLOAT else value


def hides_booleans(values: Any) -> bool:
    """Whether there are booleans among Python objects. NumPy and Arrow take those for 0 and 1."""
    listed = isinstance(values, Sequence) and not isinstance(values, range)
    objects = listed or getattr(values, "dtype", None) == np.object_
    return objects and not {bool, np.bool_}.isdisjoint(map(type, values))


def have_same_ids(first: Store, second: Store) -> bool:
    """If so they have the same ordinals too, as a filter and its origin do."""
    ours, theirs = first.layout, second.layout
    if ours.id == theirs.id:
        return True
    if (ours.vertices, ours.id_type) != (theirs.vertices, theirs.id_type):
        return False
    arrays = [array for array in ("ids", "id_offsets", "id_bytes") if array in ours.arrays]
    return all(first.length(array) == second.length(array) for array in arrays) and all(
        first.read(name) == second.read(name)  # another version may compress them otherwise
        or np.array_equal(first.chunk(array, number), second.chunk(array, number))
        for array in arrays
        for number, name in enumerate(first.chunk_names(array))
    )


class Strings:
    """A chunk of string ids, each decoded only when it is asked for."""

    def __init__(self, offsets: Array, text: Array, location: str) -> None:
        """``text`` starts at the first offset. A memoryview is indexed faster than an array."""
        self._offsets, self._text, self._location = offsets.data, text.data, location
        self._base = self._offsets[0]

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, place: int) -> str:
        start, stop = self._offsets[place] - self._base, self._offsets[place + 1] - self._base
        try:
            return str(self._text[start:stop], "utf-8")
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

    def copy_strings(self, start: int, stop: int, offsets: Array, text: Array) -> None:
        """Put a slice of string ids in its place, in arrays that have room for all."""
        own = offsets[start : stop + 1] = self._store.slice("id_offsets", start, stop + 1)
        text[own[0] : own[-1]] = np.frombuffer(self.strings(start, stop).buffers()[2], np.uint8)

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
        ids = Strings(parts[0], parts[1], self._store.location) if self._text else parts[0]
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
        """-1 if it is less than every id."""
        return bisect.bisect_right(range(-(-self._count // CHUNK)), wanted, key=self._first) - 1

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
        ordinals = self.find(wanted)
        if len(ordinals) and ordinals.min() < 0:
            raise self._not_found(wanted[ordinals.argmin()])
        return self._store.lookups.take("vertices", ordinals)

    def find_one(self, wanted: Any) -> int | None:
        """The ordinal of anything, if it equals an id."""
        if not self._is_possible(wanted := as_integer(wanted)):
            return None
        ordinal = self._ordinal(wanted if self._text else int(wanted))
        return None if ordinal < 0 else ordinal

    def find(self, wanted: Array) -> Array:
        """The ordinal of each, or -1. They have the type of the ids."""
        if len(wanted) <= _FEW:
            return np.array([self._ordinal(one) for one in wanted.tolist()], np.int64)
        if (origin := self._origin) is not None:
            ordinals = np.asarray(wanted - origin).astype(np.int64, copy=False)
            ordinals[(wanted < origin) | (wanted > origin + self._count - 1)] = -1
            return ordinals
        order = np.argsort(wanted, kind="stable")
        wanted, ordinals = wanted[order], np.full(len(wanted), -1)
        done = 0 if self._count else len(wanted)
        while done < len(wanted):
            number = max(0, self._chunk_of(wanted[done]))
            stop = len(wanted)
            if (number + 1) * CHUNK < self._count:
                stop = int(wanted.searchsorted(np.array([self._first(number + 1)], self.dtype))[0])
            known, here = self._whole_chunk(number), wanted[done:stop]
            places = np.minimum(known.searchsorted(here), len(known) - 1)
            ordinals[order[done:stop]] = np.where(
                known[places] == here, places + number * CHUNK, -1
            )
            done = stop
        return ordinals

    def _ordinal(self, wanted: Any) -> int:
        if self._origin is not None:
            return int(wanted - self._origin) if 0 <= wanted - self._origin < self._count else -1
        if (number := self._chunk_of(wanted)) < 0:
            return -1
        known = self._chunk(number)
        place = bisect.bisect_left(known, wanted)
        return number * CHUNK + place if place < len(known) and known[place] == wanted else -1

    def _is_possible(self, value: Any) -> bool:
        if self._text:
            return isinstance(value, str)
        whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        return whole and int(value) in _RANGES[self.dtype.kind]

    def _as_array(self, ids: Iterable[Any]) -> Array:
        if getattr(ids, "dtype", None) == self.dtype and not self._text:
            return np.asarray(ids)
        values = list(ids)
        for value in values:
            if not self._is_possible(value):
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
