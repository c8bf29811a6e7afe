"""daskgraph's side of each job. Time covers the whole call, up to a result that can be read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import dask.config
import numpy as np

import daskgraph as dg
from benchmarks import answers
from benchmarks.measure import peak_bytes, timed


def _walks(graph: dg.Graph, **options: Any) -> Any:
    starts = answers.spaced(answers.WALKS, graph.num_vertices)
    return dg.random_walks(graph, starts, answers.STEPS, seed=0, **options)


Job = Callable[[dg.Graph, Sequence[int]], Any]  # takes the graph, and sources
JOBS: dict[str, Job] = {
    "bfs": lambda g, s: dg.bfs(g, s[0]),
    "components": lambda g, _: dg.connected_components(g),
    "pagerank": lambda g, _: dg.pagerank(g, iterations=answers.ITERATIONS),
    "sssp": lambda g, s: dg.shortest_paths(g, s[0]),
    "betweenness": lambda g, s: dg.betweenness_centrality(g, sources=s[:1], normalized=False),
    "triangles": lambda g, _: dg.triangles(g),
    "cores": lambda g, _: dg.core_number(g),
    "k-core": lambda g, _: dg.k_core(g, answers.CORE),
    "strong": lambda g, _: dg.strongly_connected_components(g),
    "clustering": lambda g, _: dg.clustering(g),
    "labels": lambda g, _: dg.label_propagation(g, iterations=answers.SHORT_ITERATIONS),
    "path": lambda g, s: dg.shortest_path(g, s[0], s[1]),
    "distances": lambda g, s: dg.distances(g, s),
    "radii": lambda g, s: dg.radii(g, sources=s),
    "dfs": lambda g, s: dg.dfs(g, s[0]),
    "exact-betweenness": lambda g, _: dg.betweenness_centrality(g, normalized=False),
    "restart": lambda g, s: dg.random_walk_with_restart(g, s[0]),
    "walks": lambda g, _: _walks(g),
    "weighted-walks": lambda g, _: _walks(g, weighted=True),
    "node2vec": lambda g, _: _walks(g, p=2, q=0.5),
    "modularity": lambda g, _: dg.modularity(g, answers.groups(g.num_vertices)),
    "forest": lambda g, _: dg.spanning_forest(g),
    "similar": lambda g, _: dg.similar(
        g, answers.spaced(answers.WALKS, g.num_vertices), k=answers.SIMILAR
    ).compute(scheduler="sync"),
    "harmonic": lambda g, _: dg.harmonic_centrality(g),
    "hyperball": lambda g, _: dg.harmonic_centrality(g, error=answers.ERROR),
    "eigenvector": lambda g, _: dg.eigenvector_centrality(g),
    "katz": lambda g, _: dg.katz_centrality(g, 1 / (1 + g.info()["max_degree"])),
    "hits": lambda g, _: dg.hits(g)[0],
    "generations": lambda g, _: dg.topological_generations(g),
    "belief": lambda g, _: dg.belief_propagation(
        g, answers.priors(g.num_vertices), answers.COUPLING, iterations=answers.SHORT_ITERATIONS
    ),
    "spmv": lambda g, _: dg.spmv(g, answers.vector(g.num_vertices)),
    "degree": lambda g, _: dg.degree(g),
    "neighbors": lambda g, _: [
        g.neighbors(v) for v in answers.spaced(answers.LOOKUPS, g.num_vertices)
    ],
}
COLD = {"memory": "256MB", "cache": "16MB", "direct": True}


class Outcome(NamedTuple):
    seconds: float  # the median over the trials, as are the counts
    answer: Any  # from the first source: values by id, or what GAP prints
    peak: int | None = None
    read: int | None = None
    rounds: int | None = None
    stats: Any = None


def answer(job: str, outcome: Any) -> np.ndarray:
    """What must be the same in every way of running a job."""
    if job == "neighbors":
        return np.concatenate(outcome)
    if job == "modularity":
        return np.array(outcome)
    if job == "forest":  # its edges may vary
        return np.sort(outcome.edges().weight.compute(scheduler="sync"))
    if job == "similar":
        return outcome.score.to_numpy()
    if job in ("walks", "weighted-walks", "node2vec"):
        return outcome.fillna(-1).to_numpy(np.int64)
    if job == "dfs":  # its tree may vary
        return outcome.to_numpy() >= 0
    return outcome.to_numpy()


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
            seconds, read, result = timed(lambda g=graph, s=source: JOBS[job](g, [s]))
            rows.append((seconds, read, result.stats.rounds))
        peak = peak_bytes()
        seconds, read, rounds = map(median, zip(*rows[1:], strict=True))
        return Outcome(seconds, result.to_numpy(), peak, int(read), int(rounds), result.stats)
