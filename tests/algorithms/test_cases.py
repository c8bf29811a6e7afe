"""Cases that are easy to get wrong, and bad arguments."""

import math
from unittest import mock

import dask.config
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph

import daskgraph as dg
from daskgraph.engine.jobs import list_jobs
from tests.helpers import ROOT, grid, kronecker, random_graph


def test_a_self_loop_on_a_corner_adds_no_triangle():
    assert dg.triangles(dg.build(([1, 2, 3, 1], [2, 3, 1, 1]), "g.zarr")).to_numpy().tolist() == [
        1,
        1,
        1,
    ]


@pytest.mark.parametrize("cache", [None, 8000])
@pytest.mark.parametrize("directed", [False, True])
def test_triangles_around_hubs_that_lie_anywhere(directed, cache):
    graph = nx.gnm_random_graph(1000, 2000, seed=0, directed=directed)
    for hub in (500, 501, 999):
        graph.add_edges_from((v, hub) for v in range(hub % 2, 1000, 1 + hub % 3))
    dg.build(graph, "g.zarr", order="none")
    g, expected = dg.open("g.zarr", cache=cache), nx.triangles(nx.Graph(graph))
    with (
        mock.patch.object(list_jobs, "_sizes", side_effect=list_jobs._sizes) as by_degree,
        dask.config.set({"daskgraph.engine.panel": cache}),
    ):
        assert dg.triangles(g).to_pandas().to_dict() == expected
        assert by_degree.call_count == 1
        clustering = dg.clustering(g).to_numpy()
    by_number = dg.clustering(dg.build(graph, "other.zarr", order="degree"))
    assert (clustering == by_number.to_numpy()).all()


@pytest.mark.parametrize("cache", [None, 8000])
@pytest.mark.parametrize("directed", [False, True])
def test_triangles_take_one_panel_where_memory_is_free(directed, cache):
    graph = nx.gnm_random_graph(5000, 6000, seed=0, directed=directed)
    dg.build(graph, "g.zarr")
    g = dg.open("g.zarr", cache=cache)
    at_once = dg.triangles(g)
    with dask.config.set({"daskgraph.engine.panel": "8kB"}):
        in_panels = dg.triangles(g)
    assert at_once.stats.supersteps == 1 and in_panels.stats.supersteps > 5
    assert (at_once.to_numpy() == in_panels.to_numpy()).all()


def test_zero_and_tiny_weights_survive():
    g = dg.build(([1, 2, 3, 2], [2, 3, 4, 1], [0, 1e-12, 0, 0]), "g.zarr")
    assert dg.shortest_paths(g, 1).to_numpy().tolist() == [0, 0, 1e-12, 1e-12]
    assert dg.shortest_path(g, 1, 4) == [1, 2, 3, 4]


def test_a_walk_ends_at_a_sink():
    walks = dg.random_walks(dg.build((["a"], ["b"]), "g.zarr"), ["a", "b"], 3)
    assert walks.fillna("-").to_numpy().tolist() == [list("ab--"), list("b---")]


def test_walks_keep_huge_ids_exact():
    ids = np.array([2**64 - 1, 2**64 - 2], np.uint64)
    assert dg.random_walks(dg.build((ids[:1], ids[1:]), "g.zarr"), ids, 1)[1].dropna().tolist() == [
        2**64 - 2
    ]


@pytest.mark.parametrize("method", ["power", "delta"])
def test_personalisation_on_a_sink(method):
    ranks = dg.pagerank(dg.build(([1], [2]), "g.zarr"), personalization={2: 1}, method=method)
    assert ranks.to_numpy().tolist() == pytest.approx([0, 1], abs=1e-15)


def test_betweenness_of_a_grid():
    scores = dg.betweenness_centrality(grid("g.zarr", 50), normalized=False)
    assert scores.top(1).iloc[0] == pytest.approx(90107.6985, abs=1e-3)


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("directed", [True, False])
def test_betweenness_has_networkx_scales(directed, normalized):
    graph = random_graph(directed, 20, 60)
    g, expected = dg.build(graph, "g.zarr"), nx.betweenness_centrality(graph, normalized=normalized)
    for k in (None, len(graph)):
        assert dg.betweenness_centrality(
            g, k=k, normalized=normalized
        ).to_pandas().to_dict() == pytest.approx(expected)


def test_samples_do_not_depend_on_the_order():
    graphs = [
        dg.build(random_graph(True), f"{order}.zarr", order=order) for order in ("none", "ioe")
    ]
    for algorithm in (dg.radii, dg.betweenness_centrality):
        first, second = (algorithm(g, k=3, seed=5).to_numpy() for g in graphs)
        assert first == pytest.approx(second)


@pytest.mark.parametrize("size", [2, 100_000])
def test_a_long_chain_of_components_takes_little_work(size):
    v = np.arange(100_000)
    sources, targets = np.r_[v[:-1], v[size - 1 :: size]], np.r_[v[1:], v[::size]]
    labels = dg.strongly_connected_components(dg.build((sources, targets), "g.zarr"))
    assert (labels.to_numpy() == v // size * size).all()
    assert labels.stats.steps.edges.sum() < 100 * len(sources)


@pytest.mark.parametrize("skip", [1, 2])
def test_a_chain_without_cycles_takes_no_superstep_for_each_vertex(skip):
    ids = np.random.default_rng(0).permutation(100_000)
    edges = np.r_[ids[:-1], ids[:-skip]], np.r_[ids[1:], ids[skip:]]
    labels = dg.strongly_connected_components(dg.build(edges, "g.zarr"))
    assert (labels.to_numpy() == np.arange(len(ids))).all()
    assert labels.stats.supersteps < len(ids) / 100


def test_a_giant_strong_component_is_read_about_twice():
    g = kronecker("g.zarr", 14)
    labels = dg.strongly_connected_components(g)
    _, expected = csgraph.connected_components(g.to_scipy(), connection="strong")
    assert (pd.factorize(labels.to_numpy())[0] == pd.factorize(expected)[0]).all()
    assert labels.stats.steps.edges.sum() < 2.2 * g.num_edges


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (
            lambda g: dg.pagerank(g, damping=1.5),
            dg.InputError,
            "damping must be a number from 0 to 1",
        ),
        (lambda g: dg.pagerank(g, damping=math.nan), dg.InputError, "damping"),
        (lambda g: dg.pagerank(g, personalization={}), dg.InputError, "some above 0"),
        (lambda g: dg.pagerank(g, personalization={1: -1, 2: 2}), dg.InputError, "none negative"),
        (lambda g: dg.pagerank(g, personalization={9: 1}), dg.VertexNotFound, "no vertex 9"),
        (lambda g: dg.pagerank(g, weighted=True), dg.InputError, "not negative"),
        (lambda g: dg.pagerank(g, max_iter=2, tol=1e-12), dg.ConvergenceError, "raise max_iter"),
        (
            lambda g: dg.pagerank(g, max_iter=1, method="delta"),
            dg.ConvergenceError,
            "raise max_iter",
        ),
        (lambda g: dg.spmv(g, [1, 2]), dg.InputError, r"shape \(2,\), where \(3,\)"),
        (lambda g: dg.spmv(g, list("abc")), dg.InputError, "real numbers"),
        (lambda g: dg.shortest_paths(g, 1), dg.InputError, "the graph has -1"),
        (lambda g: dg.bfs(g, "1"), KeyError, "no vertex '1'; its ids are integers"),
        (lambda g: dg.bfs(g, 2**70), dg.VertexNotFound, "no vertex"),
        (lambda g: dg.bfs(g, 1, max_depth=-1), dg.InputError, "max_depth"),
        (lambda g: dg.k_core(g, 1.5), dg.InputError, "whole number"),
        (lambda g: dg.degree(g, "up"), dg.InputError, "direction must be one of"),
        (lambda g: dg.distances(g, 1), dg.InputError, "list of ids"),
        (
            lambda g: dg.belief_propagation(g, {1: [1]}, np.eye(2)),
            dg.InputError,
            "priors has the shape",
        ),
        (lambda g: dg.belief_propagation(g, {}, [[1, 2]]), dg.InputError, "square"),
        (lambda g: dg.triangles("g.zarr"), dg.InputError, "dg.build or dg.open, not a str$"),
        (lambda g: dg.bfs(nx.path_graph(3), 0), dg.InputError, r"not a networkx\.Graph$"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call(dg.build(([1, 2], [2, 3], [1, -1]), "g.zarr"))


def test_algorithms_know_nothing_of_storage_or_dask():
    for path in (ROOT / "algorithms").rglob("*.py"):
        assert not [
            word
            for word in (
                "import dask\n",
                "from dask ",
                "distributed",
                "daskgraph.storage",
                "threading",
            )
            if word in path.read_text()
        ]


def test_workers_that_copy_a_store_fetch_the_degrees_for_triangles(client):
    graph = nx.gnm_random_graph(1000, 2000, seed=0, directed=True)
    graph.add_edges_from((v, 500) for v in range(1000))
    dg.build(graph, "g.zarr", order="none", intervals=3)
    with dask.config.set({"daskgraph.cluster.copy": True}):
        found = dg.triangles(dg.open("g.zarr", client=client))
    assert found.to_pandas().to_dict() == nx.triangles(nx.Graph(graph))
