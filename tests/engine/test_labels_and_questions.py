"""``label_map``, the options of ``contract`` that go with it, and questions about some vertices."""

import math

import dask.config
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.engine.jobs import label_jobs
from tests.algorithms.references import groups_of
from tests.helpers import random_graph

NAMES = {"mass": "mass", "sizes": "sizes", "due": "due"}


def begin(v, label):
    label[v] = v


def declare(run):
    run.property("label", "uint32")
    run.property("mass", "float64", 1)
    run.property("sizes", "float64")
    run.property("due", "uint8", 1)
    run.vertex_map(begin)


def capped(links, size):
    return links if size < 5 else -1.0


def vote(run, sweeps, options):
    declare(run)
    moves = [run.label_map(capped, "label", **NAMES, seed=s, **options) for s in range(sweeps)]
    everyone = np.arange(run.num_vertices)
    return moves, *(run.values(name, everyone) for name in ("label", "sizes", "due"))


def test_in_one_cohort_each_move_sees_all_before_it():
    """So the cap holds, and the gains add up to the weight that has come inside the labels."""
    graph = nx.convert_node_labels_to_integers(random_graph(False))
    g = dg.build(graph, "g.zarr", order="none")
    moves, labels, sizes, due = dg.execute(g, vote, 30, {}, whole_lists=True)
    assert moves[0].number > 100 and moves[-1] == (0, 0, 0) and not due.any()
    assert np.array_equal(sizes, np.bincount(labels, minlength=len(labels))) and sizes.max() == 5
    inside = sum(w for u, v, w in graph.edges(data="weight") if u != v and labels[u] == labels[v])
    assert sum(move.gain for move in moves) == inside


@pytest.mark.parametrize("options", [{"unit": 2}, {"merging": True}, {"weighted": False}])
def test_many_cohorts_give_one_answer_on_any_threads(options, monkeypatch):
    monkeypatch.setattr(label_jobs, "_COHORT_WORK", 200)
    graph = nx.convert_node_labels_to_integers(random_graph(True))
    dg.build(graph, "g.zarr", order="none", intervals=2)
    answers = []
    for threads in (1, 4):
        with dask.config.set(num_workers=threads):
            moves, *arrays = dg.execute(dg.open("g.zarr"), vote, 3, options, whole_lists=True)
        answers.append((moves, *(array.tolist() for array in arrays)))
    assert answers[0] == answers[1] and moves[0].number > 100
    if "merging" in options:
        groups = groups_of(pd.Series(arrays[0]))
        assert all(nx.is_weakly_connected(graph.subgraph(group)) for group in groups)


def beyond(run):
    run.assign("label", [0], 99)
    run.label_map(capped, "label", **NAMES)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (beyond, "must be below num_vertices"),
        (lambda run: run.label_map(capped, "mass", **NAMES), "must be a uint32"),
        (lambda run: run.label_map(lambda v, label: 1, "label", **NAMES), "neither arguments"),
        (lambda run: run.label_map(capped, "label", **NAMES, unit=0), "unit must be"),
        (lambda run: run.label_map(capped, "label", **NAMES, seed=-1), "seed must be"),
        (lambda run: [run.let(size=1), run.label_map(capped, "label", **NAMES)], "engine gives"),
        (lambda run: run.top_pairs(lambda v, mass: 1, [0], 1), "but not 'mass'"),
        (lambda run: run.top_pairs(lambda: 1, [0], 0), "k must be"),
        (lambda run: run.weights([0], [0, 1]), "1 sources for 2 targets"),
    ],
)
def test_mistakes(act, words):
    with pytest.raises(dg.InputError, match=words):
        g = dg.build(([1], [2]), "g.zarr")
        dg.execute(g, lambda run: [declare(run), act(run)], whole_lists=True)


def pair_up(v, label, mass):
    label[v], mass[v] = v // 2 * 2, 10 * v


def weigh(run, seen, carried):
    run.property("total", "float64", combine="sum")
    run.edge_map(lambda weight: weight, into="total")
    seen.append(carried.tolist())
    return run.result("total")


@pytest.mark.parametrize(
    ("options", "totals"),
    [
        ({}, [2.75, 0.5]),
        ({"directed": False}, [3.25, 0.75]),
        ({"weighted": False}, [2, 1]),
        ({"unit": 0.2}, [15, 3]),
    ],
)
def test_what_a_contraction_keeps(options, totals):
    def program(run):
        declare(run)
        run.vertex_map(pair_up)
        run.contract("label", weigh, seen, into="sizes", carry="mass", **options)
        return run.result("sizes")

    g, seen = dg.build(([0, 1, 3], [1, 2, 0], [2.5, 0.5, 0.25]), "g.zarr", order="none"), []
    assert dg.execute(g, program).to_numpy()[::2].tolist() == totals and seen == [[10, 30]]


@pytest.mark.parametrize("spread", [False, True])
def test_questions(spread, request):
    graph = random_graph(True)
    dg.build(graph, "g.zarr", intervals=3)
    pairs = [*list(graph.edges)[::7], *zip(graph, reversed(list(graph)), strict=True)] * 5

    def ask(run):
        sources, targets = (run.vertices(ends) for ends in zip(*pairs, strict=True))
        return run.weights(sources, targets), run.degrees(sources, direction="both")

    client = request.getfixturevalue("client") if spread else None
    weights, degrees = dg.execute(dg.open("g.zarr", client=client), ask)
    expected = [graph[u][v]["weight"] if v in graph[u] else math.nan for u, v in pairs]
    assert np.array_equal(weights, expected, equal_nan=True)
    assert degrees.tolist() == [graph.degree(u) for u, _ in pairs]
