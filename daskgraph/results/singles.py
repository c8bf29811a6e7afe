"""Finds one value after another in a few microseconds each, which is how ``Series.map`` asks."""

from __future__ import annotations

import bisect
import functools
import os
import tempfile
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.jit import Array
from daskgraph.results.form import Form
from daskgraph.results.values import Values
from daskgraph.storage.format.ids import Ids, Strings
from daskgraph.storage.format.layout import CHUNK

_FENCE_BYTES = 16 << 20
_STRING_BYTES = 80  # that Python takes for a string in a list, beside its text


class _Column:
    """An array that starts at some offset in a scratch file.

    It is not mapped: only a little could stay so, and a page fault costs several small reads.
    """

    def __init__(self, descriptor: int, name: str, offset: int, dtype: Any) -> None:
        self._descriptor, self._name = descriptor, name
        self._offset, self._dtype = offset, np.dtype(dtype)
        self._size: int = self._dtype.itemsize

    def offset_of(self, place: int) -> int:
        return self._offset + place * self._size

    def write(self, start: int, values: Array) -> None:
        rest, offset = values.ravel().view(np.uint8), self.offset_of(start)
        with writing(self._name):
            while len(rest):
                done = os.pwrite(self._descriptor, rest.data, offset)
                rest, offset = rest[done:], offset + done

    def read(self, start: int, count: int) -> Array:
        found = os.pread(self._descriptor, count * self._size, self.offset_of(start))
        return np.frombuffer(found, self._dtype)


class Singles:
    """Ids and values are copied to a scratch file in order of id, each chunk at its first use.

    Evenly spaced ids, the *fences*, stay in memory, so that a search reads only between two.
    """

    def __init__(self, values: Values, form: Form) -> None:
        store, self._source, self._form = values.store, values, form
        self._ids, self._count = Ids(store), store.layout.vertices
        self._are_strings, self._width = self._ids.dtype == object, len(form.names(""))
        folder = scratch_folder()
        with writing(name := f"scratch files in {folder}"):
            file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, file.close)
        column = functools.partial(_Column, file.fileno(), name)
        # The ids themselves, or for strings their offsets in the text.
        self._numbers = column(0, np.int64 if self._are_strings else self._ids.dtype)
        self._values = column(self._numbers.offset_of(self._count + 1), form.dtype)
        self._text = column(self._values.offset_of(self._count * self._width), np.uint8)

        all_ids = 8 * self._count
        if self._are_strings:
            all_ids = _STRING_BYTES * self._count + store.length("id_bytes")
        self._gap = all_ids // _FENCE_BYTES + 1
        starts = range(0, self._count, CHUNK)
        self._firsts = [self._ids.slice(start, start + 1).tolist()[0] for start in starts]
        self._fences: dict[int, Sequence[Any]] = {}  # of the chunks that have been copied

    def _copy(self, number: int) -> Any:
        """Return the chunk's fences."""
        start, stop = number * CHUNK, min(self._count, (number + 1) * CHUNK)
        self._values.write(start * self._width, self._form.cast(self._source.in_order(start, stop)))
        if not self._are_strings:
            self._numbers.write(start, ids := self._ids.slice(start, stop))
            return ids[:: self._gap].copy().data
        offsets, fences = self._source.store.slice("id_offsets", start, stop + 1), []
        self._numbers.write(start, offsets)
        for low, high in self._ids.spans_of_chunk(number):
            strings = self._ids.strings(low, high)
            text = np.frombuffer(strings.buffers()[2], np.uint8)
            self._text.write(offsets.item(low - start), text)
            fences += strings[(start - low) % self._gap :: self._gap].to_pylist()
        return fences

    def _fences_of(self, number: int) -> Sequence[Any]:
        if number not in self._fences:
            self._fences[number] = self._copy(number)
        return self._fences[number]

    def _some_ids(self, start: int, count: int) -> Any:
        """Of a chunk that has been copied."""
        if not self._are_strings:
            return self._numbers.read(start, count).data
        offsets = self._numbers.read(start, count + 1)
        text = self._text.read(offsets.item(0), offsets.item(-1) - offsets.item(0))
        return Strings(offsets, text, self._source.store.location)

    def _ordinal(self, wanted: int | str) -> int | None:
        if (number := bisect.bisect_right(self._firsts, wanted) - 1) < 0:
            return None
        fences = self._fences_of(number)
        fence = bisect.bisect_right(fences, wanted) - 1
        start = number * CHUNK + fence * self._gap
        if fences[fence] == wanted:
            return start
        stop = min(start + self._gap, (number + 1) * CHUNK, self._count)
        ids = self._some_ids(start, stop - start)
        place = bisect.bisect_right(ids, wanted) - 1
        return start + place if ids[place] == wanted else None

    def _id(self, ordinal: int) -> Any:
        number, place = divmod(ordinal, CHUNK)
        fences = self._fences_of(number)
        return self._some_ids(ordinal, 1)[0] if place % self._gap else fences[place // self._gap]

    def get(self, wanted: int | str) -> Any:
        """None if there is no such vertex."""
        if (ordinal := self._ordinal(wanted)) is None:
            return None
        row = self._values.read(ordinal * self._width, self._width)
        if self._form.columns is not None:
            return row.copy()
        return self._id(row.item()) if self._form.ordinals else row.item()
