"""What each worker stores, holds and receives as workers are added. Nothing here is timed."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from pathlib import Path

import dask.config

import daskgraph as dg
from benchmarks.cluster import workers
from benchmarks.graphs import Case
from benchmarks.measure import table

_ROUNDS = 2


def _own_folder(parent: str, dask_worker: object) -> None:
    dask.config.set({"daskgraph.cache-folder": tempfile.mkdtemp(dir=parent)})


def main(options: Namespace) -> None:
    case, rows = Case((options.graphs or ["kron22"])[0], options.work), []
    stores = {1: case.store(), 12: case.store("-12", intervals=12, order="none")}
    source = case.sources(1)[0]
    for count in (1, 2, 4, 9):
        with workers(count) as client, dask.config.set({"daskgraph.cluster.copy": True}):
            for intervals, store in stores.items():
                with (
                    tempfile.TemporaryDirectory(dir=options.work) as folder,
                    dg.open(store) as graph,
                ):
                    client.run(_own_folder, folder)
                    ranks, hops = (
                        dg.pagerank(graph, iterations=_ROUNDS).stats,
                        dg.bfs(graph, source).stats,
                    )
                    stored = max(
                        sum(f.stat().st_size for f in copy.rglob("c.*"))
                        for copy in Path(folder).iterdir()
                    )
                received = ranks.bytes_exchanged / _ROUNDS / count, hops.bytes_exchanged / count
                rows.append(
                    [
                        intervals,
                        count,
                        *(size / 1e6 for size in (stored, max(ranks.state_bytes), *received)),
                    ]
                )
    header = [
        "intervals",
        "workers",
        "stored MB (most)",
        "PageRank state MB (most)",
        "MB received a PageRank round (mean)",
        "MB received a BFS (mean)",
    ]
    table(f"{case.name}, for each worker", header, sorted(rows))
