"""The NetworkX backend's components, communities, cores, triangles, trees and generations."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.algorithms.common import weight_unit
from daskgraph.config import scratch_folder
from daskgraph.export import edges_by_ordinal
from daskgraph.graph import access_to
from daskgraph.interop.networkx_calls import backed, decline_if
from daskgraph.interop.networkx_views import View
from daskgraph.jit import Array

_LOOSEST_THRESHOLD = 1e-3  # a Louvain that stops sooner is asked for smaller communities


def _sinks_first(graph: dg.Graph, labels: Array) -> Array:
    """Renumber strong components so that, as in NetworkX, each follows all that it reaches."""
    parts = edges_by_ordinal(access_to(graph), np.arange(len(labels), dtype=np.uint32))
    ends = ((labels[part[0]], labels[part[1]]) for part in parts)
    backwards = ((b[a != b], a[a != b]) for a, b in ends)
    vertices = range(int(labels.max(initial=-1)) + 1)
    with (
        tempfile.TemporaryDirectory(dir=scratch_folder()) as folder,
        dg.build(backwards, os.path.join(folder, "g.zarr"), vertices=vertices) as condensed,
    ):
        turns = dg.topological_generations(condensed).to_numpy()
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

    return tuple(map(backed(directed), (listed, count, single)))


connected_components, number_connected_components, is_connected = _components(
    False, "connected_components"
)
weakly_connected_components, number_weakly_connected_components, is_weakly_connected = _components(
    True, "connected_components"
)
strongly_connected_components, number_strongly_connected_components, is_strongly_connected = (
    _components(True, "strongly_connected_components", _sinks_first)
)


def _cores(G: View) -> Array:
    if access_to(G.graph).layout.report["self_loops"]:
        raise nx.NetworkXNotImplemented("Input graph has self loops which is not permitted")
    return dg.core_number(G.graph).to_numpy()


@backed()
def core_number(G: View) -> Any:
    return G.mapping(_cores(G))


@backed(directed=False)
def triangles(G: View, nodes: Any = None) -> Any:
    return G.mapping(dg.triangles(G.graph).to_numpy(), nodes)


@backed()
def k_core(G: View, k: int | None = None, core_number: Any = None) -> Any:
    cores = _cores(G) if core_number is None else np.array([core_number[n] for n in G.nodes])
    return G.induced(cores >= (cores.max() if k is None else k))


def _clustering(G: View, weight: Any) -> Array:
    decline_if(G.is_directed(), "directed clustering", "use dg.clustering, or g.to_undirected()")
    decline_if(G.weighted(weight), "weighted clustering", "pass weight=None")
    return dg.clustering(G.graph).to_numpy()


@backed()
def clustering(G: View, nodes: Any = None, weight: Any = None) -> Any:
    return G.mapping(_clustering(G, weight), nodes)


@backed()
def average_clustering(
    G: View, nodes: Any = None, weight: Any = None, count_zeros: bool = True
) -> float:
    values = _clustering(G, weight)
    if nodes is not None:
        values = np.array(list(G.mapping(values, nodes).values()))
    return float(values.sum()) / int(len(values) if count_zeros else np.count_nonzero(values))


@backed()
def transitivity(G: View) -> float:
    decline_if(G.is_directed(), "directed transitivity", "call it on g.to_undirected()")
    if not (closed := int(dg.triangles(G.graph).to_numpy().sum())):
        return 0
    lengths, ends = (dg.degree(G.graph, way).to_numpy().astype(float) for way in ("out", "both"))
    others = 2 * lengths - ends  # a self-loop is one entry, and two ends
    return 2 * closed / float(others @ (others - 1))


def _directed_modularity(graph: dg.Graph, labels: Array, weighted: bool, resolution: float) -> Any:
    """Leicht and Newman's, which is NetworkX's for a directed graph."""
    inside, sums = 0.0, np.zeros((2, labels.max() + 1))
    unit = weight_unit(graph) or 1.0  # so that no sum or product leaves float64
    for sources, targets, *rest in edges_by_ordinal(
        access_to(graph), np.arange(len(labels), dtype=np.uint32)
    ):
        weights = rest[0] / np.float64(unit) if weighted else np.ones(len(sources))
        inside += weights[labels[sources] == labels[targets]].sum()
        np.add.at(sums[0], labels[sources], weights)
        np.add.at(sums[1], labels[targets], weights)
    whole = float(sums[0].sum())
    return float(inside) / whole - resolution * float(sums[0] @ sums[1]) / whole**2


@backed()
def modularity(G: View, communities: Any, weight: Any = "weight", resolution: float = 1) -> Any:
    communities = list(communities)
    known = {node: label for label, some in enumerate(communities) for node in some}
    labels = np.array([known.get(node, -1) for node in G.nodes], np.int64)
    if sum(map(len, communities)) != len(G) or (labels < 0).any():
        raise nx.community.quality.NotAPartition(G, communities)
    graph = (weighted := G.weighted(weight)) or G.graph
    if not graph.num_edges:
        raise ZeroDivisionError("the graph has no edges")
    if G.is_directed():
        return _directed_modularity(graph, labels, bool(weighted), resolution)
    return dg.modularity(graph, labels, resolution=resolution, weighted=bool(weighted))


@backed(directed=False)
def leiden_communities(
    G: View, weight: Any = "weight", resolution: float = 1, max_level: Any = None, seed: Any = None
) -> list[set[Any]]:
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    decline_if(max_level is not None, "max_level", "raise resolution, for smaller communities")
    weighted, seed = G.weighted(weight), 0 if seed is None else seed.randint(0, 2**31 - 1)
    labels = dg.leiden(
        weighted or G.graph, resolution=resolution, weighted=bool(weighted), seed=seed
    )
    return list(G.groups(labels.to_numpy()))


@backed()
def louvain_communities(
    G: View,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-7,
    max_level: Any = None,
    seed: Any = None,
) -> Any:
    decline_if(G.is_directed(), "directed modularity", "use dg.leiden, which ignores directions")
    decline_if(threshold > _LOOSEST_THRESHOLD, "so great a threshold", "raise resolution")
    return leiden_communities(G, weight, resolution, max_level, seed)


def _spanning_tree(maximum: bool) -> Callable[..., Any]:
    @backed(directed=False)
    def find(
        G: View, weight: Any = "weight", algorithm: str = "kruskal", ignore_nan: bool = False
    ) -> Any:
        if algorithm not in ("kruskal", "prim", "boruvka", "borůvka"):
            raise ValueError(f"{algorithm} is not a valid choice for an algorithm.")
        return G.spanning_tree(weight, maximum)

    return find


minimum_spanning_tree, maximum_spanning_tree = _spanning_tree(False), _spanning_tree(True)


def _generations(G: View) -> Array | None:
    try:
        return dg.topological_generations(G.graph).to_numpy()
    except dg.InputError:
        return None


@backed()
def is_directed_acyclic_graph(G: View) -> bool:
    return _generations(G) is not None


@backed()
def topological_generations(G: View) -> Iterator[list[Any]]:
    if not G.is_directed():
        raise nx.NetworkXError("Topological sort not defined on undirected graphs.")
    if (generations := _generations(G)) is None:
        raise nx.NetworkXUnfeasible("Graph contains a cycle or graph changed during iteration")
    order = np.argsort(generations, kind="stable")
    nodes = iter(G.nodes_at(order))
    for count in np.bincount(generations).tolist():
        yield [next(nodes) for _ in range(count)]
