import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask.config
import numpy as np
import pytest
from dask.callbacks import Callback
from scipy.sparse import csgraph

import daskgraph as dg
from daskgraph.engine.plan import traversal
from daskgraph.engine.runtime.residents import RESIDENTS
from daskgraph.graph import access_to
from tests.engine.test_model import scaled
from tests.helpers import grid, kronecker


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """More than one chunk of the indicator, so that threads share the vertex work too."""
    return kronecker(tmp_path_factory.mktemp("engine") / "g.zarr", 18, directed=False)


def test_a_large_graph_against_scipy(large):
    matrix, source = large.to_scipy(), 1000
    ids = dg.degree(large).to_pandas().index
    hops = dg.bfs(large, ids[source])
    assert (
        hops.to_numpy()
        == np.nan_to_num(csgraph.dijkstra(matrix, indices=source, unweighted=True), posinf=-1)
    ).all()
    assert (
        dg.shortest_paths(large, ids[source]).to_numpy() == csgraph.dijkstra(matrix, indices=source)
    ).all()
    assert (
        dg.connected_components(large).to_pandas().nunique()
        == csgraph.connected_components(matrix)[0]
    )
    assert {"fused", "pull"} <= set(hops.stats.steps["mode"])
    assert hops.stats.steps.frontier.tolist() == np.bincount(hops.to_numpy() + 1)[1:].tolist()


def test_a_where_that_sees_only_the_level_closes_lists(large, monkeypatch):
    """Or a pull on the way back of betweenness is priced as if it read every list."""
    expected = []

    def recorded(outlook, *_):
        expected.append(outlook.open_fraction)
        return False  # a pull would put a count in the place of the guess

    monkeypatch.setattr(traversal, "should_pull", recorded)
    source = dg.degree(large).to_pandas().index[1000]
    with dask.config.set({"daskgraph.engine.fuse-edges": 0}):
        edges = dg.betweenness_centrality(large, sources=[source]).stats.steps.edges.to_numpy()
    back = len(edges) // 2
    still_open = 1 - edges[-back:].cumsum() / access_to(large).layout.entries
    assert expected[-back:] == pytest.approx(still_open)


def test_supersteps_are_dask_graphs_and_are_counted(large):
    graphs = []
    with Callback(start=lambda graph: graphs.append(list(graph))):
        stats = dg.pagerank(large, iterations=3).stats
    assert (stats.rounds, stats.tasks, stats.supersteps) == (len(graphs), sum(map(len, graphs)), 3)
    assert sum(name.startswith("pagerank_sweep-") for name, _ in graphs[-1]) >= min(
        2, os.cpu_count()
    )


def test_small_supersteps_are_fused():
    hops = dg.bfs(grid("g.zarr", 300), 0)
    assert (hops.to_numpy() == np.add.outer(np.arange(300), np.arange(300)).ravel()).all()
    assert (hops.stats.supersteps, hops.stats.rounds) == (599, 1)


def test_a_small_frontier_reads_only_its_pages(large):
    leaf = dg.degree(large).to_pandas().eq(3).idxmax()
    assert (
        dg.bfs(dg.open(large.info()["path"], cache=0), leaf, max_depth=1).stats.bytes_read
        <= 2 * 4096
    )


def test_many_runs_at_once_with_a_cache_of_a_few_pages(small_parts):
    with dask.config.set({"daskgraph.build.sort-entries": 1 << 20}):
        reference = kronecker("g.zarr", 11)
    source = dg.degree(reference).top(1).index[0]
    jobs = [
        lambda g: dg.bfs(g, source),
        lambda g: dg.shortest_paths(g, source),
        dg.connected_components,
        dg.triangles,
        dg.core_number,
        lambda g: dg.pagerank(g, iterations=3),
    ]
    expected = [job(reference).to_numpy() for job in jobs]
    with (
        dask.config.set(num_workers=8),
        dg.open("g.zarr", cache="16kB") as g,
        ThreadPoolExecutor(12) as pool,
    ):
        for number, found in enumerate(pool.map(lambda job: job(g).to_numpy(), jobs * 4)):
            assert found == pytest.approx(expected[number % len(jobs)], rel=1e-12)


def endless(run):
    """A single fused task would take minutes: every message is slow, and they never end."""

    def slowly(u, count):
        value = 0.0
        for i in range(200_000):
            value = np.sin(value + i)
        return count[u] + 1 + (value > 2)

    run.property("count", "int64", 0, combine="max")
    run.traverse([0], slowly, into="count")


@pytest.mark.parametrize("how", ["interrupt", "close"])
def test_a_fused_run_stops_and_frees_what_it_held(how):
    g = dg.build(([1, 2], [2, 1]), "g.zarr")

    def stop():
        while not any(process.started for process in list(RESIDENTS.values())):
            time.sleep(0.05)
        time.sleep(0.5)
        signal.pthread_kill(
            threading.main_thread().ident, signal.SIGINT
        ) if how == "interrupt" else g.close()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Thread(target=stop).start()
    with pytest.raises(KeyboardInterrupt if how == "interrupt" else dg.StoreError):
        dg.execute(g, endless)
    assert not RESIDENTS
    if how == "interrupt":
        assert dg.bfs(g, 1)[2] == 1
        access_to(g).host.pool.shutdown()  # returns only once the kernel has


def test_a_graph_pickles_by_reference(large):
    assert len(data := pickle.dumps(large)) < 1000
    assert pickle.loads(data).num_edges == large.num_edges
    data = pickle.dumps(dg.build(([1], [2]), "g.zarr"))
    dg.build(([1], [3]), "g.zarr", overwrite=True)
    with pytest.raises(dg.StoreError, match=r"version 1 of .* is no longer retained"):
        pickle.loads(data)


def test_progress(capfd):
    lines = []
    g = dg.build(([1], [2]), "g.zarr")
    dg.execute(g, lambda run: (scaled(run), time.sleep(1)), progress=lines.append)
    assert "superstep 1, frontier 2" in lines[-1]
    dg.execute(g, lambda run: time.sleep(1))
    assert capfd.readouterr() == ("", "")
