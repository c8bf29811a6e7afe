"""Graph analytics for graphs larger than memory, on Dask and Zarr."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from daskgraph._version import __version__ as __version__
from daskgraph.errors import (
    ClusterError,
    ConvergenceError,
    Error,
    InputError,
    InputWarning,
    MemoryBudgetError,
    StoreError,
    VertexNotFound,
)

if TYPE_CHECKING:
    from daskgraph._public import *  # noqa: F403

__all__ = [  # noqa: F405
    "ClusterError",
    "ConvergenceError",
    "Error",
    "Graph",
    "InputError",
    "InputWarning",
    "MemoryBudgetError",
    "Result",
    "Run",
    "Stats",
    "StoreError",
    "Table",
    "VertexNotFound",
    "atomic_min",
    "belief_propagation",
    "betweenness_centrality",
    "bfs",
    "build",
    "clustering",
    "compare_and_swap",
    "connected_components",
    "core_number",
    "degree",
    "dfs",
    "distances",
    "eigenvector_centrality",
    "execute",
    "harmonic_centrality",
    "hits",
    "k_core",
    "katz_centrality",
    "label_propagation",
    "leiden",
    "modularity",
    "open",
    "pagerank",
    "radii",
    "random_walk_with_restart",
    "random_walks",
    "shortest_path",
    "shortest_paths",
    "similar",
    "spanning_forest",
    "spmv",
    "strongly_connected_components",
    "table",
    "topological_generations",
    "triangles",
    "update",
    "vacuum",
    "verify",
    "versions",
]


def __getattr__(name: str) -> Any:
    """NumPy and Dask take a while to import, which ``daskgraph --help`` should not pay."""
    if name not in __all__:
        raise AttributeError(f"module 'daskgraph' has no attribute {name!r}")
    return getattr(importlib.import_module("daskgraph._public"), name)


def __dir__() -> list[str]:
    return __all__
