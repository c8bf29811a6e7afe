"""Writes Zarr v3 arrays as their contents arrive, before their lengths are known.

zarr-python needs the shape first, and takes milliseconds for each array, of which a store with
many intervals has thousands. The tests read what this writes with zarr-python.
"""

from __future__ import annotations

import json
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import blosc

from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.format.layout import CHUNK, HEADER, PAGE, ROOT, Layout, block_name
from daskgraph.storage.format.store import chunk_name

_LEVEL = 1  # of zstd; higher levels save little on shuffled integers


class StoreWriter:
    """Records the checksum of each file in the layout, which goes to disk last."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self.folder, self.layout = folder, layout

    def put(self, name: str, data: bytes) -> None:
        (self.folder / name).write_bytes(data)
        self.layout.files[name] = zlib.crc32(data)

    def _describe(self, node: str, **fields: Any) -> None:
        document = {
            "zarr_format": 3,
            **fields,
            "attributes": {"store": self.layout.id, "path": node},
        }
        self.put(f"{node}/{ROOT}", json.dumps(document).encode())

    def make_folder(self, array: str) -> None:
        (self.folder / array).mkdir(parents=True)
        for group in list(Path(array).parents)[:-1]:
            if f"{group}/{ROOT}" not in self.layout.files:
                self._describe(str(group), node_type="group")

    def describe_array(
        self, name: str, dtype: str, shape: list[int], chunk: list[int], codecs: list[Any]
    ) -> None:
        self._describe(
            name,
            node_type="array",
            shape=shape,
            data_type=dtype,
            chunk_grid={"name": "regular", "configuration": {"chunk_shape": chunk}},
            chunk_key_encoding={"name": "default", "configuration": {"separator": "."}},
            fill_value=0,
            codecs=[{"name": "bytes", "configuration": {"endian": "little"}}, *codecs],
        )

    def write_array(self, name: str, values: Array) -> None:
        writer = ArrayWriter(self, name, values.dtype)
        writer.append(values)
        writer.close()

    def finish(self) -> None:
        (self.folder / ROOT).write_bytes(self.layout.encode())


class ArrayWriter:
    """A compressed array of one dimension."""

    def __init__(self, store: StoreWriter, name: str, dtype: Any) -> None:
        self._store, self._name = store, name
        self._chunk = np.empty(CHUNK, dtype)
        self.length = 0
        store.make_folder(name)

    def _flush(self, values: Array) -> None:
        data = blosc.compress(values, b"zstd", _LEVEL, blosc.SHUFFLE)
        self._store.put(chunk_name(self._name, (self.length - 1) // CHUNK), data)

    def append(self, values: Array) -> None:
        while len(values):
            filled = self.length % CHUNK
            count = min(len(values), CHUNK - filled)
            self._chunk[filled : filled + count], values = values[:count], values[count:]
            self.length += count
            if self.length % CHUNK == 0:
                self._flush(self._chunk)

    def close(self) -> None:
        size, dtype = min(self.length, CHUNK), self._chunk.dtype
        if filled := self.length % CHUNK:
            self._chunk[filled:size] = 0
            self._flush(self._chunk[:size])
        settings = {
            "cname": "zstd",
            "clevel": _LEVEL,
            "shuffle": "shuffle",
            "typesize": dtype.itemsize,
            "blocksize": 0,
        }
        codec = {"name": "blosc", "configuration": settings}
        self._store.describe_array(self._name, dtype.name, [self.length], [max(1, size)], [codec])
        self._store.layout.arrays[self._name] = self.length


class PageWriter:
    """An uncompressed array with a row for each page, and a chunk for each block."""

    def __init__(self, store: StoreWriter, name: str) -> None:
        self._store, self._name = store, name
        self._block_pages = store.layout.block_pages
        self.pages = 0
        store.make_folder(name)

    def _last_block(self) -> Path:
        return self._store.folder / block_name(self._name, (self.pages - 1) // self._block_pages)

    def append(self, pages: Array) -> None:
        _native.seal(pages, self._store.layout.seed(self._name), self.pages)
        while len(pages):
            part = pages[: self._block_pages - self.pages % self._block_pages]
            self.pages += len(part)
            with open(self._last_block(), "ab") as file:
                file.write(part.data)
            pages = pages[len(part) :]

    def close(self) -> None:
        size, words = min(self.pages, self._block_pages), PAGE // 4
        os.truncate(self._last_block(), size * PAGE)  # Zarr's chunks all have one size
        self._store.describe_array(self._name, "uint32", [self.pages, words], [size, words], [])


def plain_pages(values: Array) -> Array:
    """Pages that hold the values as they are; only the last may be partly filled."""
    room = (PAGE - HEADER) // values.itemsize
    full, rest = divmod(len(values), room)
    pages = np.zeros((full + bool(rest), PAGE), np.uint8)
    payload = pages[:, HEADER:].view(values.dtype)
    payload[:full] = values[: full * room].reshape(full, room)
    payload[full:, :rest] = values[full * room :]
    counts = pages.view(np.uint16)[:, 2]
    counts[:full], counts[full:] = room, rest
    return pages


def packed_pages(values: Array, list_ends: Array) -> Array:
    pages = np.empty((len(values) // 900 + 1, PAGE), np.uint8)  # a page holds at least 900 entries
    done, filled = _native.pack(values, list_ends, pages)
    assert done == len(values)
    return pages[:filled]
