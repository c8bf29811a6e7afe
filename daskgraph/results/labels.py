"""Turns the values of a result that are ordinals into ids, for one partition after another."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.format.ids import TEXT_BYTES, Ids
from daskgraph.storage.format.spans import Span, by_size
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.space import Space

STRING_BYTES = 64  # that Python takes for a string, beside its text
_FEW_BYTES = 8 * TEXT_BYTES  # of all ids, which are unpacked again sooner than a scratch file pays


class _Unpacked:
    """A store's string ids in a scratch file. Each span goes there when it is first asked for."""

    def __init__(self, store: Store) -> None:
        from daskgraph.storage.inputs.strings import as_strings

        count, size = store.layout.vertices, store.length("id_bytes")
        self._source, self._space = Ids(store), Space(8 * (count + 1) + size, paged=True)
        self._offsets = self._space.view(np.int64, count + 1)
        self._text = self._space.view(np.uint8, size, self._offsets.nbytes)
        self._ids = as_strings(self._offsets, self._text)
        self._filled: set[Span] = set()

    def _by_span(self, ordinals: Array) -> Iterator[Array]:
        """The places of the ordinals, for one span in memory at a time."""
        for span, places in self._source.by_span(ordinals):
            if span not in self._filled:
                self._source.copy_strings(*span, self._offsets, self._text)
                self._filled.add(span)
            yield places
            self._space.page_out()

    def take(self, ordinals: Array) -> Array:
        ids = np.empty(len(ordinals), object)
        for places in self._by_span(ordinals):
            ids[places] = self._ids.take(ordinals[places]).to_numpy(zero_copy_only=False)
        return ids

    def lengths(self, ordinals: Array) -> Array:
        lengths = np.empty(len(ordinals), np.int64)
        for places in self._by_span(ordinals):
            lengths[places] = self._offsets[1:][ordinals[places]] - self._offsets[ordinals[places]]
        return lengths


class Labels:
    """Each partition may name ids in every span, so to unpack them for each would be quadratic.

    One serves a single store. Its scratch file goes with it, and is left out of a pickle.
    """

    def __init__(self) -> None:
        self._unpacked: _Unpacked | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, ()

    def _scratch(self, store: Store) -> _Unpacked | None:
        """None if the ids are integers, or few."""
        count = store.layout.vertices
        if store.layout.id_type != "string" or store.length("id_bytes") + 16 * count <= _FEW_BYTES:
            return None
        with self._lock:
            self._unpacked = self._unpacked or _Unpacked(store)
        return self._unpacked

    def of_ordinals(self, store: Store, ordinals: Array) -> Array:
        unpacked = self._scratch(store)
        return unpacked.take(ordinals) if unpacked else Ids(store).of_ordinals(ordinals)

    def lengths(self, store: Store, ordinals: Array) -> Array:
        """The bytes of these string ids."""
        if unpacked := self._scratch(store):
            return unpacked.lengths(ordinals)
        take = store.lookups.take
        return np.asarray(take("id_offsets", ordinals + 1) - take("id_offsets", ordinals))

    def batches(self, store: Store, ordinals: Array, beside: Array | int = 0) -> list[Span]:
        """Ranges of rows whose ids take a bounded number of bytes. There is at least one.

        A row has an ordinal or several, and ``beside`` them so many bytes.
        """
        if store.layout.id_type != "string" or not len(ordinals):
            return [(0, len(ordinals))]
        sizes = STRING_BYTES + self.lengths(store, ordinals.ravel()).reshape(len(ordinals), -1)
        return by_size(sizes.sum(axis=1) + beside, TEXT_BYTES)

    def in_batches(self, store: Store, ordinals: Array) -> Iterator[Array]:
        """The ids, a bounded number of bytes at a time."""
        for start, stop in self.batches(store, ordinals):
            yield self.of_ordinals(store, ordinals[start:stop])
