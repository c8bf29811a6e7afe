"""The arrays that a build's tasks hand to each other.

A task answers only with where its arrays lie. They outlive its worker, and each has a new name,
so a task can be lost or run twice without harm.
"""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.disk.places import Place, Request
from daskgraph.storage.memory.space import empty, footprint

_NO_FILE = ""  # the name of an empty array


class Extent(NamedTuple):
    """Consecutive values of an array in scratch space."""

    name: str
    dtype: str
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def nbytes(self) -> int:
        return self.size * np.dtype(self.dtype).itemsize

    def cut(self, start: int, stop: int) -> Extent:
        return Extent(self.name, self.dtype, self.start + int(start), self.start + int(stop))


class Scratch:
    """Keeps up to ``room`` bytes in memory, and the rest in files. A pickled one has no room."""

    def __init__(self, place: Place, room: int = 0) -> None:
        self.place, self.room = place, room
        self._held: dict[str, Array] = {}
        self._released: set[str] = set()  # these never had a file
        self._used = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[Scratch], tuple[Place]]:
        return Scratch, (self.place,)

    def put(self, values: Array, name: str | None = None) -> Extent:
        """The array must not change afterwards, nor be a small view of a large one."""
        if not len(values):
            return Extent(_NO_FILE, values.dtype.name, 0, 0)
        extent = Extent(name or uuid.uuid4().hex, values.dtype.name, 0, len(values))
        with self._lock:
            if fits := self._used + footprint(values) <= self.room:
                self._held[extent.name] = values
                self._used += footprint(values)
        if not fits:
            self.place.write({extent.name: values.data.cast("B")})
        return extent

    def gather(self, extents: Sequence[Extent], dtype: Any) -> Array:
        """A new array of all their values, which must have that type."""
        values = empty(sum(extent.size for extent in extents), dtype)
        data, item = values.data.cast("B"), values.itemsize
        requests, at = [], 0
        for name, _, start, stop in extents:
            end = at + stop - start
            if (held := self._held.get(name)) is not None:
                values[at:end] = held[start:stop]
            elif start < stop:
                requests.append(Request(name, start * item, data[at * item : end * item]))
            at = end
        if requests:
            self.place.fetch(requests)
        return values

    def view(self, first: Extent, *more: Extent) -> Array:
        """Values that the caller will not change."""
        if not more and (held := self._held.get(first.name)) is not None:
            return held[first.start : first.stop]
        return self.gather([first, *more], first.dtype)

    def take(self, extent: Extent) -> Array:
        """A whole array, at its last use. The caller may change it."""
        values = self.view(extent)
        self.release([extent])
        return values

    def release(self, extents: Iterable[Extent | None]) -> None:
        """A task may drop what is in memory at once, since only a cluster runs a task twice."""
        with self._lock:
            for extent in extents:
                if extent and extent.name in self._held:
                    self._used -= footprint(self._held.pop(extent.name))
                    self._released.add(extent.name)

    def drop(self, extents: Iterable[Extent | None]) -> None:
        """Remove the whole arrays that these are in."""
        some = list(filter(None, extents))
        self.release(some)
        self.place.remove(list({extent.name for extent in some} - self._released - {_NO_FILE}))

    def give_up_room(self) -> None:
        """Move everything to files. No task may be running."""
        self.room = self._used = 0
        while self._held:
            name, values = self._held.popitem()
            self.place.write({name: values.data.cast("B")})

    def close(self) -> None:
        self._held.clear()
