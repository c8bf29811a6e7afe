"""Between users' ids and internal numbers.

An id's *ordinal* is its place among all ids in ascending order. Its *vertex* is its place on disk.
"""

from __future__ import annotations

import bisect
import functools
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from daskgraph.errors import VertexNotFound
from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK, damaged
from daskgraph.storage.format.spans import Span, by_size
from daskgraph.storage.format.store import Store, by_chunk

EXACT_FLOAT = 2**53  # float64 holds every integer up to here
TEXT_BYTES = 4 << 20  # of string ids in one batch; several copies of it fit in any budget
_RANGES = {"i": range(-(2**63), 2**63), "u": range(2**64)}
_FEW = 4  # ids, which are found one by one sooner than together
_FEW_STRINGS = 1 / 16  # of a span, which are decoded one by one sooner than all of it


@functools.cache
def _exact_below(kind: Any) -> int:
    """From here on, several integers round to one float: for a float64, 2**53 + 1 becomes 2**53."""
    return int(2 ** (np.finfo(kind).nmant + 1))


def as_integer(value: Any) -> Any:
    """A float that can only be one integer, as that; anything else as it is."""
    if not (isinstance(value, float | np.floating) and value.is_integer()):
        return value
    kind: type = type(value)
    return int(value) if abs(int(value)) < _exact_below(kind) else value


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
    """Some consecutive string ids, each decoded only when it is asked for."""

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
    """Holds no more than one of its ``spans`` at a time, beside what ``lookups`` keep."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._count = store.layout.vertices
        self._text = store.layout.id_type == "string"
        self._firsts: dict[int, Any] = {}
        self._spans: dict[int, list[Span]] = {}  # of each chunk
        self._latest: tuple[Span | None, Any] = (None, None)
        self.dtype = np.dtype(object if self._text else store.layout.id_type)

    def __len__(self) -> int:
        return self._count

    def spans(self) -> Iterator[Span]:
        """All ordinals, in ranges whose ids take a bounded number of bytes."""
        for number in range(-(-self._count // CHUNK)):
            yield from self.spans_of_chunk(number)

    def spans_of_chunk(self, number: int) -> list[Span]:
        start, stop = number * CHUNK, min(self._count, (number + 1) * CHUNK)
        if not self._text:
            return [(start, stop)]
        if number not in self._spans:
            self._spans[number] = by_size(self.lengths(start, stop), TEXT_BYTES, start)
        return self._spans[number]

    def by_span(self, ordinals: Array) -> Iterator[tuple[Span, Array]]:
        """Each span that the ordinals touch, with the places of those that lie in it."""
        for number, places in by_chunk(ordinals):
            if len(spans := self.spans_of_chunk(number)) == 1:
                yield spans[0], places
                continue
            places = places[np.argsort(ordinals[places])]
            for span, (first, last) in zip(
                spans, ordinals[places].searchsorted(spans), strict=True
            ):
                if first < last:
                    yield span, places[first:last]

    def lengths(self, start: int, stop: int) -> Array:
        """The bytes of each of a slice of string ids."""
        return np.diff(self._store.lookups.slice("id_offsets", start, stop + 1))

    @property
    def mean_length(self) -> int:
        """The bytes of a string id, and 0 for integers."""
        return self._store.length("id_bytes") // max(1, self._count) if self._text else 0

    def longest(self) -> int:
        """The same for the longest id. It takes a pass over their offsets."""
        lengths = (self.lengths(*span).max() for span in self.spans() if self._text)
        return int(max(lengths, default=0))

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

    def _some(self, span: Span) -> Any:
        """The ids of a span, to pick a few from."""
        latest, lookups, (start, stop) = self._latest, self._store.lookups, span
        if latest[0] == span:
            return latest[1]
        if self._text:
            offsets = lookups.slice("id_offsets", start, stop + 1)
            parts = [offsets, lookups.slice("id_bytes", offsets.item(0), offsets.item(-1))]
        else:
            parts = [lookups.slice("ids", start, stop)]
        if not (kept := all(map(lookups.holds, self._arrays))):
            parts = [part.copy() for part in parts]  # a view would outlast what lookups give back
        ids = Strings(parts[0], parts[1], self._store.location) if self._text else parts[0]
        self._latest = (None, None) if kept else (span, ids)
        return ids

    def _all(self, span: Span) -> Array:
        return self.slice(*span) if self._text else np.asarray(self._some(span))

    def _first(self, ordinal: int) -> Any:
        """The id at the start of a span."""
        if ordinal not in self._firsts:
            self._firsts[ordinal] = self.slice(ordinal, ordinal + 1)[0]
        return self._firsts[ordinal]

    def _span_of(self, wanted: Any) -> Span:
        """The only one that may hold an id. The store has at least one."""
        chunks = range(0, self._count, CHUNK)
        spans = self.spans_of_chunk(bisect.bisect_right(chunks, wanted, 1, key=self._first) - 1)
        return spans[bisect.bisect_right(spans, wanted, 1, key=lambda s: self._first(s[0])) - 1]

    def load(self) -> None:
        """Read now what lookups need, as far as there is room."""
        arrays = ["vertices", "ordinals"]
        if self._origin is None:
            arrays += self._arrays
            for start in range(0, self._count, CHUNK):
                self._first(start)
        for array in arrays:
            self._store.lookups.load(array)

    def of_ordinals(self, ordinals: Array) -> Array:
        if self._origin is not None:
            return np.asarray(ordinals.astype(self.dtype) + self._origin)
        if not self._text:
            return self._store.lookups.take("ids", ordinals)
        ids = np.empty(len(ordinals), object)
        for (start, stop), places in self.by_span(ordinals):
            if len(places) > _FEW_STRINGS * (stop - start):
                ids[places] = self.slice(start, stop)[ordinals[places] - start]
            else:
                some = self._some((start, stop))
                ids[places] = [some[place] for place in (ordinals[places] - start).tolist()]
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
            low, high = self._span_of(wanted[done])
            stop = len(wanted)
            if high < self._count:
                stop = int(wanted.searchsorted(np.array([self._first(high)], self.dtype))[0])
            known, here = self._all((low, high)), wanted[done:stop]
            places = np.minimum(known.searchsorted(here), len(known) - 1)
            ordinals[order[done:stop]] = np.where(known[places] == here, places + low, -1)
            done = stop
        return ordinals

    def _ordinal(self, wanted: Any) -> int:
        if self._origin is not None:
            return int(wanted - self._origin) if 0 <= wanted - self._origin < self._count else -1
        if not self._count:
            return -1
        known = self._some(span := self._span_of(wanted))
        place = bisect.bisect_left(known, wanted)
        return span[0] + place if place < len(known) and known[place] == wanted else -1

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
