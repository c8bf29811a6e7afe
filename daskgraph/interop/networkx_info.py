"""What NetworkX's help says of the backend. It is read as NetworkX starts, so it stays light."""

from __future__ import annotations

from typing import Any

_COMPONENTS = [
    name.format(kind)
    for kind in ("", "weakly_", "strongly_")
    for name in ("{}connected_components", "number_{}connected_components", "is_{}connected")
]
_PLAIN = (
    *_COMPONENTS,
    "ancestors",
    "core_number",
    "degree_centrality",
    "descendants",
    "has_path",
    "in_degree_centrality",
    "is_directed_acyclic_graph",
    "out_degree_centrality",
    "single_source_shortest_path_length",
    "topological_generations",
    "triangles",
)
_IN_MEMORY = "It returns a NetworkX graph, in memory; ``{}`` gives a store."
_TREE = "``algorithm`` is ignored. " + _IN_MEMORY.format("daskgraph.spanning_forest")
_COMMUNITIES = "By ``daskgraph.leiden``, on an undirected graph and without ``max_level``."
_NOTES = {
    "average_clustering": "On an undirected graph, without weights.",
    "betweenness_centrality": "Without weights or ``endpoints``.",
    "closeness_centrality": "For all nodes, without ``distance``; for one, also with it.",
    "clustering": "On an undirected graph, without weights.",
    "ego_graph": _IN_MEMORY.format("daskgraph.Graph.ego"),
    "eigenvector_centrality": "Without ``nstart``.",
    "harmonic_centrality": "Without ``distance`` or ``sources``.",
    "hits": "Normalised, and without ``nstart``.",
    "k_core": _IN_MEMORY.format("g.subgraph(daskgraph.k_core(g, k))"),
    "katz_centrality": "Normalised, and without ``nstart``.",
    "leiden_communities": _COMMUNITIES,
    "louvain_communities": _COMMUNITIES,
    "maximum_spanning_tree": _TREE,
    "minimum_spanning_tree": _TREE,
    "modularity": "No weight may be negative.",
    "pagerank": "Without ``nstart`` or ``dangling``.",
    "shortest_path": "With a source, a target or both. Of equal paths, it may give another.",
    "shortest_path_length": "With a source, a target or both.",
    "single_source_dijkstra_path_length": "No weight may be negative.",
    "transitivity": "On an undirected graph.",
}


def describe() -> dict[str, Any]:
    functions: dict[str, dict[str, str]] = {name: {} for name in _PLAIN}
    return {
        "backend_name": "daskgraph",
        "project": "daskgraph",
        "package": "daskgraph",
        "short_summary": "For graphs larger than memory. No multigraphs or weight functions.",
        "functions": functions | {name: {"additional_docs": n} for name, n in _NOTES.items()},
    }
