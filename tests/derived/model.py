"""Each operation as NetworkX does it, and random steps that are taken on both."""

import networkx as nx
import numpy as np
import pandas as pd

import daskgraph as dg
from daskgraph.graph import access_to

MERGES = {"min": min, "max": max, "sum": lambda a, b: a + b}
NAMES = {
    "small": lambda n: n,
    "wide": lambda n: (n * 0x9E3779B97F4A7C15) % 2**64 - 2**63,
    "huge": lambda n: 2**64 - 1 - 3 * n,
    "string": lambda n: ["{:03}", "é{}", "={}\n", "a b {}"][n % 4].format(n * 7 % 1009),
}


def random_edges(random, name, vertices, count, weights):
    """Skewed, with loops and repeats. The weights are quarters, so that sums are exact."""
    ends = (random.random((count, 2)) ** 2 * vertices).astype(int).tolist()
    values = {
        None: [()] * count,
        "bytes": [(float(w),) for w in random.integers(9, size=count)],
        "floats": [(w / 4,) for w in random.integers(-9, 9, size=count).tolist()],
        "doubles": [(w / 4 + 2**30,) for w in random.integers(9, size=count).tolist()],
    }[weights]
    return [(name(u), name(v), *weight) for (u, v), weight in zip(ends, values, strict=True)]


def as_input(edges, width):
    columns = [[edge[n] for edge in edges] for n in range(width)]
    huge = any(isinstance(id, int) and id >= 2**63 for id in columns[0] + columns[1])
    return (*(np.array(c, np.uint64) if huge else c for c in columns[:2]), *columns[2:])


def add_edges(graph, edges, duplicates):
    for u, v, *weight in edges:
        if weight and graph.has_edge(u, v):
            weight = [MERGES[duplicates](graph[u][v]["weight"], *weight)]
        graph.add_edge(u, v, **dict(zip(["weight"], weight, strict=False)))
    return graph


def edges_of(graph):
    return [(u, v, *data.values()) for u, v, data in graph.edges(data=True)]


def without_edges(graph, kind=None):
    bare = (kind or type(graph))()
    bare.add_nodes_from(graph)
    return bare


def assert_same(g, graph):
    """In its edges, and in all that the store says about them."""
    assert (g.directed, g.num_vertices, g.num_edges) == (
        graph.is_directed(),
        len(graph),
        graph.size(),
    )
    assert nx.utils.graphs_equal(g.to_networkx(), graph)
    access = access_to(g)
    dg.verify(access.location)
    for side in access.layout.sides:
        lists = graph.pred if side == "in" else graph.adj
        for vertex in list(graph)[:: len(graph) // 5 + 1]:
            assert g.neighbors(vertex, side).tolist() == sorted(lists[vertex])
        degrees = access.store.take(f"{side}/degree", access.ids.all_vertices())
        assert degrees.tolist() == [len(lists[vertex]) for vertex in sorted(graph)]
        assert access.layout.longest[side] == degrees.max(initial=0)
    assert g.info()["self_loops"] == nx.number_of_selfloops(graph)
    if weights := [edge[2] for edge in edges_of(graph) if edge[2:]]:
        assert access.layout.min_weight == min(weights)


def filter_step(random, g, graph):
    weights = [edge[2] for edge in edges_of(graph) if edge[2:]]
    if not weights:
        return g.filter(), graph.copy()
    least, most = sorted(random.choice(weights, 2).tolist())
    bounds = [
        {"min_weight": least},
        {"max_weight": most},
        {"min_weight": least, "max_weight": most},
    ]
    chosen = bounds[random.integers(3)]
    least, most = chosen.get("min_weight", -np.inf), chosen.get("max_weight", np.inf)
    kept = [edge for edge in edges_of(graph) if least <= edge[2] <= most]
    return g.filter(**chosen), add_edges(without_edges(graph), kept, "min")


def subgraph_step(random, g, graph):
    if random.random() < 0.3:
        mask = dg.k_core(g, 2)
        return g.subgraph(mask), graph.subgraph(
            mask.to_pandas().loc[lambda kept: kept].index
        ).copy()
    share = random.choice([0.1, 0.8])
    chosen = [vertex for vertex in graph if random.random() < share]
    return g.subgraph(chosen), graph.subgraph(chosen).copy()


def ego_step(random, g, graph):
    if not graph:
        return g, graph
    vertex, radius = list(graph)[random.integers(len(graph))], int(random.integers(4))
    direction = ["out", "in", "both"][random.integers(3)]
    view = graph.reverse() if direction == "in" and graph.is_directed() else graph
    near = nx.ego_graph(view, vertex, radius, undirected=direction == "both")
    return g.ego(vertex, radius, direction=direction), graph.subgraph(near).copy()


def undirected_step(random, g, graph):
    rule = list(MERGES)[random.integers(3)]
    edges = graph.edges(data="weight", default=1) if rule == "sum" else edges_of(graph)
    merged = add_edges(without_edges(graph, nx.Graph), edges, rule)
    return g.to_undirected(duplicates=rule), merged


def reverse_step(random, g, graph):
    return g.reverse(), graph.reverse() if graph.is_directed() else graph.copy()


def contract_step(random, g, graph):
    if random.random() < 0.3:
        given = dg.label_propagation(g, iterations=1)
        labels = given.to_pandas().to_dict()
    else:
        name = list(NAMES.values())[random.integers(len(NAMES))]
        labels = {vertex: name(int(random.integers(len(graph) // 2 + 1))) for vertex in graph}
        given = labels if random.random() < 0.5 else pd.Series(labels)
    contracted = type(graph)()
    contracted.add_nodes_from(labels.values())
    edges = [
        (labels[u], labels[v], weight) for u, v, weight in graph.edges(data="weight", default=1)
    ]
    return g.contract(given), add_edges(contracted, edges, "sum")


def update_step(random, g, graph):
    """On a copy of the store, so that the graph of the step before stays open."""
    path, access = f"{random.integers(2**62)}.zarr", access_to(g)
    g.filter(path=path)
    name = NAMES[{"string": "string", "uint64": "huge"}.get(access.layout.id_type, "wide")]
    ids = [*graph, *map(name, range(2000, 2000 + random.integers(1, 150)))]
    weights = ["bytes", "floats", "doubles"][random.integers(3)] if g.weighted else None
    add = random_edges(random, ids[::-1].__getitem__, len(ids), random.integers(1, 400), weights)
    add += [edge for edge in edges_of(graph) if random.random() < 0.1]
    remove = [edge[:2] for edge in edges_of(graph) if random.random() < 0.2]
    remove += random_edges(random, ids.__getitem__, len(ids), 30, None)
    add, remove = [(add, []), ([], remove), (add, remove)][random.integers(3)]
    rule, expected = list(MERGES)[random.integers(3)], graph.copy()
    expected.remove_edges_from(remove)
    left = expected.size()
    updated = dg.update(
        path,
        add=as_input(add, 2 + g.weighted) if add else None,
        remove=as_input(remove, 2) if remove else None,
        duplicates=rule,
        client=access.own_client,
    )
    add_edges(expected, add, rule)
    facts = updated.info()
    assert (facts["removed"], facts["added"]) == (graph.size() - left, expected.size() - left)
    return updated, expected


STEPS = {
    "filter": filter_step,
    "subgraph": subgraph_step,
    "ego": ego_step,
    "to_undirected": undirected_step,
    "reverse": reverse_step,
    "contract": contract_step,
    "update": update_step,
}


def random_start(random, client=None):
    """A graph of any kind, in any layout."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    name, weights = NAMES[pick(*NAMES)], pick(None, "bytes", "floats", "doubles")
    vertices, directed = pick(5, 150, 400), pick(True, False)
    edges = random_edges(random, name, vertices, pick(1, 3, 8) * vertices, weights)
    graph = add_edges(nx.DiGraph() if directed else nx.Graph(), edges, "max")
    graph.add_node(name(vertices))
    path = f"{random.integers(2**62)}.zarr"
    dg.build(
        as_input(edges, 2 + bool(weights)),
        path,
        vertices=as_input([(name(vertices), 0)], 2)[0],
        directed=directed,
        duplicates="max",
        intervals=pick(1, 1, 2, 5),
        order=pick("none", "degree", "bfs"),
        codec=pick("packed", "raw"),
    )
    return dg.open(path, client=client), graph
