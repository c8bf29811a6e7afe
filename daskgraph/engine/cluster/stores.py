"""How a worker gets at a store: in place, by copying it, or from the client."""

from __future__ import annotations

import socket
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from distributed import get_worker

from daskgraph.config import setting
from daskgraph.errors import StoreError
from daskgraph.storage.disk.locations import is_url
from daskgraph.storage.format.layout import decode
from daskgraph.storage.format.store import ID_ARRAYS, Address, Store
from daskgraph.storage.read.copies import LocalCopy, Missing
from daskgraph.storage.read.edges import Options

_copies: weakref.WeakValueDictionary[object, LocalCopy] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def machine() -> str:
    with suppress(OSError):
        return socket.gethostname() + Path("/proc/sys/kernel/random/boot_id").read_text()
    return socket.gethostname()


class Source(NamedTuple):
    """A store as the client has it."""

    location: str
    address: Address
    root: bytes
    machine: str | None  # the client's; None makes every worker copy
    options: Options
    copy_limit: int | None


class Lacking(NamedTuple):
    """A task's answer if the client must first send these files."""

    names: list[str]


def _copies_folder() -> Path:
    """Beside the worker's own folder, so that copies outlive it.

    Dask puts that place first on the import path, so the name must not be one that Python imports.
    """
    if chosen := setting("cache-folder"):
        return Path(chosen, "copies")
    return Path(get_worker().local_directory).parent / "daskgraph-copies"


def store_or_copy(source: Source) -> Store | LocalCopy:
    """The store itself if it is on this machine, and otherwise this worker's copy of it."""
    layout, folder = decode(source.root, source.location), _copies_folder()
    key = folder, layout.id, source.machine, source.copy_limit
    with _lock:
        if (copy := _copies.get(key)) is not None:
            return copy
        store = None
        with suppress(StoreError):
            store = source.address.open()
        if store and source.machine == machine() and not is_url(source.location):
            return store
        _copies[key] = copy = LocalCopy(folder, layout, store or source.location, source.copy_limit)
        return copy


def with_files(source: Source, names: Callable[[Store], list[str]]) -> Store:
    """The store, with at least these files."""
    found = store_or_copy(source)
    if isinstance(found, Store):
        return found
    found.need(names(found.store))
    return found.store


def id_files(store: Store) -> list[str]:
    return store.files_of(ID_ARRAYS)


def asking(function: Callable[..., Any], *inputs: Any) -> Any:
    try:
        return function(*inputs)
    except Missing as missing:
        return Lacking(list(missing.args[0]))


def receive(source: Source, names: list[str], contents: list[bytes]) -> None:
    local_copy = store_or_copy(source)
    assert isinstance(local_copy, LocalCopy)
    for name, data in zip(names, contents, strict=True):
        local_copy.put(name, bytes(data))
