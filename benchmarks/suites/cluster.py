"""Two workers of one thread against one process of two threads."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, LocalCluster

from benchmarks import ours
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table
from benchmarks.suites.speed import agrees


@contextmanager
def workers(count: int, **options: Any) -> Iterator[Any]:
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, **settings, **options) as cluster, Client(cluster) as client:
        yield client


def main(options: Namespace) -> None:
    rows = []
    for case in (Case(name, options.work) for name in options.graphs or ("kron22", "road")):
        sources = case.sources(min(3, options.trials))
        for job in options.jobs or ("bfs", "components", "pagerank"):
            alone = isolated(ours.run, case.store(), job, sources, "edges", {}, {})
            with workers(2):
                spread = ours.run(case.store(), job, sources, "warm", {}, {})
            if not agrees(job, alone.answer, spread.answer):
                raise SystemExit(f"the cluster disagrees on {job} of {case.name}")
            rows.append(
                [
                    case.name,
                    job,
                    alone.seconds,
                    spread.seconds,
                    spread.seconds / alone.seconds,
                    spread.rounds,
                ]
            )
    table(
        "all answers agree", ["graph", "job", "threads: s", "workers: s", "ratio", "rounds"], rows
    )
