"""The worker's side of a cluster run.

Whatever lives on a worker is tied to the task that made it. When the client lets go of that task's
future, or dies, the scheduler releases the task, and the plugin frees what it made.
"""

from __future__ import annotations

import dataclasses
import os
import shutil
import socket
import threading
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
import numpy as np
from distributed import WorkerPlugin, get_worker

from daskgraph.config import memory_or_default, setting
from daskgraph.engine.runtime.host import Host, Kept
from daskgraph.engine.runtime.residents import RESIDENTS, Address, Lost
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Order, Started, start_process
from daskgraph.engine.runtime.values import gather
from daskgraph.errors import ClusterError, StoreError
from daskgraph.jit import Array
from daskgraph.results.values import Finish
from daskgraph.storage.disk.locations import Location, is_url
from daskgraph.storage.format.layout import Layout, decode
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.copies import LocalCopy, Missing
from daskgraph.storage.read.edges import Edges, Options

_MOST_OF_LIMIT = 0.6  # Dask pauses a worker at 80% of its memory limit
_hosts: weakref.WeakValueDictionary[object, Host] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def machine() -> str:
    with suppress(OSError):
        return socket.gethostname() + Path("/proc/sys/kernel/random/boot_id").read_text()
    return socket.gethostname()


class Source(NamedTuple):
    """A store as the client has it."""

    location: str
    address: str | Location
    root: bytes
    machine: str | None  # the client's; None makes every worker copy
    options: Options
    copy_limit: int | None


class _Janitor(WorkerPlugin):
    def __init__(self) -> None:
        self.folders: dict[str, str | None] = {}  # of each resident's snapshots

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish in ("released", "forgotten") and key in self.folders:
            folder = self.folders.pop(key)
            with suppress(KeyError):
                RESIDENTS.pop(key).close()
            if folder:
                shutil.rmtree(folder, ignore_errors=True)

    def teardown(self, worker: Any) -> None:
        for key in list(self.folders):
            self.transition(key, "memory", "released")


def _adopt(folder: str | None = None) -> str:
    """Tie a resident or a folder to the running task; return the name for the resident."""
    worker: Any = get_worker()
    # Set here and not through the scheduler, which would press it on workers without daskgraph.
    janitor = worker.plugins.setdefault("daskgraph", _Janitor())
    name = worker.get_current_task()
    janitor.folders[name] = folder
    return str(name)


@dataclasses.dataclass
class _Opened:
    host: Host
    token: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    def close(self) -> None:
        """The host goes when its last user does."""


def _copies_folder() -> Path:
    """Beside the worker's own folder, so that copies outlive it.

    Dask puts that place first on the import path, so the name must not be one that Python imports.
    """
    if chosen := setting("cache-folder"):
        return Path(chosen, "copies")
    shared = Path(get_worker().local_directory).parent
    folder, former = shared / "daskgraph-copies", shared / "daskgraph" / "copies"
    with suppress(OSError):  # up to 0.2.0, copies were kept under the package's own name
        former.rename(folder)
        former.parent.rmdir()
    return folder


def _store_or_copy(source: Source, layout: Layout) -> Store | LocalCopy:
    """The store itself if it is on this machine, and otherwise this worker's copy of it."""
    store = None
    with suppress(StoreError):
        store = Store.open(source.address)
    if store and store.layout.id != layout.id:
        store = None
    if store and source.machine == machine() and not is_url(source.location):
        return store
    return LocalCopy(_copies_folder(), layout, store or source.location, source.copy_limit)


def open_graph(source: Source) -> Address:
    worker, layout = get_worker(), decode(source.root, source.location)
    if setting("scratch") is None:
        dask.config.set({"daskgraph.scratch": worker.local_directory})
    memory = memory_or_default(source.options.memory)
    if limit := worker.memory_manager.memory_limit:
        memory = min(memory, int(_MOST_OF_LIMIT * limit))
    options = dataclasses.replace(source.options, memory=memory)
    with _lock:
        key = worker.address, layout.id, options, source.machine is None
        if (host := _hosts.get(key)) is None:
            edges = Edges(_store_or_copy(source, layout), options, worker.state.nthreads)
            _hosts[key] = host = Host(edges, patient=False)
    name, opened = _adopt(), _Opened(host)
    RESIDENTS[name] = opened
    return Address(name, opened.token)


def _snapshot_folder(lineage: str) -> str:
    return os.path.join(get_worker().local_directory, f"daskgraph-{lineage}")


def claim_snapshots(lineage: str) -> None:
    """Snapshots outlive an attempt, so they are tied to a task of their own."""
    _adopt(_snapshot_folder(lineage))


def start(graph: Address, share: Share, order: Order) -> Started:
    return start_process(_adopt(), graph.find().host, share, order, _snapshot_folder(order.lineage))


def prepare(
    address: Address, function: Callable[..., None], arguments: tuple[Any, ...]
) -> list[str]:
    """Return the files that the client must send first."""
    try:
        function(address.find(), *arguments)
    except Missing as missing:
        return list(missing.args[0])
    return []


def receive(address: Address, names: list[str], contents: list[bytes]) -> None:
    resident = address.find()
    local_copy = (
        resident.local_copy if isinstance(resident, Finished) else resident.edges.local_copy
    )
    assert local_copy is not None
    for name, data in zip(names, contents, strict=True):
        local_copy.put(name, bytes(data))


@dataclasses.dataclass
class Finished:
    """What remains of a run: one property, and the means to read the ids."""

    token: str
    kept: Kept
    store: Store
    local_copy: LocalCopy | None

    def close(self) -> None:
        """The values go with this object."""


def finish(address: Address, name: str) -> None:
    process = address.find()
    edges = process.edges
    RESIDENTS[address.name] = Finished(
        process.token, process.keep(name), edges.store, edges.local_copy
    )
    process.close()


def stage_ids(finished: Finished) -> None:
    if finished.local_copy:
        arrays = [
            a
            for a in ("vertices", "ids", "id_offsets", "id_bytes")
            if a in finished.store.layout.arrays
        ]
        finished.local_copy.need(
            name for array in arrays for name in finished.store.chunk_names(array)
        )


def values_of(address: Address, vertices: Array) -> Array:
    return gather(address.find().kept, vertices)


def _finished(address: Address) -> Any:
    try:
        return address.find()
    except Lost:
        raise ClusterError(
            "a worker that held this result is gone; run the algorithm again"
        ) from None


def piece(address: Address, span: tuple[int, int], intervals: list[int]) -> tuple[Array, Array]:
    """Which of a range of ordinals lie in these intervals, and their values."""
    finished = _finished(address)
    vertices = finished.store.slice("vertices", *span)
    places = np.flatnonzero(np.isin(vertices // finished.store.layout.width, intervals))
    return places, gather(finished.kept, vertices[places])


def partition(
    address: Address, span: tuple[int, int], make: Finish, *pieces: tuple[Array, Array]
) -> Any:
    values = np.empty((span[1] - span[0], *pieces[0][1].shape[1:]), pieces[0][1].dtype)
    for places, some in pieces:
        values[places] = some
    return make(_finished(address).store, span[0], values)
