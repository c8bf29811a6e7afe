"""What each worker stores, holds and receives as workers are added. Nothing here is timed."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from pathlib import Path

import dask.config

import daskgraph as dg
from benchmarks.answers import agrees
from benchmarks.graphs import Case
from benchmarks.measure import table, workers

_ITERATIONS = 3


def _own_folder(parent: str, dask_worker: object) -> None:
    dask.config.set({"daskgraph.cache-folder": tempfile.mkdtemp(dir=parent)})


def _jobs(graph: dg.Graph, source: int) -> list[dg.Result]:
    return [dg.pagerank(graph, iterations=_ITERATIONS), dg.bfs(graph, source)]


def _size(copy: Path) -> int:
    return sum(file.stat().st_size for file in copy.rglob("c.*"))


def main(options: Namespace) -> None:
    case, rows = Case((options.graphs or ["kron22"])[0], options.work), []
    stores = {1: case.store(), 16: case.store("-16", intervals=16, order="none")}
    source = case.sources(1)[0]
    expected = [result.to_numpy() for result in _jobs(dg.open(stores[1]), source)]
    settings = {"daskgraph.cluster.copy": True, "daskgraph.cluster.spread": True}
    for count in (1, 2, 4, 9, 16):
        with workers(count, memory_limit="4GB") as client, dask.config.set(settings):
            for intervals, store in stores.items():
                with tempfile.TemporaryDirectory(dir=options.work) as folder, dg.open(store) as g:
                    client.run(_own_folder, folder)
                    results = _jobs(g, source)
                    stored = max(map(_size, Path(folder).iterdir()))
                if not all(
                    map(agrees, ("pagerank", "bfs"), expected, (r.to_numpy() for r in results))
                ):
                    raise SystemExit(f"{count} workers disagree with one machine")
                ranks, hops = (result.stats for result in results)
                received = ranks.steps.bytes_exchanged.iloc[-1], hops.bytes_exchanged
                sizes = stored, max(ranks.state_bytes), *(size / count for size in received)
                tasks = max(stats.tasks / stats.rounds for stats in (ranks, hops))
                rows.append([intervals, count, tasks, *(float(size) / 1e6 for size in sizes)])
    header = [
        "intervals",
        "workers",
        "tasks a round",
        "stored MB (most)",
        "PageRank state MB (most)",
        "MB received a PageRank iteration (mean)",
        "MB received a BFS (mean)",
    ]
    table(f"{case.name}, for each worker", header, sorted(rows))
