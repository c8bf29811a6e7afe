"""Large arrays that cost nothing until touched, in memory or paged to a scratch file."""

from __future__ import annotations

import mmap
import os
import sys
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.jit import Array

_HUGE = 2 << 20  # a smaller array would waste most of a huge page
_MOVED_BYTES = 8 << 20  # at a time, between memory and a scratch file
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0  # Python names it from 3.13 on


class Filling(NamedTuple):
    """What an array holds, but for some words of 64 vertices."""

    value: bytes
    spoilt: Array


class Space:
    """Zeroed bytes. A paged space lives in a file without a name, which cannot be left behind.

    A ``sparse`` one will be touched only here and there, so huge pages would make it cost more.
    """

    def __init__(self, size: int, paged: bool = False, sparse: bool = False) -> None:
        self.size, self.paged = size, paged
        self.filling: Filling | None = None  # what its last user left, if that is known
        size = max(size, 1)
        if paged:
            folder = scratch_folder()
            with writing(f"scratch files in {folder}"), tempfile.TemporaryFile(dir=folder) as file:
                file.truncate(size)
                if hasattr(os, "posix_fallocate"):  # else a full disk would be a crash later
                    os.posix_fallocate(file.fileno(), 0, size)
                self._map = mmap.mmap(file.fileno(), size)
        else:
            size = size if size < _HUGE else -(-size // _HUGE) * _HUGE
            flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE
            self._map = mmap.mmap(-1, size, flags)
        with suppress(AttributeError, OSError):  # for a file, it saves most faults of paging in
            self._map.madvise(mmap.MADV_NOHUGEPAGE if sparse and not paged else mmap.MADV_HUGEPAGE)

    def view(self, dtype: Any, count: int, offset: int = 0) -> Array:
        return np.frombuffer(self._map, dtype, count, offset)

    def page_out(self, start: int = 0, stop: int | None = None) -> None:
        """Give a range's memory back to the system. Its contents return when next touched."""
        start -= start % mmap.PAGESIZE
        stop = len(self._map) if stop is None else min(stop, len(self._map))
        if self.paged and start < stop:
            self._map.madvise(mmap.MADV_DONTNEED, start, stop - start)


def zeros(count: int, dtype: Any, sparse: bool = False) -> Array:
    """Unlike NumPy's, this memory always goes back to the system when the array is dropped."""
    return Space(count * np.dtype(dtype).itemsize, sparse=sparse).view(dtype, count)


def empty(count: int, dtype: Any) -> Array:
    """For values that will all be written. A large one is like those of ``zeros``."""
    small = count * np.dtype(dtype).itemsize < _HUGE
    return np.empty(count, dtype) if small else zeros(count, dtype)


def footprint(values: Array) -> int:
    """The memory that an array from ``empty`` takes."""
    return values.nbytes if values.nbytes < _HUGE else -(-values.nbytes // _HUGE) * _HUGE


class Buffers:
    """Lends large arrays whose memory is used again, since fresh pages cost more than a copy."""

    def __init__(self) -> None:
        self._spares: list[Space] = []

    def take(self, count: int, dtype: np.dtype[Any]) -> Array:
        """The memory comes back when the last view of the array is gone."""
        if (size := count * dtype.itemsize) < _HUGE // 8:
            return np.empty(count, dtype)
        try:
            space = self._spares.pop()
        except IndexError:
            space = None
        if space is None or space.size < size:
            space = Space(-(-size // _HUGE) * _HUGE)
        array = space.view(dtype, count)
        weakref.finalize(array, self._spares.append, space)
        return array


def _refill(values: Array, words: Array, value: Any) -> None:
    whole = len(values) // 64
    values[64 * whole :] = value
    if whole:
        values[: 64 * whole].reshape(whole, -1)[words[: words.searchsorted(whole)]] = value


class VertexArray:
    """A value, or a row of values, for each vertex.

    With ``spares`` it takes its memory from that list if some fits, at best some that is nearly
    full of ``initial``. The memory goes back there when the last view is gone.
    """

    def __init__(
        self,
        count: int,
        dtype: Any,
        width: int | None,
        paged: bool,
        spares: list[Space] | None = None,
        sparse: bool = False,
        initial: Any = 0,
    ) -> None:
        self.row_bytes = np.dtype(dtype).itemsize * (width or 1)
        self.paged, size = paged, count * self.row_bytes
        wanted = np.array(initial, dtype).tobytes()
        fitting = [space for space in spares or () if space.size == size]
        alike = [space for space in fitting if space.filling and space.filling.value == wanted]
        self._space = (alike or fitting or [Space(size, paged, sparse)])[0]
        flat = self._space.view(dtype, count * (width or 1))
        self.values = flat.reshape(count, width) if width else flat
        self._filled_with = None if fitting else bytes(len(wanted))
        filling, self._space.filling = self._space.filling, None
        if alike and filling:
            _refill(self.values, filling.spoilt, initial)
            self._filled_with = wanted
        if spares is not None:
            if fitting:
                spares.remove(self._space)
            weakref.finalize(flat, spares.append, self._space)

    def is_filled_with(self, value: Any) -> bool:
        """Whether it was so when it was made."""
        return bool(self._filled_with == value.tobytes())

    def leave(self, value: Any, spoilt: Array) -> None:
        """Tell the next user of its memory that only these words hold anything but ``value``."""
        self._space.filling = Filling(value.tobytes(), spoilt)

    def moved(self, spans: Sequence[tuple[int, int]], paged: bool) -> VertexArray:
        """A copy of these ranges of vertices, in memory or in a scratch file."""
        values = self.values
        width = values.shape[1] if values.ndim > 1 else None
        whole = sum(high - low for low, high in spans) == len(values)
        copy = VertexArray(len(values), values.dtype, width, paged, sparse=not whole)
        step = max(1, _MOVED_BYTES // self.row_bytes)
        for low, high in spans:
            for start in range(low, high, step):
                piece = slice(start, min(high, start + step))
                copy.values[piece] = values[piece]
                copy.keep_only([])
                self.keep_only([])
        return copy

    def keep_only(self, spans: list[tuple[int, int]]) -> None:
        """Page out everything but these ascending ranges of vertices."""
        start = 0
        for low, high in spans:
            self._space.page_out(start, low * self.row_bytes)
            start = high * self.row_bytes
        self._space.page_out(start)
