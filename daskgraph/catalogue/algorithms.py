"""The algorithms by the names that people type, and their arguments."""

from __future__ import annotations

import inspect
from argparse import BooleanOptionalAction
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import daskgraph as dg


class Algorithm(NamedTuple):
    about: str
    example: str = "--top 10"  # of its flags
    per_vertex: bool = True  # it gives results, which can be the columns of a table
    helps: Mapping[str, str] = {}  # for arguments that mean something else in each algorithm


_BY_WEIGHT = {"weighted": "use the weights (default: if there are any)"}
ALGORITHMS = {
    "belief-propagation": Algorithm(
        "spread known states to the other vertices", "--priors known.csv --coupling 9,1/1,9"
    ),
    "betweenness-centrality": Algorithm(
        "how many shortest paths pass through each vertex",
        "--k 100 --top 10",
        helps={"k": "estimate from so many sampled sources", "sources": "count only from these"},
    ),
    "bfs": Algorithm("hops from one vertex", "--source 30"),
    "clustering": Algorithm("how closely each vertex's neighbours are joined"),
    "connected-components": Algorithm("groups that no edge joins", "-o components.parquet"),
    "core-number": Algorithm("how deep in a dense core each vertex lies"),
    "degree": Algorithm("the number of each vertex's edges", "--direction in --top 10"),
    "dfs": Algorithm("depths in a depth-first search", "--source 30"),
    "distances": Algorithm("hops from each of several vertices", "--sources 3,30", False),
    "eigenvector-centrality": Algorithm("importance, by that of the in-neighbours"),
    "harmonic-centrality": Algorithm("how near each vertex is to all others", "--error 0.1"),
    "hits": Algorithm("hubs and authorities"),
    "k-core": Algorithm(
        "whether each vertex is in the k-core",
        "--k 5 -o core.csv",
        helps={"k": "the least degree within the core"},
    ),
    "katz-centrality": Algorithm("importance, by the walks that end at a vertex", "--alpha 0.01"),
    "label-propagation": Algorithm("communities, by majority votes", "-o communities.csv"),
    "leiden": Algorithm(
        "communities, by modularity", "--resolution 2 -o communities.csv", helps=_BY_WEIGHT
    ),
    "modularity": Algorithm(
        "how well labels divide the graph", "--labels communities.csv", False, _BY_WEIGHT
    ),
    "pagerank": Algorithm("importance, as a random surfer sees it", "--damping 0.9 --top 10"),
    "radii": Algorithm(
        "the most hops from some sources", helps={"k": "sources to sample, if none are given"}
    ),
    "random-walk-with-restart": Algorithm("nearness to one vertex", "--source 30 --top 10"),
    "random-walks": Algorithm("plain, weighted or node2vec walks", "--length 80 -o w.csv", False),
    "shortest-path": Algorithm("a lightest path between two", "--source 3 --target 30", False),
    "shortest-paths": Algorithm("weighted distances from one vertex", "--source 30"),
    "similar": Algorithm(
        "the vertices whose neighbours are most alike",
        "--sources 30 --k 5",
        False,
        {"k": "similar vertices for each source", "sources": "the ids to compare (default: all)"},
    ),
    "spanning-forest": Algorithm("the lightest edges that keep all joined", "-o f.csv", False),
    "spmv": Algorithm("the adjacency matrix times a vector", "--x vector.csv"),
    "strongly-connected-components": Algorithm("groups that reach each other", "-o strong.csv"),
    "topological-generations": Algorithm("the layers of a graph without cycles", "-o layers.csv"),
    "triangles": Algorithm("triangles through each vertex"),
}
ALIASES = {
    "wcc": "connected-components",
    "scc": "strongly-connected-components",
    "sssp": "shortest-paths",
}
_ROWS = "CSV or Parquet, with an id and {} in each row"
# As argparse takes them. Each is the algorithms' argument of the same name.
PARAMETERS: dict[str, dict[str, Any]] = {
    "source": {"metavar": "V", "help": "the id to start from"},
    "target": {"metavar": "V", "help": "the id to end at"},
    "sources": {"metavar": "V,V,...", "help": "the ids to start from"},
    "starts": {"metavar": "V,V,...", "help": "where walks start (default: at each vertex)"},
    "length": {"type": int, "metavar": "N", "help": "the steps of a walk"},
    "max_depth": {"type": int, "metavar": "N", "help": "the most hops"},
    "damping": {"type": float, "metavar": "X", "help": "the chance of following an edge"},
    "tol": {"type": float, "metavar": "X", "help": "the L1 change at which iterations stop"},
    "max_iter": {"type": int, "metavar": "N", "help": "the most iterations"},
    "iterations": {"type": int, "metavar": "N", "help": "run exactly so many iterations"},
    "personalization": {"metavar": "FILE", "help": _ROWS.format("its share of the jumps")},
    "weighted": {"action": BooleanOptionalAction, "help": "use the weights"},
    "method": {"choices": ("power", "delta"), "help": "delta visits only what still changes"},
    "restart": {"type": float, "metavar": "X", "help": "the chance of going back to the source"},
    "k": {"type": int, "metavar": "N", "help": "of a k-core; sources to sample; similar others"},
    "seed": {"type": int, "metavar": "N", "help": "the same one gives the same random choices"},
    "normalized": {"action": BooleanOptionalAction, "help": "divide by the number of pairs"},
    "direction": {"choices": ("out", "in", "both"), "help": "of the edges that count"},
    "x": {"metavar": "FILE", "help": _ROWS.format("a value")},
    "transpose": {"action": "store_const", "const": True, "help": "sum over in-neighbours"},
    "priors": {"metavar": "FILE", "help": _ROWS.format("a value for each of k states")},
    "coupling": {"metavar": "A,B/C,D", "help": "k rows of k numbers: how well two states agree"},
    "resolution": {"type": float, "metavar": "X", "help": "more gives smaller communities"},
    "labels": {"metavar": "FILE", "help": _ROWS.format("its label")},
    "metric": {"choices": ("jaccard", "overlap", "cosine", "common"), "help": "of likeness"},
    "maximum": {"action": "store_const", "const": True, "help": "the heaviest edges instead"},
    "p": {"type": float, "metavar": "X", "help": "above 1, walks seldom go back"},
    "q": {"type": float, "metavar": "X", "help": "above 1, walks stay near where they were"},
    "error": {"type": float, "metavar": "X", "help": "estimate, to a relative error such as 0.1"},
    "alpha": {"type": float, "metavar": "X", "help": "the share that each edge passes on"},
    "beta": {"type": float, "metavar": "X", "help": "what each vertex has by itself"},
}


class Parameter(NamedTuple):
    required: bool
    default: Any
    settings: dict[str, Any]


def described(name: str) -> Algorithm:
    return ALGORITHMS[ALIASES.get(name, name)]


def function_of(name: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(dg, ALIASES.get(name, name).replace("-", "_"))
    return function


def parameters_of(name: str) -> dict[str, Parameter]:
    """From its signature, so this loads NumPy and Dask."""
    found = {}
    for key, known in inspect.signature(function_of(name)).parameters.items():
        if key in PARAMETERS:
            text = described(name).helps.get(key, PARAMETERS[key]["help"])
            lacks_default = known.default is known.empty
            found[key] = Parameter(
                required=lacks_default and key != "starts",  # its None means every vertex
                default=None if lacks_default else known.default,
                settings=PARAMETERS[key] | {"help": text},
            )
    return found
