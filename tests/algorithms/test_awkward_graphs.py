"""Every algorithm against its reference, on awkward graphs, with settings drawn at random."""

import networkx as nx
import pytest

import daskgraph as dg
from tests.algorithms.references import CHECKS
from tests.awkward import SECONDS, TRIALS, awkward_graph, several_shapes, stored_somehow

pytestmark = pytest.mark.timeout(SECONDS)


@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.parametrize("seed", range(TRIALS // 20))
def test_algorithm(seed, name):
    graph = awkward_graph(seed)
    with stored_somehow(graph, f"{seed} {name}", None) as g:
        CHECKS[name](g, graph)


@pytest.mark.parametrize("seed", range(TRIALS // 50))
def test_no_vertices(seed):
    with stored_somehow(nx.DiGraph() if seed % 2 else nx.Graph(), seed, None) as g:
        results = [
            dg.betweenness_centrality(g),
            dg.belief_propagation(g, {}, [[1]]),
            dg.clustering(g),
            dg.connected_components(g),
            dg.core_number(g),
            dg.degree(g, "both"),
            dg.eigenvector_centrality(g),
            dg.harmonic_centrality(g),
            dg.harmonic_centrality(g, error=0.1),
            *dg.hits(g),
            dg.k_core(g, 1),
            dg.katz_centrality(g),
            dg.leiden(g),
            dg.label_propagation(g),
            dg.pagerank(g),
            dg.pagerank(g, method="delta", weighted=True),
            dg.radii(g),
            dg.spmv(g, []),
            dg.strongly_connected_components(g),
            dg.triangles(g),
        ]
        for result in results:
            assert len(result.to_pandas()) == len(result.top(3)) == 0
            assert len(result.to_dask().compute()) == 0
        assert len(dg.random_walks(g, [], 2)) == len(dg.similar(g).compute()) == 0
        assert dg.spanning_forest(g).num_vertices == dg.modularity(g, {}) == 0
        assert not g.directed or not len(dg.topological_generations(g))


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.parametrize("seed", range(TRIALS // 100))
def test_on_workers_of_several_threads(seed, name, crowd):
    graph = several_shapes(seed, weights=("none", "small"))
    with stored_somehow(graph, f"{seed} {name}", crowd) as g:
        CHECKS[name](g, graph)
