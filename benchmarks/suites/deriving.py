"""Graphs from graphs, beside a fresh build and beside SciPy; and components across intervals."""

from __future__ import annotations

import os
import shutil
import statistics
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.config
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import daskgraph as dg
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table, timed, workers
from daskgraph.atomic import replacing

_LEAST_WEIGHT = 128  # which half of the edges have
_UPDATED = 0.01  # of the edges: half of those are removed, and half added
_GROUPS = 1000  # labels of a contraction


def _medians(
    jobs: dict[str, Callable[[], Any]], trials: int, prepare: Callable[[str], None] = lambda _: None
) -> dict[str, float]:
    """The jobs take turns, after a turn in which they compile."""
    turns = [
        {name: (prepare(name), timed(job)[0])[1] for name, job in jobs.items()}
        for _ in range(trials + 1)
    ]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in jobs}


def _parquet(path: Path, columns: Any) -> Path:
    with replacing(path) as new:
        pq.write_table(pa.table(list(columns), ["source", "target", "weight"]), new)
    return path


def _changes(case: Case) -> tuple[Path, Path]:
    """A tenth of the added edges lead to new vertices."""
    arrays, generator = case.arrays(), np.random.default_rng(0)
    count, vertices = int(arrays.shape[1] * _UPDATED / 2), case.vertices()
    gone, sources, targets = (
        arrays[:, generator.integers(arrays.shape[1], size=count)] for _ in "123"
    )
    targets[1, ::10] += vertices
    added = sources[0], targets[1], targets[2]
    return _parquet(case.file("-add.parquet"), added), _parquet(case.file("-remove.parquet"), gone)


def _components_in_scipy(matrix: Any) -> np.ndarray:
    """Each edge is in the matrix once, which suffices and is SciPy's quickest way."""
    from scipy.sparse.csgraph import connected_components

    kept = matrix.copy()
    kept.data[kept.data < _LEAST_WEIGHT] = 0
    kept.eliminate_zeros()
    return connected_components(kept, directed=False)[1]


def _rewrites(case: Case, directed: bool, trials: int) -> list[list[Any]]:
    from scipy.sparse import csr_array

    folder = case.work / "deriving"
    shutil.rmtree(folder, ignore_errors=True)
    source, (add, remove) = _parquet(case.file(".parquet"), case.arrays()), _changes(case)
    sources, targets, weights = case.arrays()
    matrix = csr_array((weights.astype(float), (sources, targets)), shape=(case.vertices(),) * 2)
    graph = dg.build(source, folder / "graph.zarr", directed=directed)
    kept = {"path": folder / "new.zarr"}
    labels, half = np.arange(graph.num_vertices) % _GROUPS, np.arange(0, graph.num_vertices, 2)

    def components() -> dg.Result:
        return dg.connected_components(graph.filter(min_weight=_LEAST_WEIGHT))

    ours, theirs = components().to_numpy(), _components_in_scipy(matrix)
    if (np.unique(theirs, return_index=True)[1][theirs] != ours).any():
        raise SystemExit(f"SciPy finds other components in the filtered {case.name}")
    jobs: dict[str, Callable[[], Any]] = {
        "build": lambda: dg.build(source, folder / "built.zarr", directed=directed),
        "update of 1%": lambda: dg.update(
            folder / "built.zarr", add=add, remove=remove, duplicates="min"
        ),
        "filter that keeps half": lambda: graph.filter(min_weight=_LEAST_WEIGHT, **kept),
        "filter that keeps all": lambda: graph.filter(min_weight=0, **kept),
        "reverse": lambda: graph.reverse(**kept),
        "to_undirected": lambda: graph.to_undirected(**kept),
        "subgraph of half": lambda: graph.subgraph(half, **kept),
        f"contract to {_GROUPS:,}": lambda: graph.contract(labels, **kept),
        "filter and components": components,
        "the same in SciPy": lambda: _components_in_scipy(matrix),
    }

    def clear(job: str) -> None:
        shutil.rmtree(folder / ("built.zarr" if job == "build" else "new.zarr"), ignore_errors=True)
        os.sync()

    seconds = _medians(jobs, trials, clear)
    shutil.rmtree(folder)
    return [[name, each, each / seconds["build"]] for name, each in seconds.items()]


def _ego(case: Case, trials: int) -> list[Any]:
    """Milliseconds: the median and the most over some vertices, and on a graph just opened."""
    dg.open(case.store()).ego(0, 2)
    sources = case.sources(3 * trials)
    first = [timed(lambda v=v: dg.open(case.store()).ego(v, 2))[0] for v in sources]
    graph = dg.open(case.store())
    later = [timed(lambda v=v: graph.ego(v, 2))[0] for v in sources]
    return [case.name, *(1000 * f for f in (np.median(later), max(later), np.median(first)))]


def _on_threads(case: Case, trials: int) -> list[list[Any]]:
    graphs = {1: dg.open(case.store()), 8: dg.open(case.store("-8", intervals=8))}
    jobs = {str(n): lambda g=g: dg.connected_components(g) for n, g in graphs.items()}
    for graph in graphs.values():
        graph.preload()
    seconds, results = _medians(jobs, trials), [job() for job in jobs.values()]
    if (results[0].to_numpy() != results[1].to_numpy()).any():
        raise SystemExit(f"the components of {case.name} depend on the intervals")
    return [
        [case.name, "threads", n, each, each / seconds["1"], result.stats.rounds]
        for (n, each), result in zip(seconds.items(), results, strict=True)
    ]


def _on_workers(case: Case, trials: int) -> list[list[Any]]:
    expected, rows = dg.connected_components(dg.open(case.store())).to_numpy(), []
    with workers(2):
        for spread, way in ((False, "two workers"), (True, "spread over both")):
            for intervals, path in ((1, case.store()), (8, case.store("-8", intervals=8))):
                with dask.config.set({"daskgraph.cluster.spread": spread}), dg.open(path) as graph:
                    results = [dg.connected_components(graph) for _ in range(trials + 1)]
                    if (results[-1].to_numpy() != expected).any():
                        raise SystemExit(f"the components of {case.name} differ on workers")
                seconds = statistics.median(result.stats.seconds for result in results[1:])
                rows.append([case.name, way, intervals, seconds, None, results[-1].stats.rounds])
    return rows


def main(options: Namespace) -> None:
    jobs = options.jobs or ("rewrites", "ego", "components")

    def cases(*names: str) -> list[Case]:
        wanted = (Case(name, options.work) for name in options.graphs or names)
        return [case for case in wanted if case.available]

    for case in cases("kron22") if "rewrites" in jobs else ():
        both = [
            isolated(_rewrites, case, directed, min(3, options.trials))
            for directed in (False, True)
        ]
        header = [case.name, "undirected: s", "over the build", "directed: s", "over the build"]
        table("Rewrites", header, [[*one, *other[1:]] for one, other in zip(*both, strict=True)])
    if "ego" in jobs:
        rows = [isolated(_ego, case, options.trials) for case in cases("NE")]
        table("A 2-hop ego, in ms", ["graph", "median", "most", "median, with opening"], rows)
    if "components" in jobs:
        rows = [
            row
            for case in cases("NE", "kron22", "records")
            for row in isolated(_on_threads, case, options.trials)
        ]
        rows += [row for case in cases("NE") for row in _on_workers(case, options.trials)]
        table("Components", ["graph", "on", "intervals", "s", "over one interval", "rounds"], rows)
