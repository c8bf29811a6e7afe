"""One graph on the workers of one client: who they are, and the files that they lack."""

from __future__ import annotations

import functools
import pkgutil
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from daskgraph._version import __version__
from daskgraph.config import copy_limit, setting
from daskgraph.engine.cluster import stores, worker
from daskgraph.engine.cluster.watch import Watch, task_name
from daskgraph.engine.runtime.residents import Address
from daskgraph.errors import ClusterError
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.edges import Options

_FILES_AT_ONCE = 16  # that the client sends to a worker: about as many megabytes
_TASKS_A_THREAD = 10  # Dask reckons 0.5 s for an unknown task, and scales to finish in 5 s
_LAST_MOMENTS = 0.02  # of a worker's lifetime; one that seems to outlive it has an older process


class Member(NamedTuple):
    """A worker that has the graph open. See ``Welcome``."""

    address: str
    threads: int
    graph: Address
    memory: int
    holds_all: bool
    lifetime: float
    born: float  # by the client's monotonic clock

    def seconds_left(self) -> float:
        return max(self.born + self.lifetime - time.monotonic(), _LAST_MOMENTS * self.lifetime)


class Request(NamedTuple):
    """A call on a worker that may need files of the store."""

    address: str
    function: Callable[..., Any]
    inputs: Sequence[Any] = ()  # futures, whose results it takes


def check_versions(watch: Watch, addresses: Sequence[str]) -> None:
    """Asks with a function of the standard library, which every worker has."""
    futures = [
        watch.run(a, "version", pkgutil.resolve_name, "daskgraph:__version__") for a in addresses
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


class Cluster:
    def __init__(self, client: Any, store: Store, options: Options) -> None:
        self.client, self.store = client, store
        self.source = stores.Source(
            location=store.location,
            address=store.address,
            root=store.layout.encode(),
            machine=None if setting("cluster.copy") is True else stores.machine(),
            options=options,
            copy_limit=copy_limit(),
        )
        self._opened: dict[str, tuple[Member, Any]] = {}  # with the future that keeps it open
        self._was_empty = False
        self._lock = threading.Lock()

    @contextmanager
    def demanding(self, threads: int) -> Iterator[None]:
        """Make an adaptive cluster grow, and stay. It does so only for tasks that wait."""
        self._was_empty = self._was_empty or not Watch(self.client).workers()
        futures = []
        if self._was_empty or getattr(self.client.cluster, "_adaptive", None):
            futures = self.client.map(
                str,
                range(_TASKS_A_THREAD * threads),
                key=task_name("more_workers"),
                resources={"daskgraph-more-workers": 1},  # which no worker has
            )
        try:
            yield
        finally:
            for future in futures:
                future.release()

    def members(self, watch: Watch, avoided: Collection[str]) -> list[Member]:
        """All workers that are usable now."""
        usable = watch.usable(avoided)
        with self._lock:
            self._opened = {
                address: (member, future)
                for address, (member, future) in self._opened.items()
                if future.status == "finished" and address in usable
            }
            if new := [address for address in usable if address not in self._opened]:
                check_versions(watch, new)
                futures = [watch.run(a, "open", worker.open_graph, self.source) for a in new]
                welcomes = watch.gather(futures, new)
                for address, welcome, future in zip(new, welcomes, futures, strict=True):
                    member = Member(
                        address=address,
                        threads=int(usable[address]["nthreads"]),
                        graph=welcome.graph,
                        memory=welcome.memory,
                        holds_all=welcome.holds_all,
                        lifetime=welcome.lifetime,
                        born=time.monotonic() - welcome.age,
                    )
                    self._opened[address] = member, future
            return [self._opened[address][0] for address in usable]

    def supply(self, watch: Watch, address: str, names: list[str]) -> None:
        """Send files of the store to a worker that cannot reach it."""
        for start in range(0, len(names), _FILES_AT_ONCE):
            some = names[start : start + _FILES_AT_ONCE]
            sent = watch.scatter([self.store.read_unchecked(name) for name in some], address)
            placed = watch.run(address, "place", stores.receive, self.source, some, inputs=[sent])
            watch.gather([placed], [address])

    def insist(
        self, watch: Watch, kind: str, requests: Sequence[Request], holders: Collection[str] = ()
    ) -> list[Any]:
        """The answers, once the workers have what they lack. ``holders`` have the inputs."""
        answers: list[Any] = [stores.Lacking([])] * len(requests)
        while waiting := [n for n, a in enumerate(answers) if isinstance(a, stores.Lacking)]:
            futures = []
            for number in waiting:
                address, function, inputs = requests[number]
                self.supply(watch, address, answers[number].names)
                ask = functools.partial(stores.asking, function)
                futures.append(watch.run(address, kind, ask, inputs=inputs))
            addresses = {*holders, *(requests[number].address for number in waiting)}
            for number, answer in zip(waiting, watch.gather(futures, addresses), strict=True):
                answers[number] = answer
        return answers

    def close(self, addresses: Collection[str] | None = None) -> None:
        """Close the graph on all workers, or on some."""
        for address in list(self._opened) if addresses is None else addresses:
            if opened := self._opened.pop(address, None):
                opened[1].release()
