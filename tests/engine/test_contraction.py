"""``Run.contract``, and the components that rest on it."""

import os
from contextlib import nullcontext

import dask.config
import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import daskgraph as dg
from daskgraph.engine.plan import contraction
from daskgraph.results import aligning
from tests.awkward import paging
from tests.engine.test_identity import interrupted_after
from tests.helpers import random_graph


@pytest.fixture(params=["threads", "paged", "workers"])
def opened(request, monkeypatch):
    """Labels and values go in several rounds, and the workers share in a small contraction."""
    monkeypatch.setattr(contraction, "_LABELS_IN_A_ROUND", 3000)
    monkeypatch.setattr(contraction, "_WORTH_A_CLUSTER", 1)
    monkeypatch.setattr(aligning, "_MOST_ROWS", 100)
    client = request.getfixturevalue("client") if request.param == "workers" else None
    with paging() if request.param == "paged" else nullcontext():
        yield lambda path: dg.open(path, client=client)


def strength(run, factor):
    run.property("sum", "float64", combine="sum")
    run.let(factor=factor)
    run.edge_map(lambda weight, factor: factor * weight, into="sum")
    return run.result("sum")


def halve(v, group, ordinal):
    group[v] = ordinal[v] // 2


def strength_of_pairs(run, into, crossing=False):
    run.property("group", "uint32")
    run.property("total", "float64", -1)
    run.vertex_map(halve)
    run.contract("group", strength, 4.0, into=into, crossing=crossing)
    return run.result(into)


@pytest.mark.parametrize("directed", [True, False])
def test_each_vertex_gets_the_value_of_its_label(directed, opened):
    graph = nx.convert_node_labels_to_integers(random_graph(directed), ordering="sorted")
    dg.build(graph, "g.zarr", intervals=3, order="none")
    g, whole, crossing = opened("g.zarr"), np.zeros(220), {}
    for u, v, weight in graph.edges(data="weight"):
        whole[list({v // 2} if directed else {u // 2, v // 2})] += 4 * weight
        if u // 192 != v // 192:
            crossing.setdefault(v // 2, set()).add(u // 2)
            crossing.setdefault(u // 2, set()).update(() if directed else [v // 2])
    for into in ("total", "group"):
        assert (dg.execute(g, strength_of_pairs, into).to_numpy() == whole.repeat(2)).all()
    expected = [4 * len(crossing[v // 2]) if v // 2 in crossing else -1 for v in range(440)]
    assert dg.execute(g, strength_of_pairs, "total", True).to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("dtype", "label", "program", "cause"),
    [
        ("int64", 0, strength, "must be a uint32"),
        ("uint32", 2, strength, "must be below num_vertices"),
        ("uint32", 0, lambda run, _: 5, "must return a result"),
    ],
)
def test_what_a_contraction_refuses(dtype, label, program, cause):
    def outer(run):
        run.property("label", dtype, label)
        run.contract("label", program, 1.0, into="label")

    with pytest.raises(dg.InputError, match=cause):
        dg.execute(dg.build(([1], [2]), "g.zarr"), outer)


def paths(count, order):
    """Three paths through all vertices, which come in the given order."""
    kept = np.arange(count - 1) % (count // 3) > 0
    return order[:-1][kept], order[1:][kept]


def check_components(g, **options):
    result, (_, labels) = dg.connected_components(g, **options), connected_components(g.to_scipy())
    assert (result.to_numpy() == np.unique(labels, return_index=True)[1][labels]).all()
    return result.stats


ORDERS = {
    "in order": lambda count: np.arange(count),
    "shuffled": lambda count: np.random.default_rng(0).permutation(count),
    "through every interval": lambda count: np.arange(count).reshape(8, -1).T.ravel(),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("directed", [True, False])
def test_components_take_a_few_supersteps_whatever_the_diameter(order, directed, opened):
    edges = paths(8192, ORDERS[order](8192))
    dg.build(edges, "g.zarr", vertices=range(8192), directed=directed, order="none", intervals=8)
    assert check_components(opened("g.zarr")).supersteps <= 6


def test_a_contraction_that_is_paged_too_is_contracted_again(monkeypatch):
    dg.build(
        paths(30_000, ORDERS["shuffled"](30_000)),
        "g.zarr",
        vertices=range(30_000),
        order="none",
        intervals=8,
    )
    monkeypatch.setattr("daskgraph.storage.build.plan.Plan.intervals_for", lambda *_: 4)
    with paging(), dask.config.set({"daskgraph.scratch": "."}):
        assert 12 < check_components(dg.open("g.zarr")).supersteps < 40
    assert os.listdir() == ["g.zarr"]


@pytest.mark.parametrize("before", [True, False])
@pytest.mark.parametrize("after", [True, False])
def test_components_resume_whether_or_not_state_is_paged(before, after):
    g = dg.build(paths(999, ORDERS["shuffled"](999)), "g.zarr", vertices=range(999), intervals=4)
    with paging() if before else nullcontext(), interrupted_after(1):
        dg.connected_components(g, checkpoint="saved")
    with paging() if after else nullcontext():
        check_components(dg.open("g.zarr"), checkpoint="saved")
    assert os.listdir("saved") == []
