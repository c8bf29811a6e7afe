"""An open version of a store: its layout, and checked reads of its index arrays."""

from __future__ import annotations

import os
import struct
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numcodecs import blosc

from daskgraph.config import whole
from daskgraph.errors import StoreError
from daskgraph.jit import Array
from daskgraph.locks import Lock
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder, unreadable
from daskgraph.storage.disk.places import Directory, Place, Prefix, place_of
from daskgraph.storage.format.layout import (
    CHUNK,
    PAGE,
    ROOT,
    Layout,
    block_name,
    damaged,
)
from daskgraph.storage.format.lookups import Lookups
from daskgraph.storage.format.root import Version, layout_of, not_retained, read_root

# It holds the version's id, so it tells a foreign layout from the right one. On a disk, each reader
# holds a shared lock on it.
WITNESS = f"vertices/{ROOT}"
ID_ARRAYS = ("ids", "id_offsets", "id_bytes", "vertices")
_TYPES = {"id_bytes": "uint8", "id_offsets": "int64", "starts": "int64"}
_PERMUTATIONS = ("vertices", "ordinals")
_BLOSC_HEADER = struct.Struct("<4xI4xI")  # sizes: decoded, encoded
_temporaries: weakref.WeakValueDictionary[str, Store] = weakref.WeakValueDictionary()


def chunk_name(array: str, chunk: int) -> str:
    return f"{array}/c.{chunk}"


def chunk_spans(length: int) -> list[tuple[int, int]]:
    """Where each chunk of an index array starts and stops."""
    return [(start, min(length, start + CHUNK)) for start in range(0, length, CHUNK)]


class Address(NamedTuple):
    """What another process needs to open one version. It holds secrets, but prints none."""

    top: Place
    version: Version
    id: str

    def open(self) -> Store:
        if (store := _temporaries.get(self.id)) and str(store.address.top) == str(self.top):
            return store
        store = Store.at(self.top, self.version)
        if store.layout.id != self.id:
            raise StoreError(f"{self.top} has been built again since it was opened; open it again")
        return store


class Store:
    """Reads chunks itself, because Zarr takes a missing chunk for zeros."""

    def __init__(self, location: str, files: Folder | Place, layout: Layout) -> None:
        """``location`` is the name of the folder that holds the files."""
        self.location = location
        self.files = files
        self.layout = layout
        self.lookups = Lookups(weakref.proxy(self))  # a circle would keep the files for longer
        self.address = Address(Directory(Path(location)), Version(), layout.id)
        self._lock: Lock | None = None
        self._temporary: object = None

    def keep_alive(self, folder: object) -> None:
        """Hold a temporary store's folder, also for copies that pickles make in this process."""
        self.close()
        self._temporary, _temporaries[self.layout.id] = folder, self

    @classmethod
    def open(cls, path: str | os.PathLike[str] | Place, number: int | None = None) -> Store:
        """The newest version, or a retained one."""
        top = path if isinstance(path, Place) else place_of(path)
        number = None if number is None else whole("version", number, least=1)
        root = read_root(top)
        while True:
            found = {version.version: version for version in root.versions}
            if (wanted := number or root.number) not in found:
                raise root.lacking(wanted, top)
            try:
                return cls.at(top, found[wanted])
            except StoreError:
                if root == (root := read_root(top)):  # else a writer may have just removed it
                    raise

    @classmethod
    def at(cls, top: Place, version: Version) -> Store:
        location, name, lock = f"{top}/{version.folder}".rstrip("/"), ROOT, None
        try:
            layout, name = layout_of(top, version), WITNESS
            if isinstance(top, Directory):
                lock = Lock(f"{location}/{WITNESS}", os.O_RDONLY, shared=True)
            files = Prefix(top.url, version.folder) if isinstance(top, Prefix) else Folder(location)
        except (FileNotFoundError, NotADirectoryError, BlockingIOError) as error:
            raise not_retained(top, version) or unreadable(location, name, error) from None
        except OSError as error:
            raise unreadable(location, name, error) from None
        store = cls(location, files, layout)
        store.address, store._lock = Address(top, version, layout.id), lock
        if not store.intact(WITNESS, store.read_unchecked(WITNESS)):
            raise damaged(location, WITNESS, f"it does not belong with {location}/{ROOT}")
        return store

    @property
    def name(self) -> str:
        """The path or the URL of the whole store."""
        return str(self.address.top)

    def close(self) -> None:
        """Let writers delete this version, though this object may linger."""
        self._lock = None

    def pin_ids(self) -> None:
        """Keep the files that results read, even if the store's folder is deleted by hand."""
        if self._lock and isinstance(self.files, Folder) and not self.files.pinned:
            self.files.pin(self.files_of([*ID_ARRAYS, "ordinals"]))

    def __reduce__(self) -> tuple[Callable[[Address], Store], tuple[Address]]:
        return Address.open, (self.address,)

    def unreadable(self, name: str, error: OSError) -> StoreError:
        top, version, _ = self.address
        gone = isinstance(error, FileNotFoundError) and not_retained(top, version)
        return gone or unreadable(self.location, name, error)

    def read_unchecked(self, name: str) -> bytes:
        try:
            return self.files.read(name)
        except OSError as error:
            raise self.unreadable(name, error) from None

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

    def files_of(self, arrays: Iterable[str]) -> list[str]:
        """The chunks of those of the arrays that it has."""
        present = (array for array in arrays if array in self.layout.arrays)
        return [name for array in present for name in self.chunk_names(array)]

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


def by_chunk(indices: Array) -> Iterator[tuple[int, Array]]:
    """Each chunk that the indices touch, with the places of the indices that lie in it."""
    numbers = (indices // CHUNK).astype(np.uint16)  # a type that NumPy sorts by radix
    order = np.argsort(numbers, kind="stable")
    start = 0
    for number, count in enumerate(np.bincount(numbers).tolist()):
        if count:
            yield number, order[start : start + count]
            start += count
