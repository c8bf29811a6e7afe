"""Each technique switched off in turn. The two sides take turns, so that noise falls on both."""

from __future__ import annotations

import ctypes
import os
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import dask.config
import numpy as np

import daskgraph as dg
from benchmarks import ours
from benchmarks.graphs import Case
from benchmarks.measure import forget, isolated, table, timed
from benchmarks.suites.changes import CHANGES, Change, Side

_SET_THP_DISABLE = 41  # Linux's prctl option
_WALKS, _STEPS = 300, 10
_ENOUGH_SECONDS, _FEWEST_PAIRS = 12, 3


def _walks(graph: dg.Graph, batches: int) -> Any:
    starts = np.linspace(0, graph.num_vertices - 1, _WALKS).astype(int)
    return [dg.random_walks(graph, some, _STEPS, seed=0) for some in np.split(starts, batches)]


_JOBS: dict[str, ours.Job] = ours.JOBS | {
    "pagerank": lambda g, _: dg.pagerank(g, iterations=5),
    "walks": lambda g, _: _walks(g, 1),
    "single walks": lambda g, _: _walks(g, _WALKS),
}


def _answer(job: str, outcome: Any) -> Any:
    """What must not change. Walks and the tree of a DFS may."""
    if job.endswith("walks"):
        return sum(map(len, outcome))
    return ours.answer(job, outcome)


def _store(case: Case, side: Side) -> Path:
    options = {
        "order": "none" if case.name.startswith("road") else "ioe"
    } | side.build  # the papers'
    built = options | {key: value for key, value in side.config.items() if "build." in key}
    with dask.config.set({f"daskgraph.{key}": value for key, value in side.config.items()}):
        return case.store("".join(f"-{k}={value}" for k, value in built.items()), **options)


def _files(store: Path) -> list[Path]:
    return [path for path in store.rglob("*") if path.is_file()]


def _trial(store: Path, job: str, side: Side, source: int) -> tuple[float, int, Any]:
    ctypes.CDLL(None).prctl(_SET_THP_DISABLE, *map(ctypes.c_ulong, (not side.huge_pages, 0, 0, 0)))
    job, config = side.job or job, {f"daskgraph.{k}": value for k, value in side.config.items()}
    with dask.config.set(config, num_workers=side.threads), dg.open(store, **side.open) as graph:
        graph.preload(edges=side.cached)
        if side.open.get("direct") is False:
            forget(_files(store))
        seconds, read, outcome = timed(lambda: _JOBS[job](graph, [source]))
        return seconds, read, _answer(job, outcome)


def _compare(change: Change, stores: Sequence[Path], sources: Sequence[int]) -> list[Any]:
    sides, pairs = (change.base, change.changed), []
    for turn, source in enumerate([sources[0], *sources]):  # the first pair loads the code
        order = (1, 0) if turn % 2 else (0, 1)
        found = {k: _trial(stores[k], change.job, sides[k], source) for k in order}
        if not np.allclose(found[0][2], found[1][2], rtol=1e-9, atol=0):
            raise SystemExit(f"the answer changes with {change.label}")
        pairs += [(*found[0][:2], *found[1][:2])] if turn else []
        if len(pairs) >= _FEWEST_PAIRS and sum(p[0] + p[2] for p in pairs) > _ENOUGH_SECONDS:
            break
    seconds, read, _, changed_read = map(median, zip(*pairs, strict=True))
    ratios = sorted(pair[2] / pair[0] for pair in pairs)
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
    return [seconds, median(ratios), spread, read / 1e6, changed_read / 1e6]


def main(options: Namespace) -> None:
    cases = [Case(name, options.work) for name in options.graphs or ("kron22", "road")]
    sources, rows = [case.sources(options.trials) for case in cases], []
    for change in CHANGES:
        if options.jobs and change.job not in options.jobs:
            continue
        case = cases[change.road]
        stores = [_store(case, side) for side in (change.base, change.changed)]
        os.sync()
        sizes = [sum(path.stat().st_size for path in _files(store)) for store in stores]
        figures = isolated(_compare, change, stores, sources[change.road])
        job = f"{case.name} {change.job}{change.conditions}"
        rows.append([change.label, job, *figures, sizes[1] / sizes[0]])
    header = ["change", "job", "default s", "time, over the default", "range of that"]
    header += ["default MB read", "changed MB read", "store, over the default"]
    table("all answers agree", header, rows)
