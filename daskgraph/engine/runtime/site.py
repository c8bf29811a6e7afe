"""Where a run's tasks go: the interface, and Dask's threaded scheduler in this process."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import dask.threaded

from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.process import Process, Property
from daskgraph.engine.runtime.residents import RESIDENTS, Address
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Key, Layer
from daskgraph.engine.runtime.values import LocalValues
from daskgraph.results.values import Values
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.device import Device


class Order(NamedTuple):
    """What a process is told at the start of a run."""

    properties: dict[str, Property]
    whole_lists: bool
    checkpoint: str | None
    lineage: str  # the same in every attempt at one run


class Started(NamedTuple):
    """What it answers."""

    address: Address
    paged: bool
    panel: int
    device: Device
    state_bytes: int
    copies: bool  # it reads a copy of the store


class Site(Protocol):
    """The processes of one attempt at a run."""

    threads: list[int]  # of each process
    round_edges: int  # supersteps with fewer wait for others to share a round with

    def start(self, shares: Sequence[Share], order: Order) -> list[Started]: ...

    def prepare(self, function: Callable[..., None], arguments: Sequence[tuple[Any, ...]]) -> None:
        """Call ``function(process, *arguments[slot])``, sending it any files that it lacks."""

    def compute(self, layers: Sequence[Layer], keys: Sequence[Key]) -> list[Any]: ...

    def keep(self, name: str, shares: Sequence[Share]) -> Values: ...

    def claim_snapshots(self, lineage: str) -> list[Any]:
        """Return futures, with whose release the workers' snapshots go."""

    def close(self) -> None: ...


def start_process(
    name: str, host: Host, share: Share, order: Order, snapshots: str | None
) -> Started:
    RESIDENTS[name] = process = Process(host, share, order.properties, order.whole_lists)
    process.notes["snapshots"] = order.checkpoint or snapshots
    budget = host.edges.budget
    return Started(
        address=Address(name, process.token),
        paged=process.paged,
        panel=budget.panel,
        device=host.edges.device,
        state_bytes=budget.cost(process.need, paged=False),
        copies=bool(host.edges.local_copy),
    )


class Threads:
    round_edges = 1 << 26

    def __init__(self, host: Host, store: Store) -> None:
        self._host, self._store = host, store
        self._name = uuid.uuid4().hex
        self.threads = [host.edges.budget.threads]

    def start(self, shares: Sequence[Share], order: Order) -> list[Started]:
        self._started = start_process(self._name, self._host, shares[0], order, None)
        return [self._started]

    def prepare(self, function: Callable[..., None], arguments: Sequence[tuple[Any, ...]]) -> None:
        function(self._started.address.find(), *arguments[0])

    def compute(self, layers: Sequence[Layer], keys: Sequence[Key]) -> list[Any]:
        return list(dask.threaded.get(layers[0], list(keys), pool=self._host.pool))

    def keep(self, name: str, shares: Sequence[Share]) -> Values:
        return LocalValues(self._store, self._started.address.find().keep(name))

    def claim_snapshots(self, lineage: str) -> list[Any]:
        return []

    def close(self) -> None:
        if process := RESIDENTS.pop(self._name, None):
            process.close()
