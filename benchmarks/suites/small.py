"""Small questions on a cached graph without weights, beside NetworKit where it has them."""

from __future__ import annotations

import itertools
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks.graphs import Case
from benchmarks.measure import THREADS, isolated, table

_SOURCES = 100
_TURNS = 4  # of the two systems over all sources; the first is not counted
_WALKS, _STEPS = 4, 5

Question = Callable[[int, int], Any]  # takes two vertices


def _ours(case: Case) -> dict[str, Question]:
    if not (path := case.file("-hops.zarr")).exists():
        edges, vertices = tuple(case.arrays()[:2]), range(case.vertices())
        dg.build(edges, path, directed=case.directed, vertices=vertices).close()
    graph = dg.open(path)
    graph.preload()
    degrees = dg.degree(graph)
    return {
        "shortest_path": lambda s, t: len(dg.shortest_path(graph, s, t)) - 1,
        "neighbors": lambda s, _: len(graph.neighbors(s)),
        "result[id]": lambda s, _: degrees[s],
        "bfs, max_depth=1": lambda s, _: dg.bfs(graph, s, max_depth=1).stats.supersteps,
        f"{_WALKS} walks of {_STEPS} steps": lambda s, t: len(
            dg.random_walks(graph, [s, t] * (_WALKS // 2), _STEPS, seed=0)
        ),
    }


def _networkit(case: Case) -> dict[str, Question]:
    import networkit as nk

    nk.setNumberOfThreads(THREADS)
    ends = tuple(row.astype(np.uint64) for row in case.arrays()[:2])
    graph = nk.GraphFromCoo(ends, case.vertices(), directed=case.directed)
    return {
        "shortest_path": lambda s, t: nk.distance.BidirectionalBFS(graph, s, t).run().getDistance(),
        "neighbors": lambda s, _: len(list(graph.iterNeighbors(s))),
    }


def _ask(question: Question, sources: list[int]) -> tuple[list[float], list[Any]]:
    milliseconds, answers = [], []
    for pair in itertools.pairwise(sources):
        began = time.perf_counter()
        answers.append(question(*pair))
        milliseconds.append(1000 * (time.perf_counter() - began))
    return milliseconds, answers


def _rows(case: Case) -> list[list[Any]]:
    sources, theirs, rows = case.sources(_SOURCES), _networkit(case), []
    for name, question in _ours(case).items():
        systems = [question, theirs[name]] if name in theirs else [question]
        turns = [[_ask(system, sources) for system in systems] for _ in range(_TURNS)][1:]
        if name in theirs and turns[0][0][1] != turns[0][1][1]:
            raise SystemExit(f"{case.name} {name}: the answers differ from NetworKit's")
        times = [np.concatenate([turn[i][0] for turn in turns]) for i in range(len(systems))]
        peer = float(np.median(times[1])) if name in theirs else None
        rows.append([case.name, name, *np.percentile(times[0], [50, 90]).tolist(), peer])
    return rows


def main(options: Namespace) -> None:
    cases = [Case(name, options.work) for name in options.graphs or ("facebook", "DBLP", "kron22")]
    rows = [row for case in cases if case.available for row in isolated(_rows, case)]
    header = ["graph", "question", "median", "90th percentile", "NetworKit's median"]
    table("milliseconds; all answers agree", header, rows)
