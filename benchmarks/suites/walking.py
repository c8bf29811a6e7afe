"""A million walks, streamed to Parquet within a budget."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks.graphs import Case
from benchmarks.measure import isolated, peak_bytes, table, timed

_WALKS, _MEMORY = 1_000_000, "256MB"
_KINDS: dict[str, dict[str, Any]] = {
    "uniform": {},
    "weighted": {"weighted": True},
    "node2vec": {"p": 2, "q": 0.5},
}
_STEPS = {"DBLP": 80, "kron22": 10}  # each step on the latter reads most of its edges


def _walk(store: Path, kind: str, steps: int) -> list[Any]:
    graph, path = dg.open(store, memory=_MEMORY), store.with_name("walks.parquet")
    starts = np.arange(_WALKS) * 7919 % graph.num_vertices
    dg.random_walks(graph, starts[:9], 3, **_KINDS[kind])
    seconds, *_ = timed(
        lambda: dg.random_walks(graph, starts, steps, seed=0, path=path, **_KINDS[kind])
    )
    size = path.stat().st_size
    path.unlink()
    return [kind, steps, seconds, peak_bytes() // 10**6, size // 10**6]


def main(options: Namespace) -> None:
    cases = [Case(name, options.work) for name in options.graphs or _STEPS]
    rows = [
        [case.name, *isolated(_walk, isolated(case.store), kind, _STEPS.get(case.name, 10))]
        for case in cases
        if case.available
        for kind in options.jobs or _KINDS
    ]
    header = ["graph", "walks", "steps", "s", "peak MB", "file MB"]
    table(f"{_WALKS:,} walks in {_MEMORY}", header, rows)
