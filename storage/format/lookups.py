"""Keeps the arrays that translate ids decoded, so that a small question reads no file."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK, Layout

ARRAYS = ("vertices", "ordinals", "ids", "id_offsets", "id_bytes")
FREE_ROOM = 8 << 20  # bytes that no budget counts: about what reading a chunk of strings takes


class _Stored(Protocol):
    """A ``Store``."""

    layout: Layout

    def length(self, array: str) -> int: ...

    def dtype(self, array: str) -> str: ...

    def chunk(self, array: str, number: int) -> Array: ...

    def slice(self, array: str, start: int, stop: int) -> Array: ...

    def take(self, array: str, indices: Array) -> Array: ...


class _Held(NamedTuple):
    values: Array
    missing: set[int]  # the chunks that have yet to be read


class Lookups:
    """An array is kept if all of it fits in the room, and is filled a chunk at a time.

    Any other is read from the store at each use.
    """

    def __init__(self, store: _Stored) -> None:
        self._store, self._room, self._lock = store, FREE_ROOM, threading.Lock()
        self._held: dict[str, _Held] = {}

    @cached_property
    def origin(self) -> int | None:
        """The least id, if the ids are integers without a gap. They then need no array."""
        count = self._store.layout.vertices
        if self._store.layout.id_type == "string" or not count:
            return None
        first, last = self._store.take("ids", np.array([0, count - 1])).tolist()
        return int(first) if last - first == count - 1 else None

    def _size(self, array: str) -> int:
        return self._store.length(array) * np.dtype(self._store.dtype(array)).itemsize

    @property
    def wanted(self) -> int:
        """The bytes of a budget with which all are kept."""
        arrays = [array for array in ARRAYS if array in self._store.layout.arrays]
        return max(0, sum(map(self._size, arrays)) - FREE_ROOM)

    def allow(self, size: int) -> None:
        """Use no more than so many bytes of a budget from now on."""
        with self._lock:
            self._room = FREE_ROOM + size
            if sum(held.values.nbytes for held in self._held.values()) > self._room:
                self._held = {}

    def holds(self, array: str) -> bool:
        return array in self._held

    def _find(self, array: str) -> _Held | None:
        if held := self._held.get(array):
            return held
        with self._lock:
            if array not in self._held:
                if sum(map(self._size, [array, *self._held])) > self._room:
                    return None
                length = self._store.length(array)
                values = np.empty(length, self._store.dtype(array))
                self._held[array] = _Held(values, set(range(-(-length // CHUNK))))
            return self._held[array]

    def _fill(self, array: str, held: _Held, numbers: range | list[int]) -> None:
        for number in numbers:
            if number in held.missing:
                held.values[number * CHUNK :][:CHUNK] = self._store.chunk(array, number)
                held.missing.discard(number)

    def load(self, array: str) -> None:
        """Read all of an array now, if it can be kept."""
        if held := self._find(array):
            self._fill(array, held, sorted(held.missing))

    def slice(self, array: str, start: int, stop: int) -> Array:
        """As ``Store.slice``, but the values must not be changed."""
        held = self._find(array)
        if held is None or not 0 <= start <= stop <= len(held.values):
            return self._store.slice(array, start, stop)
        if held.missing:
            self._fill(array, held, range(start // CHUNK, -(-stop // CHUNK)))
        return held.values[start:stop]

    def take(self, array: str, indices: Array) -> Array:
        if (held := self._find(array)) is None:
            return self._store.take(array, indices)
        if held.missing:
            self._fill(array, held, np.flatnonzero(np.bincount(indices // CHUNK)).tolist())
        return held.values.take(indices)
