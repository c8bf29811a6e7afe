"""What a run that is spread over the workers costs each of them, in counts."""

import dask.config
import networkx as nx
import numpy as np
import pytest
from dask.utils import key_split

import daskgraph as dg
from daskgraph.engine.cluster.workers import Workers
from daskgraph.engine.plan import contraction
from tests.engine.cluster.conftest import JOBS, build, check
from tests.helpers import grid


@pytest.mark.parametrize("intervals", [1, 12])
def test_a_round_has_a_task_for_each_thread_however_many_tiles(cluster, intervals, monkeypatch):
    monkeypatch.setattr(contraction, "_WORTH_A_CLUSTER", 1)  # else the client would run a part
    cluster.keep(3)
    build("g.zarr", intervals=intervals)
    for job in JOBS.values():
        stats = job(dg.open("g.zarr", client=cluster.client)).stats
        assert stats.tasks == 3 * stats.rounds


def test_tasks_are_named_after_the_algorithm_and_its_work(cluster, stores, monkeypatch):
    cluster.keep(2)
    names, compute = set(), Workers.compute

    def noting(self, layers, keys):
        names.update(map(key_split, keys))
        return compute(self, layers, keys)

    monkeypatch.setattr(Workers, "compute", noting)
    JOBS["pagerank"](dg.open(stores[1][0], client=cluster.client))
    assert "pagerank_sweep" in names and all(name.startswith("pagerank_") for name in names)


def test_state_falls_from_the_second_worker_on(cluster, stores):
    held = []
    for count in (1, 2, 3):
        cluster.keep(count)
        ranks = JOBS["pagerank"](dg.open(stores[1][0], client=cluster.client))
        held.append(max(ranks.stats.state_bytes))
    assert held[0] > held[1] > held[2]


def test_a_worker_is_sent_only_the_vertices_that_its_lists_name(cluster):
    cluster.keep(2)
    count = grid("g.zarr", 300, order="none").num_vertices
    ranks = dg.pagerank(dg.open("g.zarr", client=cluster.client), iterations=5)
    assert 0 < ranks.stats.steps.bytes_exchanged.iloc[-1] < 8 * count / 20


def note_depth(v, parent, depth):
    depth[v] = depth[parent[v]] + 1 if parent[v] != v else 0


def look_around(v, parent, depth, found, out_degree, count):
    found[v] = 10**6 * out_degree[count - 1 - v] + 1000 * depth[count - 1 - v] + depth[0]


def reading_other_vertices(run):
    run.property("parent", "uint32", combine="min")
    run.property("depth", "int64", -1)
    run.property("found", "int64", combine="sum")
    run.let(count=run.num_vertices)
    for _ in range(2):  # after which workers are sent only what their lists name
        run.edge_map(lambda u, depth: depth[u], into="found")
    (start,) = source = run.vertices([0])
    run.assign("parent", source, start)
    where = lambda v, depth: depth[v] < 0  # noqa: E731
    run.traverse(source, lambda u: u, into="parent", where=where, visit=note_depth)
    run.vertex_map(look_around)
    run.edge_map(lambda u, depth, count: depth[count - 1 - u], into="found")
    return run.result("found")


@pytest.mark.parametrize("small", [0, 50_000])
def test_a_users_function_may_read_any_vertex(cluster, small):
    cluster.keep(3)
    expected = dg.execute(grid("g.zarr", 40), reading_other_vertices).to_numpy()
    with dask.config.set({"daskgraph.engine.fuse-edges": small}):
        found = dg.execute(dg.open("g.zarr", client=cluster.client), reading_other_vertices)
    assert (found.to_numpy() == expected).all()


def test_small_supersteps_of_any_traversal_share_a_round(cluster):
    cluster.keep(2)
    local = grid("g.zarr", 150, kept=0.8)
    g = dg.open("g.zarr", client=cluster.client)
    for job in (lambda g: dg.betweenness_centrality(g, sources=[11_325]), dg.core_number):
        expected, found = job(local), job(g)
        assert np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-12)
        assert found.stats.rounds < found.stats.supersteps / 3 and found.stats.bytes_exchanged


def test_progress_counts_small_supersteps(cluster):
    cluster.keep(2)
    grid("g.zarr", 20)
    phases = []

    def program(run):
        run.property("hops", "uint32", combine="min")
        run.assign("hops", [0], 0)
        run.traverse([0], lambda u, hops: hops[u] + 1, into="hops")
        phases.append(run._session.call.progress.phase)
        return run.result("hops")

    stats = dg.execute(dg.open("g.zarr", client=cluster.client), program).stats
    assert phases == [f"superstep {stats.supersteps}"]


def test_a_graph_that_fits_only_the_cluster_is_not_paged(cluster, by_choice, monkeypatch):
    paged, start = [], Workers.start

    def noting(self, order):
        started = start(self, order)
        paged.extend(process.paged for process in started)
        return started

    monkeypatch.setattr(Workers, "start", noting)
    local = grid("g.zarr", 800, kept=0.9)
    jobs = [lambda g: dg.pagerank(g, iterations=2), dg.connected_components]
    cluster.keep(1)
    with pytest.raises(dg.MemoryBudgetError):
        jobs[0](dg.open("g.zarr", client=cluster.client, memory="28MB"))
    cluster.keep(3)
    for job in jobs:
        found = job(dg.open("g.zarr", client=cluster.client, memory="28MB"))
        assert np.allclose(found.to_numpy(), job(local).to_numpy(), rtol=1e-12, atol=0)
    assert paged == [False] * 6


def test_workers_that_differ_get_work_by_their_threads(cluster, stores):
    cluster.keep(1)
    (name,) = cluster.add_workers(1, "--nthreads", "3", "--memory-limit", "2GB")
    try:
        with dask.config.set({"daskgraph.engine.task-edges": 500}):
            for path, expected in stores.values():
                ranks = check(dg.open(path, client=cluster.client), expected)[-1]
                assert ranks.stats.tasks <= 4 * ranks.stats.rounds
        # A vertex takes 7 bytes more than its mirror, and they own a quarter and three quarters.
        more_owned = np.ptp(ranks.stats.state_bytes) / 7
        assert more_owned == pytest.approx(len(ranks.to_numpy()) / 2, rel=0.05)
    finally:
        cluster.kill(name)


def test_a_worker_without_vertices(cluster):
    cluster.keep(3)
    dg.build(nx.path_graph(5), "g.zarr")
    g = dg.open("g.zarr", client=cluster.client)
    assert dg.bfs(g, 0).to_numpy().tolist() == [0, 1, 2, 3, 4]
    assert dg.pagerank(g).top(2).index.tolist() == [1, 3]


def test_spread_must_be_true_or_false(cluster, stores):
    with (
        dask.config.set({"daskgraph.cluster.spread": "always"}),
        pytest.raises(dg.InputError, match=r"cluster\.spread"),
    ):
        dg.degree(dg.open(stores[1][0], client=cluster.client))
