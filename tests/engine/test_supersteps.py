"""What a superstep sees, and when a traversal ends, however the work is done."""

import itertools
import math
from contextlib import nullcontext

import dask.config
import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from tests.awkward import SECONDS, paging

pytestmark = pytest.mark.timeout(SECONDS)


@pytest.fixture(params=["fused", "push", "pull", "paged", "cluster"])
def stored(request):
    """A function that builds a graph in its own order, for supersteps of one kind."""
    way = request.param
    config = {"engine.mode": way, "engine.fuse-edges": 0} if way in ("push", "pull") else {}
    client = request.getfixturevalue("client") if way == "cluster" else None

    def build(edges, intervals=3 if way == "paged" else 1):
        dg.build(edges, "g.zarr", order="none", intervals=intervals, overwrite=True).close()
        return dg.open("g.zarr", client=client)

    with (
        dask.config.set({f"daskgraph.{key}": value for key, value in config.items()}),
        paging() if way == "paged" else nullcontext(),
    ):
        yield build


def answer(g, program, *arguments, **options):
    return dg.execute(g, program, *arguments, **options).to_numpy().tolist()


def test_an_edge_map_sees_none_of_its_own_messages(stored):
    def program(run):
        run.property("x", "int64", 1, combine="sum")
        run.edge_map(lambda u, x: x[u], into="x")
        return run.result("x")

    v = np.arange(150)
    assert answer(stored((v[:-1], v[1:])), program) == [1] + [2] * 149
    assert answer(stored((v[1:], v[:-1])), program) == [2] * 149 + [1]


def test_a_traversal_moves_one_edge_in_a_superstep(stored):
    def program(run):
        run.property("x", "int64", 1, combine="sum")
        run.traverse(lambda v: True, lambda u, x: x[u], into="x", where=lambda step: step < 2)
        return run.result("x")

    v = np.arange(150)
    assert answer(stored((v[:-1], v[1:])), program) == [1, 2] + [4] * 148
    assert answer(stored((v[1:], v[:-1])), program) == [4] * 148 + [2, 1]


def test_messages_that_cancel_leave_a_vertex_unchanged(stored):
    def program(run):
        run.property("x", "int64", combine="sum")
        run.traverse(run.vertices([1, 2]), lambda weight: weight, into="x")
        return run.result("x")

    assert answer(stored(([1, 2, 3], [3, 3, 4], [5, -5, 1])), program) == [0, 0, 0, 0]


def test_a_union_sees_none_of_its_own_joins(stored):
    def program(run):
        run.property("root", "uint32", combine="union")
        for _ in range(2):
            run.edge_map(
                lambda u: u, into="root", where=lambda v, root: root[v] == v and v % 4 != 0
            )
        return run.result("root")

    v = np.arange(40)
    g = stored((np.r_[v[:-1], v[1:]], np.r_[v[1:], v[:-1]]), intervals=1)
    assert answer(g, program) == [0] * 40
    g = stored((v[1:], v[:-1]), intervals=1)  # 1 takes in 2, and 2 must still take in 3
    assert answer(g, program) == [0] + [1 + i // 4 * 4 for i in range(39)]


def add_up(neighbors, x):
    total = 0
    for w in neighbors:
        total += x[w]
    return total


@pytest.mark.parametrize("stored", ["fused", "cluster"], indirect=True)
def test_list_and_triangle_maps_see_none_of_their_own_messages(stored):
    def program(run):
        run.property("x", "int64", 1, combine="sum")
        run.list_map(add_up, into="x")
        run.triangle_map(lambda v, w, x: x[v] + x[w], into="x")
        return run.result("x")

    with dask.config.set({"daskgraph.engine.panel": 100}):  # many panels
        found = answer(stored(nx.complete_graph(20)), program, whole_lists=True)
    assert found == [20 + math.comb(19, 2) * 40] * 20


def test_an_inbox_that_does_not_fit_names_the_memory_that_would_do():
    def program(run):
        for name in "abcdx":
            run.property(name, "int64", 1, combine="sum")
        run.edge_map(lambda u, x: x[u], into="x")
        return run.result("x")

    dg.build(([0], [1]), "g.zarr", vertices=range(1_000_000))
    memory, refusals = "1MB", 0
    with dask.config.set(num_workers=1):
        while refusals < 3:
            try:
                assert dg.execute(dg.open("g.zarr", memory=memory), program)[1] == 2
                break
            except dg.MemoryBudgetError as error:
                memory, refusals = str(error).split('"')[1], refusals + 1
    assert refusals == 2  # once for the properties, and once for the inbox


@pytest.mark.parametrize(
    ("combine", "value", "others"),
    [
        ("sum", math.nan, math.nan),
        ("sum", math.inf, math.inf),
        ("logsum", math.nan, math.nan),
        ("logsum", math.inf, math.inf),
        ("min", math.nan, math.inf),
    ],
)
def test_no_traversal_goes_round_on_nan_or_infinity(stored, combine, value, others):
    def program(run):
        run.property("x", "float64", combine=combine)
        run.assign("x", [0], value)
        run.traverse([0], lambda u, x: x[u], into="x")
        return run.result("x")

    found = answer(stored(([0, 1, 2, 0], [1, 2, 0, 0])), program)
    np.testing.assert_equal(found, [value, others, others])


def pass_on(v, x, held):
    held[v], x[v] = x[v] / 2, 0.0


@pytest.mark.parametrize("stored", ["fused", "pull"], indirect=True)
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_visit_that_keeps_passing_on_infinity_is_stopped(stored, value):
    def program(run, value):
        run.property("x", "float64", combine="sum")
        run.property("held", "float64")
        run.assign("x", [0], value)
        run.traverse([0], lambda u, held: held[u], into="x", visit=pass_on)
        return run.result("x")

    g = stored(([0, 1, 2], [1, 2, 0]))
    assert answer(g, program, 1.0) == [0, 0, 0]
    with pytest.raises(dg.ConvergenceError, match="keeps going round in the property 'x'"):
        dg.execute(g, program, value)


def test_a_traversal_that_counts_its_steps_may_pass_on_infinity():
    def program(run):
        run.property("x", "float64", combine="sum")
        run.property("held", "float64")
        run.assign("x", [0], math.inf)
        run.traverse(
            [0], lambda u, held: held[u], into="x", visit=pass_on, where=lambda step: step < 5000
        )
        return run.result("held")

    assert answer(dg.build(([0, 1, 2], [1, 2, 0]), "g.zarr"), program) == [math.inf] * 3


def test_a_nan_hides_no_other_message(stored):
    def program(run, values):
        run.property("x", "float64")
        run.property("least", "float64", combine="min")
        run.assign("x", run.vertices(range(9)), values)
        run.edge_map(lambda u, x: x[u], into="least")
        return run.result("least")

    g = stored((list(range(9)), [9] * 9))
    for place in range(9):
        values = np.where(np.arange(9) == place, 1, math.nan)
        assert answer(g, program, values)[9] == 1


@pytest.mark.parametrize("stored", ["fused", "push"], indirect=True)
def test_a_bucket_that_is_nan_goes_last(stored):
    def turn(v, order, step):
        order[v] = step

    def program(run):
        run.property("key", "float64")
        run.property("order", "int64", -1, combine="max")
        run.assign("key", [0, 1, 2], [math.nan, 5, -math.inf])
        run.traverse([0, 1, 2], lambda: -1, into="order", visit=turn, bucket=lambda v, key: key[v])
        return run.result("order")

    assert answer(stored(([0, 1], [1, 2])), program) == [2, 1, 0]


def test_a_property_can_start_as_minus_zero():
    def program(run):
        run.property("x", "float64", -0.0)
        return run.result("x")

    assert np.signbit(answer(dg.build(([1], [2]), "g.zarr"), program)).all()


def test_a_search_does_not_pull_where_few_lists_can_find_its_frontier():
    """Most lists lie beyond a thin neck, so a pull would scan them to their ends."""
    graph = nx.complete_graph(700, nx.DiGraph)
    layers = [[-1], range(1000, 1300), range(2000, 2300), range(3000, 3200), [-2], [0]]
    for near, far in itertools.pairwise(layers):
        graph.add_edges_from(itertools.product(near, far))
    g = dg.build(graph, "g.zarr")
    g.preload()
    with dask.config.set({"daskgraph.engine.fuse-edges": 0}):
        steps = dg.bfs(g, -1).stats.steps
    assert steps.loc[2, ["edges", "mode"]].tolist() == [60_000, "push"]
