import os
import re
import subprocess
import sys

import networkx as nx
import pytest

import daskgraph as dg
from tests.algorithms.references import hub, without_loops
from tests.helpers import random_graph

CALLS = [
    lambda G, v, **o: nx.pagerank(G, **o),
    lambda G, v, **o: nx.pagerank(G, 0.7, {v: 1}, weight=None, **o),
    lambda G, v, **o: nx.single_source_shortest_path_length(G, v, 2, **o),
    lambda G, v, **o: nx.single_source_dijkstra_path_length(G, v, 3, **o),
    lambda G, v, **o: nx.betweenness_centrality(G, **o),
    lambda G, v, **o: nx.core_number(G, **o),
    lambda G, v, **o: nx.degree_centrality(G, **o),
    lambda G, v, **o: nx.in_degree_centrality(G, **o) if G.is_directed() else nx.clustering(G, **o),
    lambda G, v, **o: (
        nx.is_weakly_connected(G, **o) if G.is_directed() else nx.triangles(G, v, **o)
    ),
    lambda G, v, **o: {
        min(c): len(c)
        for c in (nx.strongly_connected_components if G.is_directed() else nx.connected_components)(
            G, **o
        )
    },
]


@pytest.mark.filterwarnings("ignore:Note. conversions to backend")
@pytest.mark.parametrize("directed", [True, False])
def test_stored_and_converted_graphs(directed):
    graph = without_loops(random_graph(directed, 50, 300))
    stored, v = dg.build(graph, "g.zarr"), hub(graph)
    for call in CALLS:
        expected = pytest.approx(call(graph, v))
        assert call(stored, v) == expected
        assert call(graph, v, backend="daskgraph") == expected


def test_a_strong_component_follows_those_that_it_reaches():
    graph = random_graph(True, 200, 300)
    listed = nx.strongly_connected_components(dg.build(graph, "g.zarr"))
    place = {v: number for number, component in enumerate(listed) for v in component}
    assert len(place) == len(graph) and all(place[u] >= place[v] for u, v in graph.edges)


def test_it_declines_what_it_cannot_match():
    graph = nx.DiGraph([(1, 2)])
    for call in (
        nx.clustering,
        lambda G, **o: nx.pagerank(G, nstart={1: 1}, **o),
        lambda G, **o: nx.pagerank(nx.MultiGraph(G), **o),
    ):
        with pytest.raises(NotImplementedError):
            call(graph, backend="daskgraph")


@pytest.mark.slow
def test_networkx_own_tests_without_fallback():
    modules = [
        "link_analysis.tests.test_pagerank",
        "components.tests.test_connected",
        "components.tests.test_weakly_connected",
        "components.tests.test_strongly_connected",
        "centrality.tests.test_betweenness_centrality",
        "centrality.tests.test_degree_centrality",
        "tests.test_core",
        "tests.test_cluster",
        "shortest_paths.tests.test_unweighted",
        "shortest_paths.tests.test_weighted",
    ]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "--pyargs",
        *(f"networkx.algorithms.{m}" for m in modules),
    ]
    environment = {
        **os.environ,
        "NETWORKX_TEST_BACKEND": "daskgraph",
        "NETWORKX_FALLBACK_TO_NX": "False",
    }
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 50
