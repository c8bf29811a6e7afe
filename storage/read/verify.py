"""Reads every byte of a store."""

from __future__ import annotations

import os

from daskgraph.storage.disk.files import Folder
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import place_of
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import block_name
from daskgraph.storage.format.store import Store, chunk_spans
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.read.edges import Edges, Options


@allocating()
def verify(
    path: str | os.PathLike[str],
    *,
    version: int | None = None,
    storage_options: StorageOptions = None,
) -> None:
    """Read the newest version, or another, and raise ``StoreError`` naming the first damaged file.

    Examples
    --------
    >>> _ = dg.build(([1, 2], [2, 3]), "chain.zarr")
    >>> dg.verify("chain.zarr")
    """
    store = Store.open(place_of(path, storage_options), version)
    layout = store.layout
    for name in layout.files:
        store.read(name)
    for key in layout.sizes:
        for column, pages in layout.columns(key).items():
            for block in range(-(-pages // layout.block_pages)):
                data = store.read_unchecked(block_name(column, block))
                store.check_block(column, pages, block, data)

    # Every checksum matches. What remains is to see that the contents make sense.
    ids = Ids(store)
    for start, stop in ids.spans():
        ids.slice(start, stop)
    for start, stop in chunk_spans(layout.vertices):
        for array in ("vertices", "ordinals", *(f"{side}/degree" for side in layout.sides)):
            store.slice(array, start, stop)
    if isinstance(store.files, Folder):
        edges = Edges(store, Options(cache=0), threads=1)
        edges.load_index()
        for key in layout.sizes:
            edges.read_tile(key)
