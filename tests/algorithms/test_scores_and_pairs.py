import math
import pickle

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from daskgraph import piecewise
from tests.algorithms.references import most_similar
from tests.helpers import random_graph


@pytest.mark.parametrize("error", [0.2, 0.07, 0.02])
@pytest.mark.parametrize("size", [2, 12, 150, 600])
def test_hyperballs_error_is_as_stated(error, size):
    """Vertices that reach each other err alike, so the graph has many parts that do not."""
    part, copies = np.array(nx.barabasi_albert_graph(size, 1, 0).edges).T, 100
    ends = np.concatenate([part + size * copy for copy in range(copies)], axis=1)
    g = dg.build(tuple(ends), "g.zarr", directed=False)
    one = nx.harmonic_centrality(nx.Graph(part.T.tolist()))
    exact = np.tile([one[v] for v in range(size)], copies)
    errors = dg.harmonic_centrality(g, error=error).to_numpy() / exact - 1
    assert np.sqrt((errors**2).mean()) <= 1.15 * error  # the mean of 100 is itself off by 7%
    assert abs(errors.mean()) <= 0.3 * error


def test_iterations_that_do_not_settle():
    g = dg.build(nx.lollipop_graph(12, 30), "g.zarr")
    for call in (
        dg.eigenvector_centrality,
        dg.hits,
        lambda g, **o: dg.katz_centrality(g, 0.01, **o),
    ):
        with pytest.raises(dg.ConvergenceError, match="after 2 iterations"):
            call(g, max_iter=2)
    for alpha in (0.1, 50):
        with pytest.raises(dg.ConvergenceError, match=r"less than 1 over .* as 0.075 surely is"):
            dg.katz_centrality(g, alpha)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: dg.eigenvector_centrality(g, weighted=True), "finite weights"),
        (lambda g: dg.hits(g, weighted=True), "finite weights"),
        (lambda g: dg.katz_centrality(g, math.nan), "alpha must be a finite"),
        (lambda g: dg.katz_centrality(g, beta="1"), "beta must be a finite"),
        (lambda g: dg.katz_centrality(g, beta={1: math.inf}), "beta must hold finite"),
        (lambda g: dg.hits(g, max_iter=0), "max_iter"),
        (lambda g: dg.harmonic_centrality(g, error=0), "error must be a number from 0.01 to 1"),
        (lambda g: dg.similar(g, k=0), "k must be"),
        (lambda g: dg.similar(g, metric="dice"), "metric"),
        (lambda g: dg.similar(g, 1), "list of ids"),
        (lambda g: dg.topological_generations(g.to_undirected()), "directed"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(dg.InputError, match=words):
        call(dg.build(([1, 2], [2, 3], [1, math.inf]), "g.zarr"))


def test_a_cycle_is_shown():
    g = dg.build((["x", "a", "b", "c", "c"], ["a", "b", "c", "a", "y"]), "g.zarr", order="none")
    with pytest.raises(dg.InputError, match=r": 'a' -> 'b' -> 'c' -> 'a'$"):
        dg.topological_generations(g)
    ring = dg.build(nx.cycle_graph(70_000, nx.DiGraph), "ring.zarr", order="none")
    with pytest.raises(dg.InputError, match=r"0 -> 1 -> .* -> 19 -> \(69,980 more\) -> 0$"):
        dg.topological_generations(ring)


def test_similar_in_many_partitions_outlasts_its_graph(monkeypatch, client):
    graph = random_graph(True)
    monkeypatch.setattr(piecewise, "_MOST_BYTES", 30_000)
    with dg.build(graph, "g.zarr") as g:
        found = dg.similar(g, k=3)
    assert found.npartitions == 5
    for frame in (found.compute(scheduler=client), pickle.loads(pickle.dumps(found)).compute()):
        assert list(frame.itertuples(False, None)) == most_similar(graph, graph, 3, "jaccard")


def test_a_few_sources_read_only_their_neighbourhoods():
    count = 300_000
    dg.build((np.arange(count), (np.arange(count) + 1) // 2 * 7919 % count), "g.zarr")
    g = dg.open("g.zarr", cache=0)

    def ask(run):
        others, _ = run.top_pairs(lambda common: common, run.vertices([1]), 2)
        return run.ids(others[0, :1]).tolist(), run._session.call.stats.bytes_read

    found, read = dg.execute(g, ask, whole_lists=True)
    assert found == [2] == dg.similar(g, [1]).compute().other.tolist() and read <= 2 * 4096


def test_a_forest_is_not_begun_where_it_cannot_be_saved(monkeypatch):
    g = dg.build(([1, 2], [2, 3], [math.inf, -math.inf]), "g.zarr")
    assert sorted(dg.spanning_forest(g).edges().compute().weight) == [-math.inf, math.inf]
    monkeypatch.setattr(dg.Run, "vertex_map", None)
    with pytest.raises(dg.StoreError, match="already exists"):
        dg.spanning_forest(g, path="g.zarr")


@pytest.mark.parametrize("leaves", [100, 30_000, 1_000_000])
def test_eigenvector_centrality_converges_on_a_star(leaves):
    star = dg.build((np.zeros(leaves, int), np.arange(1, leaves + 1)), "g.zarr", directed=False)
    expected = np.sqrt([1 / 2, *[1 / (2 * leaves)] * leaves])
    np.testing.assert_allclose(dg.eigenvector_centrality(star).to_numpy(), expected, rtol=1e-5)
