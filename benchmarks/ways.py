"""The ways in which the cliff benchmark builds, opens and runs daskgraph."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import daskgraph as dg
from benchmarks import answers, ours
from benchmarks.graphs import Case
from benchmarks.limited import Ready, mark_compiling
from benchmarks.measure import forget, workers
from benchmarks.peers import job

WAYS = ("cached", "cold", "intervals", "workers")
INTERVALS = 8
_MOST_COLD_CACHE = 16_000_000  # bytes


def store_of(case: Case, way: str) -> Path:
    if way == "intervals":
        return case.store(f"-{INTERVALS}", intervals=INTERVALS)
    return case.store()


class _Ours:
    def __init__(self, case: Case, way: str, cold_cache: int | None) -> None:
        self._case, self._way, self._cold_cache = case, way, cold_cache
        self._graph: dg.Graph | None = None

    def _open(self) -> dg.Graph:
        store = store_of(self._case, self._way)
        graph = dg.open(store)
        if self._way == "cold":
            third = graph.info()["edge_bytes"] // 3
            cache = min(_MOST_COLD_CACHE, third) if self._cold_cache is None else self._cold_cache
            graph = dg.open(store, cache=cache, direct=True)
            graph.preload(edges=False)
        elif self._way == "workers":  # they have no preload, and a product reads all that they hold
            for transpose in (False, True):
                dg.spmv(graph, {}, transpose=transpose)
        else:
            graph.preload()
        return graph

    def _build(self) -> Any:
        text, target = self._case.text(), self._case.work / "built.zarr"
        dg.build(([0], [1]), target, overwrite=True).close()  # for the builder's imports
        shutil.rmtree(target)
        if self._way == "cold":
            forget([text])
        intervals = INTERVALS if self._way == "intervals" else None
        return job(
            lambda _: dg.build(text, target, directed=self._case.directed, intervals=intervals),
            lambda built: built.num_edges,
        )

    def ready(self, name: str) -> Any:
        if name == "build":
            return self._build()
        if self._graph is not None and self._way == "cold":
            self._graph.close()
            self._graph = None
        if self._graph is None:
            self._graph = self._open()
        graph = self._graph
        if name in (
            "spmv",
            "belief",
            "modularity",
        ):  # their inputs are made before the clock starts
            answers.priors(graph.num_vertices)
            answers.groups(graph.num_vertices)

        def compute(sources: Sequence[int]) -> Any:
            return ours.JOBS[name](graph, sources)

        if name == "path":
            return job(compute, self._case.length_of)
        return job(compute, lambda outcome: ours.answer(name, outcome))


@contextmanager
def system(case: Case, way: str, cold_cache: int | None, marker: Path) -> Iterator[Ready]:
    mark_compiling(marker)
    with ExitStack() as cleanup:
        if way == "workers":
            client = cleanup.enter_context(workers(2, local_directory=case.work / "workers"))
            client.run(mark_compiling, marker)
        yield _Ours(case, way, cold_cache).ready
