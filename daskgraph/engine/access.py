"""The way into an open graph, for the engine and for whatever else stands below ``Graph``."""

from __future__ import annotations

import os
import sys
import threading
import weakref
from typing import TYPE_CHECKING, Any

from daskgraph.config import cache_folder, copy_limit, thread_count
from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.site import Site
from daskgraph.errors import StoreError
from daskgraph.storage.disk.locations import is_url
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.copies import LocalCopy
from daskgraph.storage.read.edges import Edges, Options

if TYPE_CHECKING:
    from daskgraph.engine.cluster.client import Cluster


def current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


class Access:
    """One open graph. ``layout``, ``location`` and ``options`` outlast ``close``; nothing else."""

    def __init__(
        self, store: Store, options: Options, client: Any = None, local: bool = False
    ) -> None:
        """A ``local`` graph stays on threads even if there is a current client."""
        self.layout, self.location, self.options = store.layout, store.name, options
        self._store: Store | None = store
        self.own_client, self._local = client, local
        self._reset()

    def _reset(self) -> None:
        self._pid, self._lock = os.getpid(), threading.RLock()
        self._ids: Ids | None = None
        self._host: Host | None = None
        self._cluster: Cluster | None = None
        self._sites: weakref.WeakSet[Site] = weakref.WeakSet()

    @property
    def store(self) -> Store:
        if self._store is None:
            raise StoreError(f"the graph {self.location} is closed; open it again")
        if self._pid != os.getpid():  # threads, rings and caches do not survive a fork
            self.own_client = None
            self._reset()
        return self._store

    @property
    def ids(self) -> Ids:
        store = self.store
        if self._ids is None:
            self._ids = Ids(store)
        return self._ids

    @property
    def host(self) -> Host:
        """This process's reader, cache and threads for the graph, made at first use."""
        store = self.store
        with self._lock:
            if self._host is None:
                source: Store | LocalCopy = store
                if is_url(store.location):
                    source = LocalCopy(cache_folder() / "copies", store.layout, store, copy_limit())
                edges = Edges(source, self.options, thread_count())
                self._host = Host(edges, patient=True, lookups=store.lookups)
            return self._host

    def spare_memory(self, memory: int, least: int) -> int:
        """What is free of the graph's ``memory``.

        If on one thread that would be under half, or under ``least``, it frees what it can.
        """
        least = min(memory, max(least, memory // 2))
        with self._lock:
            host = self._host
            if host and not host.busy and host.spare - host.edges.budget.for_threads < least:
                host.spill_results()
                self.store.lookups.allow(0)
                self._host = host = None
            if host is None:
                return memory
            host.edges.reader.keep_lanes(1)
            return max(least, host.spare)

    @property
    def client(self) -> Any:
        """Its own, or else the current one, if there is any."""
        return None if self._local else self.own_client or current_client()

    def cluster(self) -> Cluster | None:
        """The graph on the workers of that client."""
        store, client = self.store, self.client
        if client is None:
            return None
        from daskgraph.engine.cluster.client import Cluster  # loads distributed

        with self._lock:
            if self._cluster is None or self._cluster.client is not client:
                self._cluster = Cluster(client, store, self.options)
            return self._cluster

    def watched(self, site: Site) -> Site:
        """Closing the graph will close the site too."""
        with self._lock:
            self._sites.add(site)
        return site

    def close(self) -> None:
        if self._pid == os.getpid():
            with self._lock:
                store, self._store = self._store, None
                for site in list(self._sites):
                    site.close()
                if store:  # results keep it
                    store.lookups.allow(0)
                if self._cluster:
                    self._cluster.close()
        self._store = None
        self._reset()

    def __reduce__(self) -> tuple[type[Access], tuple[Store, Options]]:
        return Access, (self.store, self.options)

    def __dask_tokenize__(self) -> str:
        return self.layout.id
