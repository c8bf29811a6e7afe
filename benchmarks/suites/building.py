"""Time and memory of builds, and the size of a store. ``--jobs`` chooses among the tables."""

from __future__ import annotations

import shutil
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import daskgraph as dg
from benchmarks import ids
from benchmarks.graphs import Case
from benchmarks.measure import (
    ALLOWANCE,
    THREADS,
    disk_use,
    isolated,
    peak_bytes,
    table,
    timed,
    workers,
)
from benchmarks.peers import gap
from daskgraph import generate
from daskgraph.config import parse_size
from daskgraph.storage.format.layout import HEADER, PAGE

_GRAPHS = ("kron22", "uniform", "records", "shuffled-road")
_TURNS = 3


class Built(NamedTuple):
    seconds: float
    busy: float  # the share of the threads' time
    peak: float  # MB, like the next
    disk: float  # at the most, with the store
    info: dict[str, Any]


def build(make: Callable[[], Any], path: Path, options: dict[str, Any], count: int = 0) -> Built:
    """On so many workers, or on threads. Small builds first load the libraries and the code."""
    with workers(count) if count else nullcontext() as client:
        small = _written(path.with_name("small.el"), generate.kronecker(10))
        for order in ("auto", "degree", "balls", "components"):
            dg.build(small, path, order=order, overwrite=True, client=client).close()
        shutil.rmtree(path)
        began = time.process_time()
        with disk_use(path.parent) as disk:
            seconds, _, graph = timed(lambda: dg.build(make(), path, client=client, **options))
        busy = (time.process_time() - began) / seconds / THREADS
        return Built(seconds, busy, peak_bytes() / 1e6, disk[0] / 1e6, graph.info())


def _from(file: Path, count: int = 0, **options: Any) -> Built:
    target = file.with_name("built.zarr")
    return isolated(build, partial(str, file), target, {"directed": False} | options, count)


def _in_turns(*calls: Callable[[], Any]) -> list[Any]:
    """For each, the outcome with the median first item. A first turn compiles, and is left out."""
    turns = [[call() for call in calls] for _ in range(1 + _TURNS)][1:]
    return [sorted(own, key=lambda o: o[0])[_TURNS // 2] for own in zip(*turns, strict=True)]


def _written(path: Path, edges: Any) -> Path:
    if not path.exists():
        generate.write_edges(edges, path)
    return path


def _kept(peak: float, memory: str) -> str:
    return "yes" if peak * 1e6 <= parse_size(memory, "memory") + ALLOWANCE else "NO"


def _padding(path: Path) -> float:
    """The share of the block files that is neither header nor encoded entries."""
    used = total = 0
    for block in path.glob("*/*/neighbors/c.*"):
        pages = np.fromfile(block, np.uint8).reshape(-1, PAGE)
        counts, exceptions = pages.view(np.uint16)[:, 2:4].T.astype(int)
        groups = -(-counts // 32)
        widths = (pages[:, HEADER : HEADER + 512] & 63) * (np.arange(512) < groups[:, None])
        used += int(
            (
                HEADER * (counts > 0) + groups + 4 * widths.sum(axis=1, dtype=int) + 6 * exceptions
            ).sum()
        )
        total += pages.size
    return 1 - used / total


def _beside_gap(cases: Sequence[Case], options: Namespace) -> None:
    rows = []
    for case in cases:
        load = partial(gap.load, options.gap, case) if options.gap else lambda: (np.nan,)
        ours, (theirs, *_) = _in_turns(partial(_from, case.text(), directed=case.directed), load)
        figures = [ours.seconds, theirs, ours.seconds / theirs, f"{ours.busy:.0%}"]
        rows.append([case.name, ours.info["order"], *figures])
    table("from text", ["graph", "order", "seconds", "GAP's load", "ratio", "cores busy"], rows)


def _sizes(cases: Sequence[Case], options: Namespace) -> None:
    case, rows = cases[0], []
    tenth = tuple(case.arrays()[:2, : case.arrays().shape[1] // 10])
    inputs = [
        ("a tenth of it", _written(case.file("-tenth.el"), [tenth]), "512MB"),
        (case.name, case.text(), "256MB"),
        (case.name, case.text(), "512MB"),
    ]
    builds = _in_turns(*(partial(_from, path, memory=memory) for _, path, memory in inputs))
    for (label, _, memory), (seconds, _, peak, disk, info) in zip(inputs, builds, strict=True):
        rows.append([label, memory, info["num_edges"], seconds, peak, _kept(peak, memory), disk])
    header = ["input", "memory", "edges", "seconds", "peak MB", "promise kept", "disk MB"]
    table("in little memory", header, rows)
    store = options.work / "built.zarr"
    size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    figures = [size / 1e6, size / 2 / info["num_edges"], f"{_padding(store):.1%}"]
    table("the store", ["MB", "bytes an entry", "padding"], [figures])


def _on_workers(cases: Sequence[Case], options: Namespace) -> None:
    builds = _in_turns(*(partial(_from, cases[0].text(), count) for count in (1, 2)))
    rows = [[n, b.seconds, builds[0].seconds / b.seconds, b.peak] for n, b in enumerate(builds, 1)]
    table(f"{cases[0].name} on workers", ["workers", "seconds", "gain", "client's peak MB"], rows)


def _count_labels(labels: dg.Result) -> int:
    """A component's label is its least id, which is stored as its ordinal."""
    return sum(int((own == ordinals).sum()) for ordinals, own in labels._values.batches())


def _ours_to_components(path: Path) -> tuple[float, int]:
    def work() -> dg.Result:
        store = path.with_name("built.zarr")
        return dg.connected_components(dg.build(path, store, directed=False, overwrite=True))

    seconds, _, labels = timed(work)
    return seconds, _count_labels(labels)


def _pandas_to_components(path: Path, engine: Any) -> tuple[float, int]:
    import pandas as pd
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    def work() -> int:
        frame = pd.read_csv(path, engine=engine)
        codes, names = pd.factorize(pd.concat([frame.source, frame.target]))
        matrix = coo_array((np.ones(len(frame), bool), np.split(codes, 2)), (len(names),) * 2)
        return connected_components(matrix, directed=False)[0]

    seconds, _, count = timed(work)
    return seconds, count


def _strings(cases: Sequence[Case], options: Namespace) -> None:
    edges = min(20 * 10**6, cases[0].arrays().shape[1])
    path = _written(
        options.work / f"uuid-{edges}.csv", ids.random_edges(ids.uuids, edges // 4, edges)
    )
    ways = {
        "daskgraph": partial(isolated, _ours_to_components, path),
        "pandas and SciPy": partial(isolated, _pandas_to_components, path, "c"),
        'the same with engine="pyarrow"': partial(isolated, _pandas_to_components, path, "pyarrow"),
    }
    outcomes = _in_turns(*ways.values())
    if len({count for _, count in outcomes}) > 1:
        raise SystemExit(f"the numbers of components differ: {outcomes}")
    rows = [[way, seconds] for way, (seconds, _) in zip(ways, outcomes, strict=True)]
    table(f"from {edges:,} edges between UUIDs to components", ["with", "seconds"], rows)


def _components(store: Path, memory: str) -> tuple[float, float, int]:
    seconds, _, labels = timed(lambda: dg.connected_components(dg.open(store, memory=memory)))
    return seconds, peak_bytes() / 1e6, _count_labels(labels)


def _paged(cases: Sequence[Case], options: Namespace) -> None:
    rows, scale = [], 1 if cases[0].name == _GRAPHS[0] else 1000
    for name, vertices, suffix, memory in (
        (ids.random_ids, 100 * 10**6 // scale, "parquet", "512MB"),
        (ids.uuids, 20 * 10**6 // scale, "csv", "256MB"),
    ):
        path = _written(options.work / f"forest-{vertices}.{suffix}", ids.forest(name, vertices))
        small = _written(options.work / f"forest-small.{suffix}", ids.forest(name, 200_000))
        _from(small, intervals=4)  # these two compile, which the promise does not cover
        isolated(_components, options.work / "built.zarr", memory)
        seconds, _, peak, disk, info = _from(path, memory=memory)
        search, its_peak, count = isolated(_components, options.work / "built.zarr", memory)
        if (info["num_vertices"], count) != (vertices, ids.trees_in_forest(vertices)):
            raise SystemExit(f"{path.name} has come out with {count:,} components")
        figures = [info["intervals"], seconds, peak, disk, search, its_peak]
        rows.append([name.__name__, vertices, memory, *figures, _kept(max(peak, its_peak), memory)])
    header = [
        "ids",
        "vertices",
        "memory",
        "intervals",
        "build s",
        "peak MB",
        "disk MB",
        "components s",
    ]
    table("ids that do not fit in memory", [*header, "peak MB", "promise kept"], rows)


_TABLES = {
    "gap": _beside_gap,
    "sizes": _sizes,
    "workers": _on_workers,
    "strings": _strings,
    "paged": _paged,
}


def main(options: Namespace) -> None:
    cases = [Case(name, options.work) for name in options.graphs or _GRAPHS]
    for job in [job for job in options.jobs or () if job in _TABLES] or _TABLES:
        _TABLES[job](cases, options)
    shutil.rmtree(options.work / "built.zarr")
