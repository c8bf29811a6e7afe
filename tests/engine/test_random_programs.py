"""Small programs drawn at random, against a NumPy reading of docs/writing-algorithms.md.

Each new function takes seconds to compile, so the programs share a few, and vary their constants.
The functions are written so that they also work on whole arrays.
"""

import inspect
import random

import numpy as np
import pytest

import daskgraph as dg
from tests.awkward import SECONDS, TRIALS, awkward_graph, several_shapes, stored_somehow

pytestmark = [pytest.mark.timeout(SECONDS), pytest.mark.filterwarnings("ignore::RuntimeWarning")]

# The first three are the quick ones: a type, a combine, and whether messages are made from `x`.
KINDS = [
    ("int64", "sum", True),
    ("float64", "min", True),
    ("float64", "sum", False),
    ("float64", "sum", True),
    ("float64", "max", False),
    ("int64", "sum", False),
    ("int64", "min", True),
    ("int64", "or", True),
][: max(3, TRIALS // 500)]
MERGES = {"sum": np.add, "min": np.fmin, "max": np.fmax, "or": np.bitwise_or}


class Plain:
    """The same methods as a Run, in memory, with every superstep done at once."""

    def __init__(self, graph):
        self.place = {v: i for i, v in enumerate(sorted(graph))}
        arcs = graph.to_directed().edges(data="weight", default=1)
        table = np.array([(self.place[u], self.place[v], w) for u, v, w in arcs], int).reshape(
            -1, 3
        )
        self.edges = {"out": table, "in": table[:, [1, 0, 2]]}
        self.edges["both"] = np.vstack([*self.edges.values()]) if graph.is_directed() else table
        self.all = np.arange(len(graph))
        self.state, self.combines = {"ordinal": self.all}, {}

    def _call(self, function, **given):
        known = self.state | given
        return function(*(known[name] for name in inspect.signature(function).parameters))

    def _chosen(self, function, **now):
        return self._call(function, v=self.all, **now) if function else self.all >= 0

    def _superstep(self, senders, function, into, where, direction, **now):
        u, v, weight = self.edges[direction].T
        used = senders[u] & self._chosen(where, **now)[v]
        messages = self._call(function, u=u, v=v, weight=weight.astype(float), **now)
        values, before = self.state[into], self.state[into].copy()
        MERGES[self.combines[into]].at(values, v[used], messages[used].astype(values.dtype))
        if self.combines[into] != "sum":
            values[before != before] = before[before != before]  # nothing is less or greater
        return (values != before) & ~(np.isnan(values) & np.isnan(before))

    def vertices(self, ids):
        return np.array([self.place[v] for v in ids], int)

    def property(self, name, dtype, initial, combine=None):
        self.state[name], self.combines[name] = np.full(len(self.all), initial, dtype), combine

    def let(self, **constants):
        self.state |= constants

    def assign(self, name, vertices, values):
        self.state[name][vertices] = values

    def values(self, name, vertices):
        return self.state[name][vertices]

    def vertex_map(self, function, totals):
        self.state[totals] = float(self._call(function, v=self.all).sum())

    def total(self, name):
        return self.state[name]

    def edge_map(self, function, into, where, direction):
        self._superstep(self.all >= 0, function, into, where, direction)

    def traverse(
        self,
        start,
        function,
        into,
        where=None,
        visit=None,
        bucket=None,
        until=None,
        direction="out",
        monotone=False,
    ):
        pending = self._chosen(start) if callable(start) else np.isin(self.all, start)
        level, step = -np.inf, 0
        while pending.any():
            buckets = self._call(bucket, v=self.all) if bucket else 0 * self.all
            level = max(level, buckets[pending].min())
            if until is not None and level > until:
                return
            frontier, now = pending & (buckets <= level), {"level": level, "step": step}
            if visit:
                self._call(visit, v=np.flatnonzero(frontier), **now)
            changed = self._superstep(frontier, function, into, where, direction, **now)
            pending, step = (pending & ~frontier) | changed, step + 1


def from_x(u, v, weight, x, y, a, b, c):
    return a * x[u] + b * x[v] + y[u] + c * weight


def from_y(u, v, weight, y, a, b, c):
    return a * y[u] + b * y[v] + c * weight


def below_limit(v, x, ordinal, limit, skipped):
    return (x[v] <= limit) & (ordinal[v] % 5 != skipped)


def not_skipped(v, ordinal, skipped):
    return ordinal[v] % 5 != skipped


def early_and_below_limit(v, x, limit, step, steps):
    return (x[v] <= limit) & (step < steps)


def early(v, ordinal, skipped, step, steps):
    return (ordinal[v] % 5 != skipped) & (step < steps)


def note_visit(v, x, log, level, step, kept):
    log[v] = (31 * log[v] + 7 * level + step + 1) % 1_000_003
    x[v] *= kept


def mix(v, x, y, a):
    y[v], x[v] = x[v] % 5 - 2, a * y[v] + x[v] % 7
    return y[v] > 0


def program(run, ids, kind, seed):
    """It returns all that it reads. Numbers stay small and whole, so that every sum is exact."""
    (dtype, combine, reads_x), draw, seen = kind, random.Random(seed), []
    run.property("x", dtype, 1, combine=combine)
    run.property("y", dtype, 2)
    run.property("log", "int64", 0)
    message, vertices = from_x if reads_x else from_y, run.vertices(ids)
    numbers = [-2, -1, 0, 1, 2, 3]
    if dtype == "float64" and draw.random() < 0.5:
        numbers += [np.inf, -np.inf, np.nan]
    for _ in range(draw.randint(1, 5)):
        for name in "xy":
            some = draw.sample(range(len(ids)), draw.randint(0, len(ids)))
            run.assign(name, vertices[some], [draw.choice(numbers) for _ in some])
        run.let(**{name: draw.randint(-1, 1) for name in "abc"}, skipped=draw.randint(0, 7))
        run.let(limit=draw.choice([1.0, 50.0, np.inf]), steps=draw.randint(1, 4))
        run.let(kept=draw.randint(0, 1), buckets=draw.choice([1, 1, 3]))
        direction, choice = draw.choice(["out", "in", "both"]), draw.random()
        start = vertices[draw.sample(range(len(ids)), draw.randint(0, min(4, len(ids))))]
        if choice < 0.35:
            where = draw.choice([None, below_limit if reads_x else not_skipped])
            run.edge_map(message, into="x", where=where, direction=direction)
        elif choice < 0.5 and combine == "min":
            run.traverse(
                start,
                lambda u, weight, x: x[u] + weight,
                into="x",
                direction=direction,
                monotone=True,
            )
        else:
            run.traverse(
                start,
                message,
                into="x",
                where=early_and_below_limit if reads_x else early,
                visit=note_visit,
                bucket=lambda v, ordinal, buckets: ordinal[v] % buckets,
                until=draw.choice([None, None, 1]),
                direction=direction,
            )
        if draw.random() < 0.7:
            seen += [run.values("x", vertices)]
        run.vertex_map(mix, totals="positive")
        seen += [run.total("positive")]
    return [*seen, *(run.values(name, vertices) for name in ("x", "y", "log"))]


def compare(kind, seed, client, graph=None):
    graph = graph or awkward_graph(seed, weights=("none", "zero", "small"))
    arguments = sorted(graph), kind, f"{kind} {seed}"
    with stored_somehow(graph, arguments[2], client) as g:
        found = dg.execute(g, program, *arguments)
    expected = program(Plain(graph), *arguments)
    np.testing.assert_equal([0 + value for value in found], [0 + value for value in expected])


@pytest.mark.parametrize("seed", range(TRIALS // 8))
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_on_threads(kind, seed):
    compare(kind, seed, None)


@pytest.mark.parametrize("seed", range(TRIALS // 50))
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_on_a_cluster(kind, seed, client):
    compare(kind, 1000 + seed, client)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(TRIALS // 25))
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_on_workers_of_several_threads(kind, seed, crowd):
    compare(kind, 2000 + seed, crowd, several_shapes(seed, weights=("none", "zero", "small")))
