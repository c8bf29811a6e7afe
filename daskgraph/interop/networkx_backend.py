"""The NetworkX backend. What it cannot match exactly, it declines with ``NotImplementedError``."""

from __future__ import annotations

import functools
import os
import tempfile
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.config import scratch_folder
from daskgraph.export import edges_by_ordinal
from daskgraph.graph import access_to
from daskgraph.jit import Array


class _View:
    """A stored graph with its nodes. A converted one has the ids 0, 1, 2... in node order."""

    __networkx_backend__ = "daskgraph"

    def __init__(
        self, graph: dg.Graph, original: Any = None, weight: Any = "weight", folder: Any = None
    ) -> None:
        self.graph, self.original, self._folder = graph, original, folder
        self._weight = weight
        self._ids = (
            None if original is None else {node: number for number, node in enumerate(original)}
        )
        self.__networkx_cache__: dict[Any, Any] = {}

    def is_directed(self) -> bool:
        return self.graph.directed

    def is_multigraph(self) -> bool:
        return False

    def __len__(self) -> int:
        return self.graph.num_vertices

    def __contains__(self, node: Any) -> bool:
        try:
            if self._ids is not None:
                return node in self._ids
            access_to(self.graph).ids.vertices([node])
            return True
        except (dg.VertexNotFound, TypeError):
            return False

    def id(self, node: Any) -> Any:
        if node not in self:
            raise nx.NodeNotFound(f"Node {node} not found in graph")
        return node if self._ids is None else self._ids[node]

    @property
    def nodes(self) -> list[Any]:
        if self._ids is not None:
            return list(self._ids)
        return list(access_to(self.graph).ids.slice(0, len(self)).tolist())

    def weighted(self, weight: Any) -> bool:
        if callable(weight):
            raise NotImplementedError("a weight function")
        return (
            weight is not None
            and self.graph.weighted
            and (self.original is not None or weight == self._weight)
        )

    def mapping(self, values: Array, nodes: Any = None) -> Any:
        """All the values by node, or those of some nodes, or that of one."""
        everything = dict(zip(self.nodes, values.tolist(), strict=True))
        if nodes is None:
            return everything
        if nodes in self:
            return everything[nodes]
        if not hasattr(nodes, "__iter__"):
            raise nx.NetworkXError(f"Node {nodes} is not in the graph.")
        return {node: everything[node] for node in nodes if node in everything}

    def by_distance(self, values: Array, reached: Array) -> dict[Any, Any]:
        places, nodes = np.flatnonzero(reached), self.nodes
        return {
            nodes[i]: values[i].item() for i in places[np.argsort(values[places], kind="stable")]
        }

    def groups(self, labels: Array) -> Iterator[set[Any]]:
        """The nodes of each label, in ascending order of label."""
        groups: dict[Any, set[Any]] = {}
        for node, label in self.mapping(labels).items():
            groups.setdefault(label, set()).add(node)
        yield from (groups[label] for label in sorted(groups))


def convert_from_nx(
    graph: Any, edge_attrs: Any = None, preserve_edge_attrs: bool = False, **_: Any
) -> _View:
    if graph.is_multigraph() or len(edge_attrs or ()) > 1:
        raise NotImplementedError("multigraphs, and more than one edge attribute")
    name, default = next(iter(edge_attrs.items())) if edge_attrs else (None, 1)
    if preserve_edge_attrs:
        name = "weight"
    numbers = {node: number for number, node in enumerate(graph)}
    rows = list(
        graph.edges(data=name, default=1 if default is None else default)
        if name is not None
        else graph.edges()
    )
    columns = [np.array([numbers[row[end]] for row in rows], np.int64) for end in (0, 1)]
    if name is not None:
        if not all(isinstance(row[2], Real) and float(row[2]) == row[2] for row in rows):
            raise NotImplementedError("weights that a float64 does not hold")
        columns.append(np.array([row[2] for row in rows], float))
    folder = tempfile.TemporaryDirectory(dir=scratch_folder())
    path = os.path.join(folder.name, "graph.zarr")
    stored = dg.build(
        tuple(columns),
        path,
        directed=graph.is_directed(),
        vertices=range(len(numbers)),
        progress=False,
    )
    return _View(stored, graph, name, folder)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    if isinstance(value, _View):
        return value.original
    return value.to_networkx() if isinstance(value, dg.Graph) else value


def _backed(directed: bool | None = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give the function a view, and refuse the kind of graph that NetworkX refuses."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(G: Any, *arguments: Any, **options: Any) -> Any:
            view = G if isinstance(G, _View) else _View(G)
            if directed is not None and view.is_directed() != directed:
                refused = "undirected" if directed else "directed"
                raise nx.NetworkXNotImplemented(f"not implemented for {refused} type")
            return function(view, *arguments, **options)

        return call

    return decorate


@_backed()
def pagerank(
    G: _View,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
) -> Any:
    if nstart is not None or dangling is not None:
        raise NotImplementedError("nstart and dangling")
    if not len(G):
        return {}
    if personalization is not None:
        personalization = {
            G.id(node): share for node, share in personalization.items() if node in G
        }
        if not sum(personalization.values()):
            raise ZeroDivisionError
    try:
        if max_iter < 1:
            raise dg.ConvergenceError
        options = {"personalization": personalization, "weighted": G.weighted(weight)}
        return G.mapping(
            dg.pagerank(
                G.graph, damping=alpha, tol=tol * len(G), max_iter=max_iter, **options
            ).to_numpy()
        )
    except dg.ConvergenceError:
        raise nx.PowerIterationFailedConvergence(max_iter) from None
    except dg.InputError as error:
        raise NotImplementedError(str(error)) from None


def _leave(v: int, turn: Array, step: int) -> None:
    turn[v] = step


def _peel_sinks(run: dg.Run) -> dg.Result:
    run.property("remaining", "int64", combine="sum")
    run.property("turn", "int64")
    run.edge_map(lambda: 1, into="remaining", direction="in")
    run.traverse(
        lambda v: True,
        lambda: -1,
        into="remaining",
        visit=_leave,
        bucket=lambda v, remaining: remaining[v],
        direction="in",
    )
    return run.result("turn")


def _sinks_first(graph: dg.Graph, labels: Array) -> Array:
    """Renumber strong components so that, as in NetworkX, each follows all that it reaches."""
    parts = edges_by_ordinal(access_to(graph), np.arange(len(labels), dtype=np.uint32))
    ends = ((labels[part[0]], labels[part[1]]) for part in parts)
    between = ((a[a != b], b[a != b]) for a, b in ends)
    vertices = range(int(labels.max(initial=-1)) + 1)
    with (
        tempfile.TemporaryDirectory(dir=scratch_folder()) as folder,
        dg.build(between, os.path.join(folder, "g.zarr"), vertices=vertices) as condensed,
    ):
        turns = dg.execute(condensed, _peel_sinks).to_numpy()
    return np.asarray(np.argsort(np.argsort(turns, kind="stable"))[labels])


def _components(
    directed: bool,
    algorithm: str,
    renumber: Callable[[dg.Graph, Array], Array] = lambda _, labels: labels,
) -> tuple[Callable[..., Any], ...]:
    """The functions that list the components, count them, and ask whether there is just one."""

    def count(G: _View) -> int:
        return len(set(getattr(dg, algorithm)(G.graph).to_numpy().tolist()))

    def single(G: _View) -> bool:
        if not len(G):
            raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
        return count(G) == 1

    def listed(G: _View) -> Iterator[set[Any]]:
        labels = np.unique(getattr(dg, algorithm)(G.graph).to_numpy(), return_inverse=True)[1]
        return G.groups(renumber(G.graph, labels))

    return tuple(map(_backed(directed), (listed, count, single)))


connected_components, number_connected_components, is_connected = _components(
    False, "connected_components"
)
weakly_connected_components, number_weakly_connected_components, is_weakly_connected = _components(
    True, "connected_components"
)
strongly_connected_components, number_strongly_connected_components, is_strongly_connected = (
    _components(True, "strongly_connected_components", _sinks_first)
)


@_backed()
def single_source_shortest_path_length(G: _View, source: Any, cutoff: float | None = None) -> Any:
    limit = None if cutoff is None or cutoff >= len(G) else max(0, int(np.ceil(cutoff)))
    hops = dg.bfs(G.graph, G.id(source), max_depth=limit).to_numpy()
    return G.by_distance(hops, hops >= 0)


@_backed()
def single_source_dijkstra_path_length(
    G: _View, source: Any, cutoff: float | None = None, weight: Any = "weight"
) -> Any:
    try:
        lengths = (dg.shortest_paths if G.weighted(weight) else dg.bfs)(
            G.graph, G.id(source)
        ).to_numpy()
    except dg.InputError as error:
        raise NotImplementedError(str(error)) from None
    reached = (lengths >= 0) & np.isfinite(lengths)
    return G.by_distance(
        lengths, reached if cutoff is None else reached & (lengths <= max(cutoff, 0))
    )


@_backed()
def betweenness_centrality(
    G: _View,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> Any:
    if k is not None or endpoints or G.weighted(weight):
        raise NotImplementedError("k, endpoints and weights")
    return G.mapping(dg.betweenness_centrality(G.graph, normalized=normalized).to_numpy())


def _cores(G: _View) -> Array:
    if access_to(G.graph).layout.report["self_loops"]:
        raise nx.NetworkXNotImplemented("Input graph has self loops which is not permitted")
    return dg.core_number(G.graph).to_numpy()


@_backed()
def core_number(G: _View) -> Any:
    return G.mapping(_cores(G))


@_backed(directed=False)
def triangles(G: _View, nodes: Any = None) -> Any:
    return G.mapping(dg.triangles(G.graph).to_numpy(), nodes)


@_backed()
def clustering(G: _View, nodes: Any = None, weight: Any = None) -> Any:
    if G.is_directed() or G.weighted(weight):
        raise NotImplementedError("NetworkX defines directed and weighted clustering differently")
    return G.mapping(dg.clustering(G.graph).to_numpy(), nodes)


def _degree_centrality(direction: str, G: _View) -> Any:
    degrees = dg.degree(G.graph, direction).to_numpy()
    return G.mapping(degrees * (1 / (len(G) - 1)) if len(G) > 1 else np.ones(len(G), int))


degree_centrality = _backed()(functools.partial(_degree_centrality, "both"))
in_degree_centrality = _backed(directed=True)(functools.partial(_degree_centrality, "in"))
out_degree_centrality = _backed(directed=True)(functools.partial(_degree_centrality, "out"))
