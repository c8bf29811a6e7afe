"""A billion edges in 2 GB, beside a graph a sixteenth of the size that is not cached either."""

from __future__ import annotations

import hashlib
import shutil
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks import ours
from benchmarks.building import build
from benchmarks.measure import isolated, peak_bytes, table, timed
from daskgraph import generate


def run(
    path: Path, job: str, source: int, options: dict[str, Any], trials: int
) -> tuple[float, float, Any]:
    """Seconds with the index loaded, peak MB, and a digest of the answer made within the budget."""
    with dg.open(path, **options) as graph:
        graph.preload(edges=False)
        for _ in range(trials):
            result = None
            seconds, _, result = timed(lambda: ours.JOBS[job](graph, source))
        digest, weighted = hashlib.sha256(), 0.0
        for start, values in result._stored():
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


def main(options: Namespace) -> None:
    scale, path, rows = (
        int((options.graphs or ["kron26"])[0][4:]),
        options.work / "billion.zarr",
        [],
    )
    for each in (scale - 4, scale):
        _, edges, seconds, peak, _ = isolated(
            build, partial(generate.kronecker, each), path, "2GB", {"directed": False}
        )
        rows.append(
            [f"kron{each}", edges, "generate and build", seconds, 1e9 * seconds / edges, peak]
        )
        source = int(next(generate.kronecker(each))[0][0])
        settings = {"memory": "2GB"} | ({} if each == scale else {"cache": "16MB"})
        for job in ("bfs", "components", "pagerank"):
            seconds, peak, _ = isolated(
                run, path, job, source, settings, 1 if job == "pagerank" else 2
            )
            rows.append([f"kron{each}", edges, job, seconds, 1e9 * seconds / edges, peak])
    table('memory="2GB"', ["graph", "edges", "job", "seconds", "ns an edge", "peak MB"], rows)
    shutil.rmtree(path)
