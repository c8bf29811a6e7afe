"""Two workers of one thread against one process of two threads."""

from __future__ import annotations

from argparse import Namespace

from benchmarks import ours
from benchmarks.answers import agrees
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table, workers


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
