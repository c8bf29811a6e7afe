"""``shortest_path`` gives one path, wherever its two searches meet."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from daskgraph.algorithms.search import route
from daskgraph.results.stats import Tally
from tests.helpers import grid, kronecker, random_graph


def first_path(graph, source, target):
    """The lightest; then that of fewest edges; then the least ids, counted from the target."""
    unit = 8 * len(graph)  # weights are quarters, so one of these outweighs any number of edges

    def cost(u, v, data):
        return int(data.get("weight", 1) * unit) + 1

    parents, _ = nx.dijkstra_predecessor_and_distance(graph, source, weight=cost)
    path = [target] if target in parents else []
    while path and path[-1] != source:
        path.append(min(parents[path[-1]]))
    return path[::-1]


@pytest.mark.parametrize("effort", [1, 1000])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_among_equal_paths_it_is_always_the_same(directed, weighted, effort, monkeypatch):
    monkeypatch.setattr(route, "_FIRST_EFFORT", effort)
    graph = random_graph(directed, 400, 900)
    if not weighted:
        graph = type(graph)(list(graph.edges))
    g, ids = dg.build(graph, "g.zarr"), np.array(graph)
    for source, target in [(ids[0], ids[0]), *np.random.default_rng(0).choice(ids, (60, 2))]:
        assert dg.shortest_path(g, source, target) == first_path(graph, source, target)


def test_rounding_loses_no_path():
    generator = np.random.default_rng(0)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    for _, _, data in graph.edges(data=True):
        data["weight"] = generator.choice([0.1, 0.2, 0.3, 1e-17, 0.5])
    g = dg.build(graph, "g.zarr")
    for source, target in generator.integers(900, size=(100, 2)).tolist():
        path = dg.shortest_path(g, source, target)
        assert (path[0], path[-1]) == (source, target)
        least = nx.dijkstra_path_length(graph, source, target)
        assert nx.path_weight(graph, path, "weight") == pytest.approx(least, rel=1e-12)


def edges_searched(g, source, target):
    with mock.patch.object(Tally, "extend", autospec=True, side_effect=Tally.extend) as spy:
        path = dg.shortest_path(g, source, target)
    return path, sum(int(call.args[2][:, 1].sum()) for call in spy.call_args_list)


def test_a_search_in_a_small_world_leaves_most_edges_alone():
    ends = np.random.default_rng(0).integers(100_000, size=(2, 500_000))
    g = dg.build(tuple(ends), "g.zarr", directed=False)
    path, edges = edges_searched(g, *ends[0, :2])
    assert len(path) - 1 == dg.bfs(g, ends[0, 0])[ends[0, 1]]
    assert edges < g.num_edges / 10


def test_near_vertices_of_a_map_are_found_nearby():
    g = grid("g.zarr", 500)
    path, edges = edges_searched(g, 1000, 1003)
    assert path == [1000, 1001, 1002, 1003] and edges < g.num_edges / 20


def test_a_source_that_reaches_little_ends_the_search():
    g = kronecker("g.zarr", 14)
    sink, hub = dg.degree(g).to_pandas().idxmin(), dg.degree(g, "in").top(1).index[0]
    path, edges = edges_searched(g, sink, hub)
    assert path == [] and edges <= dg.degree(g, "in")[hub]
