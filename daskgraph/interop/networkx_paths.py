"""The NetworkX backend's paths, distances, and what lies within reach."""

from __future__ import annotations

import itertools
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.algorithms.common import NONE
from daskgraph.algorithms.search.bfs import hops_from
from daskgraph.graph import access_to
from daskgraph.interop.networkx_calls import backed, decline_if
from daskgraph.interop.networkx_views import View
from daskgraph.jit import Array


def _hops(G: View, node: Any, direction: str = "out", cutoff: float | None = None) -> Array:
    most = None if cutoff is None or cutoff >= len(G) else max(0, int(np.ceil(cutoff)))
    return hops_from(G.graph, G.id(node), direction, most).to_numpy()


def distances(
    G: View, node: Any, weight: Any, direction: str = "out", argument: str = "weight"
) -> tuple[Array, Array]:
    """From the node, or with ``"in"`` to it; and which nodes have one."""
    start, weighted = G.id(node), G.weighted(weight, argument)
    if not weighted:
        return (hops := _hops(G, node, direction)), hops >= 0
    if direction == "in" and weighted.directed:
        weighted = weighted.reverse()
    lengths = dg.shortest_paths(weighted, start).to_numpy()
    if (reached := np.isfinite(lengths)).all():
        return lengths, reached
    # NetworkX lists those that are reached at an infinite cost.
    return lengths, _hops(G, node, direction) >= 0


@backed()
def single_source_shortest_path_length(G: View, source: Any, cutoff: float | None = None) -> Any:
    hops = _hops(G, source, cutoff=cutoff)
    return G.by_distance(hops, hops >= 0)


@backed()
def single_source_dijkstra_path_length(
    G: View, source: Any, cutoff: float | None = None, weight: Any = "weight"
) -> Any:
    lengths, reached = distances(G, source, weight)
    if cutoff is not None:
        reached &= lengths <= max(cutoff, 0)
    return G.by_distance(lengths, reached)


def _check_ends(source: Any, target: Any, method: str) -> None:
    if method not in ("dijkstra", "bellman-ford"):
        raise ValueError(f"method not supported: {method}")
    decline_if(source is None and target is None, "all pairs", "use dg.distances(g, sources)")


def _route(G: View, source: Any, target: Any, weight: Any) -> list[Any]:
    """The ids along one."""
    ends, weighted = (G.id(source), G.id(target)), G.weighted(weight)
    if weighted or not G.graph.weighted:
        path = dg.shortest_path(weighted or G.graph, *ends)
    else:  # the store's weights must not count
        path = _follow(G, _parents(G.graph, _hops(G, source), "out", False), *ends)
    if not path:
        decline_if(weighted and has_path(G, source, target), "a path of infinite weight")
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    return path


def _choose_parents(
    run: dg.Run, vertices: Array, lengths: Array, direction: str, weighted: bool
) -> dg.Result:
    run.property("far", "float64")
    run.property("parent", "uint32", combine="min")
    run.assign("far", vertices, lengths)
    run.let(weighted=weighted)
    run.edge_map(_if_parent, into="parent", direction=direction)
    return run.result("parent")


def _if_parent(u: int, v: int, weight: float, far: Array, ordinal: Array, weighted: bool) -> Any:
    leads_on = 0 <= far[u] < far[v] and far[u] + (weight if weighted else 1) == far[v]
    return ordinal[u] if leads_on else NONE


def _parents(graph: dg.Graph, lengths: Array, direction: str, weighted: bool) -> Array:
    """The ordinal of the node before each, on a shortest path."""
    vertices = access_to(graph).ids.all_vertices()
    return dg.execute(graph, _choose_parents, vertices, lengths, direction, weighted).to_numpy()


def _follow(G: View, parents: Array, source: Any, target: Any) -> list[Any]:
    ids = access_to(G.graph).ids
    first, *chain = ids.ordinals(ids.vertices([source, target])).tolist()
    while parents[chain[-1]] != NONE:
        chain.append(parents[chain[-1]])
    return list(ids.of_ordinals(np.array(chain[::-1])).tolist()) if chain[-1] == first else []


def _all_routes(G: View, node: Any, weight: Any, direction: str) -> dict[Any, list[Any]]:
    lengths, reached = distances(G, node, weight, direction)
    weighted, nodes = G.weighted(weight), G.nodes
    parents = _parents(weighted or G.graph, lengths, direction, bool(weighted))
    decline_if(
        (parents[reached] == NONE).sum() > 1,
        "all paths where some edge adds nothing to the distance",
        "give both a source and a target",
    )
    paths: dict[Any, list[Any]] = {}
    for end, parent in G.by_distance(lengths, reached, parents).items():
        paths[end] = [end] if parent == NONE else [*paths[nodes[parent]], end]
    return paths if direction == "out" else {end: path[::-1] for end, path in paths.items()}


@backed()
def shortest_path(
    G: View, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    _check_ends(source, target, method)
    if target is None:
        return _all_routes(G, source, weight, "out")
    if source is None:
        return _all_routes(G, target, weight, "in")
    return list(map(G.node, _route(G, source, target, weight)))


def _weigh(run: dg.Run, path: list[Any]) -> Array:
    vertices = run.vertices(path)
    return run.weights(vertices[:-1], vertices[1:])


@backed()
def shortest_path_length(
    G: View, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    _check_ends(source, target, method)
    if target is None:
        return G.by_distance(*distances(G, source, weight))
    if source is None:
        return G.by_distance(*distances(G, target, weight, "in"))
    path, weighted = _route(G, source, target, weight), G.weighted(weight)
    if not weighted:
        return len(path) - 1
    return [0, *itertools.accumulate(dg.execute(weighted, _weigh, path).tolist())][-1]


@backed()
def has_path(G: View, source: Any, target: Any) -> bool:
    start, end = G.id(source), G.id(target)
    if G.graph.weighted:
        return bool(dg.bfs(G.graph, start)[end] >= 0)
    return bool(dg.shortest_path(G.graph, start, end))


def _reach(G: View, source: Any, direction: str) -> set[Any]:
    if source not in G:
        kind = "digraph" if G.is_directed() else "graph"
        raise nx.NetworkXError(f"The node {source} is not in the {kind}.")
    return set(G.nodes_at(np.flatnonzero(_hops(G, source, direction) > 0)))


@backed()
def descendants(G: View, source: Any) -> set[Any]:
    return _reach(G, source, "out")


@backed()
def ancestors(G: View, source: Any) -> set[Any]:
    return _reach(G, source, "in")


@backed()
def ego_graph(
    G: View,
    n: Any,
    radius: float = 1,
    center: bool = True,
    undirected: bool = False,
    distance: Any = None,
) -> Any:
    if distance is None:
        near = _hops(G, n, "both" if undirected else "out", radius) >= 0
    else:
        decline_if(
            undirected and G.is_directed(),
            "distance together with undirected",
            "merge opposite edges with g.to_undirected(duplicates=...) first",
        )
        lengths, near = distances(G, n, distance, argument="distance")
        near &= lengths <= max(radius, 0)
    ego = G.induced(near)
    if not center:
        ego.remove_node(n)
    return ego
