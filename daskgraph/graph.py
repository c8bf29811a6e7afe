"""``Graph``, and the two ways to get one: ``open`` and ``build``."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Sequence
from typing import Any

from daskgraph import export, plotting, products
from daskgraph.config import one_of, parse_size
from daskgraph.engine.access import Access, current_client
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.progress import ProgressOption, showing
from daskgraph.results.result import Result
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import place_of, writable_place
from daskgraph.storage.format.layout import PAGE
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.read.edges import Options
from daskgraph.storage.read.lists import read_list
from daskgraph.views import pages
from daskgraph.views.text import kind_of_edges

Path = str | os.PathLike[str] | None  # of a new store; a temporary one has none
_FOR_UPDATES = ("options", "from_arrays", "counted", "input_files")  # in a store's report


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
        self._access = Access(store, options, client)
        self._layout = store.layout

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

    def __contains__(self, vertex: Any) -> bool:
        return self._access.ids.find_one(vertex) is not None

    @allocating()
    def neighbors(self, vertex: Any, direction: str = "out") -> Array:
        """The ids that a vertex has edges to, or with ``direction="in"`` from, ascending."""
        one_of("direction", direction, ("out", "in"))
        access, side = self._access, self._layout.side(direction)
        edges, ids = access.host.edges, access.ids
        ordinals = ids.ordinals(read_list(edges, side, ids.vertices([vertex])))
        ordinals.sort()
        return ids.of_ordinals(ordinals)

    @allocating()
    def preload(self, edges: bool = True) -> None:
        """Read the index now instead of at first use, and as many edges as the cache holds."""
        stored = self._access.host.edges
        stored.load_index()
        self._access.ids.load()
        if edges:
            for key in self._layout.sizes:
                stored.read_tile(key)

    @allocating()
    def info(self) -> dict[str, Any]:
        """What the store holds, how it was built, and how this process reads it."""
        layout, edges = self._layout, self._access.host.edges
        version = self._access.store.address.version
        return {
            "path": self._access.location,
            "version": version.version,
            "format": version.format,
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
            "warnings": [],  # the stores of earlier releases lack these two
            "bad_rows": 0,
            **{key: value for key, value in layout.report.items() if key not in _FOR_UPDATES},
            "io": "uring" if edges.uring else "threads",
            "direct": edges.direct,
            "queue_depth": edges.depth,
            "memory": edges.budget.memory,
            "cache": edges.budget.cache,
        }

    def edges(self) -> Any:
        """A Dask DataFrame of ``source``, ``target`` and perhaps ``weight``, each edge once."""
        return export.edges(self._access)

    def to_scipy(self) -> Any:
        """The adjacency matrix in memory, as a CSR array with rows in ascending order of id."""
        return export.to_scipy(self._access)

    def to_networkx(self) -> Any:
        """A NetworkX ``Graph`` or ``DiGraph`` in memory."""
        return export.to_networkx(self._access)

    def as_linear_operator(self) -> Any:
        """The adjacency matrix as a SciPy ``LinearOperator``, whose products run out of core."""
        return products.linear_operator(self._access)

    def plot(self, color: Any = None, size: Any = None) -> Any:
        """A Matplotlib figure of a graph of up to 2,000 vertices, such as an ``ego``.

        ``color`` and ``size`` are results, of this graph or of one that it came from, or a Series
        or a dict by id. Labels and masks get a colour for each group, and numbers a scale.
        """
        return plotting.plot(self._access, color, size)

    def _with(self, store: Store) -> Graph:
        return Graph(store, self._access.options, self._access.own_client)

    @allocating()
    def filter(
        self,
        *,
        min_weight: float | None = None,
        max_weight: float | None = None,
        path: Path = None,
        overwrite: bool = False,
        progress: ProgressOption = None,
        storage_options: StorageOptions = None,
    ) -> Graph:
        """The graph of the edges whose weights lie within these bounds. Every vertex stays.

        Like the methods below, it writes a new store at ``path``; the last three arguments are as
        for ``build``. Without a path, the store lasts as long as the graph or any result of it.

        Examples
        --------
        >>> pairs = dg.build(([1, 2], [2, 3], [0.95, 0.5]), "pairs.zarr")
        >>> pairs.filter(min_weight=0.9).num_edges
        1
        """
        from daskgraph.derived import stores  # loads Arrow

        target = stores.Target(path, overwrite, progress, storage_options)
        return self._with(stores.filtered(self._access, target, min_weight, max_weight))

    @allocating()
    def subgraph(
        self, vertices: Iterable[Any] | Result, path: Path = None, **options: Any
    ) -> Graph:
        """The graph of these vertices and the edges among them. ``options`` are those of ``build``.

        ``vertices`` are ids, or a mask: booleans by id, in a ``Result``, a Series or a dict.

        Examples
        --------
        >>> dg.build(([1, 2], [2, 3]), "path.zarr").subgraph([2, 3]).num_edges
        1
        """
        from daskgraph.derived import choosing, stores

        _check_client(client := options.get("client"))
        chosen, opened = choosing.named(self._access, vertices), self._access.options
        if (memory := options.get("memory")) is not None:
            opened = dataclasses.replace(opened, memory=parse_size(memory, "memory"))
        store = stores.subgraph(
            self._access, chosen, path, options, lambda *a, **k: access_to(build(*a, **k)).store
        )
        return Graph(store, opened, client or self._access.own_client)

    @allocating()
    def ego(
        self,
        vertex: Any,
        radius: int = 1,
        *,
        direction: str = "out",
        path: Path = None,
        overwrite: bool = False,
        progress: ProgressOption = None,
        storage_options: StorageOptions = None,
    ) -> Graph:
        """The subgraph within so many hops, which follow edges ``"out"``, ``"in"`` or ``"both"``.

        Examples
        --------
        >>> dg.build(([1, 2, 3], [2, 3, 4]), "line.zarr").ego(1, radius=2).num_vertices
        3
        """
        from daskgraph.derived import choosing, stores

        target = stores.Target(path, overwrite, progress, storage_options)
        chosen = choosing.around(self._access, vertex, radius, direction, progress)
        return self._with(stores.rewritten(self._access, target, "ego", chosen=chosen))

    @allocating()
    def to_undirected(
        self,
        *,
        duplicates: str = "min",
        path: Path = None,
        overwrite: bool = False,
        progress: ProgressOption = None,
        storage_options: StorageOptions = None,
    ) -> Graph:
        """The graph without directions. Opposite edges merge by ``duplicates``, as in ``build``.

        Examples
        --------
        >>> dg.build(([1, 2], [2, 1]), "both.zarr").to_undirected().num_edges
        1
        """
        from daskgraph.derived import stores

        target = stores.Target(path, overwrite, progress, storage_options)
        target = dataclasses.replace(target, duplicates=str(duplicates))
        return self._with(stores.rewritten(self._access, target, "to_undirected", undirected=True))

    @allocating()
    def reverse(
        self,
        *,
        path: Path = None,
        overwrite: bool = False,
        progress: ProgressOption = None,
        storage_options: StorageOptions = None,
    ) -> Graph:
        """The graph with every edge turned round.

        Examples
        --------
        >>> dg.build(([1], [2]), "arc.zarr").reverse().neighbors(2).tolist()
        [1]
        """
        from daskgraph.derived import stores

        target = stores.Target(path, overwrite, progress, storage_options)
        return self._with(stores.rewritten(self._access, target, "reverse", reversed=True))

    @allocating()
    def contract(
        self,
        labels: Any,
        *,
        path: Path = None,
        overwrite: bool = False,
        progress: ProgressOption = None,
        storage_options: StorageOptions = None,
    ) -> Graph:
        """The graph with a vertex for each label, whose edges have the sums of the old weights.

        An edge without a weight counts as 1, and those within a label become its self-loop.
        ``labels`` are integers or strings by id, in a ``Result``, a Series or a dict.

        Examples
        --------
        >>> graph = dg.build(([1, 1, 2], [2, 3, 3]), "three.zarr")
        >>> graph.contract({1: "a", 2: "a", 3: "b"}).to_scipy().toarray().tolist()
        [[1.0, 2.0], [0.0, 0.0]]
        """
        from daskgraph.derived import stores

        target = stores.Target(path, overwrite, progress, storage_options)
        return self._with(stores.contracted(self._access, target, labels))

    def close(self) -> None:
        """Stop any runs, and free the cache and the version. Results stay readable."""
        self._access.close()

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
        return Graph, (self._access.store, self._access.options)

    def __dask_tokenize__(self) -> str:
        return self._layout.id

    def __repr__(self) -> str:
        kind = kind_of_edges(self.directed, self.weighted)
        counts = f"{self.num_vertices:,} vertices, {self.num_edges:,} edges"
        return f"<Graph {self._access.location!r}: {counts}, {kind}>"

    def _repr_html_(self) -> str:
        return pages.graph_html(self, self._layout.degrees)


def access_to(graph: Graph) -> Access:
    """How the rest of daskgraph gets behind a ``Graph``. It refuses anything else."""
    if not isinstance(graph, Graph):
        package = type(graph).__module__.partition(".")[0]  # other libraries have a Graph too
        kind = f"{package}.{type(graph).__name__}".removeprefix("builtins.")
        raise InputError(f"this takes a graph from dg.build or dg.open, not a {kind}")
    return graph._access  # noqa: SLF001


def _check_client(client: Any) -> None:
    if client is not None and (not hasattr(client, "submit") or client.asynchronous):
        raise InputError(f"client must be a synchronous distributed.Client, not {client!r}")


def builders(client: Any) -> Any:
    """The workers of this client, or of the current one, for the tasks of a build."""
    _check_client(client)
    if not (cluster := client or current_client()):
        return None
    from daskgraph.engine.cluster.builders import Builders  # loads distributed

    return Builders(cluster, asked=client is not None)


def open(
    path: str | os.PathLike[str],
    version: int | None = None,
    *,
    memory: int | str | None = None,
    cache: int | str | None = None,
    client: Any = None,
    io: str = "auto",
    direct: bool | None = None,
    storage_options: StorageOptions = None,
) -> Graph:
    """Open a store. Nothing large is read until an algorithm needs it.

    Parameters
    ----------
    path
        A folder, or an fsspec URL.
    version
        The number of a retained version; by default, the newest. The graph goes on reading it
        when the store is updated: on a disk always, and at a URL while it is retained.
    memory
        All that daskgraph may allocate for this graph in one process, such as ``"2GB"``. By
        default, half of what the machine, container, Dask worker or ``ulimit`` allows.
    cache
        The most of ``memory`` that may hold edges.
    client
        A ``distributed.Client``. By default the current one, and without one, threads.
    io
        ``"uring"``, ``"threads"``, or ``"auto"`` for io_uring where it is allowed.
    direct
        Whether reads bypass the page cache. By default, only if the edges would not fit in it.
    storage_options
        For fsspec, if ``path`` is a URL. A cluster's workers get them too.

    Examples
    --------
    >>> _ = dg.build(([1], [2]), "edge.zarr")
    >>> dg.open("edge.zarr", memory="256MB").directed
    True
    """
    one_of("io", io, ("auto", "uring", "threads"))
    one_of("direct", direct, (None, True, False))
    _check_client(client)
    options = Options(
        memory=None if memory is None else parse_size(memory, "memory"),
        cache=None if cache is None else parse_size(cache, "cache"),
        io=io,
        direct=direct,
    )
    return Graph(Store.open(place_of(path, storage_options), version), options, client)


def build(
    edges: Any,
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    columns: Sequence[str | int] | None = None,
    vertices: Any = None,
    format: str | None = None,
    duplicates: str | None = None,
    order: str = "auto",
    codec: str = "packed",
    intervals: int | None = None,
    memory: int | str | None = None,
    overwrite: bool = False,
    delimiter: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    progress: ProgressOption = None,
    quote: str | bool | None = None,
    missing: Sequence[str | int] | None = None,
    id_type: str | None = None,
    filters: Sequence[Any] | None = None,
    on_bad_rows: str = "error",
    bipartite: bool | None = None,
    storage_options: StorageOptions = None,
    client: Any = None,
) -> Graph:
    """Build a store from edges, within ``memory``, and open it. docs/inputs.md has the details.

    Parameters
    ----------
    edges
        A path, glob, folder or URL; a pandas, Polars, Arrow or Dask table; a SciPy sparse array; a
        NetworkX graph; a tuple of arrays ``(source, target[, weight])``; or a list or an iterator
        of these. If it is ambiguous, the ``InputError`` names the option to give.
    path
        The folder to create, or an fsspec URL such as ``s3://bucket/graph.zarr``.
    directed
        By default what the input declares, and otherwise true.
    columns
        ``(source, target)`` or ``(source, target, weight)``, by name or by position from 0.
    vertices
        More ids, or a file or a table of them, so that vertices without edges exist.
    format
        For a file that cannot be recognised, such as ``"adjacency"`` or ``"binary32"``.
    duplicates
        How rows with the same two ends merge: the ``"sum"``, ``"min"`` or ``"max"`` of their
        weights, their ``"count"``, or an ``"error"``. Without weights, ``"sum"`` counts too. If it
        is not given, a repeat is an error where it has a weight, and otherwise one edge.
    order
        Of the vertices on disk. ``"auto"`` chooses among ``"degree"``, ``"ioe"``, ``"balls"``,
        ``"components"`` and ``"none"``; there are also ``"bfs"`` and ``"neighborhood"``.
    codec
        ``"packed"``, or ``"raw"`` for plain uint32 neighbours.
    intervals
        More than one lets vertex state be paged. By default, the fewest that fit ``memory``.
    overwrite
        Make this the next version of a store that is at ``path``. Nothing else is ever replaced.
    delimiter, header, comments, decimal, encoding, quote
        Settle what a text file leaves open. ``quote=False`` makes quotes part of the text.
    date_format
        How text spells the dates that ``filters`` test, such as ``"%d/%m/%Y"``. It is needed only
        if day and month cannot be told apart.
    missing
        The ids that stand for a missing end, such as ``["NULL"]``. Their rows are bad rows.
    id_type
        ``"integer"`` also reads ``007`` as 7, and makes any other text a bad row.
        ``"string"`` makes text of every id.
    filters
        Keep only some rows, compared in each column's type: ``[("score", ">=", 0.9)]``.
    on_bad_rows
        ``"error"``, or ``"skip"`` to leave them out, count them in ``info()``, and warn once.
    bipartite
        The two columns are two sets of ids, which become the strings ``COLUMN:ID``.
    storage_options
        For fsspec, wherever ``edges``, ``vertices`` or ``path`` is a URL.
    client
        A ``distributed.Client`` whose workers build the store, if they can all write to ``path``.
        By default the current one, unless the input is small; and without one, threads.

    Examples
    --------
    >>> dg.build(([1, 2, 2], [2, 3, 3]), "small.zarr").num_edges
    2
    """
    from daskgraph.storage.build import builder, options, publishing  # loads Arrow and Zarr

    reading = options.checked_reading(
        columns=columns,
        format=format,
        delimiter=delimiter,
        header=header,
        comments=comments,
        decimal=decimal,
        date_format=date_format,
        encoding=encoding,
        quote=quote,
        missing=missing,
        id_type=id_type,
        filters=filters,
        on_bad_rows=on_bad_rows,
        bipartite=bipartite,
        storage_options=storage_options,
    )
    top = writable_place(path, storage_options)
    plan = options.checked_plan(
        directed=directed,
        duplicates=duplicates,
        order=order,
        codec=codec,
        intervals=intervals,
        memory=memory,
        top=top,
    )
    workers = builders(client)
    with showing("build", progress) as shown:
        reading.progress = shown
        destination = publishing.Destination(top, overwrite)
        store = builder.build_store(edges, vertices, destination, plan, reading, workers)
    return just_written(store, memory, client)


def just_written(store: Store, memory: int | str | None, client: Any) -> Graph:
    """That very version, though another writer may have followed it."""
    return Graph(store, Options(None if memory is None else parse_size(memory, "memory")), client)
