import itertools
import signal
import time

import dask.config
import pytest

import daskgraph as dg
from daskgraph.engine.cluster.client import Workers
from tests.engine.cluster.conftest import JOBS, check

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def impatient():
    with dask.config.set({"daskgraph.cluster.patience": "4s", "daskgraph.snapshot-every": 0}):
        yield


@pytest.fixture
def at_round(monkeypatch):
    """Arranges for something to happen as a round, or the writing of a snapshot, is sent."""

    def arrange(number, action):
        compute, rounds = Workers.compute, itertools.count(1)

        def interfering(self, layers, keys):
            if next(rounds) == number:
                action(self, layers, keys)
            return compute(self, layers, keys)

        monkeypatch.setattr(Workers, "compute", interfering)

    return arrange


CASES = [
    (1, "bfs", 1),
    (1, "bfs", 8),
    (4, "bfs", 13),
    (1, "components", 2),
    (4, "components", 3),
    (4, "components", 6),
    (1, "pagerank", 1),
    (1, "pagerank", 7),
    (4, "pagerank", 6),
]


@pytest.mark.parametrize(("intervals", "job", "number"), CASES)
def test_kill(cluster, stores, at_round, intervals, job, number):
    cluster.keep(3)
    at_round(number, lambda *_: cluster.kill(list(cluster.workers)[number % 3]))
    path, expected = stores[intervals]
    (result,) = check(dg.open(path, client=cluster.client), expected, [job])
    assert result.stats.restarts >= 1 and len(result.stats.state_bytes) == 2


def test_a_run_goes_on_from_its_snapshot_with_a_worker_that_joined(cluster, stores, at_round):
    cluster.keep(2)
    path, expected = stores[1]
    undisturbed = JOBS["pagerank"](dg.open(path)).stats.supersteps
    at_round(7, lambda *_: (cluster.kill(next(iter(cluster.workers))), cluster.add_workers(1)))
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
    at_round(7, die)
    path, expected = stores[4]
    with pytest.raises(KeyboardInterrupt):
        dg.pagerank(dg.open(path, client=cluster.client), tol=1e-3, checkpoint="saved")
    ranks = dg.pagerank(dg.open(path, client=cluster.client), tol=1e-3, checkpoint="saved")
    assert ranks.to_numpy() == pytest.approx(expected["pagerank"], rel=1e-12)
    assert ranks.stats.supersteps == JOBS["pagerank"](dg.open(path)).stats.supersteps - 3
    assert not list((tmp_path / "saved").iterdir())
