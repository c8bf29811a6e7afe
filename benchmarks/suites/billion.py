"""A billion edges in 2 GB, beside a graph a sixteenth of the size that is not cached either."""

from __future__ import annotations

import hashlib
from argparse import Namespace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks import ours
from benchmarks.measure import isolated, peak_bytes, table, timed
from benchmarks.suites.building import build
from daskgraph import generate


def run(
    path: Path, job: str, source: int, options: dict[str, Any], trials: int
) -> tuple[float, float, Any]:
    """Seconds with the index loaded, peak MB, and a digest of the answer made within the budget."""
    with dg.open(path, **options) as graph:
        graph.preload(edges=False)
        for _ in range(trials):
            result = None
            seconds, _, result = timed(lambda: ours.JOBS[job](graph, [source]))
        digest, weighted = hashlib.sha256(), 0.0
        for start, stop in result._values.partitions():
            values = result._values.in_order(start, stop)
            digest.update(values)
            weighted += (
                float(values @ np.cos(np.arange(start, start + len(values))))
                if job == "pagerank"
                else 0
            )
        return (
            seconds,
            peak_bytes() / 1e6,
            f"{weighted:.7e}" if job == "pagerank" else digest.hexdigest(),
        )


def _check(path: Path, source: int) -> None:
    """No peer holds this graph, so the answers are checked against each other."""
    with dg.open(path) as graph:
        labels, reached = dg.connected_components(graph), dg.bfs(graph, source).to_numpy() >= 0
        if ((labels.to_numpy() == labels[source]) != reached).any():
            raise SystemExit(f"BFS and components disagree on {path.name}")


def main(options: Namespace) -> None:
    scale, rows = int((options.graphs or ["kron26"])[0][4:]), []
    jobs = options.jobs or ["build", "bfs", "components", "pagerank"]
    for each in (scale - 4, scale):
        name, edges = f"kron{each}", partial(generate.kronecker, each)
        path, figures = options.work / f"{name}-generated.zarr", []
        if "build" in jobs or not path.exists():
            built = isolated(build, edges, path, {"directed": False, "memory": "2GB"})
            figures.append(("generate and build", "", built.seconds, built.peak))
            print(f"{name}: the build took at most {built.disk:,.0f} MB of disk, store included")
        source = int(next(edges())[0][0])
        for job, direct in product([job for job in jobs if job != "build"], (False, True)):
            settings = {
                "memory": "2GB",
                "direct": direct,
                "cache": None if each == scale else "16MB",
            }
            seconds, peak, _ = isolated(
                run, path, job, source, settings, 1 if job == "pagerank" else 2
            )
            figures.append((job, "direct" if direct else "page cache", seconds, peak))
        isolated(_check, path, source)
        with dg.open(path) as graph:
            count = graph.num_edges
        rows += [[name, count, *job, s, 1e9 * s / count, peak] for *job, s, peak in figures]
    header = ["graph", "edges", "job", "reads", "seconds", "ns an edge", "peak MB"]
    table('memory="2GB"', header, rows)
