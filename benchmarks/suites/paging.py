"""A graph whose vertex state does not fit: a full grid of 100 million vertices."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.confined import confined
from benchmarks.measure import forget, isolated, table, timed
from benchmarks.suites.billion import run
from benchmarks.suites.building import build
from daskgraph import generate
from daskgraph.config import megabytes

_INTERVALS = 24


def _edges(side: int) -> Iterator[generate.Edges]:
    return generate.weighted(generate.grid(side, kept=1))


def _reading(*arguments: Any) -> tuple[float, float, Any, float]:
    """What ``run`` gives, and the megabytes that the disk delivered, also for the answer."""
    _, read, outcome = timed(lambda: run(*arguments))
    return (*outcome, read / 1e6)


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
        arguments = paths[_INTERVALS], job, source, {"memory": "512MB"}, 1
        paged = {"ample": isolated(_reading, *arguments)}
        if options.room:
            forget(path for path in paths[_INTERVALS].rglob("*") if path.is_file())
            paged[megabytes(options.room)] = confined(options.room, _reading, *arguments)
        for room, (seconds, peak, answer, read) in paged.items():
            if answer != ample[2]:
                raise SystemExit(f"the answers of {job} differ: {answer} and {ample[2]}")
            rows.append([job, *ample[:2], room, seconds, peak, read, seconds / ample[0]])
    header = ["job", "12GB, 1 interval: s", "peak MB", "room with the page cache"]
    header += [f"512MB, {_INTERVALS} intervals: s", "peak MB", "MB from the disk", "ratio"]
    table(f"{side * side:,} vertices: all answers agree", header, rows)
