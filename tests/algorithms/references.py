"""A check for every algorithm, against NetworkX or a plain implementation of its definition."""

import ast
import functools
import math
import operator
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from tests.helpers import edge_set

CHECKS = {}


def check(function):
    CHECKS[function.__name__] = function
    return function


def same(result, expected, graph, missing=None, tolerance=1e-9):
    series = result.to_pandas()
    assert series.index.tolist() == sorted(graph)
    wanted = [expected.get(v, missing) for v in sorted(graph)]
    exact = series.dtype.kind != "f" or not tolerance
    assert series.tolist() == (wanted if exact else pytest.approx(wanted, rel=1e-9, abs=tolerance))


def hub(graph):
    return max(graph, key=graph.degree)


def smallest(components):
    return {v: members[0] for members in map(sorted, components) for v in members}


def without_loops(graph):
    graph = graph.copy()
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def with_fractions_for_weights(graph):
    """Each edge's exact fraction of its source's weights, since NetworkX's own sums overflow."""
    graph = graph.to_directed()
    for u in graph:
        weights = {v: Fraction(data.get("weight", 1)) for v, data in graph[u].items()}
        total = sum(weights.values()) or 1
        for v, weight in weights.items():
            graph[u][v]["weight"] = float(weight / total)
    return graph


def both_ways(graph, v):
    return [*graph.succ[v], *graph.pred[v]] if graph.is_directed() else list(graph[v])


@check
def bfs(g, graph):
    for limit in (None, 2, 0):
        expected = nx.single_source_shortest_path_length(graph, hub(graph), limit)
        same(dg.bfs(g, hub(graph), max_depth=limit), expected, graph, -1)


@check
def connected_components(g, graph):
    same(
        dg.connected_components(g), smallest(nx.connected_components(graph.to_undirected())), graph
    )


@check
def strongly_connected_components(g, graph):
    same(
        dg.strongly_connected_components(g),
        smallest(nx.strongly_connected_components(graph.to_directed())),
        graph,
    )


@check
def pagerank(g, graph):
    same(dg.pagerank(g, tol=1e-10), nx.pagerank(graph, tol=1e-14, max_iter=500, weight=None), graph)


@check
def pagerank_personalised_and_weighted(g, graph):
    bias = {min(graph): 1, max(graph): 3}
    expected = nx.pagerank(with_fractions_for_weights(graph), 0.5, bias, 500, 1e-15)
    for method in ("power", "delta"):
        same(
            dg.pagerank(
                g, damping=0.5, personalization=bias, weighted=True, method=method, tol=1e-10
            ),
            expected,
            graph,
        )


@check
def random_walk_with_restart(g, graph):
    expected = nx.pagerank(graph, 0.4, {hub(graph): 1}, 500, 1e-15, weight=None)
    same(dg.random_walk_with_restart(g, hub(graph), restart=0.6), expected, graph)


@check
def shortest_paths(g, graph):
    lengths = nx.single_source_dijkstra_path_length(graph, hub(graph))
    finite = graph.edge_subgraph(e[:2] for e in graph.edges(data="weight") if e[2] != np.inf)
    near = nx.descendants(finite, hub(graph)) if hub(graph) in finite else ()
    if any(lengths[v] == np.inf for v in near):
        with pytest.raises(dg.InputError, match="too great for a float64"):
            dg.shortest_paths(g, hub(graph))
    else:
        same(dg.shortest_paths(g, hub(graph)), lengths, graph, np.inf, tolerance=0)


@check
def shortest_path(g, graph):
    lengths = nx.single_source_dijkstra_path_length(graph, source := hub(graph))
    path = dg.shortest_path(g, source, target := max(lengths, key=lengths.get))
    assert (path[0], path[-1]) == (source, target)
    weights = [graph[u][v].get("weight", 1) for u, v in nx.utils.pairwise(path)]
    assert functools.reduce(operator.add, weights, 0) == lengths[target]
    for unreached in sorted(set(graph) - set(lengths))[:1]:
        assert dg.shortest_path(g, source, unreached) == []


@check
def distances_and_radii(g, graph):
    sources = sorted(graph)[:70]
    hops = [nx.single_source_shortest_path_length(graph, source) for source in sources]
    # Not a DataFrame: pandas rounds the ends of uint64 when it looks up a list of labels.
    expected = {v: [reached.get(v, -1) for reached in hops] for v in sorted(graph)}
    found = dg.distances(g, sources)
    assert (found.index.tolist(), found.columns.tolist()) == (list(expected), sources)
    assert found.to_numpy().tolist() == list(expected.values())
    same(dg.radii(g, sources=sources[:5]), {v: max(row[:5]) for v, row in expected.items()}, graph)


@check
def betweenness_centrality(g, graph):
    sources = list({hub(graph), min(graph)})
    expected = nx.betweenness_centrality_subset(graph, sources, list(graph))
    same(dg.betweenness_centrality(g, sources=sources, normalized=False), expected, graph)


@check
def cores(g, graph):
    expected = nx.core_number(without_loops(graph))
    same(dg.core_number(g), expected, graph)
    assert dg.k_core(g, 3).to_pandas().to_dict() == {v: core >= 3 for v, core in expected.items()}


@check
def triangles(g, graph):
    same(dg.triangles(g), nx.triangles(without_loops(graph.to_undirected())), graph)


@check
def clustering(g, graph):
    expected = {}
    for v in graph:
        around = set(both_ways(graph, v)) - {v}
        links = sum(w in around and w != u for u in around for w in graph[u])
        expected[v] = links and links / (len(around) * (len(around) - 1))
    same(dg.clustering(g), expected, graph)


@check
def label_propagation(g, graph):
    labels = {v: v for v in graph}
    for _ in range(3):
        votes = {v: Counter(labels[u] for u in both_ways(graph, v)) for v in graph}
        labels = {
            v: min(n, key=lambda label, n=n: (-n[label], label), default=labels[v])
            for v, n in votes.items()
        }
    same(dg.label_propagation(g, iterations=3), labels, graph)


@check
def dfs(g, graph):
    depth = dg.dfs(g, source := hub(graph)).to_pandas().to_dict()
    assert {v for v in graph if depth[v] >= 0} == nx.descendants(graph, source) | {source}
    assert [v for v in graph if depth[v] == 0] == [source]
    parents = graph.pred if graph.is_directed() else graph
    assert all(any(depth[u] == depth[v] - 1 for u in parents[v]) for v in graph if depth[v] > 0)


@check
def random_walks(g, graph):
    """The documented draws give exactly these walks, so no layout can change them."""
    walks, generator = [[v] for v in sorted(graph)[:50] * 2], np.random.default_rng(7)
    found = dg.random_walks(g, [walk[0] for walk in walks], 4, seed=7)
    for _ in range(4):
        for walk, draw in zip(walks, generator.random(len(walks)), strict=True):
            if choices := sorted(graph[walk[-1]]):
                walk.append(choices[int(draw * len(choices))])
    assert found.shape == (len(walks), 5)
    assert [row.dropna().tolist() for _, row in found.iterrows()] == walks


@check
def spmv(g, graph):
    matrix = (
        nx.to_scipy_sparse_array(graph, sorted(graph), float)
        if graph.edges
        else np.zeros((len(graph),) * 2)
    )
    x = np.random.default_rng(0).uniform(-1, 1, len(graph)) / len(graph)  # no sum can overflow
    products = dg.spmv(g, x), dg.spmv(g, pd.Series(x, sorted(graph))[::-1], transpose=True)
    for found, factor in zip(products, (matrix, matrix.T), strict=True):
        rounding = 1e-12 * (abs(factor) @ abs(x)) + 5e-324 * len(graph)
        assert (abs(found.to_numpy() - factor @ x) <= rounding).all()


@check
def degree(g, graph):
    same(dg.degree(g), dict(graph.to_directed().out_degree), graph)
    same(dg.degree(g, "in"), dict(graph.to_directed().in_degree), graph)
    same(dg.degree(g, "both"), dict(graph.degree), graph)


@check
def belief_propagation(g, graph):
    matrix, coupling = (
        nx.to_scipy_sparse_array(graph, sorted(graph), weight=None),
        np.array([[0.52, 0.48], [0.45, 0.55]]),
    )
    priors = np.random.default_rng(0).random((len(graph), 2))
    beliefs = priors / priors.sum(axis=1, keepdims=True)
    for _ in range(2):
        logs = np.log(priors) + matrix.T @ np.log(beliefs @ coupling)
        logs += matrix @ np.log(beliefs @ coupling.T) if graph.is_directed() else 0
        beliefs = np.exp(logs - logs.max(axis=1, keepdims=True))
        beliefs /= beliefs.sum(axis=1, keepdims=True)
    assert dg.belief_propagation(g, priors, coupling, iterations=2).to_numpy() == pytest.approx(
        beliefs
    )


def without_directions(graph, weighted=True):
    """Opposite edges are added up, and the weights are scaled so that no sum overflows."""
    most = max((weight for *_, weight in graph.edges(data="weight", default=1)), default=0)
    plain = nx.Graph()
    plain.add_nodes_from(graph)
    for u, v, weight in graph.edges(data="weight", default=1):
        before = plain[u][v]["weight"] if plain.has_edge(u, v) else 0
        plain.add_edge(u, v, weight=before + (weight / (most or 1) if weighted else 1))
    return plain


def groups_of(labels):
    return [set(ids) for ids in pd.Series(labels.index).groupby(labels.to_numpy()).agg(list)]


def modularity_of(plain, groups, resolution=1):
    has_weight = plain.size("weight") > 0
    return nx.community.modularity(plain, groups, resolution=resolution) if has_weight else 0


@check
def leiden(g, graph):
    """Its communities are connected, and Louvain's are hardly better."""
    for weighted, resolution in ((None, 1), (False, 2.5)):
        labels = dg.leiden(g, weighted=weighted, resolution=resolution)
        groups, plain = groups_of(labels.to_pandas()), without_directions(graph, weighted is None)
        same(labels, smallest(groups), graph)
        assert all(nx.is_connected(plain.subgraph(group)) for group in groups)
        if plain.size("weight"):
            louvain = nx.community.louvain_communities(plain, resolution=resolution, seed=0)
            found, least = (modularity_of(plain, x, resolution) for x in (groups, louvain))
            assert found >= least - (0.02 if len(graph) > 100 else 0.1) * resolution


@check
def modularity(g, graph):
    labels = pd.Series(np.arange(len(graph)) ** 2 % 7, sorted(graph))
    fits = graph.size("weight") < 1e308
    for weighted, resolution in [(False, 0.5)] + [(None, 1)] * fits:
        plain = without_directions(graph, weighted is None)
        found = dg.modularity(g, labels, weighted=weighted, resolution=resolution)
        assert found == pytest.approx(modularity_of(plain, groups_of(labels), resolution), abs=1e-9)


@check
def spanning_forest(g, graph):
    """Kruskal's, with ties broken as documented."""
    edges = [(*sorted((u, v)), weight) for u, v, weight in graph.edges(data="weight", default=1)]
    for sign in (1, -1):
        trees, expected = nx.utils.UnionFind(), set()
        for u, v, weight in sorted(edges, key=lambda edge: (sign * edge[2], edge[:2])):
            if trees[u] != trees[v]:
                trees.union(u, v)
                expected.add((u, v, weight) if g.weighted else (u, v))
        with dg.spanning_forest(g, maximum=sign < 0) as forest:
            assert (forest.num_vertices, forest.directed) == (len(graph), False)
            assert edge_set(forest) == expected


SCORES = {
    "jaccard": lambda common, a, b: common / (a + b - common),
    "overlap": lambda common, a, b: common / min(a, b),
    "cosine": lambda common, a, b: math.sqrt(common**2 / (a * b)),
    "common": lambda common, a, b: common,
}


def most_similar(graph, sources, k, metric):
    rows, back = [], graph.pred if graph.is_directed() else graph
    for u in sorted(sources):
        common = Counter(v for w in graph[u] for v in back[w] if v != u)
        scores = {v: SCORES[metric](n, len(graph[u]), len(graph[v])) for v, n in common.items()}
        rows += [(u, v, scores[v]) for _, v in sorted((-s, v) for v, s in scores.items())[:k]]
    return rows


@check
def similar(g, graph):
    for metric, k in zip(SCORES, (4, 1, 10, 1000), strict=True):
        sources = None if metric == "jaccard" else [max(graph), hub(graph), min(graph)]
        found = dg.similar(g, sources, k=k, metric=metric).compute(scheduler="sync")
        assert found.columns.tolist() == ["vertex", "other", "score"]
        expected = most_similar(graph, set(sources or graph), k, metric)
        assert list(zip(*(found[name].tolist() for name in found), strict=True)) == expected


@check
def weighted_and_biased_walks(g, graph):
    """They follow edges that weigh something, while there are any. No layout changes them."""
    starts = sorted(graph)[:50]
    with dg.build(graph, "plain.zarr", overwrite=True, order="none") as plain:
        for options in ({}, {"p": 0.3, "q": 50}):
            found = dg.random_walks(g, starts, 3, seed=1, weighted=True, **options)
            assert found.equals(dg.random_walks(plain, starts, 3, seed=1, weighted=True, **options))
            for walk in (row.dropna().tolist() for _, row in found.iterrows()):
                assert all(graph[u][v].get("weight", 1) for u, v in nx.utils.pairwise(walk))
                onward = (data.get("weight", 1) for data in graph[walk[-1]].values())
                assert len(walk) == 4 or not any(onward)


@check
def harmonic_centrality(g, graph):
    expected = nx.harmonic_centrality(graph)
    same(dg.harmonic_centrality(g), expected, graph)
    estimate = dg.harmonic_centrality(g, error=0.2).to_pandas().to_dict()
    assert all(
        abs(estimate[v] - exact) <= 0.5 * exact + (0 < exact < 9) for v, exact in expected.items()
    )


def _adjacency(graph, weighted):
    """In units of the greatest weight."""
    matrix = nx.to_numpy_array(graph, sorted(graph), weight="weight" if weighted else None)
    return matrix / (matrix.max() or 1)


@check
def eigenvector_centrality(g, graph):
    """Few iterations, so what is checked is that the change is as small as was asked."""
    for weighted in (False, True):
        found = dg.eigenvector_centrality(g, tol=0.01, weighted=weighted).to_numpy()
        heard = _adjacency(graph, weighted).T @ found
        assert found @ found == pytest.approx(1) and (found >= 0).all()
        assert np.linalg.norm(heard - (heard @ found) * found) <= 0.03 * max(1, heard @ found)


@check
def katz_centrality(g, graph):
    alpha, beta = (
        0.2 / max(1, graph.degree(hub(graph))),
        {v: i % 3 + 1 for i, v in enumerate(graph)},
    )
    expected = nx.katz_centrality(graph, alpha, beta, tol=1e-14)
    same(dg.katz_centrality(g, alpha, beta, tol=1e-10), expected, graph)


@check
def hits(g, graph):
    for weighted in (False, True):
        hubs, authorities = (r.to_numpy() for r in dg.hits(g, tol=0.01, weighted=weighted))
        matrix = _adjacency(graph, weighted)
        there, back = matrix @ authorities, matrix.T @ hubs
        assert hubs == pytest.approx(there / (there.sum() or 1), abs=1e-9)
        assert abs(authorities - back / (back.sum() or 1)).sum() < 0.05


@check
def topological_generations(g, graph):
    if graph.is_directed() and nx.is_directed_acyclic_graph(graph):
        generations = enumerate(nx.topological_generations(graph))
        same(dg.topological_generations(g), {v: n for n, some in generations for v in some}, graph)
        return
    with pytest.raises(dg.InputError, match=r"cycle|needs a directed graph") as caught:
        dg.topological_generations(g)
    if graph.is_directed():
        cycle = str(caught.value).partition(": ")[2].split(" -> ")
        steps = [pair for pair in nx.utils.pairwise(cycle) if "more" not in str(pair)]
        assert cycle[0] == cycle[-1] and steps
        assert all(graph.has_edge(*map(ast.literal_eval, pair)) for pair in steps)
