"""A run inherits the memory of the last, and resets only what that touched."""

import gc

import numpy as np
import pytest

import daskgraph as dg
from daskgraph.engine.runtime import site
from tests.helpers import grid

SIDE = 101  # so that the last word of vertices is not whole


@pytest.fixture
def filled(monkeypatch):
    """For each run, whether it needed no pass to set up."""
    seen, start = [], site.start_process

    def spy(*arguments):
        seen.append((started := start(*arguments)).filled)
        return started

    monkeypatch.setattr(site, "start_process", spy)
    return seen


def hops(source, most):
    rows, columns = np.divmod(np.arange(SIDE * SIDE), SIDE)
    depths = abs(rows - source // SIDE) + abs(columns - source % SIDE)
    return np.where(depths <= most, depths, -1)


def test_small_questions_in_a_row_need_no_pass_and_see_nothing_stale(filled):
    g = grid("g.zarr", SIDE)
    for source in [0, SIDE * SIDE - 1, *range(5, SIDE * SIDE, 997)]:
        assert (dg.bfs(g, source, max_depth=3).to_numpy() == hops(source, 3)).all()
        gc.collect()
    assert filled == [False] + [True] * (len(filled) - 1)


def test_a_result_that_is_kept_is_left_alone():
    g = grid("g.zarr", SIDE)
    results = {source: dg.bfs(g, source, max_depth=2) for source in (7, 5000, 9000)}
    assert all((found.to_numpy() == hops(source, 2)).all() for source, found in results.items())


def scribble(v, depth):
    depth[(v + 5000) % len(depth)] = 1


def scribbler(run):
    run.property("depth", "uint32", combine="min")
    run.traverse([0], lambda u: 7, into="depth", visit=scribble, until=0, where=lambda v: v < 2)


@pytest.mark.parametrize(
    "other",
    [
        lambda g: dg.execute(g, scribbler),
        lambda g: dg.bfs(g, 77),
        dg.connected_components,
        lambda g: dg.shortest_path(g, 3, 400),
    ],
)
def test_whatever_ran_before_leaves_nothing_behind(other):
    g = grid("g.zarr", SIDE)
    for source in (10, 6000):
        other(g)
        gc.collect()
        assert (dg.bfs(g, source, max_depth=1).to_numpy() == hops(source, 1)).all()
        gc.collect()
