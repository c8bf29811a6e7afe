"""The NetworkX backend's centralities."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.algorithms.centrality.harmonic import closeness
from daskgraph.interop.networkx_calls import backed, decline_if
from daskgraph.interop.networkx_paths import distances
from daskgraph.interop.networkx_views import Declined, View

_SAME_WITHOUT = "leave it out, which gives the same answer"
_PATIENCE = 20  # times max_iter, where NetworkX iterates in another way
_MOST_SCALED = 1000  # nodes, by which ``tol`` is multiplied


def _stopping(G: View, tol: float, max_iter: int) -> dict[str, Any]:
    """NetworkX multiplies the tolerance by the nodes, so on millions it stops after one iteration.

    Where that is capped, it gets more iterations too, so that it fails no sooner than NetworkX.
    """
    if len(G) <= _MOST_SCALED:
        return {"tol": tol * len(G), "max_iter": max_iter}
    return {"tol": tol * _MOST_SCALED, "max_iter": _PATIENCE * max_iter}


@backed()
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
    decline_if(nstart is not None, "nstart", _SAME_WITHOUT)
    decline_if(dangling is not None, "dangling", "leave it out, and sinks follow personalization")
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
        options |= _stopping(G, tol, max_iter)
        return G.mapping(dg.pagerank(weighted or G.graph, damping=alpha, **options).to_numpy())
    except dg.ConvergenceError:
        raise nx.PowerIterationFailedConvergence(max_iter) from None


@backed()
def eigenvector_centrality(
    G: View, max_iter: int = 100, tol: float = 1e-6, nstart: Any = None, weight: Any = None
) -> Any:
    if not len(G):
        raise nx.NetworkXPointlessConcept("cannot compute centrality for the null graph")
    decline_if(nstart is not None, "nstart", _SAME_WITHOUT)
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    try:
        options = _stopping(G, tol, max_iter)
        if weighted := G.weighted(weight):
            options |= {"max_iter": _PATIENCE * max_iter, "weighted": True}
        found = dg.eigenvector_centrality(weighted or G.graph, **options)
    except dg.ConvergenceError:
        raise nx.PowerIterationFailedConvergence(max_iter) from None
    return G.mapping(found.to_numpy())


@backed()
def katz_centrality(
    G: View,
    alpha: float = 0.1,
    beta: Any = 1.0,
    max_iter: int = 1000,
    tol: float = 1e-6,
    nstart: Any = None,
    normalized: bool = True,
    weight: Any = None,
) -> Any:
    if not len(G):
        return {}
    decline_if(nstart is not None, "nstart", _SAME_WITHOUT)
    decline_if(not normalized, "normalized=False", "leave it out, which keeps the proportions")
    if isinstance(beta, Mapping):
        if len(beta) != len(G) or not all(node in G for node in beta):
            raise nx.NetworkXError("beta dictionary must have a value for every node")
        beta = {G.id(node): value for node, value in beta.items()}
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    weighted = G.weighted(weight)
    try:
        found = dg.katz_centrality(
            weighted or G.graph, alpha, beta, tol=tol, max_iter=max_iter, weighted=bool(weighted)
        )
    except dg.ConvergenceError:
        raise nx.PowerIterationFailedConvergence(max_iter) from None
    return G.mapping(found.to_numpy())


@backed()
def hits(
    G: View, max_iter: int = 100, tol: float = 1e-8, nstart: Any = None, normalized: bool = True
) -> Any:
    if not len(G):
        return {}, {}
    decline_if(nstart is not None, "nstart", _SAME_WITHOUT)
    decline_if(not normalized, "normalized=False", "leave it out, which keeps the proportions")
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    graph = G.weighted("weight", argument=None) or G.graph
    try:
        found = dg.hits(graph, tol=tol, max_iter=_PATIENCE * max_iter, weighted=True)
    except dg.ConvergenceError:
        raise Declined("a HITS that converges so slowly", "raise max_iter or tol") from None
    return tuple(G.mapping(result.to_numpy()) for result in found)


@backed()
def harmonic_centrality(
    G: View, nbunch: Any = None, distance: Any = None, sources: Any = None
) -> Any:
    decline_if(sources is not None, "sources", "add up the reciprocals of dg.distances(g, sources)")
    decline_if(G.weighted(distance, "distance"), "distance", "leave it out, to count hops")
    if nbunch is None:
        return G.mapping(dg.harmonic_centrality(G.graph).to_numpy())
    hops = ((node, distances(G, node, None, "in")[0]) for node in G.among(nbunch))
    return {node: float((1 / some[some > 0]).sum()) for node, some in hops}


@backed()
def closeness_centrality(
    G: View, u: Any = None, distance: Any = None, wf_improved: bool = True
) -> Any:
    if u is None:
        decline_if(
            G.weighted(distance, "distance"), "distance for all nodes", "give u, or count hops"
        )
        return G.mapping(dg.execute(G.graph, closeness, bool(wf_improved)).to_numpy())
    lengths, reached = distances(G, u, distance, "in", "distance")
    others, total = int(reached.sum()) - 1, float(lengths[reached].sum())
    return others / total * (others / (len(G) - 1) if wf_improved else 1) if total > 0 else 0.0


@backed()
def betweenness_centrality(
    G: View,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> Any:
    decline_if(endpoints, "endpoints", "leave it out")
    decline_if(G.weighted(weight), "weighted betweenness", "pass weight=None, to count hops")
    count = len(G)
    if k is None or k == count or (count < 3 and 0 < k < count):
        return G.mapping(dg.betweenness_centrality(G.graph, normalized=normalized).to_numpy())
    places = np.array(seed.sample(range(count), k), int)  # those that NetworkX would draw
    sources = map(G.id, G.nodes_at(places))
    scores = dg.betweenness_centrality(G.graph, sources=sources, normalized=normalized).to_numpy()
    scales = np.full(count, (count - 1) / k)
    scales[places] = (count - 1) / (k - 1) if k > 1 else math.nan
    return G.mapping(scores * scales)


def _degree_centrality(direction: str, G: View) -> Any:
    degrees = dg.degree(G.graph, direction).to_numpy()
    return G.mapping(degrees * (1 / (len(G) - 1)) if len(G) > 1 else np.ones(len(G), int))


degree_centrality = backed()(functools.partial(_degree_centrality, "both"))
in_degree_centrality = backed(directed=True)(functools.partial(_degree_centrality, "in"))
out_degree_centrality = backed(directed=True)(functools.partial(_degree_centrality, "out"))
