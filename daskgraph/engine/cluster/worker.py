"""The worker's side of a cluster run.

Whatever lives on a worker is tied to the task that made it. When the client lets go of that task's
future, or dies, the scheduler releases the task, and the plugin frees what it made.
"""

from __future__ import annotations

import dataclasses
import math
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
import psutil
from distributed import WorkerPlugin, get_worker

from daskgraph.config import memory_or_default, setting
from daskgraph.engine.cluster.post import Post
from daskgraph.engine.cluster.stores import Source, store_or_copy
from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.process import Order
from daskgraph.engine.runtime.residents import RESIDENTS, Address
from daskgraph.engine.runtime.site import Started, start_process
from daskgraph.errors import MemoryBudgetError
from daskgraph.storage.format.layout import decode
from daskgraph.storage.memory.budget import Budget, Portion
from daskgraph.storage.read.edges import Edges, Options

_MOST_OF_LIMIT = 0.6  # Dask pauses a worker at 80% of its memory limit
_seats: weakref.WeakValueDictionary[object, Seat] = weakref.WeakValueDictionary()
_lock = threading.Lock()


class _Janitor(WorkerPlugin):
    def __init__(self) -> None:
        self.names: set[str] = set()

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish in ("cancelled", "released", "forgotten") and key in self.names:
            if finish != "cancelled":  # else it is still running, and may yet make its resident
                self.names.remove(key)
            with suppress(KeyError):
                RESIDENTS.pop(key).close()

    def teardown(self, worker: Any) -> None:
        for key in list(self.names):
            self.transition(key, "memory", "released")


def adopt() -> str:
    """Tie a resident to the running task; return the name for it."""
    worker: Any = get_worker()
    # Set here and not through the scheduler, which would press it on workers without daskgraph.
    janitor = worker.plugins.setdefault("daskgraph", _Janitor())
    name = str(worker.get_current_task())
    janitor.names.add(name)
    return name


class Seat:
    """One graph on one worker, for all clients. Its host is made to fit the worker's portion."""

    def __init__(self, source: Source, options: Options, memory: int, threads: int) -> None:
        self.files = store_or_copy(source)
        self._options, self._threads = options, threads
        layout = decode(source.root, source.location)
        self.holds_all = Budget.split(layout, memory, None, threads).unpacked
        self.lock = threading.RLock()
        self._host: Host | None = None

    def host(self, portion: Portion | None) -> Host:
        """If there is room for the whole graph, one host serves every run, and keeps its cache."""
        portion = None if self.holds_all else portion
        with self.lock:
            if self._host and self._host.edges.budget.portion != portion:
                if self._host.busy:
                    raise MemoryBudgetError(
                        "other runs on this graph hold the memory that this one needs; "
                        "wait for them"
                    )
                self._host = None
            if self._host is None:
                edges = Edges(self.files, self._options, self._threads, portion)
                self._host = Host(edges, patient=False, lookups=edges.store.lookups)
            return self._host


@dataclasses.dataclass
class _Opened:
    seat: Seat
    token: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    errands: set[str] = dataclasses.field(default_factory=set)  # that have been begun

    def close(self) -> None:
        """The seat goes when its last user does."""


class Welcome(NamedTuple):
    """What a worker answers when it has opened a graph."""

    graph: Address
    memory: int  # its budget
    holds_all: bool  # that has room for the index, ample state, and all edges unpacked
    lifetime: float  # in seconds, as are the two below
    age: float  # of its process, which is a little older than the worker


def open_graph(source: Source) -> Welcome:
    worker = get_worker()
    if setting("scratch") is None:
        dask.config.set({"daskgraph.scratch": worker.local_directory})
    memory = memory_or_default(source.options.memory)
    if limit := worker.memory_manager.memory_limit:
        memory = min(memory, int(_MOST_OF_LIMIT * limit))
    options = dataclasses.replace(source.options, memory=memory)
    with _lock:
        key = worker.address, source.root, options, source.machine is None
        if (seat := _seats.get(key)) is None:
            _seats[key] = seat = Seat(source, options, memory, worker.state.nthreads)
    name, opened = adopt(), _Opened(seat)
    RESIDENTS[name] = opened
    return Welcome(
        graph=Address(name, opened.token),
        memory=memory,
        holds_all=seat.holds_all,
        lifetime=worker.lifetime or math.inf,
        age=time.time() - psutil.Process().create_time(),
    )


class Company(NamedTuple):
    """The workers of one attempt."""

    run: str
    addresses: list[str]
    patience: float


def start(graph: Address, slot: int, order: Order, company: Company) -> Started:
    seat, name, post = graph.find().seat, adopt(), None
    if len(company.addresses) > 1:
        post = Post(get_worker(), company.run, slot, company.addresses, company.patience)
    try:
        with seat.lock:
            host = seat.host(None if order.whole_lists else order.shares[slot].portion)
            return start_process(name, host, slot, order, post)
    except BaseException:
        if post:
            post.close()
        raise


def on_process(address: Address, function: Callable[..., Any], *inputs: Any) -> Any:
    return function(address.find(), *inputs)


def second_copy(path: Path | None, parcel: Parcel | None) -> Parcel | None:
    """Dask has brought it here. Under a key of its own, it is not dropped as a spare."""
    if parcel and path and not path.exists():
        return Parcel.of(parcel.pieces(), path)
    return parcel
