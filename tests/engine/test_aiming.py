"""Traversals that end early, and turns that go side by side."""

from contextlib import nullcontext
from pathlib import Path

import dask.config
import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from daskgraph.engine import recovery
from daskgraph.engine.plan.session import Session
from tests.engine.test_supersteps import stored  # noqa: F401
from tests.helpers import random_graph

PATH = np.arange(199), np.arange(1, 200)


def search(run, goal, effort):
    run.property("depth", "uint32", combine="min")
    run.assign("depth", [0], 0)
    level = run.traverse(
        [0],
        lambda u, depth: depth[u] + 1,
        into="depth",
        bucket=lambda v, depth: depth[v],
        goal=goal,
        effort=effort,
    )
    return level, run.result("depth", dtype="int32").to_numpy().tolist()


def test_a_traversal_ends_with_its_goals_level(stored):  # noqa: F811
    assert dg.execute(stored(PATH), search, 100, None) == (None, [*range(102)] + [-1] * 98)


def test_a_traversal_says_where_its_effort_was_spent(stored):  # noqa: F811
    g = stored(PATH)
    level, depths = dg.execute(g, search, None, 100)
    assert 5 <= level <= 50 and depths == [*range(level + 1)] + [-1] * (199 - level)
    assert dg.execute(g, search, None, 0) == (0, [0] + [-1] * 199)
    assert dg.execute(g, search, None, np.inf) == (None, [*range(200)])


@pytest.mark.parametrize(
    ("goal", "effort", "words"),
    [
        ([3], None, "goal takes one vertex"),
        (200, None, r"not vertices.*\[200\]"),
        *((None, effort, "effort must be") for effort in (-5, np.nan, True, "9")),
    ],
)
def test_a_bad_goal_or_effort(goal, effort, words):
    with pytest.raises(dg.InputError, match=words):
        dg.execute(dg.build(PATH, "g.zarr"), search, goal, effort)


def test_a_goal_needs_buckets():
    def program(run):
        run.property("depth", "uint32", combine="min")
        run.traverse([0], lambda u, depth: depth[u] + 1, into="depth", goal=3)

    with pytest.raises(dg.InputError, match="needs a bucket"):
        dg.execute(dg.build(PATH, "g.zarr"), program)


def forget(v, depth, source):
    depth[v] = 0 if v == source else 2**32 - 1


def add_up(v, depth, farness, reached):
    farness[v] += depth[v] / reached if depth[v] < 2**32 - 1 else 0


def mean_distances(run, ids):
    """Its traversal has an inbox, and a total of each turn feeds the next step."""
    run.property("depth", "uint32", combine="min")
    run.property("farness", "float64", 1)
    with run.for_each("source", run.vertices(ids), sums="farness"):
        run.vertex_map(forget)
        run.traverse(lambda v, source: v == source, lambda u, depth: depth[u] + 1, into="depth")
        run.vertex_map(lambda v, depth: depth[v] < 2**32 - 1, totals="reached")
        run.vertex_map(add_up)
    return run.result("farness")


def expected(graph, ids):
    farness = dict.fromkeys(sorted(graph), 1.0)
    for source in ids:
        depths = nx.single_source_shortest_path_length(graph, source)
        for v, depth in depths.items():
            farness[v] += depth / len(depths)
    return pytest.approx(list(farness.values()), rel=1e-12)


@pytest.mark.parametrize("count", [0, 1, 7])
def test_turns_add_up_however_they_are_taken(stored, count):  # noqa: F811
    graph = random_graph(True, 100, 300)
    ids = sorted(graph)[:count]
    assert dg.execute(stored(graph), mean_distances, ids).to_numpy() == expected(graph, ids)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("cache", [None, 0])
def test_turns_on_a_small_graph_share_their_rounds(threads, cache):
    graph = random_graph(False)
    dg.build(graph, "g.zarr")
    with dask.config.set(num_workers=threads):
        found = dg.execute(dg.open("g.zarr", cache=cache), mean_distances, list(graph))
    assert found.to_numpy() == expected(graph, graph)
    assert found.stats.rounds < len(graph) / 4 < found.stats.supersteps
    assert (found.stats.steps.bytes_read >= 0).all() and found.stats.bytes_read > 0


@pytest.mark.parametrize("fused_first", [False, True])
def test_turns_resume_in_the_other_way(fused_first, monkeypatch):
    graph = random_graph(True, 100, 300)
    g, ids, snapshot = dg.build(graph, "g.zarr"), sorted(graph)[:40], Session._snapshot

    def snapshot_and_end(self, scalars):
        snapshot(self, scalars)
        raise KeyboardInterrupt

    def call(fused):
        with (
            dask.config.set({"daskgraph.snapshot-every": 0}),
            nullcontext() if fused else dask.config.set({"daskgraph.engine.fuse-edges": 0}),
        ):
            return dg.execute(g, mean_distances, ids, checkpoint="saved")

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Session, "_snapshot", snapshot_and_end)
        call(fused_first)
    assert recovery.Checkpoint(next(Path("saved").iterdir()).absolute()).load().snapshot
    assert call(not fused_first).to_numpy() == expected(graph, ids)


def spread(run, start, **options):
    run.traverse(start, lambda u, least: least[u], into="least", bucket=lambda v: 0, **options)


@pytest.mark.parametrize(
    ("values", "sums", "inside", "words"),
    [
        ([1, 2], "x", lambda run: run.let(a=1), "are vertex_map and traverse"),
        ([1, 2], "x", lambda run: run.values("x", [0]), "are vertex_map and traverse"),
        ([1, 2], "y", lambda run: None, "no property 'y'"),
        ([[1, 2]], "x", lambda run: None, "a list of numbers"),
        (["a"], "x", lambda run: None, r"such as run.vertices\(ids\), not \['a'\]"),
        (400, "x", lambda run: None, "a list of numbers.*not 400"),
        ({1, 2}, (), lambda run: None, "at least one"),
        ([1, 2], None, lambda run: None, "at least one"),
        ([1, 2], "x", lambda run: spread(run, [0], effort=9), "takes no effort"),
        ([1, 2], "x", lambda run: spread(run, "source"), "v == source, and not from 'source'"),
        ([1, 2], "x", lambda run: spread(run, 0), "a list of vertices.*not from 0"),
        ([1, 2], "least", lambda run: None, "cannot have 'least' with combine='min'"),
    ],
)
def test_what_a_turn_cannot_do(values, sums, inside, words):
    def program(run):
        run.property("x", "int64")
        run.property("least", "int64", combine="min")
        with run.for_each("source", values, sums=sums):
            inside(run)

    with pytest.raises(dg.InputError, match=words):
        dg.execute(dg.build(PATH, "g.zarr"), program)


def test_a_for_each_without_with_is_refused():
    def program(run):
        run.property("x", "int64")
        run.for_each("source", [1, 2], sums="x")
        run.vertex_map(lambda v: None)
        return run.result("x")

    with pytest.raises(dg.InputError, match="opens a with block"):
        dg.execute(dg.build(PATH, "g.zarr"), program)
