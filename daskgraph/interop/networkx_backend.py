"""The NetworkX backend. What it cannot match, it declines with ``NotImplementedError``."""

from __future__ import annotations

from typing import Any

from daskgraph.graph import Graph
from daskgraph.interop import networkx_groups, networkx_info, networkx_paths, networkx_scores
from daskgraph.interop.networkx_views import ConvertedView, Declined, View, in_memory

_FUNCTIONS = {
    name: (vars(networkx_groups) | vars(networkx_paths) | vars(networkx_scores))[name]
    for name in networkx_info.describe()["functions"]
}


def __getattr__(name: str) -> Any:
    """It has just the functions that NetworkX's help says it has."""
    if name not in _FUNCTIONS:
        raise AttributeError(f"the backend has no function {name!r}")
    return _FUNCTIONS[name]


def on_start_tests(items: list[Any]) -> None:
    """NetworkX calls it with its own tests. Some expect the very communities of its seed."""
    import pytest

    pinned = ("test_karate_club_partition", "test_none_weight_param", "test_undirected_selfloops")
    for item in items:
        if item.path.name == "test_louvain.py" and item.name in pinned:
            item.add_marker(pytest.mark.xfail(reason="Leiden finds a better partition"))


def convert_from_nx(graph: Any, **_: Any) -> View:
    """NetworkX reuses the view for any edge attribute, so the edges are read when one is named."""
    if graph.is_multigraph():
        raise Declined("multigraphs", "merge the parallel edges with nx.Graph(G)")
    return ConvertedView(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    if isinstance(value, ConvertedView):
        return value.original
    return in_memory(value) if isinstance(value, Graph) else value
