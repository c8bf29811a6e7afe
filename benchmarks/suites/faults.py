"""What it costs a run if one of three workers is killed half way."""

from __future__ import annotations

import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import dask.config

import daskgraph as dg
from benchmarks.answers import agrees
from benchmarks.graphs import Case
from benchmarks.measure import table, workers

_SNAPSHOT_SECONDS = 2


def _row(job: str, call: Callable[[], dg.Result]) -> list[Any]:
    expected = call().to_numpy()
    settings = {"cluster.spread": True, "snapshot-every": _SNAPSHOT_SECONDS}
    with workers(3) as client, dask.config.set({f"daskgraph.{k}": v for k, v in settings.items()}):
        call()  # loads the code and the edges
        calm = call().stats
        victim = min(client.run(os.getpid).values())
        timer = threading.Timer(calm.seconds / 2, os.kill, (victim, signal.SIGKILL))
        timer.start()
        result = call()
        timer.cancel()
        if not result.stats.restarts or not agrees(job, expected, result.to_numpy()):
            raise SystemExit(f"{job} was not disturbed, or its answer differs")
    again = result.stats.supersteps - calm.supersteps
    return [calm.seconds, result.stats.seconds, calm.supersteps, again]


def main(options: Namespace) -> None:
    large, small = (Case(name, options.work) for name in options.graphs or ("kron22", "NE"))
    rows = []
    for intervals, store in ((1, large.store()), (8, large.store("-8", intervals=8))):
        with dg.open(store) as graph:
            row = _row("pagerank", lambda g=graph: dg.pagerank(g, iterations=150))
        rows.append([large.name, intervals, "pagerank", *row])
    if small.available:
        with dg.open(small.store()) as graph:
            sources = small.sources(1)
            row = _row("betweenness", lambda: dg.betweenness_centrality(graph, sources=sources))
        rows.append([small.name, 1, "betweenness", *row])
    else:
        print(f"{small.name} is left out: it is not in ../shared/data", file=sys.stderr)
    header = ["graph", "intervals", "job", "undisturbed: s", "with a kill: s", "supersteps"]
    table("all answers agree", [*header, "done again"], rows)
