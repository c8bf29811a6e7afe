"""Workers of one thread, one and two of them, against one process of two threads."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from statistics import median
from typing import Any, NamedTuple

import dask.config

import daskgraph as dg
from benchmarks import ours
from benchmarks.answers import SOURCES, agrees
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table, timed, workers

FOUR, SPREAD = "betweenness, 4 sources", "betweenness, spread"
_SCALING = {
    "kron22": ("pagerank", FOUR),
    "uniform": ("pagerank",),
}  # these are also timed on one worker
_ALL = [job for job in ours.JOBS if job != "exact-betweenness"]
_USUAL = {
    "kron22": [FOUR, *_ALL],
    "uniform": ["pagerank"],
    "NE": [*_ALL, SPREAD],
    "DBLP": _ALL,
}
_TURNS, _CALLS = 3, 3  # of each way in the first table, and in each turn
_ENOUGH = 10  # seconds, after which a job gets no more trials


class Timing(NamedTuple):
    seconds: float
    answer: Any
    stats: dg.Stats | None


def _call(job: str, graph: dg.Graph, sources: Sequence[int]) -> Any:
    if job == FOUR:
        return dg.betweenness_centrality(graph, sources=sources[:4], normalized=False)
    with dask.config.set({"daskgraph.cluster.spread": job == SPREAD}):
        return ours.JOBS[job.partition(",")[0]](graph, sources)


def _time(case: Case, jobs: Sequence[str], count: int, trials: int) -> dict[str, Timing]:
    """On so many workers, or on threads. A job's first call loads its code and its edges."""
    timings, sources = {}, case.sources(SOURCES)
    with workers(count) if count else nullcontext(), dg.open(case.store()) as graph:
        for job in jobs:
            times: list[float] = []
            while len(times) <= trials and sum(times[1:]) < _ENOUGH:
                outcome = None
                seconds, _, outcome = timed(lambda job=job: _call(job, graph, sources))
                times.append(seconds)
            answer = case.length_of(outcome) if job == "path" else ours.answer(job, outcome)
            stats = outcome.stats if isinstance(outcome, dg.Result) else None
            timings[job] = Timing(median(times[1:]), answer, stats)
            print(f"{case.name} {job}, {count} workers: {timings[job][0]:.3g} s", file=sys.stderr)
    return timings


def _prepare(case: Case) -> None:
    case.store()
    case.sources(SOURCES)


def _check(case: Case, job: str, timings: Sequence[Timing]) -> None:
    if not all(agrees(job.partition(",")[0], timings[0].answer, t.answer) for t in timings):
        raise SystemExit(f"the cluster disagrees on {job} of {case.name}")


def _second_worker(case: Case, jobs: Sequence[str], trials: int) -> list[list[Any]]:
    """The ways take turns, since the machine's speed drifts by more than they differ."""
    counts, rows = (0, 1, 2) * min(_TURNS, trials), []
    turns = [isolated(_time, case, jobs, count, min(_CALLS, trials)) for count in counts]
    for job in jobs:
        _check(case, job, [turn[job] for turn in turns])
        threads, one, two = (median(t[job].seconds for t in turns[n::3]) for n in range(3))
        rows.append([case.name, job, threads, one, two, one / two, two / threads])
    return rows


def main(options: Namespace) -> None:
    scaling, every, small = [], [], []
    for case in (Case(name, options.work) for name in options.graphs or _USUAL):
        if not case.available:
            print(f"{case.name} is left out: it is not in ../shared/data", file=sys.stderr)
            continue
        isolated(_prepare, case)
        usual = _USUAL.get(case.name, _ALL)
        jobs = [job for job in usual if job.partition(",")[0] in (options.jobs or _ALL)]
        if scaled := [job for job in jobs if job in _SCALING.get(case.name, ())]:
            scaling += _second_worker(case, scaled, options.trials)
        if not (jobs := [job for job in jobs if job not in scaled]):
            continue
        threads, two = (isolated(_time, case, jobs, count, options.trials) for count in (0, 2))
        for job, (seconds, _, stats) in two.items():
            _check(case, job, [threads[job], two[job]])
            if job == SPREAD:
                each = 1e3 * seconds / stats.supersteps
                small.append([case.name, seconds, stats.supersteps, stats.rounds, each])
            else:
                alone, used = threads[job].seconds, len(stats.state_bytes) if stats else None
                every.append([case.name, job, alone, seconds, used, seconds / (2 * alone + 0.5)])
    times = ["2 threads: s", "1 worker: s", "2 workers: s"]
    gains = ["gain from the second", "workers over threads"]
    table("a second worker", ["graph", "job", *times, *gains], scaling)
    header = ["graph", "job", *times[::2], "workers used", "of twice the threads' time + 0.5 s"]
    table("the other jobs; all answers agree", header, every)
    table(SPREAD, ["graph", "s", "supersteps", "rounds", "ms a superstep"], small)
