import functools
import signal
import time
from contextlib import contextmanager
from unittest import mock

import dask.config
import numpy as np
import pytest

import daskgraph as dg
from daskgraph.engine.cluster.watch import Watch
from daskgraph.engine.cluster.workers import Workers
from daskgraph.engine.plan import contraction
from daskgraph.engine.plan.choice import best_alone
from daskgraph.graph import access_to
from tests.engine.cluster.conftest import JOBS, build, check
from tests.helpers import grid, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def impatient():
    with dask.config.set({"daskgraph.cluster.patience": "4s", "daskgraph.snapshot-every": 0}):
        yield


CASES = [
    (1, "bfs", 1),
    (1, "bfs", 2),
    (4, "bfs", 3),
    (1, "components", 1),
    (4, "components", 2),
    (1, "pagerank", 1),
    (1, "pagerank", 4),
    (4, "pagerank", 3),
]


@pytest.mark.parametrize(("intervals", "job", "number"), CASES)
def test_a_kill_between_rounds(cluster, stores, at_round, intervals, job, number):
    cluster.keep(3)
    at_round(number, lambda *_: cluster.kill(list(cluster.workers)[number % 3]))
    path, expected = stores[intervals]
    with dask.config.set({"daskgraph.engine.fuse-edges": 10}):
        (result,) = check(dg.open(path, client=cluster.client), expected, [job])
    assert result.stats.restarts >= 1 and len(result.stats.state_bytes) == 2


@pytest.mark.parametrize(("intervals", "number"), [(1, 2), (4, 4), (1, 9), (1, 14)])
def test_leiden_gives_the_same_labels_after_a_kill(cluster, stores, at_round, intervals, number):
    """Its graph is contracted on the workers too, so some kills fall in a later level."""
    expected = dg.leiden(dg.open(stores[intervals][0])).to_numpy()
    cluster.keep(3)
    at_round(number, lambda *_: cluster.kill(list(cluster.workers)[number % 3]))
    with mock.patch.object(contraction, "_WORTH_A_CLUSTER", 100_000):
        found = dg.leiden(dg.open(stores[intervals][0], client=cluster.client))
    assert found.stats.restarts and np.array_equal(found.to_numpy(), expected)


@contextmanager
def doomed(cluster, name, module, owner, method, calls):
    """The worker is killed as it makes a call for the n-th time. That is noticed at once."""

    def arrange():
        import importlib
        import itertools
        import os

        kind = getattr(importlib.import_module(f"daskgraph.engine.{module}"), owner)
        real, count = getattr(kind, method), itertools.count(1)

        def dying(*given):
            if next(count) == calls:
                os.kill(os.getpid(), 9)
            return real(*given)

        setattr(kind, method, dying)

    cluster.client.run(arrange, workers=[cluster.addresses()[name]])
    try:
        with dask.config.set({"daskgraph.cluster.patience": "1h"}):
            yield
        assert cluster.workers[name].wait(10) == -9
    finally:
        cluster.kill(name)


SWAPS = {
    "large": (build, lambda g: dg.pagerank(g, iterations=150), 200),
    "small": (
        lambda path, **options: grid(path, 250, kept=0.8, **options),
        lambda g: dg.betweenness_centrality(g, sources=[31_375]),
        1500,
    ),
}


@pytest.mark.parametrize("intervals", [1, 8])
@pytest.mark.parametrize("supersteps", SWAPS)
def test_a_kill_in_mid_swap_costs_one_snapshot_at_most(cluster, supersteps, intervals):
    """The others wait for the dead worker's packets, and it had the first copy of its state."""
    make, job, packets = SWAPS[supersteps]
    expected = job(make("g.zarr", intervals=intervals))
    cluster.keep(3)
    with doomed(cluster, list(cluster.workers)[1], "cluster.post", "Post", "send", packets):
        found = job(dg.open("g.zarr", client=cluster.client))
    assert np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-12, atol=0)
    between_snapshots = found.stats.steps["round"].value_counts().max()
    again = found.stats.supersteps - expected.stats.supersteps
    assert found.stats.restarts and 0 <= again <= between_snapshots < expected.stats.supersteps / 4


@pytest.mark.parametrize("job", ["pagerank", "betweenness"])
def test_a_kill_in_an_errand(cluster, stores, by_choice, job):
    call = {
        "pagerank": lambda g: dg.pagerank(g, iterations=150),
        "betweenness": lambda g: dg.betweenness_centrality(g, k=60, seed=0),
    }[job]
    cluster.keep(2)
    local = dg.open(stores[1][0])
    expected, g = call(local), dg.open(stores[1][0], client=cluster.client)
    everyone = access_to(g).cluster().members(Watch(cluster.client), ())
    address = best_alone(access_to(g).layout, everyone).address
    (name,) = (name for name, known in cluster.addresses().items() if known == address)
    with doomed(cluster, name, "runtime.site", "Threads", "compute", 6):
        found = call(g)
    assert np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-12, atol=0)
    assert found.stats.restarts and found.stats.supersteps == expected.stats.supersteps


MADE = {
    "from dealt sources": functools.partial(dg.betweenness_centrality, k=8, seed=0),
    "on one worker": JOBS["pagerank"],
    "spread": JOBS["pagerank"],
}


@pytest.mark.parametrize("made", MADE)
def test_a_worker_is_gone_when_data_is_sent_to_it(cluster, stores, monkeypatch, made):
    cluster.keep(2)
    scatter, names = Watch.scatter, {a: name for name, a in cluster.addresses().items()}

    def too_late(watch, contents, address):
        monkeypatch.setattr(Watch, "scatter", scatter)
        cluster.kill(names[address])
        wait_until(lambda: address not in watch.workers())
        return scatter(watch, contents, address)

    job = MADE[made]
    with dask.config.set({"daskgraph.cluster.spread": made == "spread"}):
        g = dg.open(stores[1][0], client=cluster.client)
        job(g)  # so that the workers have the files
        monkeypatch.setattr(Watch, "scatter", too_late)
        found = job(g)
    expected = job(dg.open(stores[1][0]))
    assert found.stats.restarts and len(cluster.workers) == 1
    assert np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-12, atol=0)


@pytest.mark.parametrize("made", MADE)
def test_a_second_copy_outlives_a_failure_to_make_the_first_again(cluster, stores, made):
    """Dask tries it on the worker that is left, or on a new one with the old address."""
    cluster.keep(2)
    job = MADE[made]
    with dask.config.set({"daskgraph.cluster.spread": made == "spread"}):
        found = job(dg.open(stores[1][0], client=cluster.client))
    parcel = found._values._parcels[0]
    (name,) = (name for name, known in cluster.addresses().items() if known == parcel.made_on[0])
    cluster.kill(name)
    cluster.add_workers(1, "--worker-port", parcel.made_on[0].rpartition(":")[2])
    wait_until(lambda: parcel.futures[0].status == "error")
    expected = job(dg.open(stores[1][0]))
    assert np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-12, atol=0)


def test_a_run_goes_on_from_its_snapshot_with_a_worker_that_joined(cluster, stores, at_round):
    cluster.keep(2)
    path, expected = stores[1]
    undisturbed = JOBS["pagerank"](dg.open(path)).stats.supersteps
    at_round(4, lambda *_: (cluster.kill(next(iter(cluster.workers))), cluster.add_workers(1)))
    (result,) = check(dg.open(path, client=cluster.client), expected, ["pagerank"])
    assert result.stats.supersteps == undisturbed + 1 and len(result.stats.state_bytes) == 2


def test_a_worker_restarted_under_its_old_address(cluster, stores, at_round):
    cluster.keep(2)

    def restart(*_):
        port = cluster.addresses()[name := next(iter(cluster.workers))].rpartition(":")[2]
        cluster.kill(name)
        cluster.add_workers(1, "--worker-port", port)

    at_round(5, restart)
    assert check(dg.open(stores[1][0], client=cluster.client), stores[1][1], ["pagerank"])[
        0
    ].stats.restarts


@pytest.mark.parametrize("how", ["frozen", "paused"])
def test_a_worker_that_stops_working(cluster, stores, at_round, how):
    cluster.keep(2)
    name = next(iter(cluster.workers))

    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 0.0001

    def stop(*_):
        if how == "frozen":
            cluster.workers[name].send_signal(signal.SIGSTOP)
        else:
            cluster.client.run(pause, workers=[cluster.addresses()[name]])
            time.sleep(0.5)

    at_round(5, stop)
    try:
        (result,) = check(dg.open(stores[1][0], client=cluster.client), stores[1][1], ["pagerank"])
        assert len(result.stats.state_bytes) == 1
    finally:
        cluster.kill(name)


def test_tasks_that_run_twice(cluster, stores, at_round):
    cluster.keep(2)
    compute = Workers.compute
    at_round(5, lambda *given: (compute(*given), time.sleep(0.5)))
    assert (
        check(dg.open(stores[1][0], client=cluster.client), stores[1][1], ["pagerank"])[
            0
        ].stats.restarts
        == 1
    )


def test_a_result_outlives_one_holder_but_no_workers_is_an_error(cluster, stores, at_round):
    cluster.keep(2)
    g, (first, second) = dg.open(stores[1][0], client=cluster.client), cluster.workers
    hops = JOBS["bfs"](g)
    cluster.kill(first)
    assert (hops.to_numpy() == stores[1][1]["bfs"]).all()
    at_round(2, lambda *_: cluster.kill(second))
    with pytest.raises(dg.ClusterError, match="no usable worker"):
        dg.pagerank(g)
    with pytest.raises(dg.ClusterError, match="held this result are gone"):
        hops.to_numpy()


def test_a_checkpoint_on_a_cluster_serves_the_next_client(cluster, stores, at_round, tmp_path):
    def die(*_):
        raise KeyboardInterrupt

    cluster.keep(2)
    at_round(4, die)
    path, expected = stores[4]
    with pytest.raises(KeyboardInterrupt):
        dg.pagerank(dg.open(path, client=cluster.client), tol=1e-3, checkpoint="saved")
    ranks = dg.pagerank(dg.open(path, client=cluster.client), tol=1e-3, checkpoint="saved")
    assert ranks.to_numpy() == pytest.approx(expected["pagerank"], rel=1e-12)
    assert ranks.stats.supersteps == JOBS["pagerank"](dg.open(path)).stats.supersteps - 3
    assert not list((tmp_path / "saved").iterdir())
