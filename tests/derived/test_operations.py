"""What the random tests do not reach: edges of the arguments, paths, and temporary stores."""

import gc
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import dask.config
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store
from daskgraph.storage.read import stream
from tests.derived.model import assert_same
from tests.helpers import edge_set, grid, python, random_graph


@pytest.fixture
def g():
    return dg.build((["a", "b", "b", "c"], ["b", "a", "c", "c"], [0.1, 0.9, np.inf, -2]), "g.zarr")


@pytest.fixture
def scratch():
    with dask.config.set({"daskgraph.scratch": os.path.abspath("scratch")}):
        yield lambda: os.listdir("scratch")


def test_bounds_are_inclusive_and_exact(g):
    assert edge_set(g.filter(min_weight=0.1, max_weight=0.9)) == {("a", "b", 0.1), ("b", "a", 0.9)}
    assert edge_set(g.filter(min_weight=10**400)) == {("b", "c", np.inf)}
    nothing = g.filter(min_weight=1, max_weight=0)
    assert (nothing.num_vertices, nothing.num_edges, nothing.weighted) == (3, 0, True)
    assert dg.shortest_paths(nothing.filter(min_weight=0), "a")["b"] == np.inf
    assert dg.shortest_paths(g.filter(min_weight=0), "a")["b"] == 0.1


@pytest.mark.parametrize("bound", [0.1, 0.7, 0.9, 1e11])
def test_a_float32_weight_equals_the_bound_that_it_is_shown_as(bound):
    single = np.float32(bound)
    weights = np.array([np.nextafter(single, -np.inf), single, np.nextafter(single, np.inf)])
    table = pd.DataFrame({"source": 0, "target": [1, 2, 3], "weight": weights})
    g = dg.build(table, "g.zarr")
    assert g.filter(min_weight=bound).neighbors(0).tolist() == [2, 3]
    assert g.filter(max_weight=bound).neighbors(0).tolist() == [1, 2]
    table.to_parquet("e.parquet", row_group_size=1)
    for edges in (table, "e.parquet"):
        for test, kept in ((">=", [2, 3]), ("<=", [1, 2]), ("==", [2]), (">", [3])):
            built = dg.build(edges, "h.zarr", filters=[("weight", test, bound)], overwrite=True)
            assert built.neighbors(0).tolist() == kept


def test_other_weights_are_compared_exactly():
    g = dg.build(([0] * 4, [1, 2, 3, 4], [0.5, 0.89999999, np.float32(0.9), 123456792]), "g.zarr")
    assert g.filter(min_weight=0.9, max_weight=123456790).neighbors(0).tolist() == [3]
    assert dg.build(([0], [1], [0.5]), "h.zarr").filter(min_weight=0.5 + 1e-12).num_edges == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda g: g.filter(min_weight=np.nan), "min_weight must be a number"),
        (lambda g: g.filter(max_weight="1"), "max_weight must be a number"),
        (lambda g: dg.build(([1], [2]), "h.zarr").filter(min_weight=1), "no weights to filter by"),
        (lambda g: g.ego("a", -1), "radius must be a whole number"),
        (lambda g: g.ego("a", 1.5), "radius must be a whole number"),
        (lambda g: g.ego("a", direction="up"), "direction must be one of"),
        (lambda g: g.to_undirected(duplicates="mean"), "duplicates must be one of"),
        (lambda g: g.to_undirected(duplicates="error"), "the edge from 'a' to 'b' is repeated"),
        (lambda g: g.contract({"a": 1, "c": 1}), "needs a label, and 'b' has none"),
        (lambda g: g.contract(pd.Series([1, None, 2], list("abc"))), "'b' has none"),
        (lambda g: g.contract(pd.Series([1, 1, 2, 2], list("abca"))), "names a vertex twice"),
        (lambda g: g.contract({"a": 1, "b": "x", "c": 2}), "all integers or all strings"),
        (lambda g: g.contract([1, True, 2]), "all integers or all strings"),
        (lambda g: g.contract(np.array([0.5, 1, 2])), "all integers or all strings"),
        (lambda g: g.contract([1, 2]), "3 values in ascending order of id"),
        (lambda g: g.contract(dg.pagerank(g)), "which the values of pagerank are not"),
        (lambda g: g.contract(dg.degree(g.subgraph(["a", "b"]))), "has no vertex 'c'"),
        (lambda g: g.subgraph(dg.degree(g)), "not boolean"),
        (lambda g: g.subgraph(pd.DataFrame({"id": ["b"]})), "give one column"),
    ],
)
def test_bad_arguments(g, scratch, call, cause):
    os.mkdir("scratch")
    with pytest.raises(dg.InputError, match=cause) as caught:
        call(g)
    if "has no vertex" not in cause:  # there, the traceback holds the subgraph
        assert scratch() == [], caught


def test_vertices_that_may_not_be_the_ones_meant(g):
    with pytest.raises(dg.InputError, match=r"give its \.index"):
        g.subgraph(dg.connected_components(g).top(2))
    with pytest.raises(dg.InputError, match=r"give its \.index"):
        g.subgraph(pd.Series(["a", "b", "a"], name="user").value_counts())
    with pytest.raises(dg.InputError, match=r"for one, give \['ab'\]"):
        g.subgraph("ab")
    with pytest.raises(dg.InputError, match="give one column"):
        g.subgraph(pd.DataFrame({"a": [0], "b": [1]}))


def test_a_sum_that_overflows_is_refused():
    g = dg.build(([1, 2, 3], [2, 1, 1], [1e308] * 3), "g.zarr")
    for call in (lambda: g.to_undirected(duplicates="sum"), lambda: g.contract([0, 0, 0])):
        with pytest.raises(dg.InputError, match="overflow a float64"):
            call()


def test_sums_outgrow_the_type_of_the_weights():
    g = dg.build(([1, 2, 2], [2, 1, 2], [200, 200, 200]), "g.zarr")
    assert edge_set(g.to_undirected(duplicates="sum")) == {(1, 2, 400), (2, 2, 200)}
    assert edge_set(g.contract([7, 7])) == {(7, 7, 600)}


def test_contraction_keeps_modularity():
    graph = nx.karate_club_graph()
    clubs = dict(graph.nodes(data="club"))
    parts = [{v for v in graph if clubs[v] == club} for club in set(clubs.values())]
    g = dg.build(graph, "g.zarr")
    for labels in (clubs, pd.Series(clubs, dtype="category"), np.array(list(clubs.values()))):
        small = g.contract(labels).to_networkx()
        found = nx.community.modularity(small, [{club} for club in small])
        assert found == pytest.approx(nx.community.modularity(graph, parts))


@pytest.mark.parametrize("name", [int, "v{}".format])
def test_results_of_other_graphs_go_by_id(name):
    graph = nx.relabel_nodes(random_graph(False), name)
    g = dg.build(graph, "g.zarr", order="degree")
    for other in (g.filter(min_weight=9), dg.build(graph, "h.zarr", order="bfs")):
        labels, mask = dg.connected_components(other), dg.k_core(other, 2)
        assert edge_set(g.contract(labels)) == edge_set(g.contract(labels.to_pandas()))
        assert edge_set(g.subgraph(mask)) == edge_set(g.subgraph(mask.to_pandas()))
    part = g.subgraph(list(graph)[::2])
    mask, labels = dg.k_core(part, 3), dg.core_number(g)
    assert edge_set(g.subgraph(mask)) == edge_set(part.subgraph(mask)) != set()
    assert edge_set(part.contract(labels)) == edge_set(part.contract(labels.to_pandas()))


def test_every_operation_on_a_graph_of_nothing(g):
    nothing = g.subgraph([])
    for made in (
        nothing.filter(),
        nothing.reverse(),
        nothing.to_undirected(),
        nothing.contract({}),
    ):
        assert_same(made, nx.DiGraph() if made.directed else nx.Graph())


def test_a_large_ego_goes_through_the_engine():
    graph = nx.relabel_nodes(nx.path_graph(200, nx.DiGraph), lambda v: v * 37 % 211)
    g, middle = dg.build(graph, "g.zarr", intervals=2), 100 * 37 % 211
    for direction, view in {"out": graph, "in": graph.reverse(), "both": nx.Graph(graph)}.items():
        for radius in (16, 17, 60, 10**30):
            expected = graph.subgraph(nx.ego_graph(view, middle, radius))
            assert nx.utils.graphs_equal(
                g.ego(middle, radius, direction=direction).to_networkx(), expected
            )


@pytest.mark.parametrize("intervals", [1, 3])
def test_more_vertices_than_a_chunk_holds(intervals):
    """And what a small question reads of them."""
    g = grid("g.zarr", 800, intervals=intervals, order="none")
    assert g.num_vertices > 4 * CHUNK
    matrix, chosen = g.to_scipy(), np.flatnonzero(np.arange(640_000) % 7 < 5)
    assert (g.reverse().to_scipy() != matrix).nnz == 0
    assert (g.subgraph(chosen).to_scipy() != matrix[chosen][:, chosen]).nnz == 0
    rows = g.contract(np.arange(640_000) // 800).to_scipy()
    assert (rows.diagonal() == 799).all() and (rows.diagonal(1) == 800).all()
    with (
        mock.patch.object(Store, "chunk", autospec=True, side_effect=Store.chunk) as chunks,
        mock.patch.object(stream, "_fetch", side_effect=stream._fetch) as fetches,
    ):
        g.ego(300_400, 2)
        chunks.reset_mock(), fetches.reset_mock()
        assert g.ego(300_400, 2).num_vertices == 13
    assert sum(len(call.args[2]) for call in fetches.call_args_list) <= 9  # pages
    read = {call.args[1:] for call in chunks.call_args_list}
    assert len(read) <= len({array for array, _ in read}) + 2  # the ids are searched


def test_a_path_is_as_for_a_build(g, bucket):
    g.reverse(path=Path("r.zarr"))
    with pytest.raises(dg.StoreError, match="already exists"):
        g.filter(path="r.zarr")
    assert g.ego("c", path="r.zarr", overwrite=True).num_edges == dg.open("r.zarr").num_edges == 1
    far = g.reverse(path=f"{bucket.url}/r.zarr", storage_options=bucket.options)
    assert edge_set(far.reverse()) == edge_set(g)
    g.filter(min_weight=0.5, path="g.zarr", overwrite=True)
    assert dg.open("g.zarr").num_edges == 2


def test_a_subgraph_takes_the_options_of_a_build(g):
    both = g.subgraph(["a", "b"], "both.zarr", directed=False, duplicates="max")
    assert edge_set(both) == {("a", "b", 0.9)}
    assert g.subgraph(["a", "b"], order="bfs").info()["order"] == "bfs"
    facts = g.subgraph(["a", "b"], codec="raw", intervals=2, memory="99MB", directed=True).info()
    assert (facts["codec"], facts["intervals"], facts["memory"]) == ("raw", 2, 99e6)


def test_a_temporary_store_lasts_as_long_as_anything_needs_it(g, scratch):
    keepers = {
        "result": (dg.degree, lambda kept: kept.to_pandas()["a"] == 1),
        "frame": (lambda h: dg.degree(h).to_dask(), lambda kept: len(kept.compute()) == 3),
        "edges": (lambda h: h.edges(), lambda kept: len(kept.compute()) == 4),
        "copy": (lambda h: pickle.loads(pickle.dumps(h)), lambda kept: len(edge_set(kept)) == 4),
    }
    for name, (keep, works) in keepers.items():
        kept = keep(g.reverse())
        gc.collect()
        assert scratch() and works(kept), name
        if name in ("result", "copy"):  # Dask has caches of its own
            del kept
            gc.collect()
        assert name != "result" or scratch() == []
    before = scratch()
    with g.reverse().reverse() as twice:
        assert len(scratch()) == len(before) + 1 and edge_set(twice) == edge_set(g)
    assert scratch() == before


def test_no_temporary_store_outlives_its_process(g):
    start = "import os, sys, daskgraph as dg; kept = dg.open('g.zarr').reverse()\n"
    environment = {**os.environ, "DASK_DASKGRAPH__SCRATCH": "scratch"}
    killed = subprocess.run(
        [sys.executable, "-c", f"{start}os.kill(os.getpid(), 9)"], env=environment
    )
    assert killed.returncode == -signal.SIGKILL
    with dask.config.set({"daskgraph.scratch": "scratch"}):
        living = g.reverse()
    forks = "if not os.fork(): sys.exit()\nos.wait(); dg.verify(kept.info()['path'])"
    python(start + forks, env=environment)
    assert os.listdir("scratch") == [Path(access_to(living).location).parent.name]


def test_a_budget_error_names_what_would_do():
    star = dg.build((np.zeros(10**6, int), np.arange(10**6)), "g.zarr", directed=False)
    with pytest.raises(dg.MemoryBudgetError, match="longest list") as error:
        dg.open("g.zarr", memory="30MB").reverse()
    enough = str(error.value).split('"')[1]
    assert dg.open("g.zarr", memory=enough).reverse().num_edges == star.num_edges
