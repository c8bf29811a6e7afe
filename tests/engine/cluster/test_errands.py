"""Work that goes to one worker, and sources that are dealt among several."""

import dask.config
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.engine import dealing
from daskgraph.engine.cluster.workers import Workers
from tests.engine.cluster.conftest import JOBS, check
from tests.helpers import random_graph, wait_until

pytestmark = pytest.mark.usefixtures("by_choice")
DEALT = {
    "betweenness": lambda g, ids: dg.betweenness_centrality(g, sources=ids[:7]).to_pandas(),
    "sampled betweenness": lambda g, _: dg.betweenness_centrality(g, k=9, seed=1).to_pandas(),
    "radii": lambda g, _: dg.radii(g, k=200, seed=1).to_pandas(),
    "distances": lambda g, ids: dg.distances(g, ids[:150] + ids[:2]),
    "walks": lambda g, ids: dg.random_walks(g, ids * 30, 4, seed=1),
    "node2vec": lambda g, ids: dg.random_walks(g, ids * 30, 4, seed=1, weighted=True, p=3),
    "harmonic": lambda g, _: dg.harmonic_centrality(g).to_pandas(),
    "hyperball": lambda g, _: dg.harmonic_centrality(g, error=0.05).to_pandas(),
}


def test_a_small_graph_goes_to_one_worker_without_a_round_through_the_scheduler(
    cluster, stores, monkeypatch
):
    cluster.keep(2)
    monkeypatch.delattr(Workers, "compute")
    path, expected = stores[1]
    results = check(dg.open(path, client=cluster.client), expected)
    for result, job in zip(results, JOBS.values(), strict=True):
        assert len(result.stats.state_bytes) == 1 and result.stats.bytes_exchanged == 0
        assert result.stats.supersteps == job(dg.open(path)).stats.supersteps


def test_a_users_program_stays_on_the_client(cluster, stores):
    cluster.keep(2)
    seen = []

    def program(run):
        run.property("x", "float64")
        run.vertex_map(lambda v: 1, totals="count")
        seen.append(run.total("count"))
        return run.result("x")

    g = dg.open(stores[1][0], client=cluster.client)
    assert len(dg.execute(g, program).stats.state_bytes) == 1
    assert seen == [g.num_vertices]


def test_an_errand_goes_on_from_each_of_its_snapshots(cluster, stores):
    cluster.keep(2)
    path, expected = stores[4]
    with dask.config.set({"daskgraph.snapshot-every": 0}):
        *_, ranks = check(dg.open(path, client=cluster.client), expected)
    assert ranks.stats.supersteps == JOBS["pagerank"](dg.open(path)).stats.supersteps
    assert ranks.stats.restarts == 0


def test_errors_are_those_of_one_machine(cluster, stores):
    cluster.keep(2)
    g = dg.open(stores[1][0], client=cluster.client)
    with pytest.raises(dg.ConvergenceError):
        dg.pagerank(g, max_iter=1)
    for call in (lambda: dg.bfs(g, -5), lambda: dg.betweenness_centrality(g, sources=[0, -5])):
        with pytest.raises(dg.Error, match="-5"):
            call()
    wait_until(lambda: cluster.residents() == {"_Opened"})


@pytest.mark.parametrize("waves", ["one wave", "many waves"])
@pytest.mark.parametrize("name", DEALT)
def test_dealt_sources_give_the_answer_of_one_machine(cluster, name, waves, monkeypatch):
    cluster.keep(2)
    graph, workers, sent = random_graph(True), set(), dealing.Sent

    def noting(cluster, member, errand):
        workers.add(member.address)
        return sent(cluster, member, errand)

    monkeypatch.setattr(dealing, "Sent", noting)
    if waves == "many waves":
        monkeypatch.setattr(dealing, "_SHORTEST_WAVE", 1e-6)
    expected = DEALT[name](dg.build(graph, "g.zarr"), list(graph))
    with dask.config.set({"daskgraph.snapshot-every": 0 if waves == "many waves" else 10}):
        found = DEALT[name](dg.open("g.zarr", client=cluster.client), list(graph))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-12)
    assert len(workers) == 2


def test_workers_sample_the_same_sources_without_a_seed(cluster):
    """With every vertex sampled once, the estimate is exact."""
    cluster.keep(2)
    local = dg.build(random_graph(True, 30, 100), "g.zarr")
    found = dg.betweenness_centrality(dg.open("g.zarr", client=cluster.client), k=1000)
    assert np.allclose(found.to_numpy(), dg.betweenness_centrality(local).to_numpy())
    assert len(found.stats.state_bytes) == 2
