"""Where a run's tasks go: the interface, and Dask's threaded scheduler in this process."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import dask.local
import dask.threaded

from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.peers import Peers
from daskgraph.engine.runtime.process import Order, Process, Property
from daskgraph.engine.runtime.residents import RESIDENTS, Address
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Key, Layer
from daskgraph.engine.runtime.values import LocalValues
from daskgraph.results.values import Values
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.device import Device


class Started(NamedTuple):
    """What a process answers at the start of a run."""

    address: Address
    paged: bool  # its state, its index, or both
    paged_state: bool
    spare: int  # bytes, for a contraction
    for_threads: int  # of those, what it would lack with one thread
    memory: int  # the whole budget
    panel: int
    device: Device
    state_bytes: int
    copies: bool  # it reads a copy of the store
    filled: bool  # its properties have their initial values already


class Packing(NamedTuple):
    """An order to one process to make a parcel."""

    slot: int
    make: Callable[[Process], Parcel]
    path: Path | None = None  # where a second copy belongs, if it must outlast the client


class Unpacking(NamedTuple):
    slot: int
    parcel: Any  # as ``Site.stow`` returned it
    use: Callable[[Process, Parcel], None]


class Site(Protocol):
    """The processes of one attempt at a run."""

    threads: list[int]  # of each process
    remote: bool  # a round goes through a cluster's scheduler
    fragile: bool  # snapshots are due even without a checkpoint
    parcel_bytes: float  # the most in one

    def start(self, order: Order) -> list[Started]: ...

    def prepare(self, function: Callable[[Process], None]) -> None:
        """Call a function on each process, sending it any files that it lacks."""

    def compute(self, layers: Sequence[Layer], keys: Sequence[Key]) -> list[Any]: ...

    def keep(self, name: str, declared: Property, shares: Sequence[Share]) -> Values: ...

    def stow(self, orders: Sequence[Packing]) -> list[Any]:
        """Make parcels, and keep each for as long as what is returned for it is kept."""

    def checksums(self, parcels: Sequence[Any]) -> list[int]: ...

    def has_all(self, parcels: Sequence[Any]) -> bool: ...

    def unpack(self, orders: Sequence[Unpacking]) -> None: ...

    def seconds_left(self) -> float:
        """Until a process is due to end."""

    def is_outgrown(self) -> bool:
        """Whether the run had better go on from its snapshot at another site."""

    def close(self) -> None: ...


def start_process(name: str, host: Host, slot: int, order: Order, peers: Peers | None) -> Started:
    RESIDENTS[name] = process = Process(host, slot, order, peers)
    return Started(
        address=Address(name, process.token),
        paged=process.paged,
        paged_state=process.paged_state,
        spare=process.spare_bytes,
        for_threads=host.edges.budget.for_threads,
        memory=host.edges.budget.memory,
        panel=process.panel_bytes,
        device=host.edges.device,
        state_bytes=process.state_bytes,
        copies=bool(host.edges.local_copy),
        filled=all(
            process.arrays[n].is_filled_with(p.initial) for n, p in order.properties.items()
        ),
    )


class Threads:
    remote = fragile = False
    parcel_bytes = math.inf

    def __init__(self, host: Host, store: Store, name: str | None = None) -> None:
        self._host, self._store = host, store
        self._name = name or uuid.uuid4().hex
        self.threads = [host.edges.budget.threads]

    def start(self, order: Order) -> list[Started]:
        self._started = start_process(self._name, self._host, 0, order, None)
        return [self._started]

    @property
    def process(self) -> Process:
        process: Process = self._started.address.find()
        return process

    def prepare(self, function: Callable[[Process], None]) -> None:
        function(self.process)

    def compute(self, layers: Sequence[Layer], keys: Sequence[Key]) -> list[Any]:
        """Waking a thread takes as long as a small question, so one caller may do without."""
        (layer,), host = layers, self._host
        lone = len(layer) == 1 and layer[keys[0]].func.is_light
        lone = lone and host.edges.budget.unpacked  # else it may wait long for the disk
        if not (lone and host.callers_turn.acquire(blocking=False)):
            return list(dask.threaded.get(layer, list(keys), pool=host.pool))
        try:
            return list(dask.local.get_sync(layer, list(keys)))
        finally:
            host.callers_turn.release()

    def keep(self, name: str, declared: Property, shares: Sequence[Share]) -> Values:
        return LocalValues(self._store, self.process.keep(name))

    def stow(self, orders: Sequence[Packing]) -> list[Any]:
        return [order.make(self.process) for order in orders]

    def checksums(self, parcels: Sequence[Any]) -> list[int]:
        return [parcel.checksum() for parcel in parcels]

    def has_all(self, parcels: Sequence[Any]) -> bool:
        return all(isinstance(parcel, Parcel) for parcel in parcels)

    def unpack(self, orders: Sequence[Unpacking]) -> None:
        for order in orders:
            order.use(self.process, order.parcel)

    def seconds_left(self) -> float:
        return math.inf

    def is_outgrown(self) -> bool:
        return False

    def close(self) -> None:
        if process := RESIDENTS.pop(self._name, None):
            process.close()
