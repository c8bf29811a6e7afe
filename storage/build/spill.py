"""Keeps the numbered edges in scratch files, to be read again and again."""

from __future__ import annotations

import os
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from daskgraph.jit import Array, kernel
from daskgraph.storage.format.layout import WEIGHT_TYPES


class ScratchFile:
    """An array on disk that threads read and write at any place."""

    def __init__(self, folder: Path, dtype: Any) -> None:
        self._dtype = np.dtype(dtype)
        file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self.descriptor = file.fileno()
        weakref.finalize(self, file.close)

    def write(self, start: int, values: Array) -> None:
        data = np.ascontiguousarray(values, self._dtype).reshape(-1).view(np.uint8)
        at = start * self._dtype.itemsize
        while len(data):
            done = os.pwrite(self.descriptor, data.data, at)
            data, at = data[done:], at + done

    def read(self, start: int, stop: int) -> Array:
        values = np.empty(stop - start, self._dtype)
        data, at = values.view(np.uint8), start * self._dtype.itemsize
        while len(data):
            if not (done := os.preadv(self.descriptor, [data.data], at)):
                raise OSError("a scratch file was cut short")
            data, at = data[done:], at + done
        return values


@kernel
def _count(pairs: Array, out: Array, into: Array, directed: bool) -> int:
    loops = 0
    for i in range(len(pairs)):
        source, target = pairs[i, 0], pairs[i, 1]
        loops += source == target
        out[source] += 1
        into[target] += directed or source != target
    return loops


class Spill:
    """Every edge as it was read: two numbers and perhaps a weight."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.count = 0
        self.weighted = False
        self._pairs = ScratchFile(folder, np.uint32)
        self._weights = ScratchFile(folder, np.float64)
        self._lossless = list(WEIGHT_TYPES)

    @property
    def weight_type(self) -> str:
        """The narrowest type that holds every weight exactly."""
        return self._lossless[0]

    def append(self, pairs: Array, weights: Array | None) -> None:
        self._pairs.write(2 * self.count, pairs)
        if weights is not None:
            self.weighted = True
            self._weights.write(self.count, weights)
            with np.errstate(all="ignore"):
                while (
                    weights.astype(self.weight_type).astype(np.float64).tobytes()
                    != weights.tobytes()
                ):
                    del self._lossless[0]
        self.count += len(pairs)

    def pairs(self, start: int, size: int) -> Array:
        return self._pairs.read(2 * start, 2 * min(self.count, start + size)).reshape(-1, 2)

    def weights(self, start: int, size: int) -> Array:
        return self._weights.read(start, min(self.count, start + size))

    def count_degrees(self, out: Array, into: Array, size: int) -> int:
        """Count list entries, repeats included, and return the number of self-loops.

        For an undirected graph, ``out`` and ``into`` are the same array.
        """
        starts = range(0, self.count, size)
        return sum(_count(self.pairs(start, size), out, into, out is not into) for start in starts)
