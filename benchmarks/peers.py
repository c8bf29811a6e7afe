"""The peers' side of each job, with the graph already in memory."""

from __future__ import annotations

import re
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.graphs import Case
from benchmarks.measure import THREADS, peak_bytes, timed
from benchmarks.ours import ROUNDS, Outcome, trials_of

Jobs = dict[str, Callable[[int], Callable[[], Any]]]  # each computes, then returns how to read it
_GAP = {
    "bfs": "bfs",
    "components": "cc",
    "pagerank": "pr",
    "sssp": "sssp",
    "betweenness": "bc",
    "triangles": "tc",
}
_GAP_ANSWER = r"(?:Tree has|reaches|There are) (\d+)|^(\d+) triangles|^(\d+):[\d.e+-]+$"
_DELTAS = (1, 2, 8, 32, 128, 512, 2048)


def _gap_trial(command: list[Any], source: int, trials: int) -> tuple[list[float], str]:
    command = [*map(str, command), "-a", "-n", str(trials), "-r", str(source)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [float(seconds) for seconds in re.findall(r"Trial Time:\s*(\S+)", output)], output


def gap(folder: Path, case: Case, job: str, sources: Sequence[int]) -> Outcome | None:
    if job not in _GAP or (job == "triangles" and case.directed):
        return None
    command: list[Any] = [folder / _GAP[job], "-f", case.serialised(folder, job == "sssp")]
    command += {"pagerank": ["-i", ROUNDS, "-t", 0]}.get(job, [])
    if job == "sssp":  # GAP gets its best delta
        command += [
            "-d",
            min(_DELTAS, key=lambda d: _gap_trial([*command, "-d", d], sources[0], 1)[0]),
        ]
    trials = [
        _gap_trial(command, s, 1 if job == "triangles" else 2) for s in trials_of(job, sources)
    ]
    found = [int("".join(groups)) for groups in re.findall(_GAP_ANSWER, trials[0][1], re.M)]
    if job == "betweenness":  # GAP gives the source itself a score
        found = [vertex for vertex in found if vertex != sources[0]]
    answer = found[-1 if job == "components" else 0]
    return Outcome(median(times[-1] for times, _ in trials), answer)


def _matrix(case: Case) -> Any:
    from scipy.sparse import csr_array

    sources, targets, weights = case.arrays()
    size = int(max(sources.max(), targets.max())) + 1
    matrix = csr_array((weights.astype(float), (sources, targets)), shape=(size, size))
    return matrix if case.directed else matrix + matrix.T


def _power(multiply: Callable[[Any], Any], degrees: Any) -> Callable[[], Any]:
    ranks, sinks = np.full(len(degrees), 1 / len(degrees)), np.flatnonzero(degrees == 0)
    scale = 0.85 / np.maximum(degrees, 1)
    for _ in range(ROUNDS):
        ranks = multiply(ranks * scale) + (0.15 + 0.85 * ranks[sinks].sum()) / len(ranks)
    return lambda: ranks


def _scipy(case: Case) -> Jobs:
    from scipy.sparse import csgraph

    matrix = _matrix(case)
    inward = matrix.T.tocsr()
    inward.data[:] = 1

    def done(values: Any) -> Callable[[], Any]:
        return lambda: values

    return {
        "bfs": lambda s: done(
            len(csgraph.breadth_first_order(matrix, s, return_predecessors=False))
        ),
        # Of a symmetric matrix the strong components are the same, and SciPy finds them sooner.
        "components": lambda _: done(
            csgraph.connected_components(matrix, connection="weak" if case.directed else "strong")[
                0
            ]
        ),
        "pagerank": lambda _: _power(inward.dot, np.diff(matrix.indptr)),
        "sssp": lambda s: done(csgraph.dijkstra(matrix, indices=s)),
    }


def _graphblas(case: Case) -> Jobs:
    import graphblas as gb

    gb.ss.config["nthreads"] = THREADS
    matrix = gb.io.from_scipy_sparse(_matrix(case))
    size, pattern = matrix.nrows, matrix.apply(gb.unary.one).new()
    inward = pattern.T.new() if case.directed else pattern
    degrees = pattern.reduce_rowwise().new().to_dense(0)

    def bfs(source: int) -> Callable[[], Any]:
        depth, frontier, level = (
            gb.Vector(int, size),
            gb.Vector.from_coo([source], True, size=size),
            0,
        )
        while frontier.nvals:
            depth(frontier.S)[:] = level
            frontier(~depth.S, replace=True) << gb.semiring.any_pair[bool](frontier @ pattern)
            level += 1
        return lambda: depth.to_dense(-1)

    def sssp(source: int) -> Callable[[], Any]:
        distance = gb.Vector.from_coo([source], [0.0], size=size)
        frontier = distance.dup()
        while frontier.nvals:
            offers = gb.semiring.min_plus(frontier @ matrix).new()
            stale = gb.binary.ge(offers & distance).new()
            frontier = offers.dup(mask=~stale.V)
            distance(gb.binary.min) << frontier
        return lambda: distance.to_dense(np.inf)

    def triangles(_: int) -> Callable[[], Any]:
        order = np.argsort(-degrees)
        lower = gb.select.tril(pattern[order, order].new(), -1).new()
        count = (
            gb.semiring.plus_pair[int](lower @ lower)
            .new(mask=lower.S)
            .reduce_scalar(allow_empty=False)
            .value
        )
        return lambda: count

    def multiply(x: Any) -> Any:
        return gb.semiring.plus_second(inward @ gb.Vector.from_dense(x)).new().to_dense(0)

    jobs: Jobs = {"bfs": bfs, "pagerank": lambda _: _power(multiply, degrees), "sssp": sssp}
    return jobs if case.directed else {**jobs, "triangles": triangles}


def _networkit(case: Case) -> Jobs:
    import networkit as nk

    nk.setNumberOfThreads(THREADS)
    sources, targets, weights = case.arrays()
    size, ends = (
        int(max(sources.max(), targets.max())) + 1,
        (sources.astype(np.uint64), targets.astype(np.uint64)),
    )
    graph = nk.GraphFromCoo(ends, size, directed=case.directed)
    weighted = nk.GraphFromCoo((weights.astype(float), ends), size, True, case.directed)

    def distances(algorithm: Any, missing: float) -> Callable[[], Any]:
        algorithm.run()
        return lambda: np.where(
            (found := np.array(algorithm.getDistances())) > 1e300, missing, found
        )

    def pagerank(_: int) -> Callable[[], Any]:
        algorithm = nk.centrality.PageRank(
            graph, tol=0, distributeSinks=nk.centrality.SinkHandling.DistributeSinks
        )
        algorithm.maxIterations = ROUNDS
        algorithm.run()
        return lambda: int(np.argmax(algorithm.scores()))

    def betweenness(_: int) -> Callable[[], Any]:
        nk.centrality.EstimateBetweenness(graph, 1).run()
        return lambda: None  # it picks its own source

    def triangles(_: int) -> Callable[[], Any]:
        algorithm, degrees = (
            nk.centrality.LocalClusteringCoefficient(graph, turbo=True).run(),
            np.bincount(np.r_[sources, targets]),
        )
        return lambda: (
            int(np.rint(np.array(algorithm.scores()) * degrees * (degrees - 1) / 2).sum()) // 3
        )

    components = (
        nk.components.WeaklyConnectedComponents
        if case.directed
        else nk.components.ParallelConnectedComponents
    )
    jobs: Jobs = {
        "bfs": lambda s: distances(nk.distance.BFS(graph, s, storePaths=False), -1),
        "components": lambda _: components(graph).run().numberOfComponents,
        "pagerank": pagerank,
        "sssp": lambda s: distances(nk.distance.Dijkstra(weighted, s, storePaths=False), np.inf),
        "betweenness": betweenness,
        "cores": lambda _: nk.centrality.CoreDecomposition(graph).run().scores,
    }
    return jobs if case.directed else {**jobs, "triangles": triangles}


LIBRARIES = {"scipy": _scipy, "graphblas": _graphblas, "networkit": _networkit}


def library(
    name: str, case: Case, jobs: Sequence[str], sources: Sequence[int]
) -> dict[str, Outcome]:
    known, outcomes = LIBRARIES[name](case), {}
    for job in (job for job in jobs if job in known):
        trials = []
        for source in trials_of(job, sources):
            trials.append(timed(lambda j=job, s=source: known[j](s)))
            if trials[-1][0] > 5:  # one trial of a slow job says enough
                break
        outcomes[job] = Outcome(
            median(seconds for seconds, _, _ in trials), trials[0][2](), peak_bytes()
        )
    return outcomes
