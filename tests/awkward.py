"""Seeded graphs and settings for the property tests. `make fuzz` raises DASKGRAPH_TRIALS."""

import dataclasses
import os
import random
from contextlib import ExitStack, contextmanager
from unittest import mock

import dask.config
import networkx as nx

import daskgraph as dg
from daskgraph.storage.memory.budget import Budget

TRIALS = int(os.environ.get("DASKGRAPH_TRIALS", 300))
SECONDS = 180  # for one case; nearly all of it is for compiling, the first time


def diamonds(count):
    """3i leads to 3i + 3 in two ways, so the shortest paths double with each diamond."""
    sides = [(0, 1), (0, 2), (1, 3), (2, 3)]
    return nx.Graph((3 * i + a, 3 * i + b) for i in range(count) for a, b in sides)


SHAPES = {
    "one vertex": lambda n, draw: nx.empty_graph(1),
    "no edges": lambda n, draw: nx.empty_graph(n),
    "star": lambda n, draw: nx.star_graph(4 * n),
    "path": lambda n, draw: nx.path_graph(2 * n),
    "cycle": lambda n, draw: nx.cycle_graph(n),
    "ladder": lambda n, draw: nx.ladder_graph(n),
    "clique": lambda n, draw: nx.complete_graph(min(n, 66)),
    "barbell": lambda n, draw: nx.barbell_graph(2 + n // 8, n),
    "diamonds": lambda n, draw: diamonds(n // 2),
    "grid": lambda n, draw: nx.grid_2d_graph(1 + n // 10, 12),
    "bipartite": lambda n, draw: nx.complete_bipartite_graph(3, n),
    "sparse": lambda n, draw: nx.gnm_random_graph(3 * n, 2 * n, draw),
    "dense": lambda n, draw: nx.gnm_random_graph(n, 12 * n, draw),
}
WEIGHTS = {
    "none": None,
    "zero": [0],
    "equal": [3],
    "small": [0, 1, 2, 7],
    "tiny": [5e-324, 1e-320, 1e-310, 3e-308],
    "huge": [1e300, 8e307, 1e308, 1.79e308],
    "mixed": [0, 5e-324, 1e-200, 0.1, 1, 1e200, 1.7e308],
}
IDS = {
    "from 0": lambda i: i,
    "ends of int64": lambda i: 2**63 - 1 - i // 2 if i % 2 else -(2**63) + i // 2,
    "ends of uint64": lambda i: 2**64 - 1 - i // 2 if i % 2 else i // 2,
    "text": lambda i: f"v{i}",
}


def awkward_graph(seed, weights=tuple(WEIGHTS)):
    """Consecutive seeds go through all shapes. Sizes lie around those of a bitmap's words."""
    draw = random.Random(seed)
    shape = list(SHAPES)[seed % len(SHAPES)]
    outline = SHAPES[shape](draw.choice([2, 3, 7, 31, 32, 33, 63, 64, 65, 129]), draw)
    numbers = list(range(len(outline)))
    arrangement = draw.choice(["ascending", "descending", "shuffled"])
    if arrangement == "descending":
        numbers.reverse()
    elif arrangement == "shuffled":
        draw.shuffle(numbers)
    ids, weight = draw.choice(list(IDS)), draw.choice(weights)
    name = dict(zip(outline, map(IDS[ids], numbers), strict=True))
    edges = [(name[u], name[v]) for u, v in outline.edges]
    graph = draw.choice([nx.Graph, nx.DiGraph])(name=f"{shape}, {ids}, weights {weight}")
    if graph.is_directed():
        turned, both = draw.choice([(0, 0), (0.5, 0), (0.3, 0.5), (0, 1)])
        edges = [edge[::-1] if draw.random() < turned else edge for edge in edges]
        edges += [edge[::-1] for edge in edges if draw.random() < both]
    loops = draw.choice([0, 0, 0.2, 1])
    edges += [(v, v) for v in name.values() if draw.random() < loops]
    graph.add_nodes_from(name.values())
    for u, v in edges:
        graph.add_edge(u, v, **{"weight": draw.choice(WEIGHTS[weight])} if WEIGHTS[weight] else {})
    return graph


def several_shapes(seed, weights):
    """Awkward graphs with some edges between them: enough vertices for each of several workers."""
    draw = random.Random(f"several {seed}")
    graph, weight = draw.choice([nx.Graph, nx.DiGraph])(), draw.choice(weights)
    while len(graph) < 600:
        part = awkward_graph(draw.randrange(10**6), ["none"])
        part = nx.convert_node_labels_to_integers(part, len(graph))
        graph.update(part.edges, part.nodes)
    graph.add_edges_from(draw.sample(range(len(graph)), 2) for _ in range(draw.choice([5, 300])))
    for _, _, attributes in graph.edges(data=True):
        attributes |= {"weight": draw.choice(WEIGHTS[weight])} if WEIGHTS[weight] else {}
    return graph


@contextmanager
def paging():
    """No real budget is tight enough to page so small a graph."""
    split = Budget.split
    with (
        mock.patch.object(
            Budget, "split", lambda *given: dataclasses.replace(split(*given), paged_index=True)
        ),
        mock.patch.object(Budget, "must_page", lambda self, need: not need.whole),
    ):
        yield


@contextmanager
def stored_somehow(graph, seed, client):
    """The graph, built and opened with settings that must not change any answer."""
    draw = random.Random(f"settings {seed}")
    building = {
        "order": draw.choice(
            ["none", "ioe", "bfs", "neighborhood", "balls", "components", "degree"]
        ),
        "codec": draw.choice(["packed", "raw"]),
        "intervals": draw.choice([1, 1, 2, 5]),
    }
    opening = {"cache": draw.choice([None, 0, "12kB"]), "io": draw.choice(["auto", "threads"])}
    config = {
        "num_workers": draw.choice([1, 2, 5]),
        "daskgraph.build.block-pages": draw.choice([1, 256]),
        "daskgraph.engine.mode": draw.choice(["auto", "push", "pull"]),
        "daskgraph.engine.fuse-edges": draw.choice([0, 24, 500_000]),
        "daskgraph.engine.task-edges": draw.choice([5, 100_000]),
        "daskgraph.engine.panel": opening["cache"],
        "daskgraph.engine.heads": draw.random() < 0.7,
    }
    paged = draw.random() < 0.3
    print(graph, building, opening, config, f"{paged=}", f"{client=}")  # shown if the test fails
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(config))
        if paged:
            stack.enter_context(paging())
        dg.build(graph, "g.zarr", overwrite=True, **building).close()
        yield stack.enter_context(dg.open("g.zarr", client=client, **opening))
