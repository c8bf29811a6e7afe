"""NetworKit, on as many threads as daskgraph has."""

from __future__ import annotations

from typing import Any

import networkit as nk
import numpy as np

from benchmarks import answers
from benchmarks.answers import hops, lengths, smallest_members
from benchmarks.graphs import Case
from benchmarks.measure import THREADS
from benchmarks.peers import Jobs, job, unchecked


def _groups(algorithm: Any) -> np.ndarray:
    return smallest_members(algorithm.getPartition().getVector())


def _scores(algorithm: Any) -> np.ndarray:
    return np.array(algorithm.scores())


def jobs(case: Case) -> Jobs:
    nk.setNumberOfThreads(1)  # OpenMP hangs in the fork of a process that has used its threads
    sources, targets, weights = case.arrays()
    size, ends = case.vertices(), (sources.astype(np.uint64), targets.astype(np.uint64))
    graph = nk.GraphFromCoo(ends, size, directed=case.directed)
    weighted = nk.GraphFromCoo((weights.astype(float), ends), size, True, case.directed)
    nk.setNumberOfThreads(THREADS)
    asked = answers.spaced(answers.LOOKUPS, size)
    reader = nk.graphio.EdgeListReader(" ", 0, directed=case.directed)
    components = nk.components.ParallelConnectedComponents
    if case.directed:
        components = nk.components.WeaklyConnectedComponents

    def pagerank(_: Any) -> Any:
        sinks = nk.centrality.SinkHandling.DistributeSinks
        algorithm = nk.centrality.PageRank(graph, tol=0, distributeSinks=sinks)
        algorithm.maxIterations = answers.ITERATIONS
        return algorithm.run()

    def cores(_: Any) -> Any:
        return nk.centrality.CoreDecomposition(graph).run()

    def all_hops(sources: Any) -> Any:
        return nk.distance.SPSP(graph, sources).run()

    def clustering(_: Any) -> Any:
        return nk.centrality.LocalClusteringCoefficient(graph, turbo=True).run()

    def triangles(algorithm: Any) -> np.ndarray:
        degrees = np.bincount(np.r_[sources, targets], minlength=size)
        return answers.triangles_from(algorithm.scores(), degrees)

    known = {
        "build": job(lambda _: reader.read(str(case.text())), lambda read: read.numberOfEdges()),
        "bfs": job(
            lambda s: nk.distance.BFS(graph, s[0], storePaths=False).run(),
            lambda found: hops(found.getDistances()),
        ),
        "components": job(lambda _: components(graph).run(), _groups),
        "strong": job(lambda _: nk.components.StronglyConnectedComponents(graph).run(), _groups),
        "pagerank": job(pagerank, lambda found: int(_scores(found).argmax())),
        "sssp": job(
            lambda s: nk.distance.Dijkstra(weighted, s[0], storePaths=False).run(),
            lambda found: lengths(found.getDistances()),
        ),
        "path": job(
            lambda s: nk.distance.BidirectionalDijkstra(weighted, s[0], s[1]).run(),
            lambda found: lengths(found.getDistance()),
        ),
        "distances": job(all_hops, lambda found: hops(found.getDistances(asarray=True)).T),
        "radii": job(all_hops, lambda found: hops(found.getDistances(asarray=True)).max(axis=0)),
        # It picks its own source.
        "betweenness": job(lambda _: nk.centrality.EstimateBetweenness(graph, 1).run(), unchecked),
        "exact-betweenness": job(
            lambda _: nk.centrality.Betweenness(graph).run(),
            lambda found: _scores(found) / (1 if case.directed else 2),
        ),
        "cores": job(cores, _scores),
        "k-core": job(cores, lambda found: _scores(found) >= answers.CORE),
        "neighbors": job(
            lambda _: [list(graph.iterNeighbors(v)) for v in asked],
            lambda lists: np.concatenate([sorted(found) for found in lists]),
        ),
    }
    if not case.directed:
        known["triangles"] = job(clustering, triangles)
        # It grows the same balls, with 64 Flajolet-Martin counters, and adds up their sizes.
        known["hyperball"] = job(
            lambda _: nk.distance.NeighborhoodFunctionApproximation(graph, 64).run(), unchecked
        )
        groups = nk.Partition(size, answers.groups(size).tolist())
        groups.setUpperBound(size)
        known["modularity"] = job(
            lambda _: nk.community.Modularity().getQuality(groups, weighted), np.array
        )
        known["harmonic"] = job(
            lambda _: nk.centrality.HarmonicCloseness(graph, normalized=False).run(), _scores
        )
        known["eigenvector"] = job(
            lambda _: nk.centrality.EigenvectorCentrality(graph).run(), unchecked
        )
        known["clustering"] = job(clustering, _scores)
        # Its votes are asynchronous.
        known["labels"] = job(
            lambda _: nk.community.PLP(graph, maxIterations=answers.SHORT_ITERATIONS).run(),
            unchecked,
        )
    return known
