"""The client's side of a run on ``dask.distributed``."""

from __future__ import annotations

import functools
import pkgutil
import threading
import weakref
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from daskgraph._version import __version__
from daskgraph.config import copy_limit, setting
from daskgraph.engine.cluster import worker
from daskgraph.engine.cluster.watch import Watch, task_name
from daskgraph.engine.runtime.residents import Address, Lost
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Order, Started
from daskgraph.engine.runtime.tasks import Key, Layer
from daskgraph.errors import ClusterError
from daskgraph.jit import Array
from daskgraph.results.values import Finish, Values, partitions
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.edges import Options

_FILES_AT_ONCE = 16  # that the client sends to a worker: about as many megabytes


class _Resident(NamedTuple):
    """Something on a worker, which stays there for as long as the future does."""

    worker: str
    address: Address
    future: Any


def _prepare(
    watch: Watch,
    store: Store,
    residents: Sequence[_Resident],
    function: Callable[..., None],
    arguments: Sequence[tuple[Any, ...]],
) -> None:
    waiting = list(zip(residents, arguments, strict=True))
    while waiting:
        futures = [
            watch.run(r.worker, "place", worker.prepare, r.address, function, a) for r, a in waiting
        ]
        lacking = watch.gather(futures, [resident.worker for resident, _ in waiting])
        for (resident, _), names in zip(waiting, lacking, strict=True):
            for start in range(0, len(names), _FILES_AT_ONCE):
                some = names[start : start + _FILES_AT_ONCE]
                contents = [store.read_unchecked(name) for name in some]
                send = functools.partial(
                    watch.client.scatter, contents, [resident.worker], hash=False, asynchronous=True
                )
                sent = watch.wait(send, [resident.worker])
                receive = functools.partial(worker.receive, resident.address, some)
                placed = watch.client.submit(
                    receive, sent, workers=[resident.worker], key=task_name("place")
                )
                watch.gather([placed], [resident.worker])
        waiting = [item for item, names in zip(waiting, lacking, strict=True) if names]


class Cluster:
    """One graph as the workers of one client have it open."""

    def __init__(self, client: Any, store: Store, options: Options) -> None:
        self.client, self.store, self._options = client, store, options
        self._opened: dict[str, _Resident] = {}
        self._lock = threading.Lock()

    def _check_versions(self, watch: Watch, addresses: Sequence[str]) -> None:
        """Asks with a function of the standard library, which every worker has."""
        futures = [
            watch.run(a, "version", pkgutil.resolve_name, "daskgraph:__version__")
            for a in addresses
        ]
        for address, future in zip(addresses, futures, strict=True):
            remedy = f"install daskgraph {__version__} there"
            try:
                found = f"has daskgraph {watch.gather([future], [address])[0]}"
            except (ImportError, AttributeError) as error:
                found = f"cannot import daskgraph ({error})"
                if isinstance(error, AttributeError):
                    remedy += (
                        "; remove any other file or folder named daskgraph from its import path, "
                        "which holds its working folder and dask-scratch-space"
                    )
            if found != f"has daskgraph {__version__}":
                raise ClusterError(f"the worker {address} {found}; {remedy}")

    def open_on(self, watch: Watch, addresses: Sequence[str]) -> list[Address]:
        with self._lock:
            for address in [a for a, r in self._opened.items() if r.future.status != "finished"]:
                del self._opened[address]
            if new := [address for address in addresses if address not in self._opened]:
                self._check_versions(watch, new)
                machine = None if setting("cluster.copy") is True else worker.machine()
                source = worker.Source(
                    location=self.store.location,
                    address=self.store.address,
                    root=self.store.layout.encode(),
                    machine=machine,
                    options=self._options,
                    copy_limit=copy_limit(),
                )
                futures = [watch.run(address, "open", worker.open_graph, source) for address in new]
                for resident in map(_Resident, new, watch.gather(futures, new), futures):
                    self._opened[resident.worker] = resident
            return [self._opened[address].address for address in addresses]

    def close(self) -> None:
        opened, self._opened = self._opened, {}
        _release(list(opened.values()))


class Workers:
    """One attempt at a run, on the workers that are usable now."""

    round_edges = 1 << 32

    def __init__(self, cluster: Cluster, avoided: Collection[str], one_worker: bool) -> None:
        self._cluster, self._watch = cluster, Watch(cluster.client)
        usable = list(self._watch.usable(avoided).items())
        if one_worker:
            usable = usable[:1]
        self._addresses = [address for address, _ in usable]
        self.threads = [int(info["nthreads"]) for _, info in usable]
        self._residents: list[_Resident] = []
        self._closed = False

    def start(self, shares: Sequence[Share], order: Order) -> list[Started]:
        watch, futures = self._watch, []
        graphs = self._cluster.open_on(watch, self._addresses)
        for address, graph, share in zip(self._addresses, graphs, shares, strict=True):
            futures.append(watch.run(address, "start", worker.start, graph, share, order))
        try:
            started: list[Started] = watch.gather(futures, self._addresses)
        except BaseException as error:
            for future in futures:
                future.release()
            if isinstance(error, Lost):
                self._cluster.close()  # some worker may have been restarted under its old address
            raise
        self._residents = [
            _Resident(a, s.address, f)
            for a, s, f in zip(self._addresses, started, futures, strict=True)
        ]
        return started

    def claim_snapshots(self, lineage: str) -> list[Any]:
        return [
            self._watch.run(a, "snapshots", worker.claim_snapshots, lineage)
            for a in self._addresses
        ]

    def prepare(self, function: Callable[..., None], arguments: Sequence[tuple[Any, ...]]) -> None:
        _prepare(self._watch, self._cluster.store, self._residents, function, arguments)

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

    def keep(self, name: str, shares: Sequence[Share]) -> Values:
        watch = self._watch
        futures = [
            watch.run(r.worker, "finish", worker.finish, r.address, name) for r in self._residents
        ]
        watch.gather(futures, self._addresses)
        residents, self._residents = self._residents, []
        return WorkerValues(watch, self._cluster.store, residents, shares)

    def close(self) -> None:
        self._closed = True
        _release(self._residents)


def _release(residents: Sequence[_Resident]) -> None:
    for resident in residents:
        resident.future.release()


class WorkerValues:
    """A result that stays on the workers. Any holder of an interval can serve it."""

    def __init__(
        self, watch: Watch, store: Store, residents: list[_Resident], shares: Sequence[Share]
    ) -> None:
        self._watch, self._store = watch, store
        self._holders = list(zip(residents, shares, strict=True))
        weakref.finalize(self, _release, residents)

    def _serving(self, action: Callable[[dict[_Resident, list[int]]], Any]) -> Any:
        """Call ``action`` with the intervals that each of as few workers as possible serves."""
        for _ in range(len(self._holders) + 1):
            serving: dict[_Resident, list[int]] = {}
            wanted = set(self._store.layout.used_intervals)
            for resident, share in self._holders:
                if resident.future.status == "finished" and (
                    wanted & set(share.held) or not serving
                ):
                    serving[resident] = sorted(wanted & set(share.held))
                    wanted -= set(share.held)
            if wanted or not serving:
                break
            try:
                return action(serving)
            except Lost as lost:
                alive = set(self._watch.workers()) - set(lost.args)
                self._holders = [holder for holder in self._holders if holder[0].worker in alive]
        raise ClusterError(
            "the workers that held this result are gone. Run the algorithm again, and call "
            "save() or to_pandas() before the cluster closes"
        )

    def of_vertices(self, vertices: Array) -> Array:
        def fetch(serving: dict[_Resident, list[int]]) -> Array:
            intervals = vertices // self._store.layout.width
            places = [np.flatnonzero(np.isin(intervals, served)) for served in serving.values()]
            futures = [
                self._watch.run(r.worker, "read", worker.values_of, r.address, vertices[some])
                for r, some in zip(serving, places, strict=True)
            ]
            pieces = self._watch.gather(futures, [resident.worker for resident in serving])
            values = np.empty((len(vertices), *pieces[0].shape[1:]), pieces[0].dtype)
            for some, piece in zip(places, pieces, strict=True):
                values[some] = piece
            return values

        return np.asarray(self._serving(fetch))

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        def spread(serving: dict[_Resident, list[int]]) -> list[Any]:
            watch, residents, frames = self._watch, list(serving), []
            _prepare(watch, self._store, residents, worker.stage_ids, [()] * len(residents))
            for number, span in enumerate(partitions(self._store.layout)):
                pieces = [
                    watch.run(
                        r.worker, "piece", worker.piece, r.address, span, served, loosely=True
                    )
                    for r, served in serving.items()
                ]
                home = residents[number % len(residents)]
                make = functools.partial(worker.partition, home.address, span, finish)
                frames.append(
                    watch.client.submit(
                        make,
                        *pieces,
                        workers=[home.worker],
                        allow_other_workers=True,
                        key=task_name("result"),
                    )
                )
            watch.gather(
                [watch.client.submit(len, frame) for frame in frames], [r.worker for r in residents]
            )
            return frames

        return dd.from_delayed(self._serving(spread), meta=meta, verify_meta=False)

    def __reduce__(self) -> Any:
        raise TypeError(
            "a result that lives on a cluster cannot be pickled; use to_pandas() or save()"
        )
