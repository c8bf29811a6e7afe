"""An open store, and the processes that run algorithms on it."""

from __future__ import annotations

import os
import sys
import threading
import weakref
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.config import cache_folder, copy_limit, one_of, parse_size, thread_count
from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.site import Site, Threads
from daskgraph.errors import InputError, StoreError
from daskgraph.jit import Array
from daskgraph.storage.disk.files import is_url
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import FORMAT, PAGE
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.edges import Edges, Options
from daskgraph.storage.read.lists import read_lists
from daskgraph.storage.read.mirror import Mirror

if TYPE_CHECKING:
    from daskgraph.engine.cluster.client import Cluster


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


class Graph:
    """A graph on disk, from ``build`` or ``open``. Many threads may run algorithms on it at once.

    Examples
    --------
    >>> with dg.build((["a", "a"], ["c", "b"]), "fork.zarr") as graph:
    ...     graph.num_vertices, graph.neighbors("a").tolist()
    (3, ['b', 'c'])
    """

    __networkx_backend__ = "daskgraph"

    def __init__(self, store: Store, options: Options, client: Any = None) -> None:
        self._open_store: Store | None = store
        self._layout, self._location = store.layout, store.location
        self._options, self._client = options, client
        self._reset()

    def _reset(self) -> None:
        self._pid, self._lock = os.getpid(), threading.RLock()
        self._own_ids: Ids | None = None
        self._own_host: Host | None = None
        self._cluster: Cluster | None = None
        self._sites: weakref.WeakSet[Site] = weakref.WeakSet()

    @property
    def num_vertices(self) -> int:
        return self._layout.vertices

    @property
    def num_edges(self) -> int:
        """An undirected edge counts once."""
        return self._layout.edges

    @property
    def directed(self) -> bool:
        return self._layout.directed

    @property
    def weighted(self) -> bool:
        return self._layout.weight_type is not None

    @property
    def _store(self) -> Store:
        if self._open_store is None:
            raise StoreError(f"the graph {self._location} is closed; open it again")
        if self._pid != os.getpid():  # threads, rings and caches do not survive a fork
            self._client = None
            self._reset()
        return self._open_store

    @property
    def _ids(self) -> Ids:
        store = self._store
        self._own_ids = self._own_ids or Ids(store)
        return self._own_ids

    @property
    def _host(self) -> Host:
        store = self._store
        with self._lock:
            if self._own_host is None:
                remote = is_url(store.location)
                source = (
                    Mirror(cache_folder() / "copies", store.layout, store, copy_limit())
                    if remote
                    else store
                )
                self._own_host = Host(Edges(source, self._options, thread_count()), patient=True)
            return self._own_host

    def _site(self, avoided: Collection[str], one_worker: bool) -> Site:
        store, client = self._store, self._client or _current_client()
        site: Site
        if client is None:
            site = Threads(self._host, store)
        else:
            from daskgraph.engine.cluster.client import Cluster, Workers

            with self._lock:
                if self._cluster is None or self._cluster.client is not client:
                    self._cluster = Cluster(client, store, self._options)
                cluster = self._cluster
            site = Workers(cluster, avoided, one_worker)
        with self._lock:
            self._sites.add(site)
        return site

    def neighbors(self, vertex: Any, direction: str = "out") -> Array:
        """The ids that a vertex has edges to, or with ``direction="in"`` from, ascending."""
        one_of("direction", direction, ("out", "in"))
        side = self._layout.side(direction)
        ((_, found, _),) = read_lists(self._host.edges, side, self._ids.vertices([vertex]))
        return self._ids.of_ordinals(np.sort(self._store.take("ordinals", found)))

    def preload(self, edges: bool = True) -> None:
        """Read the index now instead of at first use, and as many edges as the cache holds."""
        self._host.edges.load_index()
        self._ids.load()
        for key in self._layout.sizes if edges else ():
            self._host.edges.read_tile(key)

    def info(self) -> dict[str, Any]:
        """What the store holds, how it was built, and how this process reads it."""
        layout, edges = self._layout, self._host.edges
        return {
            "path": self._location,
            "format": FORMAT,
            "num_vertices": layout.vertices,
            "num_edges": layout.edges,
            "directed": layout.directed,
            "weighted": self.weighted,
            "id_type": layout.id_type,
            "max_degree": layout.longest["out"],
            "order": layout.order,
            "codec": layout.codec,
            "intervals": layout.intervals,
            "edge_bytes": sum(layout.pages.values()) * PAGE,
            "weight_bytes": sum(size.weight_pages for size in layout.sizes.values()) * PAGE,
            **layout.report,
            "io": "uring" if edges.uring else "threads",
            "direct": edges.direct,
            "queue_depth": edges.depth,
            "memory": edges.budget.memory,
            "cache": edges.budget.cache,
        }

    def edges(self) -> Any:
        """A Dask DataFrame of ``source``, ``target`` and perhaps ``weight``, each edge once."""
        from daskgraph import export

        return export.edges(self)

    def to_scipy(self) -> Any:
        """The adjacency matrix in memory, as a CSR array with rows in ascending order of id."""
        from daskgraph import export

        return export.to_scipy(self)

    def to_networkx(self) -> Any:
        """A NetworkX ``Graph`` or ``DiGraph`` in memory."""
        from daskgraph import export

        return export.to_networkx(self)

    def as_linear_operator(self) -> Any:
        """The adjacency matrix as a SciPy ``LinearOperator``, whose products run out of core."""
        from daskgraph import export

        return export.linear_operator(self)

    def subgraph(
        self, vertices: Iterable[Any], path: str | os.PathLike[str], **options: Any
    ) -> Graph:
        """Build a store of these vertices and the edges among them. ``options`` go to ``build``."""
        from daskgraph import export

        return export.subgraph(self, vertices, path, options)

    def close(self) -> None:
        """Stop any runs, and free the cache here and on workers. Results stay readable."""
        if self._pid == os.getpid():
            with self._lock:
                self._open_store = None
                for site in list(self._sites):
                    site.close()
                if self._cluster:
                    self._cluster.close()
        self._open_store = None
        self._reset()

    def is_directed(self) -> bool:
        """As NetworkX asks it."""
        return self.directed

    def is_multigraph(self) -> bool:
        """As NetworkX asks it."""
        return False

    def __enter__(self) -> Graph:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type[Graph], tuple[Store, Options]]:
        return Graph, (self._store, self._options)

    def __dask_tokenize__(self) -> str:
        return self._layout.id

    def __repr__(self) -> str:
        kind = ("directed" if self.directed else "undirected") + ", weighted" * self.weighted
        counts = f"{self.num_vertices:,} vertices, {self.num_edges:,} edges"
        return f"<Graph {self._location!r}: {counts}, {kind}>"

    def _repr_html_(self) -> str:
        from daskgraph.views import pages

        return pages.graph_html(self)


def open(
    path: str | os.PathLike[str],
    *,
    memory: int | str | None = None,
    cache: int | str | None = None,
    client: Any = None,
    io: str = "auto",
    direct: bool | None = None,
) -> Graph:
    """Open a store. Nothing large is read until an algorithm needs it.

    Parameters
    ----------
    path
        A folder, or an fsspec URL.
    memory
        All that daskgraph may allocate for this graph in one process, such as ``"2GB"``. By
        default, half of what the machine, container or Dask worker allows.
    cache
        The most of ``memory`` that may hold edges.
    client
        A ``distributed.Client``. By default the current one, and without one, threads.
    io
        ``"uring"``, ``"threads"``, or ``"auto"`` for io_uring where it is allowed.
    direct
        Whether reads bypass the page cache. By default, only if the edges would not fit in it.

    Examples
    --------
    >>> _ = dg.build(([1], [2]), "edge.zarr")
    >>> dg.open("edge.zarr", memory="256MB").directed
    True
    """
    one_of("io", io, ("auto", "uring", "threads"))
    one_of("direct", direct, (None, True, False))
    if client is not None and (not hasattr(client, "submit") or client.asynchronous):
        raise InputError(f"client must be a synchronous distributed.Client, not {client!r}")
    sizes = (
        None if size is None else parse_size(size, name)
        for name, size in (("memory", memory), ("cache", cache))
    )
    return Graph(Store.open(path), Options(next(sizes), next(sizes), io, direct), client)
