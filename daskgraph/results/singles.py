"""Finds one value after another in a few microseconds each, which is how ``Series.map`` asks."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from daskgraph.results.form import Form
from daskgraph.results.values import Values
from daskgraph.storage.format.ids import Ids, Strings
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.memory.space import Space

_MAPPED_BYTES = 48 << 20  # of the chunks that were used, after which all are paged out


class Singles:
    """Ids and values are copied to a scratch file in order of id, each chunk at its first use."""

    def __init__(self, values: Values, form: Form) -> None:
        store, self._source, self._form = values.store, values, form
        self._ids, self._count = Ids(store), store.layout.vertices
        self._are_strings = self._ids.dtype == object
        width = len(form.names(""))
        text_bytes = store.length("id_bytes") if self._are_strings else 0
        value_bytes = self._count * width * form.dtype.itemsize
        self._space = space = Space(8 * (self._count + 1) + value_bytes + text_bytes, paged=True)
        # The ids themselves, or for strings their offsets in the text.
        self._numbers = space.view(
            np.int64 if self._are_strings else self._ids.dtype, self._count + 1
        )
        self._values = space.view(form.dtype, self._count * width, self._numbers.nbytes)
        self._text = space.view(np.uint8, text_bytes, self._numbers.nbytes + value_bytes)
        if form.columns is not None:
            self._values = self._values.reshape(self._count, width)
        starts = range(0, self._count, CHUNK)
        self._firsts = [self._ids.slice(start, start + 1).tolist()[0] for start in starts]
        self._most_mapped = max(1, _MAPPED_BYTES * len(starts) // space.size)
        self._chunks: dict[int, Sequence[Any]] = {}
        self._mapped: set[int] = set()

    def _copy(self, number: int) -> Any:
        store, start = self._source.store, number * CHUNK
        stop = min(self._count, start + CHUNK)
        self._values[start:stop] = self._form.cast(self._source.in_order(start, stop))
        if not self._are_strings:
            self._numbers[start:stop] = self._ids.slice(start, stop)
            return self._numbers[start:stop].data
        self._ids.copy_strings(start, stop, self._numbers, self._text)
        offsets = self._numbers[start : stop + 1]
        return Strings(offsets, self._text[offsets[0] :], store.location)

    def _ids_of(self, number: int) -> Sequence[Any]:
        if number not in self._mapped:
            if len(self._mapped) >= self._most_mapped:
                self._mapped.clear()
                self._space.page_out()
            if number not in self._chunks:
                self._chunks[number] = self._copy(number)
            self._mapped.add(number)
        return self._chunks[number]

    def get(self, wanted: int | str) -> Any:
        """None if there is no such vertex."""
        if (number := bisect.bisect_right(self._firsts, wanted) - 1) < 0:
            return None
        ids = self._ids_of(number)
        place = bisect.bisect_left(ids, wanted)
        if place == len(ids) or ids[place] != wanted:
            return None
        if self._form.columns is not None:
            return self._values[number * CHUNK + place].copy()
        value = self._values.item(number * CHUNK + place)
        return self._ids_of(value // CHUNK)[value % CHUNK] if self._form.ordinals else value
