"""The site that is made of a cluster's workers."""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from daskgraph.engine.cluster import stowage, worker
from daskgraph.engine.cluster.client import Cluster, Member, Request
from daskgraph.engine.cluster.results import WorkerValues
from daskgraph.engine.cluster.stowage import Stowed
from daskgraph.engine.cluster.watch import Watch
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.process import Order, Process, Property
from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Packing, Started, Unpacking
from daskgraph.engine.runtime.tasks import Key, Layer
from daskgraph.engine.runtime.values import Contents, pack_property
from daskgraph.results.values import Values
from daskgraph.storage.format.spans import grouped

_GROWTH = 1.3  # times the threads, from which a run is dealt afresh


class Workers:
    """One attempt at a run, on some of the ``everyone`` that were usable as it began."""

    remote = fragile = True
    parcel_bytes = 64e6  # one is in memory while it travels

    def __init__(
        self, cluster: Cluster, members: Sequence[Member], everyone: Sequence[Member]
    ) -> None:
        self._cluster, self._watch, self._members = cluster, Watch(cluster.client), members
        self._addresses = [member.address for member in members]
        self._everyone = everyone
        self.threads = [member.threads for member in members]
        self._started: list[Started] = []
        self._futures: list[Any] = []  # each keeps a process alive
        self._closed = False

    def start(self, order: Order) -> list[Started]:
        watch = self._watch
        company = worker.Company(uuid.uuid4().hex, self._addresses, watch.patience)
        self._futures = [
            watch.run(member.address, "start", worker.start, member.graph, slot, order, company)
            for slot, member in enumerate(self._members)
        ]
        try:
            self._started = watch.gather(self._futures, self._addresses)
        except Lost:
            self._cluster.close()  # some worker may have been restarted under its old address
            raise
        return self._started

    def _on(self, slot: int, function: Callable[..., Any]) -> Callable[..., Any]:
        if self._closed:
            raise Lost
        return functools.partial(worker.on_process, self._started[slot].address, function)

    def prepare(self, function: Callable[[Process], None]) -> None:
        requests = [Request(a, self._on(slot, function)) for slot, a in enumerate(self._addresses)]
        self._cluster.insist(self._watch, "place", requests)

    def compute(self, layers: Sequence[Layer], keys: Sequence[Key]) -> list[Any]:
        if self._closed:
            raise Lost
        pinned = {
            address: MaterializedLayer(layer, annotations={"workers": [address]})
            for address, layer in zip(self._addresses, layers, strict=True)
        }
        graph = HighLevelGraph(pinned, {address: set() for address in pinned})
        futures = self._watch.client.get(graph, list(keys), sync=False)
        try:
            return self._watch.gather(futures, self._addresses)
        finally:
            for future in futures:
                future.release()

    def stow(self, orders: Sequence[Packing], kind: str = "snapshot") -> list[Any]:
        """A lone worker's second copies go to one outside the run, which cleans up no folder."""
        alone = len(self._addresses) == 1
        ring = [member.address for member in self._everyone] if alone else self._addresses
        made = []
        for slot, make, path in orders:
            address = self._addresses[slot]
            future = self._watch.run(address, kind, self._on(slot, make))
            spare = stowage.spare_for(address, ring)
            made.append((stowage.Found(future, address), spare, None if alone else path))
        parcels = stowage.stow(self._watch, made)
        stowage.await_copies(self._watch, parcels)
        return parcels

    def checksums(self, parcels: Sequence[Stowed]) -> list[int]:
        futures = [
            self._watch.run(p.made_on[0], "checksum", Parcel.checksum, inputs=p.futures[:1])
            for p in parcels
        ]
        return self._watch.gather(futures, self._addresses)

    def has_all(self, parcels: Sequence[Stowed]) -> bool:
        return stowage.find(self._watch, parcels) is not None

    def unpack(self, orders: Sequence[Unpacking]) -> None:
        if (found := stowage.find(self._watch, [order.parcel for order in orders])) is None:
            raise Lost
        watch, futures = self._watch, []
        for (slot, _, use), copy in zip(orders, found, strict=True):
            address, restore = self._addresses[slot], self._on(slot, use)
            futures.append(watch.run(address, "restore", restore, inputs=[copy.lent(watch)]))
        watch.gather(futures, {*self._addresses, *(copy.holder for copy in found)})

    def keep(self, name: str, declared: Property, shares: Sequence[Share]) -> Values:
        most = int(self.parcel_bytes) // (declared.dtype.itemsize * (declared.width or 1))
        groups = [(share.slot, spans) for share in shares for spans in grouped(share.spans, most)]
        orders = [
            Packing(slot, functools.partial(pack_property, name=name, spans=spans))
            for slot, spans in groups
        ]
        contents = Contents(declared.dtype, declared.width, [spans for _, spans in groups])
        return WorkerValues(self._cluster, contents, self.stow(orders, "result"))

    def seconds_left(self) -> float:
        return min(member.seconds_left() for member in self._members)

    def is_outgrown(self) -> bool:
        running = [w for w in self._watch.workers().values() if w["status"] == "running"]
        known = sum(member.threads for member in self._everyone)
        return bool(sum(w["nthreads"] for w in running) >= _GROWTH * known)

    def close(self) -> None:
        self._closed = True
        for future in self._futures:
            future.release()
