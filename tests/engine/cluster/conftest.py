import itertools

import dask.config
import numpy as np
import pytest

import daskgraph as dg
from daskgraph import generate
from daskgraph.engine.cluster.workers import Workers
from tests.engine.cluster.processes import Cluster

JOBS = {
    "bfs": lambda g: dg.bfs(g, 0),
    "components": dg.connected_components,
    "pagerank": lambda g: dg.pagerank(g, tol=1e-3),
}


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def all_workers_and_no_shared_disk():
    with dask.config.set({"daskgraph.cluster.copy": True, "daskgraph.cluster.spread": True}):
        yield


@pytest.fixture
def by_choice(all_workers_and_no_shared_disk):
    with dask.config.set({"daskgraph.cluster.spread": False}):
        yield


@pytest.fixture
def at_round(monkeypatch):
    """Arranges for something to happen as a round is sent."""

    def arrange(number, action):
        compute, rounds = Workers.compute, itertools.count(1)

        def interfering(self, layers, keys):
            if next(rounds) == number:
                action(self, layers, keys)
            return compute(self, layers, keys)

        monkeypatch.setattr(Workers, "compute", interfering)

    return arrange


def build(path, **options):
    """A power-law graph with a path through it, so that a BFS has large and small supersteps."""
    path_edges = np.r_[0, 20_000:20_020], np.r_[20_000:20_020, next(generate.kronecker(14))[0][0]]
    with dask.config.set({"daskgraph.build.block-pages": 2}):
        return dg.build(iter([*generate.kronecker(14), path_edges]), path, order="ioe", **options)


@pytest.fixture(scope="package")
def stores(tmp_path_factory):
    """For 1 and 4 intervals: the store, and the answers on one machine."""
    graphs = {
        count: build(tmp_path_factory.mktemp("store") / "g.zarr", intervals=count)
        for count in (1, 4)
    }
    return {
        count: (g.info()["path"], {name: job(g).to_numpy() for name, job in JOBS.items()})
        for count, g in graphs.items()
    }


def check(graph, expected, names=JOBS):
    results = [JOBS[name](graph) for name in names]
    for name, result in zip(names, results, strict=True):
        assert np.allclose(result.to_numpy(), expected[name], rtol=1e-12, atol=0), name
    return results
