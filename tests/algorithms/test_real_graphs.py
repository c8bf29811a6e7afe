"""Against NetworkX on public graphs, where no figure has been published."""

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from tests.algorithms.references import CHECKS, most_similar, same
from tests.helpers import data


@pytest.fixture(scope="module", params=["email-Eu-core.txt.gz", "facebook_combined.txt.gz"])
def both(request, tmp_path_factory):
    """With weights of their own, which the files lack."""
    kind = nx.Graph if "facebook" in request.param else nx.DiGraph
    graph = nx.read_edgelist(data("snap") / request.param, create_using=kind, nodetype=int)
    for u, v, edge in graph.edges(data=True):
        edge["weight"] = 1 + (u + v) % 7 / 4
    return dg.build(graph, tmp_path_factory.mktemp("real") / "g.zarr"), graph


@pytest.mark.parametrize("name", ["modularity", "spanning_forest", "topological_generations"])
def test_as_on_small_graphs(both, name):
    CHECKS[name](*both)


@pytest.mark.parametrize("weighted", [False, True])
def test_eigenvector_and_katz(both, weighted):
    g, graph = both
    weight = "weight" if weighted else None
    if g.directed:
        expected = nx.eigenvector_centrality(graph, 1000, 1e-11, weight=weight)
    else:  # it is sooner, but takes only connected graphs
        expected = nx.eigenvector_centrality_numpy(graph, weight)
    found = dg.eigenvector_centrality(g, tol=1e-9, weighted=weighted)
    same(found, expected, graph, tolerance=1e-7)
    found = dg.katz_centrality(g, 0.002, 3, tol=1e-9, weighted=weighted)
    same(found, nx.katz_centrality_numpy(graph, 0.002, 3, weight=weight), graph)


def test_hits(both):
    g, graph = both
    for found, expected in zip(dg.hits(g, tol=1e-10, weighted=True), nx.hits(graph), strict=True):
        same(found, expected, graph)


def test_similar(both):
    g, graph = both
    sources = sorted(graph)[::20]
    found = dg.similar(g, sources).compute()
    assert list(found.itertuples(False, None)) == most_similar(graph, sources, 10, "jaccard")
    if not g.directed:
        pairs = [(u, v) for u, v, _ in found.itertuples(False)]
        assert found.score.tolist() == [score for *_, score in nx.jaccard_coefficient(graph, pairs)]


def test_harmonic_centrality(both):
    g, graph = both
    exact, some = dg.harmonic_centrality(g), sorted(graph)[::40]
    assert {v: exact[v] for v in some} == pytest.approx(nx.harmonic_centrality(graph, some))


def test_the_generations_of_votes_for_later_ids():
    graph = nx.read_edgelist(data("snap/wiki-Vote.txt"), create_using=nx.DiGraph, nodetype=int)
    graph.remove_edges_from([(u, v) for u, v in graph.edges if u >= v])
    CHECKS["topological_generations"](dg.build(graph, "g.zarr"), graph)


def test_the_heaviest_forest_has_the_components_at_every_threshold():
    g = dg.build(data("dimacs/rome99.gr"), "g.zarr", duplicates="max")
    forest = dg.spanning_forest(g, maximum=True, path="forest.zarr")
    dg.verify("forest.zarr")
    for least in (0, 50, 200, 1000):
        found, expected = (dg.connected_components(x.filter(min_weight=least)) for x in (forest, g))
        assert np.array_equal(found.to_numpy(), expected.to_numpy())
