"""igraph, which runs on one thread and gives its answers as Python lists."""

from __future__ import annotations

from typing import Any

import igraph
import numpy as np

from benchmarks import answers
from benchmarks.answers import hops, smallest_members
from benchmarks.graphs import Case
from benchmarks.peers import Jobs, job, unchecked
from benchmarks.peers.gap import counts_overflow


def jobs(case: Case) -> Jobs:
    arrays, size = case.arrays(), case.vertices()
    graph = igraph.Graph(size, np.ascontiguousarray(arrays[:2].T, np.int64), case.directed)
    weights, groups = np.array(arrays[2], float), answers.groups(size).tolist()
    starts, asked = answers.spaced(answers.WALKS, size), answers.spaced(answers.LOOKUPS, size)
    # igraph remembers that a graph is connected, and then does no work. One more vertex stops that.
    split = graph.copy()
    split.add_vertices(1)

    def components(mode: str) -> Any:
        # Graph's own method would also build a clustering object, in Python.
        return job(
            lambda _: igraph.GraphBase.connected_components(split, mode),
            lambda labels: smallest_members(labels[:-1]),
        )

    def clustering(_: Any) -> Any:
        return graph.transitivity_local_undirected(mode="zero")

    def triangles(found: Any) -> np.ndarray:
        return answers.triangles_from(found, graph.as_undirected().degree())

    def scores(found: tuple[int, Any]) -> np.ndarray | None:
        return None if counts_overflow(case.matrix(), found[0]) else np.array(found[1])

    known = {
        "build": job(
            lambda _: igraph.Graph.Read_Edgelist(str(case.text()), case.directed),
            lambda read: read.ecount(),
        ),
        "bfs": job(lambda s: graph.distances(s[0]), lambda found: hops(found[0])),
        "dfs": job(lambda s: graph.dfs(s[0]), lambda found: len(found[0])),
        "components": components("weak"),
        "strong": components("strong"),
        "restart": job(lambda s: graph.personalized_pagerank(reset_vertices=s[0]), np.array),
        "sssp": job(lambda s: graph.distances(s[0], weights=weights), lambda f: np.array(f[0])),
        "path": job(
            lambda s: graph.distances(s[0], s[1], weights=weights), lambda f: float(f[0][0])
        ),
        "distances": job(graph.distances, lambda found: hops(found).T),
        "radii": job(graph.distances, lambda found: hops(found).max(axis=0)),
        "betweenness": job(lambda s: (s[0], graph.betweenness(sources=s[:1])), scores),
        "exact-betweenness": job(lambda _: graph.betweenness(), np.array),
        "cores": job(lambda _: graph.coreness(), np.array),
        "k-core": job(lambda _: graph.coreness(), lambda found: np.array(found) >= answers.CORE),
        "triangles": job(clustering, triangles),
        "walks": job(lambda _: [graph.random_walk(v, answers.STEPS) for v in starts], unchecked),
        "weighted-walks": job(
            lambda _: [graph.random_walk(v, answers.STEPS, weights=weights) for v in starts],
            unchecked,
        ),
        "modularity": job(lambda _: graph.modularity(groups, weights, directed=False), np.array),
        "forest": job(
            lambda _: graph.spanning_tree(weights, return_tree=False),
            lambda found: np.sort(weights[found]),
        ),
        "harmonic": job(lambda _: graph.harmonic_centrality(mode="in", normalized=False), np.array),
        "eigenvector": job(
            lambda _: graph.eigenvector_centrality(), lambda found: found / np.linalg.norm(found)
        ),
        "hits": job(lambda _: graph.hub_score(), lambda found: found / np.sum(found)),
        # It gives some order, and no generations.
        "generations": job(lambda _: split.topological_sorting(), unchecked),
        "degree": job(lambda _: graph.outdegree(), np.array),
        "neighbors": job(lambda _: [graph.neighbors(v, "out") for v in asked], np.concatenate),
    }
    if not case.directed:
        known["clustering"] = job(clustering, np.array)
    return known
