import tempfile

import dask.config
import networkx as nx
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import daskgraph as dg
from tests.algorithms.references import CHECKS

EDGES = st.lists(st.tuples(st.integers(-5, 20), st.integers(-5, 20)), min_size=1, max_size=60)
MAIN = ("bfs", "connected_components", "pagerank")


@settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    EDGES,
    st.booleans(),
    st.sampled_from(["auto", "ioe", "bfs", "neighborhood"]),
    st.sampled_from([None, 8192]),
)
@example([(1, 1)], False, "ioe", None)
@example([(1, 2), (1, 2), (2, 1), (2, 2)], True, "ioe", 8192)
def test_small_graphs(edges, directed, order, cache):
    graph = (nx.DiGraph if directed else nx.Graph)(edges)
    with tempfile.TemporaryDirectory() as folder:
        dg.build(tuple(map(list, zip(*edges, strict=True))), folder, directed=directed, order=order)
        with dg.open(folder, cache=cache) as g, dask.config.set({"daskgraph.engine.panel": cache}):
            assert (g.num_vertices, g.num_edges) == (len(graph), graph.number_of_edges())
            for check in CHECKS.values():
                check(g, graph)


@pytest.mark.parametrize("cache", [None, "16kB"])
@pytest.mark.parametrize("shape", [nx.star_graph, nx.path_graph])
def test_a_star_larger_than_a_block_and_a_long_path(shape, cache):
    graph = shape(70_000)
    with dask.config.set(
        {
            "daskgraph.build.block-pages": 2,
            "daskgraph.build.sort-entries": 20_000,
            "daskgraph.engine.task-edges": 1000,
        }
    ):
        dg.build(graph, "g.zarr", order="ioe")
        for name in (*MAIN, "shortest_paths", "cores", "dfs"):
            CHECKS[name](dg.open("g.zarr", cache=cache), graph)
