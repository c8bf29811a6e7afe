"""Values on their way into a property: by id, and never wrapped round."""

import math

import numpy as np
import pytest

import daskgraph as dg
from tests.helpers import kronecker

LARGEST = np.iinfo(np.int64).max


def starting_from(run, initial, dtype="float64", width=None):
    run.property("x", dtype, initial, width=width)
    return run.result("x")


@pytest.mark.parametrize("intervals", [1, 3])
@pytest.mark.parametrize("clustered", [False, True])
def test_initial_values_go_by_id_whatever_the_order_on_disk(intervals, clustered, request):
    ranks = dg.pagerank(kronecker("other.zarr", 10, order="bfs"))
    kronecker("g.zarr", 10, order="degree", intervals=intervals)
    g = dg.open("g.zarr", client=request.getfixturevalue("client") if clustered else None)
    for initial in (ranks.to_numpy(), ranks.to_numpy().tolist(), ranks):
        assert dg.execute(g, starting_from, initial).to_pandas().equals(ranks.to_pandas())
    rows = np.outer(ranks.to_numpy(), [1, 2])
    assert np.array_equal(dg.execute(g, starting_from, rows, "float64", 2).to_numpy(), rows)


def test_a_result_gives_its_labels_as_ids_and_can_be_assigned():
    g = dg.build(([10, 30], [20, 40]), "g.zarr")
    labels = dg.connected_components(g)
    assert dg.execute(g, starting_from, labels, "int64").to_numpy().tolist() == [10, 10, 30, 30]

    def assigning(run, values):
        run.property("x", "int64")
        run.assign("x", run.vertices([40, 20]), values)
        return run.result("x")

    for values in (labels, labels[[20, 40]]):
        assert dg.execute(g, assigning, values).to_numpy().tolist() == [0, 10, 0, 30]


def test_initial_values_that_do_not_fit_the_graph_are_refused():
    g = dg.build(([1, 2], [2, 3]), "g.zarr")
    degrees = dg.degree(g)
    for initial, cause in (
        ([1, 2], r"the shape \(2,\), and need \(3,\)"),
        (dg.degree(dg.build(([1, 2], [2, 4]), "h.zarr")), "lacks some ids"),
        (degrees.to_pandas(), "ascending order of id"),
        ([1, math.nan, 3], "cannot hold NaN"),
        (np.array([1, 2**63, 3], np.uint64), f"cannot hold {2**63}"),
    ):
        with pytest.raises(dg.InputError, match=cause):
            dg.execute(g, starting_from, initial, "int64")
    with pytest.raises(dg.InputError, match=r"give that to run\.property"):
        dg.execute(g, lambda run: run.let(degrees=degrees))


@pytest.mark.parametrize("dtype", ["int64", "int32", "uint32"])
@pytest.mark.parametrize(("combine", "far"), [("min", math.inf), ("max", -math.inf)])
def test_an_infinite_message_reaches_no_vertex(dtype, combine, far):
    def program(run):
        run.property("hops", dtype, combine=combine)
        run.let(far=far)
        run.edge_map(lambda weight, far: weight if weight < 5 else far, into="hops")
        return run.result("hops")

    g = dg.build(([1, 1], [2, 3], [1.0, 9.0]), "g.zarr")
    untouched = np.iinfo(dtype).max if combine == "min" else np.iinfo(dtype).min
    assert dg.execute(g, program).to_numpy().tolist() == [untouched, 1, untouched]


def test_a_message_too_large_for_its_property_does_not_wrap_round():
    def program(run):
        run.property("hops", "uint32", combine="min")
        run.assign("hops", run.vertices([1]), 0)
        run.edge_map(lambda u, hops: np.int64(hops[u]) + 1, into="hops")
        return run.result("hops")

    found = dg.execute(dg.build(([1, 8], [2, 9]), "g.zarr"), program)
    assert found.to_numpy().tolist() == [0, 1, 2**32 - 1, 2**32 - 1]


def test_infinity_is_the_largest_integer_however_it_is_stored():
    def store(v, stored):
        stored[v] = math.inf

    def program(run, name):
        run.property("declared", "int64", math.inf)
        run.property("assigned", "int64")
        run.property("stored", "int64")
        run.assign("assigned", run.vertices([1, 2]), math.inf)
        run.vertex_map(store)
        return run.result(name)

    g = dg.build(([1], [2]), "g.zarr")
    for name in ("declared", "assigned", "stored"):
        assert dg.execute(g, program, name).to_numpy().tolist() == [LARGEST] * 2


def test_a_question_does_not_change_the_constants_of_an_earlier_map():
    def store(v, x, a):
        x[v] = a

    def program(run):
        run.property("x", "float64")
        run.let(a=1.0)
        run.vertex_map(lambda v: 1.0, totals="count")
        run.total("count")
        run.vertex_map(store)
        run.let(a=2.0)
        _, scores = run.top_pairs(lambda common, a: a * common, run.vertices([1]), 1)
        return run.result("x"), scores

    stored, scores = dg.execute(dg.build(([1, 2], [3, 3]), "g.zarr"), program, whole_lists=True)
    assert stored.to_numpy().tolist() == [1.0] * 3 and scores.tolist() == [[2.0]]
