"""The NetworkX backend. What it cannot match exactly, it declines with ``NotImplementedError``."""

from __future__ import annotations

import functools
import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.config import scratch_folder
from daskgraph.export import edges_by_ordinal
from daskgraph.graph import access_to
from daskgraph.interop.networkx_views import ConvertedView, StoredView, View
from daskgraph.jit import Array


class _View(ConvertedView):
    """What a NetworkX graph that 0.2.0 pickled has in its cache. Its store may be long gone."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(state["original"])


def convert_from_nx(graph: Any, **_: Any) -> View:
    """NetworkX reuses the view for any edge attribute, so the edges are read when one is named."""
    if graph.is_multigraph():
        raise NotImplementedError("multigraphs")
    return ConvertedView(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    if isinstance(value, ConvertedView):
        return value.original
    if not isinstance(value, dg.Graph):
        return value
    copy, also = value.to_networkx(), access_to(value).layout.weight_name
    if also not in (None, "weight"):
        nx.set_edge_attributes(copy, nx.get_edge_attributes(copy, "weight"), also)
    return copy


def _backed(directed: bool | None = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give the function a view, and refuse the kind of graph that NetworkX refuses."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(G: Any, *arguments: Any, **options: Any) -> Any:
            view = G if isinstance(G, View) else StoredView(G)
            if directed is not None and view.is_directed() != directed:
                refused = "undirected" if directed else "directed"
                raise nx.NetworkXNotImplemented(f"not implemented for {refused} type")
            return function(view, *arguments, **options)

        return call

    return decorate


@_backed()
def pagerank(
    G: View,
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
        weighted = G.weighted(weight)
        options = {"personalization": personalization, "weighted": weighted is not None}
        return G.mapping(
            dg.pagerank(
                weighted or G.graph, damping=alpha, tol=tol * len(G), max_iter=max_iter, **options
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
        monotone=True,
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

    def count(G: View) -> int:
        return len(set(getattr(dg, algorithm)(G.graph).to_numpy().tolist()))

    def single(G: View) -> bool:
        if not len(G):
            raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
        return count(G) == 1

    def listed(G: View) -> Iterator[set[Any]]:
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
def single_source_shortest_path_length(G: View, source: Any, cutoff: float | None = None) -> Any:
    limit = None if cutoff is None or cutoff >= len(G) else max(0, int(np.ceil(cutoff)))
    hops = dg.bfs(G.graph, G.id(source), max_depth=limit).to_numpy()
    return G.by_distance(hops, hops >= 0)


@_backed()
def single_source_dijkstra_path_length(
    G: View, source: Any, cutoff: float | None = None, weight: Any = "weight"
) -> Any:
    start, weighted = G.id(source), G.weighted(weight)
    try:
        lengths = (dg.shortest_paths if weighted else dg.bfs)(weighted or G.graph, start).to_numpy()
    except dg.InputError as error:
        raise NotImplementedError(str(error)) from None
    reached = (lengths >= 0) & np.isfinite(lengths)
    if weighted and not reached.all():  # NetworkX lists those that are reached at an infinite cost
        reached = dg.bfs(weighted, start).to_numpy() >= 0
    return G.by_distance(
        lengths, reached if cutoff is None else reached & (lengths <= max(cutoff, 0))
    )


@_backed()
def betweenness_centrality(
    G: View,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> Any:
    if k is not None or endpoints or G.weighted(weight):
        raise NotImplementedError("k, endpoints and weights")
    return G.mapping(dg.betweenness_centrality(G.graph, normalized=normalized).to_numpy())


def _cores(G: View) -> Array:
    if access_to(G.graph).layout.report["self_loops"]:
        raise nx.NetworkXNotImplemented("Input graph has self loops which is not permitted")
    return dg.core_number(G.graph).to_numpy()


@_backed()
def core_number(G: View) -> Any:
    return G.mapping(_cores(G))


@_backed(directed=False)
def triangles(G: View, nodes: Any = None) -> Any:
    return G.mapping(dg.triangles(G.graph).to_numpy(), nodes)


@_backed()
def clustering(G: View, nodes: Any = None, weight: Any = None) -> Any:
    if G.is_directed() or G.weighted(weight):
        raise NotImplementedError("NetworkX defines directed and weighted clustering differently")
    return G.mapping(dg.clustering(G.graph).to_numpy(), nodes)


def _degree_centrality(direction: str, G: View) -> Any:
    degrees = dg.degree(G.graph, direction).to_numpy()
    return G.mapping(degrees * (1 / (len(G) - 1)) if len(G) > 1 else np.ones(len(G), int))


degree_centrality = _backed()(functools.partial(_degree_centrality, "both"))
in_degree_centrality = _backed(directed=True)(functools.partial(_degree_centrality, "in"))
out_degree_centrality = _backed(directed=True)(functools.partial(_degree_centrality, "out"))
