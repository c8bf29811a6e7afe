"""Work on results of 100 million vertices, in far less memory than one of them takes in pandas."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import daskgraph as dg
from benchmarks.measure import ALLOWANCE, isolated, peak_bytes, table, timed
from benchmarks.suites.building import build
from daskgraph import generate
from daskgraph.results.result import summary_of

_MEMORY, _INTERVALS = 512_000_000, 24
_BATCH, _MEAN_GROUP, _MAPPED = 1_000_000, 3.3, 1_000_000
_ODD = 0x9E3779B1  # times this, modulo a power of two, is a shuffle


def _ids(numbers: np.ndarray, count: int) -> np.ndarray:
    return numbers * _ODD % (1 << count.bit_length())


def _openers(start: int) -> np.ndarray:
    opens = np.random.default_rng(start).random(_BATCH) < 1 / _MEAN_GROUP
    opens[0] = True
    return opens


def _edges(count: int) -> Iterator[generate.Edges]:
    """Chains of geometric length, each with a self-loop at its start. The ids have gaps."""
    for start in range(0, count, _BATCH):
        numbers = np.arange(start, start + _BATCH)
        yield _ids(numbers, count), _ids(numbers - ~_openers(start), count)


def _work(path: Path, count: int) -> list[list[Any]]:
    """Each call's seconds, and the peak of the whole process so far."""
    rows, saved = [], path.with_suffix(".parquet")

    def step(name: str, call: Any) -> Any:
        seconds, _, outcome = timed(call)
        peak = peak_bytes()
        rows.append([name, seconds, peak / 1e6, "yes" if peak <= _MEMORY + ALLOWANCE else "NO"])
        print(*rows[-1], flush=True)
        return outcome

    graph = dg.open(path, memory=_MEMORY)
    labels = step("connected_components", lambda: dg.connected_components(graph))
    degrees = step("degree", lambda: dg.degree(graph))
    sizes = step("labels.sizes()", labels.sizes)
    step("the view of the labels", lambda: summary_of(labels))
    step("the view of the degrees", lambda: summary_of(degrees))
    mask = (labels == sizes.index[0]) & (degrees > 1)
    counted = step("sizes() of a mask of both", mask.sizes)
    inner = step("subgraph(mask)", lambda: graph.subgraph(mask))
    columns = dg.table(label=labels, degree=degrees, mask=mask)
    step("table(...).save()", lambda: columns.save(saved))
    frame = pd.DataFrame({"vertex": _ids(np.arange(_MAPPED), count)})
    assigned = step("assign, a million rows", lambda: frame.assign(x=labels).x)
    mapped = step("map, a million rows", lambda: frame.vertex.map(labels))

    starts = range(0, count, _BATCH)
    chains = (np.diff(np.flatnonzero(_openers(start)), append=_BATCH) for start in starts)
    groups, longest = np.array([(len(some), some.max()) for some in chains]).T
    found = len(sizes), sizes.iloc[0], counted[True], inner.num_vertices
    expected = groups.sum(), longest.max(), longest.max() - 1, longest.max() - 1
    if found != expected or pq.read_metadata(saved).num_rows != count or any(assigned != mapped):
        raise SystemExit(f"the answers are wrong: {found} for {expected}")
    saved.unlink()
    print(f"\n{len(sizes):,} components")
    return rows


def main(options: Namespace) -> None:
    millions = int((options.graphs or ["chains100"])[0].removeprefix("chains"))
    count, path = millions * _BATCH, options.work / f"chains{millions}.zarr"
    if not path.exists():
        settings = {"directed": False, "intervals": _INTERVALS, "order": "components"}
        isolated(build, partial(_edges, count), path, settings)
    header = ["call", "seconds", "peak MB so far", "promise kept"]
    table(f"{count:,} vertices in 512MB", header, isolated(_work, path, count))
