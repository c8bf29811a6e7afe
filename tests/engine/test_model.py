"""The programming model, as a user meets it."""

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from tests.helpers import random_graph


def widest(run, source):
    def narrower(a, b):
        return a if a < b else b

    start = run.vertices([source])
    run.property("width", "float64", combine="max")
    run.assign("width", start, np.inf)
    run.traverse(
        start, lambda u, weight, width: narrower(width[u], weight), into="width", monotone=True
    )
    return run.result("width")


@pytest.mark.parametrize("clustered", [False, True])
def test_an_algorithm_that_is_not_built_in(clustered, request):
    graph = random_graph(False)
    source = max(graph, key=graph.degree)
    dg.build(graph, "g.zarr")
    found = dg.execute(
        dg.open("g.zarr", client=request.getfixturevalue("client") if clustered else None),
        widest,
        source,
    )
    tree, expected = nx.maximum_spanning_tree(graph), {source: np.inf}
    for u, v in nx.bfs_edges(tree, source):
        expected[v] = min(expected[u], tree[u][v]["weight"])
    assert found.to_pandas().to_dict() == {v: expected.get(v, -np.inf) for v in graph}


FACTOR = 1


def scaled(run):
    run.property("total", "float64", combine="sum")
    run.edge_map(lambda: FACTOR, into="total")
    return run.result("total")


def test_a_changed_global_is_never_stale(monkeypatch):
    g = dg.build(([1], [2]), "g.zarr")
    for number in (2, 3):
        monkeypatch.setitem(globals(), "FACTOR", number)
        assert dg.execute(g, scaled)[2] == number


def factor():
    return 1


def test_a_replaced_helper_is_never_stale(monkeypatch):
    def program(run):
        run.property("total", "float64", combine="sum")
        run.edge_map(lambda: factor(), into="total")
        return run.result("total")

    g = dg.build(([1], [2]), "g.zarr")
    for helper, expected in [(factor, 1), (lambda: 2, 2), (lambda: 3, 3)]:
        monkeypatch.setitem(globals(), "factor", helper)
        assert dg.execute(g, program)[2] == expected


def uncompilable(u, total):
    value = total[u]
    return value + open("file")


@pytest.mark.parametrize("clustered", [False, True])
def test_a_compile_error_points_at_the_line(clustered, request):
    def program(run):
        run.property("total", "float64", combine="sum")
        run.edge_map(uncompilable, into="total")
        return run.result("total")

    dg.build(([1], [2]), "g.zarr")
    line = uncompilable.__code__.co_firstlineno + 2
    with pytest.raises(
        dg.InputError, match=rf'(?s)test_model.py, line {line}: .*value \+ open\("file"\)'
    ):
        dg.execute(
            dg.open("g.zarr", client=request.getfixturevalue("client") if clustered else None),
            program,
        )


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda run: run.vertex_map(lambda v, colour: 0), "takes 'colour', which is not"),
        (lambda run: run.vertex_map(abs), "plain function"),
        (lambda run: run.edge_map(lambda: 1, into="plain"), "declare it with a combine"),
        (lambda run: run.edge_map(lambda: 1, into="other"), "no property 'other'"),
        (lambda run: run.property("v", "int8"), "is taken"),
        (lambda run: run.property("bits", "float64", combine="or"), "cannot be float64"),
        (lambda run: (run.let(x=1), run.property("late", "int8")), "before the program's first"),
        (lambda run: run.assign("plain", [2], 1), "not vertices of the run"),
        (lambda run: run.list_map(lambda: 1, into="plain"), "whole_lists=True"),
    ],
)
def test_misuse(action, words):
    with pytest.raises(dg.InputError, match=words):
        dg.execute(
            dg.build(([1], [2]), "g.zarr"), lambda run: (run.property("plain", "int8"), action(run))
        )
