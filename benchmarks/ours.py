"""daskgraph's side of each job. Time covers the whole call, up to a result that can be read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import dask.config

import daskgraph as dg
from benchmarks.measure import peak_bytes, timed

ROUNDS = 20
JOBS: dict[str, Callable[[Any, int], Any]] = {
    "bfs": lambda g, source: dg.bfs(g, source),
    "components": lambda g, _: dg.connected_components(g),
    "pagerank": lambda g, _: dg.pagerank(g, iterations=ROUNDS),
    "sssp": lambda g, source: dg.shortest_paths(g, source),
    "betweenness": lambda g, source: dg.betweenness_centrality(
        g, sources=[source], normalized=False
    ),
    "triangles": lambda g, _: dg.triangles(g),
    "cores": lambda g, _: dg.core_number(g),
}
COLD = {"memory": "256MB", "cache": "16MB", "direct": True}


class Outcome(NamedTuple):
    seconds: float  # the median over the trials, as are the counts
    answer: Any  # from the first source: values by id, or what GAP prints
    peak: int | None = None
    read: int | None = None
    rounds: int | None = None
    stats: Any = None


def trials_of(job: str, sources: Sequence[int]) -> Sequence[int]:
    return sources[: 1 if job == "triangles" else 3 if job in ("pagerank", "cores") else None]


def run(
    store: Path,
    job: str,
    sources: Sequence[int],
    start: str,
    options: dict[str, Any],
    config: dict[str, Any],
) -> Outcome:
    """``start`` is what a call finds loaded: "edges", "index", "nothing", or "warm" leftovers."""
    rows, graph = [], None
    with dask.config.set(config):
        for source in [sources[0], *reversed(trials_of(job, sources))]:  # the first loads the code
            result = None
            if graph is None or start in ("index", "nothing"):
                graph = graph and graph.close()
                graph = dg.open(store, **options)
                if start in ("edges", "index"):
                    graph.preload(edges=start == "edges")
            seconds, read, result = timed(lambda g=graph, s=source: JOBS[job](g, s))
            rows.append((seconds, read, result.stats.rounds))
        peak = peak_bytes()
        seconds, read, rounds = map(median, zip(*rows[1:], strict=True))
        return Outcome(seconds, result.to_numpy(), peak, int(read), int(rounds), result.stats)
