"""Each technique switched off in turn, beside the defaults in the same run."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, NamedTuple

import dask.config

from benchmarks import ours
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table
from benchmarks.speed import agrees


class Change(NamedTuple):
    label: str
    job: str
    config: dict[str, Any] | None = None  # under daskgraph.
    build: dict[str, Any] | None = None
    open: dict[str, Any] | None = None
    base: dict[str, Any] | None = None  # options of both runs
    road: bool = False


_HALF = {"memory": "1GB", "cache": "100MB"}
CHANGES = [
    Change("input order instead of BFDS", "bfs", build={"order": "none"}),
    Change("input order instead of BFDS", "pagerank", build={"order": "none"}),
    Change("BFS order instead", "bfs", build={"order": "bfs"}),
    Change("neighbourhood order instead", "bfs", build={"order": "neighborhood"}),
    Change("no degree bins", "bfs", {"build.degree-bins": False}, {}),
    Change("no degree bins", "pagerank", {"build.degree-bins": False}, {}),
    Change("no gap compression", "pagerank", build={"codec": "raw"}),
    Change("no heads in the index", "bfs", {"engine.heads": False}),
    Change("push only", "bfs", {"engine.mode": "push"}),
    Change("pull only", "bfs", {"engine.mode": "pull"}),
    Change("one read in flight", "bfs", {"reader.depth": 1}),
    Change("pread pool instead of io_uring", "bfs", open={"io": "threads"}),
    Change("no merging across gaps", "sssp", {"reader.merge-gap": 0}),
    Change("no static cache", "sssp", {"reader.static-share": 0}, base=_HALF),
    Change(
        "plain clock for sweeps",
        "pagerank",
        {"reader.resist-sweeps": False, "reader.static-share": 0},
        base=_HALF,
    ),
    Change(
        "no fused supersteps",
        "bfs",
        {"engine.fuse-edges": 0},
        base={"memory": "1GB", "cache": None},
        road=True,
    ),
]


def main(options: Namespace) -> None:
    cases = [Case(name, options.work) for name in options.graphs or ("kron22", "road")]
    sources, defaults, rows = [case.sources(min(3, options.trials)) for case in cases], {}, []
    for change in CHANGES:
        case, base = cases[change.road], ours.COLD | (change.base or {})
        config = {f"daskgraph.{key}": value for key, value in (change.config or {}).items()}
        arguments = change.job, sources[change.road][: 1 if change.job != "bfs" else None], "index"
        if (key := (case.name, change.job, str(base))) not in defaults:
            defaults[key] = isolated(ours.run, case.store(), *arguments, base, {})
        with dask.config.set(config):
            store = (
                case.store()
                if change.build is None
                else case.store("-" + change.label.replace(" ", "-"), **change.build)
            )
        usual, changed = (
            defaults[key],
            isolated(ours.run, store, *arguments, base | (change.open or {}), config),
        )
        if not agrees(change.job, usual.answer, changed.answer):
            raise SystemExit(f"the answer changes with {change.label}")
        rows.append(
            [
                change.label,
                f"{case.name} {change.job}",
                usual.seconds,
                changed.seconds,
                usual.read / 1e6,
                changed.read / 1e6,
            ]
        )
    table(
        "cold, with direct reads",
        ["change", "job", "default s", "changed s", "default MB read", "changed MB read"],
        rows,
    )
