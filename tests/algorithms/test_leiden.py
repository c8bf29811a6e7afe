import gzip
import itertools
import json
import math
import os
import re

import dask.config
import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import daskgraph as dg
from benchmarks.answers import mutual_information
from daskgraph import generate
from tests.algorithms.references import groups_of
from tests.helpers import data


def clustered(path, **options):
    """Large enough for several cohorts in a shift, with weights whose sums would round."""
    generator, count = np.random.default_rng(0), 30_000
    sources = generator.integers(count, size=150_000)
    targets = (sources + generator.geometric(0.02, len(sources)) ** 2 // 40) % count
    return dg.build(
        (sources, targets, generator.random(len(sources))), path, duplicates="max", **options
    )


def pieces(g, labels):
    """How many connected parts the communities have."""
    matrix, labels = g.to_scipy().tocoo(), labels.to_numpy()
    matrix.data = 1.0 * (labels[matrix.row] == labels[matrix.col])
    matrix.eliminate_zeros()
    return connected_components(matrix, directed=False)[0]


def test_the_karate_club_gets_its_best_partition():
    """Brandes and others, "On Modularity Clustering", prove 0.419 to be the greatest."""
    g = dg.build(nx.karate_club_graph(), "g.zarr")
    found = [dg.leiden(g, weighted=False, seed=seed) for seed in range(5)]
    scores = [dg.modularity(g, labels, weighted=False) for labels in found]
    assert max(scores) == pytest.approx(0.4198, abs=1e-4) and min(scores) > 0.39


@pytest.mark.parametrize(("resolution", "count"), [(0, 1), (1, 12), (1e9, 72)])
def test_resolution(resolution, count):
    g = dg.build(nx.ring_of_cliques(12, 6), "g.zarr")
    assert len(groups_of(dg.leiden(g, resolution=resolution).to_pandas())) == count


def test_levels_that_gain_little_go_on_while_communities_grow():
    """Without a toll, the best is a community for each component: a long path, and many pairs."""
    sources = np.append(np.arange(50_000), np.arange(60_000, 70_000, 2))
    g = dg.build((sources, sources + 1), "g.zarr")
    expected = dg.connected_components(g).to_numpy()
    assert (dg.leiden(g, resolution=0).to_numpy() == expected).all()


def test_weights_decide_unless_told_not_to():
    graph = nx.barbell_graph(4, 0)
    nx.set_edge_attributes(graph, 1, "weight")
    graph[3][4]["weight"] = 100
    g = dg.build(graph, "g.zarr")
    assert dg.leiden(g).to_numpy().tolist() == [0, 0, 0, 3, 3, 5, 5, 5]
    assert dg.leiden(g, weighted=False).to_numpy().tolist() == [0] * 4 + [4] * 4


def test_every_pair_of_a_large_matching_is_joined():
    """Some pairs have their turns at the same time, in two cohorts."""
    ends = np.random.default_rng(0).permutation(60_000).reshape(2, -1)
    labels = dg.leiden(dg.build(tuple(ends), "g.zarr", order="none")).to_numpy()
    assert (labels[ends] == ends.min(axis=0)).all()


@pytest.mark.parametrize("call", [dg.leiden, lambda g, **o: dg.modularity(g, [0, 0, 1], **o)])
def test_bad_arguments(call):
    g = dg.build(([1, 2], [2, 3], [1, -2]), "g.zarr")
    with pytest.raises(dg.InputError, match="not negative, and the graph has -2"):
        call(g)
    call(g, weighted=False)
    for resolution in (-1, math.nan, math.inf, 10**400, "1", None, True):
        with pytest.raises(dg.InputError, match="resolution must be a finite number of at least 0"):
            call(g, weighted=False, resolution=resolution)
    with pytest.raises(dg.InputError, match="weighted"):
        call(g, weighted="weight")
    with pytest.raises(dg.InputError, match="finite"):
        call(dg.build(([1, 2], [2, 3], [1, math.inf]), "inf.zarr"))


@pytest.mark.parametrize(("directed", "intervals"), [(False, 1), (True, 3)])
def test_a_store_and_a_seed_give_one_answer(directed, intervals, client):
    g = clustered("g.zarr", directed=directed, intervals=intervals)
    labels = dg.leiden(g, seed=3)
    expected = labels.to_numpy()
    assert pieces(g, labels) == len(set(expected)) and dg.modularity(g, labels) > 0.8
    assert (dg.leiden(g, seed=4).to_numpy() != expected).any()
    for config, options in [
        ({"num_workers": 1}, {}),
        ({"num_workers": 5, "daskgraph.build.sort-entries": 9000}, {}),
        ({"num_workers": 2}, {"memory": "40MB", "cache": "64kB"}),
        ({"daskgraph.cluster.copy": True}, {"client": client}),
        ({}, {"client": client, "memory": "40MB"}),
        ({"daskgraph.cluster.spread": False}, {"client": client}),
    ]:
        with dask.config.set(config), dg.open("g.zarr", **options) as again:
            assert (dg.leiden(again, seed=3).to_numpy() == expected).all(), (config, options)


@pytest.mark.parametrize("call", [dg.leiden, dg.spanning_forest])
def test_it_resumes_from_any_snapshot(call, stopping):
    def answer(outcome):
        return outcome.to_numpy() if call is dg.leiden else outcome.to_scipy().indices

    g = clustered("g.zarr")
    expected = answer(call(g))
    for stops in itertools.count():  # noqa: B007
        try:
            found = call(g, checkpoint="saved")
            break
        except KeyboardInterrupt:
            pass
    assert stops > 5 and (answer(found) == expected).all() and not os.listdir("saved")


@pytest.mark.parametrize("threads", [2, 16])
def test_the_memory_that_it_asks_for_serves_every_level(threads):
    expected = dg.leiden(dg.build(generate.kronecker(16), "g.zarr", directed=False)).to_numpy()
    with dask.config.set(num_workers=threads):
        with pytest.raises(dg.MemoryBudgetError) as caught:
            dg.leiden(dg.open("g.zarr", memory="10MB"))
        (memory,) = re.findall(r'memory="(\w+)"', str(caught.value))
        assert (dg.leiden(dg.open("g.zarr", memory=memory)).to_numpy() == expected).all()


def test_a_power_law_graph_has_connected_communities():
    g = dg.build(generate.kronecker(14), "g.zarr", directed=False)
    labels = dg.leiden(g)
    assert pieces(g, labels) == len(set(labels.to_numpy()))


def test_dblp_is_as_good_as_igraphs():
    """igraph's two iterations reach 0.829 to 0.831."""
    g = dg.build(data("communities/dblp.csv.gz"), "g.zarr", directed=False, columns=(0, 1))
    labels = dg.leiden(g)
    assert dg.modularity(g, labels) > 0.828 and pieces(g, labels) == len(set(labels.to_numpy()))


def test_planted_communities_are_found_as_igraph_finds_them():
    import igraph

    g = dg.build(data("communities/lfr-mu0.3.csv.gz"), "g.zarr", directed=False, columns=(0, 1))
    planted = np.empty(g.num_vertices, int)
    with gzip.open(data("communities/lfr-mu0.3.json.gz")) as file:
        for label, members in enumerate(json.load(file)["communities"]):
            planted[members] = label
    graph = igraph.Graph(g.num_vertices, g.edges().compute().to_numpy())
    theirs, ours = graph.community_leiden("modularity").membership, dg.leiden(g)
    assert dg.modularity(g, ours) == pytest.approx(graph.modularity(ours.to_numpy()))
    assert mutual_information(planted, ours.to_numpy()) > mutual_information(planted, theirs) - 0.02


def test_the_last_moves_leave_no_leaf_behind():
    """Such a leaf is a community of its own, which costs little modularity but spoils the count."""
    g = dg.build(data("snap/wiki-Vote.txt"), "g.zarr")
    assert dg.leiden(g).sizes().min() > 1
