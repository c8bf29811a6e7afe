"""Traversals that end early, and turns that go side by side."""

import numpy as np
import pytest

import daskgraph as dg
from tests.engine.test_supersteps import stored  # noqa: F401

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
        (200, None, "not vertices"),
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
