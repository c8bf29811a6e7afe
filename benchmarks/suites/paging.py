"""A graph whose vertex state does not fit: a full grid of 100 million vertices."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from benchmarks.measure import isolated, table
from benchmarks.suites.billion import run
from benchmarks.suites.building import build
from daskgraph import generate

_INTERVALS = 24


def _edges(side: int) -> Iterator[generate.Edges]:
    return generate.weighted(generate.grid(side, kept=1))


def main(options: Namespace) -> None:
    side, rows = int((options.graphs or ["grid10001"])[0][4:]), []
    paths = {count: options.work / f"grid{side}-{count}.zarr" for count in (_INTERVALS, 1)}
    for count, path in paths.items():
        if not path.exists():
            isolated(
                build,
                partial(_edges, side),
                path,
                {"directed": False, "intervals": count, "memory": "6GB", "order": "none"},
            )
    source = side * (side // 3) + side // 4
    for job in options.jobs or ("bfs", "components", "sssp", "pagerank"):
        ample = isolated(run, paths[1], job, source, {"memory": "12GB"}, 1)
        paged = isolated(run, paths[_INTERVALS], job, source, {"memory": "512MB"}, 1)
        if paged[2] != ample[2]:
            raise SystemExit(f"the answers of {job} differ: {paged[2]} and {ample[2]}")
        rows.append([job, *ample[:2], *paged[:2], paged[0] / ample[0]])
    header = [
        "job",
        "12GB, 1 interval: s",
        "peak MB",
        f"512MB, {_INTERVALS} intervals: s",
        "peak MB",
        "ratio",
    ]
    table(f"{side * side:,} vertices: all answers agree", header, rows)
