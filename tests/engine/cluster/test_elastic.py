"""Workers that come and go as they should, and clients that compete for them."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask.config
import numpy as np
import pytest
from distributed import Client

import daskgraph as dg
from daskgraph.engine.cluster.workers import Workers
from tests.engine.cluster.conftest import JOBS, check
from tests.helpers import local_cluster, wait_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("spread", [True, False])
def test_an_adaptive_cluster_grows_from_nothing_and_keeps_the_result(stores, spread):
    path, expected = stores[1]
    with local_cluster(0) as client, dask.config.set({"daskgraph.cluster.spread": spread}):
        client.cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=3)
        g = dg.open(path, client=client)
        (ranks,) = check(g, expected, ["pagerank"])
        time.sleep(2)  # in which it shrinks as far as it can
        assert np.allclose(ranks.to_numpy(), expected["pagerank"], rtol=1e-12, atol=0)
        del ranks
        g.close()
        wait_until(lambda: not client.scheduler_info()["workers"])
        check(dg.open(path, client=client), expected, ["bfs"])


def test_a_run_takes_in_workers_that_join(cluster, stores, at_round):
    cluster.keep(1)
    path, expected = stores[1]
    at_round(3, lambda *_: cluster.keep(3))
    with dask.config.set({"daskgraph.snapshot-every": 0}):
        (ranks,) = check(dg.open(path, client=cluster.client), expected, ["pagerank"])
    assert len(ranks.stats.state_bytes) == 3 and ranks.stats.restarts == 0
    assert ranks.stats.supersteps == JOBS["pagerank"](dg.open(path)).stats.supersteps


def retire(cluster, names):
    addresses = [cluster.addresses()[name] for name in names]
    assert set(cluster.client.retire_workers(addresses)) == set(addresses)
    for name in names:
        cluster.kill(name)


@pytest.mark.parametrize("spread", [True, False])
def test_a_result_outlives_all_its_workers_if_they_retire(cluster, stores, spread):
    cluster.keep(2)
    path, expected = stores[1]
    with dask.config.set({"daskgraph.cluster.spread": spread}):
        hops = JOBS["bfs"](dg.open(path, client=cluster.client))
    first = list(cluster.workers)
    cluster.add_workers(1)
    retire(cluster, first)
    assert (hops.to_numpy() == expected["bfs"]).all() and len(hops.top(3)) == 3


@pytest.mark.parametrize("retired", [1, 2])
def test_workers_retire_during_a_run(cluster, stores, at_round, retired):
    cluster.keep(2)
    path, expected = stores[1]
    first = list(cluster.workers)[:retired]
    at_round(5, lambda *_: (cluster.add_workers(1), retire(cluster, first)))
    with dask.config.set({"daskgraph.snapshot-every": 0}):
        (ranks,) = check(dg.open(path, client=cluster.client), expected, ["pagerank"])
    assert ranks.stats.supersteps <= JOBS["pagerank"](dg.open(path)).stats.supersteps + 1


@pytest.mark.parametrize("spread", [True, False])
def test_a_run_outlasts_a_workers_lifetime(cluster, stores, spread):
    """No snapshot would be due in that time."""

    def slowly(run):
        run.property("x", "float64", combine="sum")
        for _ in range(60):
            run.edge_map(lambda u: 1.0, into="x")
            run.vertex_map(lambda v, x: x[v], totals="sum")
            if (total := run.total("sum")) > done[-1]:  # else it is being replayed
                done.append(total)
                time.sleep(0.25)
        return run.result("x")

    done, path = [np.inf], stores[1][0]
    expected, done = dg.execute(dg.open(path), slowly).to_numpy(), [0]
    settings = {"daskgraph.snapshot-every": "1h", "daskgraph.cluster.spread": spread}
    cluster.keep(1)
    (mortal,) = cluster.add_workers(1, "--lifetime", "14s", "--nthreads", "2")
    try:
        with dask.config.set(settings):
            found = dg.execute(dg.open(path, client=cluster.client), slowly)
    finally:
        cluster.kill(mortal)
    assert (found.to_numpy() == expected).all()
    assert found.stats.restarts and found.stats.supersteps <= 60 + 2


def test_a_run_that_keeps_losing_every_snapshot_says_so(cluster, stores, monkeypatch):
    cluster.keep(1)
    compute, rounds = Workers.compute, itertools.count(1)

    def ending(*given):
        if next(rounds) % 3 == 0:
            cluster.keep(0)
            cluster.keep(1)
        return compute(*given)

    monkeypatch.setattr(Workers, "compute", ending)
    with (
        dask.config.set({"daskgraph.snapshot-every": 0}),
        pytest.raises(dg.ClusterError, match="stagger the workers' lifetimes"),
    ):
        dg.pagerank(dg.open(stores[1][0], client=cluster.client))


def test_two_clients_that_each_hold_one_workers_thread_both_finish(cluster, stores, monkeypatch):
    """Each run's task starts on one worker, and waits for its partner behind the other run's."""
    cluster.keep(2)
    path, expected = stores[1]
    together, compute, met = threading.Barrier(2), Workers.compute, set()

    def crossing(self, layers, keys):
        if self in met:
            return compute(self, layers, keys)
        met.add(self)
        first = together.wait(60)
        alone = [self._addresses[first]]
        early = self._watch.client.get(layers[first], [keys[first]], workers=alone, sync=False)
        time.sleep(0.5)
        together.wait(60)
        try:
            return compute(self, layers, keys)
        finally:
            early[0].release()

    monkeypatch.setattr(Workers, "compute", crossing)
    with Client(cluster.address, set_as_default=False) as other, ThreadPoolExecutor(2) as pool:
        graphs = [dg.open(path, client=client) for client in (cluster.client, other)]
        for (hops,) in pool.map(lambda g: check(g, expected, ["bfs"]), graphs):
            assert hops.stats.restarts == 0
