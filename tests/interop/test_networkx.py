import copy
import gc
import math
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import dask.config
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.interop.networkx_info import describe
from tests.algorithms.references import hub, without_loops
from tests.helpers import ROOT, python, random_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:Note. conversions to backend")
lengths = nx.single_source_dijkstra_path_length
ROADS = pd.DataFrame({"a": [0, 1], "b": [1, 2], "length": [2.5, 4], "toll": [7, 0]})
CALLS = [
    lambda G, v, **o: nx.pagerank(G, **o),
    lambda G, v, **o: nx.pagerank(G, 0.7, {v: 1}, weight=None, **o),
    lambda G, v, **o: nx.single_source_shortest_path_length(G, v, 2, **o),
    lambda G, v, **o: nx.single_source_dijkstra_path_length(G, v, 3, **o),
    lambda G, v, **o: nx.betweenness_centrality(G, **o),
    lambda G, v, **o: nx.betweenness_centrality(G, 7, False, seed=1, **o),
    lambda G, v, **o: nx.closeness_centrality(G, **o),
    lambda G, v, **o: nx.closeness_centrality(G, v, "weight", False, **o),
    lambda G, v, **o: nx.harmonic_centrality(G, **o),
    lambda G, v, **o: nx.harmonic_centrality(G, [v], **o),
    lambda G, v, **o: nx.eigenvector_centrality(G, 1000, **o),
    lambda G, v, **o: nx.katz_centrality(G, 0.002, tol=1e-10, weight="weight", **o),
    lambda G, v, **o: {u: round(x, 6) for u, x in nx.hits(G, **o)[1].items()},
    lambda G, v, **o: nx.shortest_path_length(G, v, **o),
    lambda G, v, **o: nx.shortest_path_length(G, None, v, "weight", **o),
    lambda G, v, **o: {u: len(path) for u, path in nx.shortest_path(G, target=v, **o).items()},
    lambda G, v, **o: sorted(nx.descendants(G, v, **o)) + sorted(nx.ancestors(G, v, **o)),
    lambda G, v, **o: dict(nx.ego_graph(G, v, 1, False, True, **o).degree(weight="weight")),
    lambda G, v, **o: sorted(nx.ego_graph(G, v, 2, distance="weight", **o)),
    lambda G, v, **o: dict(nx.k_core(G, **o).degree),
    lambda G, v, **o: nx.is_directed_acyclic_graph(G, **o),
    lambda G, v, **o: G.is_directed() or [nx.transitivity(G, **o), nx.average_clustering(G, **o)],
    lambda G, v, **o: G.is_directed() or nx.maximum_spanning_tree(G, **o).size("weight"),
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


@pytest.mark.parametrize("directed", [True, False])
def test_stored_and_converted_graphs(directed):
    graph = without_loops(random_graph(directed, 50, 300))
    stored, v = dg.build(graph, "g.zarr"), hub(graph)
    graph = stored.to_networkx()  # a sample goes by the order of the nodes
    for call in CALLS:
        expected = pytest.approx(call(graph, v))
        assert call(stored, v) == expected
        assert call(graph, v, backend="daskgraph") == expected


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_paths_and_communities(directed, weight):
    graph = random_graph(directed, 50, 300)
    for *_, edge in graph.edges(data=True):
        edge["weight"] += 0.25
    source = hub(graph)
    lengths = nx.shortest_path_length(graph, source, weight=weight)
    for G, backend in ((dg.build(graph, "g.zarr"), None), (graph, "daskgraph")):
        options = {"weight": weight, "backend": backend}
        paths = nx.shortest_path(G, source, **options)
        assert paths.keys() == lengths.keys()
        for target in list(graph)[::9]:
            assert nx.has_path(G, source, target, backend=backend) == (target in lengths)
            if target not in lengths:
                with pytest.raises(nx.NetworkXNoPath):
                    nx.shortest_path(G, source, target, **options)
                continue
            assert nx.shortest_path_length(G, source, target, **options) == lengths[target]
            for path in (paths[target], nx.shortest_path(G, source, target, **options)):
                length = nx.path_weight(graph, path, "weight") if weight else len(path) - 1
                assert (path[0], path[-1], length) == (source, target, lengths[target])
        groups = nx.community.louvain_communities(graph, weight, seed=0)
        if not directed:
            groups = nx.community.leiden_communities(G, seed=1, **options)
            assert groups == nx.community.louvain_communities(G, seed=1, **options)
        expected = nx.community.modularity(graph, groups, weight, 0.7)
        found = nx.community.modularity(G, groups, resolution=0.7, **options)
        assert found == pytest.approx(expected) and found > 0.3


@pytest.mark.parametrize("weight", [5e-324, 1e-170, 1, 1e160, 1e308])
def test_directed_modularity_sees_only_proportions(weight):
    g = dg.build(([0, 0, 2], [1, 2, 3], [weight] * 3), "g.zarr")
    assert nx.community.modularity(g, [{0, 1}, {2, 3}]) == pytest.approx(2 / 9)


def test_networkx_knows_what_the_backend_has():
    assert "daskgraph" in nx.ego_graph.backends and "daskgraph.Graph.ego" in nx.ego_graph.__doc__
    assert {"numba", "dask"}.isdisjoint(python("import networkx, sys; print(*sys.modules)").split())
    manual = (ROOT / "docs/networkx.md").read_text()
    assert [name for name in describe()["functions"] if f"`{name}`" not in manual] == []


def test_a_declined_call_says_what_to_do_instead(monkeypatch):
    graph = nx.DiGraph([(1, 2)])
    g = dg.build(graph, "g.zarr")
    with (
        pytest.warns(dg.InputWarning, match="use dg.clustering"),
        pytest.raises(NotImplementedError),
    ):
        nx.clustering(g)
    with pytest.raises(NotImplementedError) as caught:
        nx.clustering(graph, backend="daskgraph")
    assert "fallback_to_nx" in str(caught.value.__cause__)
    monkeypatch.setattr(nx.config, "fallback_to_nx", True)
    assert nx.clustering(g) == {1: 0, 2: 0}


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


def test_a_cached_conversion_serves_every_weight():
    graph = nx.from_pandas_edgelist(ROADS, "a", "b", True)
    with pytest.raises(NotImplementedError):
        lengths(graph, 0, weight=lambda u, v, data: 1, backend="daskgraph")
    for weight in ("length", "toll", "weight", None, "length"):
        assert lengths(graph, 0, weight=weight, backend="daskgraph") == lengths(
            graph, 0, weight=weight
        )
        ranks = nx.pagerank(graph, weight=weight, backend="daskgraph")
        assert ranks == pytest.approx(nx.pagerank(graph, weight=weight))


def test_a_node_at_an_infinite_distance_is_listed():
    graph = nx.DiGraph([(0, 1, {"weight": math.inf}), (2, 0)])
    assert lengths(graph, 0, backend="daskgraph") == lengths(graph, 0) == {0: 0, 1: math.inf}


@pytest.mark.parametrize("source", ["frame", "csv", "parquet", "networkx", "subgraph", "0.2.0"])
def test_a_store_knows_the_name_of_its_weights(source, monkeypatch):
    ROADS.to_csv("roads.csv", index=False)
    ROADS.to_parquet("roads.parquet")
    inputs = {
        "csv": "roads.csv",
        "parquet": "roads.parquet",
        "networkx": nx.from_pandas_edgelist(ROADS, "a", "b", True),
    }
    g = dg.build(inputs.get(source, ROADS), "g.zarr", columns=("a", "b", "length"))
    if source == "subgraph":
        g = g.subgraph([0, 1, 2], "part.zarr")
    if source == "0.2.0":
        del g._layout.report["weight_name"]
        g._layout.report["input"] = ["a table, source = 'a', target = 'b', weight = 'length'"]
    assert lengths(g, 0, weight="length") == {0: 0, 1: 2.5, 2: 6.5}
    assert lengths(g, 0, weight=None) == {0: 0, 1: 1, 2: 2}
    monkeypatch.setattr(nx.config, "fallback_to_nx", True)
    assert nx.dijkstra_path_length(g, 0, 2, weight="length") == 6.5
    assert nx.dijkstra_path_length(g, 0, 2) == 2  # as on a graph that has no attribute "weight"
    for call in (nx.pagerank, lambda g: lengths(g, 0), lambda g: lengths(g, 0, weight="toll")):
        with pytest.raises(dg.InputError, match='weight="length" to use them, or weight=None'):
            call(g)


def test_a_weight_that_cannot_be_matched_is_never_dropped_in_silence():
    unnamed = dg.build(([0], [1], [2.5]), "unnamed.zarr")
    assert lengths(unnamed, 0) == {0: 0, 1: 2.5}
    with pytest.raises(dg.InputError, match="called 'weight', not 'length'"):
        lengths(unnamed, 0, weight="length")
    plain = dg.build(ROADS, "plain.zarr", columns=("a", "b"))
    assert lengths(plain, 0)[2] == 2
    with pytest.raises(dg.InputError, match="has no weights"):
        lengths(plain, 0, weight="length")


def test_a_cached_conversion_follows_every_change():
    graph = nx.Graph([(0, 1, {"weight": 1}), (1, 2, {"weight": 1})])
    view = graph.subgraph([0, 1, 2])
    changes = (
        lambda: None,
        lambda: graph[0][1].update(weight=50),
        lambda: graph[1][2].clear(),
        lambda: graph.add_edge(0, 2, weight=3),
        lambda: graph.remove_edge(1, 2),
    )
    for change in changes:
        change()
        for G in (graph, view):
            assert lengths(G, 0, backend="daskgraph") == lengths(G, 0)


def test_the_tolerance_does_not_grow_with_a_large_graph():
    count = 2_100_000  # times NetworkX's tolerance, more than any iteration can change
    sources = np.arange(count)
    g = dg.build((sources, sources // 2), "g.zarr")
    exact = dg.pagerank(g, tol=1e-9, max_iter=1000).to_numpy()
    assert np.abs(np.fromiter(nx.pagerank(g).values(), float) - exact).sum() < 0.01


def test_a_converted_graph_can_be_pickled_and_copied():
    graph = nx.from_pandas_edgelist(ROADS, "a", "b", True)
    expected = lengths(graph, 0, weight="length", backend="daskgraph")
    kept, twin = pickle.dumps(graph), copy.deepcopy(graph)
    del graph
    gc.collect()
    for again in (pickle.loads(kept), twin):
        assert lengths(again, 0, weight="length", backend="daskgraph") == expected
        assert nx.is_connected(again, backend="daskgraph")
    Path("graph.pickle").write_bytes(kept)
    code = "import pickle, sys; pickle.load(open('graph.pickle', 'rb')); print(*sys.modules)"
    assert "daskgraph.graph" not in python(code).split() and b"daskgraph." not in kept


def test_temporary_stores_go_with_their_graph():
    graph = nx.from_pandas_edgelist(ROADS, "a", "b", True)
    os.mkdir("scratch")
    with dask.config.set({"daskgraph.scratch": os.path.abspath("scratch")}):
        for weight in ("length", "toll"):
            lengths(graph, 0, weight=weight, backend="daskgraph")
    assert len(os.listdir("scratch")) == 2
    del graph
    gc.collect()
    assert os.listdir("scratch") == []


@pytest.mark.slow
def test_networkx_own_tests_without_fallback():
    modules = [
        "link_analysis.tests.test_pagerank",
        "components.tests.test_connected",
        "components.tests.test_weakly_connected",
        "components.tests.test_strongly_connected",
        "centrality.tests.test_betweenness_centrality",
        "centrality.tests.test_degree_centrality",
        "centrality.tests.test_closeness_centrality",
        "centrality.tests.test_eigenvector_centrality",
        "centrality.tests.test_harmonic_centrality",
        "centrality.tests.test_katz_centrality",
        "link_analysis.tests.test_hits",
        "community.tests.test_leiden",
        "community.tests.test_louvain",
        "community.tests.test_quality",
        "shortest_paths.tests.test_generic",
        "tree.tests.test_mst",
        "tests.test_dag",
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
        "-p",
        "tests.interop.counting",
        "--pyargs",
        *(f"networkx.algorithms.{m}" for m in modules),
        "networkx.generators.tests.test_ego",
    ]
    environment = {**os.environ, "NETWORKX_TEST_BACKEND": "daskgraph", "PYTHONPATH": str(ROOT)}
    environment.pop("NETWORKX_FALLBACK_TO_NX", None)  # any value at all would turn it on
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
    print(*done.stdout.splitlines()[-2:])
    assert int(re.search(r"(\d+) ran on the backend", done.stdout)[1]) > 100
