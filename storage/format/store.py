"""An open store: its layout, and checked reads of its index arrays."""

from __future__ import annotations

import os
import struct
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numcodecs import blosc

from daskgraph.errors import StoreError
from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder, Remote, unreadable
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.places import Place
from daskgraph.storage.format.layout import (
    CHUNK,
    PAGE,
    REPLACED,
    ROOT,
    Layout,
    block_name,
    damaged,
    decode,
    folder_of,
)
from daskgraph.storage.format.lookups import Lookups

_TYPES = {"id_bytes": "uint8", "id_offsets": "int64", "starts": "int64"}
_PERMUTATIONS = ("vertices", "ordinals")
_WITNESS = f"vertices/{ROOT}"  # holds the store's id, so it tells a foreign root from the right one
_BLOSC_HEADER = struct.Struct("<4xI4xI")  # sizes: decoded, encoded
_temporaries: weakref.WeakValueDictionary[str, Store] = weakref.WeakValueDictionary()


def chunk_name(array: str, chunk: int) -> str:
    return f"{array}/c.{chunk}"


def chunk_spans(length: int) -> list[tuple[int, int]]:
    """Where each chunk of an index array starts and stops."""
    return [(start, min(length, start + CHUNK)) for start in range(0, length, CHUNK)]


class Store:
    """Reads chunks itself, because Zarr takes a missing chunk for zeros."""

    def __init__(self, location: str, files: Folder | Remote | Place, layout: Layout) -> None:
        self.location = location
        self.files = files
        self.layout = layout
        self.lookups = Lookups(weakref.proxy(self))  # a circle would keep a temporary folder
        self._temporary: object = None

    def keep_alive(self, folder: object) -> None:
        """Hold a temporary store's folder, also for copies that pickles make in this process."""
        self._temporary, _temporaries[self.layout.id] = folder, self

    @classmethod
    def open(cls, path: str | os.PathLike[str] | Location, root_name: str = ROOT) -> Store:
        given = path if isinstance(path, Location) else Location(path)
        location = given.name.rstrip("/") if given.is_url else os.path.abspath(given.name)

        def files_in(folder: str) -> Folder | Remote:
            return Remote(given, folder) if given.is_url else Folder(os.path.join(location, folder))

        try:
            root = (files := files_in("")).read(root_name)
            if folder := folder_of(root):
                root = (files := files_in(folder)).read(ROOT)
        except (FileNotFoundError, NotADirectoryError):
            why = f"it has no {ROOT}" if os.path.isdir(location) else "there is no such folder"
            why = "it is a file" if os.path.isfile(location) else why
            raise StoreError(
                f"{location} is not a daskgraph store: {why}. Make one with `daskgraph build`"
            ) from None
        except OSError as error:
            raise unreadable(location, ROOT, error) from None
        store = cls(location, files, decode(root, location))
        if not store.intact(_WITNESS, store.read_unchecked(_WITNESS)):
            raise damaged(location, _WITNESS, f"it does not belong with {location}/{ROOT}")
        return store

    @property
    def address(self) -> str | Location:
        """What another process needs to open this store. Unlike ``location``, it has secrets."""
        return self.files.url if isinstance(self.files, Remote) else self.location

    def __reduce__(self) -> tuple[Callable[..., Store], tuple[str | Location, str]]:
        return open_again, (self.address, self.layout.id)

    def read_unchecked(self, name: str) -> bytes:
        try:
            return self.files.read(name)
        except OSError as error:
            raise unreadable(self.location, name, error) from None

    def intact(self, name: str, data: bytes) -> bool:
        return zlib.crc32(data) == self.layout.files.get(name)

    def read(self, name: str) -> bytes:
        data = self.read_unchecked(name)
        if not self.intact(name, data):
            raise damaged(self.location, name, "its checksum does not match")
        return data

    def length(self, array: str) -> int:
        if array not in self.layout.arrays:
            raise damaged(self.location, ROOT, f"it does not list {array}")
        return self.layout.arrays[array]

    def dtype(self, array: str) -> str:
        kind = array.rpartition("/")[2]
        return self.layout.id_type if kind == "ids" else _TYPES.get(kind, "uint32")

    def chunk(self, array: str, number: int) -> Array:
        name, length = chunk_name(array, number), self.length(array)
        data = self.read(name)
        values = np.empty(min(CHUNK, length), self.dtype(array))
        try:
            if _BLOSC_HEADER.unpack_from(data) != (values.nbytes, len(data)):
                raise ValueError
            blosc.decompress(data, values)
        except (ValueError, RuntimeError, struct.error):
            raise damaged(self.location, name, "it cannot be decompressed") from None
        if array in _PERMUTATIONS and values.max() >= self.layout.vertices:
            raise damaged(self.location, name, "it names a vertex that does not exist")
        return values[: length - number * CHUNK]

    def pieces(self, array: str, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """``array[start:stop]``, a chunk at a time, each with its position."""
        if not 0 <= start <= stop <= self.length(array):
            raise damaged(self.location, array, "it is shorter than the rest of the store says")
        while start < stop:
            number, offset = divmod(start, CHUNK)
            piece = self.chunk(array, number)[offset : offset + stop - start]
            yield start, piece
            start += len(piece)

    def slice(self, array: str, start: int, stop: int) -> Array:
        pieces = [piece for _, piece in self.pieces(array, start, stop)]
        return np.concatenate(pieces) if pieces else np.empty(0, self.dtype(array))

    def take(self, array: str, indices: Array) -> Array:
        values = np.empty(len(indices), self.dtype(array))
        for number, places in by_chunk(indices):
            values[places] = self.chunk(array, number)[indices[places] % CHUNK]
        return values

    def chunk_names(self, array: str, start: int = 0, stop: int | None = None) -> list[str]:
        stop = self.length(array) if stop is None else stop
        return [chunk_name(array, n) for n in range(start // CHUNK, -(-stop // CHUNK))]

    def check_block(self, column: str, pages: int, block: int, data: bytes) -> None:
        """Check every byte of one block of a column that has ``pages`` pages."""
        size = min(pages, self.layout.block_pages)
        first = block * self.layout.block_pages
        used = min(size, pages - first) * PAGE
        if len(data) != size * PAGE:
            why = f"it has {len(data)} bytes instead of {size * PAGE}"
        elif (page := _native.first_damaged(data[:used], self.layout.seed(column), first)) >= 0:
            why = f"the checksum of page {page} does not match"
        elif any(data[used:].strip(b"\0")):
            why = "its padding is not zero"
        else:
            return
        raise damaged(self.location, block_name(column, block), why)


def open_again(location: str | Location, identity: str) -> Store:
    """Object storage still has a store after the next one has replaced it."""
    if (store := _temporaries.get(identity)) and store.location == location:
        return store
    store = Store.open(location)
    if store.layout.id != identity:
        with suppress(StoreError):
            store = Store.open(location, REPLACED)
    if store.layout.id != identity:
        raise StoreError(f"{location} has been built again since it was opened; open it again")
    return store


def by_chunk(indices: Array) -> Iterator[tuple[int, Array]]:
    """Each chunk that the indices touch, with the places of the indices that lie in it."""
    numbers = (indices // CHUNK).astype(np.uint16)  # a type that NumPy sorts by radix
    order = np.argsort(numbers, kind="stable")
    start = 0
    for number, count in enumerate(np.bincount(numbers).tolist()):
        if count:
            yield number, order[start : start + count]
            start += count
