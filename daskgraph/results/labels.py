"""Turns the values of a result that are ordinals into ids, for one partition after another."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store, by_chunk
from daskgraph.storage.memory.space import Space

_FEW_CHUNKS = 8  # of ids, which take less time to unpack again than a scratch file is worth


class _Unpacked:
    """A store's string ids in a scratch file. Each chunk goes there when it is first asked for."""

    def __init__(self, store: Store) -> None:
        from daskgraph.storage.inputs.strings import as_strings

        count, size = store.layout.vertices, store.length("id_bytes")
        self._store, self._space = store, Space(8 * (count + 1) + size, paged=True)
        self._offsets = self._space.view(np.int64, count + 1)
        self._text = self._space.view(np.uint8, size, self._offsets.nbytes)
        self._ids = as_strings(self._offsets, self._text)
        self._filled: set[int] = set()

    def _fill(self, number: int) -> None:
        start, stop = number * CHUNK, min(len(self._ids), (number + 1) * CHUNK)
        Ids(self._store).copy_strings(start, stop, self._offsets, self._text)
        self._filled.add(number)

    def take(self, ordinals: Array) -> Array:
        ids = np.empty(len(ordinals), object)
        for number, places in by_chunk(ordinals):
            if number not in self._filled:
                self._fill(number)
            ids[places] = self._ids.take(ordinals[places]).to_numpy(zero_copy_only=False)
            self._space.page_out()
        return ids


class Labels:
    """Each partition may name ids in every chunk, so to unpack them for each would be quadratic.

    One serves a single store. Its scratch file goes with it, and is left out of a pickle.
    """

    def __init__(self) -> None:
        self._unpacked: _Unpacked | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, ()

    def of_ordinals(self, store: Store, ordinals: Array) -> Array:
        if store.layout.id_type != "string" or store.layout.vertices <= _FEW_CHUNKS * CHUNK:
            return Ids(store).of_ordinals(ordinals)
        with self._lock:
            self._unpacked = self._unpacked or _Unpacked(store)
        return self._unpacked.take(ordinals)
