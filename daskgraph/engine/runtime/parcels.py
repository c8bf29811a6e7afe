"""Parcels: pieces of a result or a snapshot, which Dask can move from worker to worker."""

from __future__ import annotations

import mmap
import os
import tempfile
import weakref
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np

from daskgraph.atomic import replacing
from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.jit import Array

PIECE = 1 << 20  # bytes that are copied at a time


class Parcel:
    """Bytes in a file, so that they take no memory. They travel with its pickle."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size
        weakref.finalize(self, file.close)

    @classmethod
    def of(cls, pieces: Iterable[Array], path: Path | None = None) -> Parcel:
        """Without a path, the file has no name, and so cannot be left behind."""
        if path:
            with replacing(path, parents=True) as partial, open(partial, "wb") as file:
                file.writelines(piece.data for piece in pieces)
            return cls.open(path)
        folder = scratch_folder()
        with writing(f"scratch files in {folder}"):
            unnamed = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            unnamed.writelines(piece.data for piece in pieces)
            unnamed.flush()
        return cls(unnamed)

    @classmethod
    def open(cls, path: Path) -> Parcel:
        return cls(open(path, "rb"))

    def view(self) -> Array:
        """What is touched through it takes memory until it is dropped."""
        if not self.size:
            return np.empty(0, np.uint8)
        mapped = mmap.mmap(self._file.fileno(), self.size, access=mmap.ACCESS_READ)
        return np.frombuffer(mapped, np.uint8)

    def read(self, start: int, size: int) -> Array:
        return np.frombuffer(os.pread(self._file.fileno(), size, start), np.uint8)

    def pieces(self) -> Iterable[Array]:
        return (self.read(start, PIECE) for start in range(0, self.size, PIECE))

    def checksum(self) -> int:
        checksum = 0
        for piece in self.pieces():
            checksum = zlib.crc32(piece.data, checksum)
        return checksum

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel.of, ([self.view()],)
