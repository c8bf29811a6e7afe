"""Whatever works with one thread works with any number."""

import re
import threading
import time

import dask.config
import numpy as np
import pytest

import daskgraph as dg
from daskgraph import generate
from daskgraph.engine.runtime.tasks import Job
from daskgraph.storage.memory.budget import THREAD_BYTES
from tests.helpers import edge_set, local_cluster


def with_an_inbox(run):
    run.property("x", "int64", 1, combine="sum")
    run.edge_map(lambda u, x: x[u], into="x")
    run.edge_map(lambda u, x: x[u], into="x")
    return run.result("x")


CALLS = {
    "pagerank": lambda g: dg.pagerank(g, iterations=3),
    "components": dg.connected_components,
    "label_propagation": lambda g: dg.label_propagation(g, iterations=2),
    "triangles": dg.triangles,
    "leiden": dg.leiden,
    "betweenness": lambda g: dg.betweenness_centrality(g, k=4, seed=1),
    "similar": lambda g: dg.similar(g, range(500)).compute().score,
    "inbox": lambda g: dg.execute(g, with_an_inbox),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("threads") / "g.zarr"
    dg.build(generate.kronecker(15), path, directed=False, vertices=range(1 << 15))
    return path


def least_memory(call, store):
    """Follow the advice of each refusal, on one thread."""
    memory = "1MB"
    with dask.config.set(num_workers=1):
        while True:
            try:
                return memory, call(dg.open(store, memory=memory)).to_numpy()
            except dg.MemoryBudgetError as error:
                memory = re.search(r'memory="(\w+)"', str(error))[1]


@pytest.mark.parametrize("name", CALLS)
def test_a_run_that_just_fits_one_thread_fits_any_number(name, store):
    least, expected = least_memory(CALLS[name], store)
    for threads, memory in [(2, least), (192, least), (192, "64MB"), (32, "200MB")]:
        with dask.config.set(num_workers=threads):
            found = CALLS[name](dg.open(store, memory=memory)).to_numpy()
        assert np.allclose(found, expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize(("memory", "least", "most"), [(5, 1, 1), (40, 5, 7)])
def test_as_many_threads_work_as_there_is_room_for(memory, least, most, store, monkeypatch):
    running, counts, run = [], [], Job.run

    def watched(self, process, number):
        running.append(threading.get_ident())
        counts.append(len(running))
        time.sleep(0.02)
        try:
            return run(self, process, number)
        finally:
            running.remove(threading.get_ident())

    monkeypatch.setattr(Job, "run", watched)
    with dask.config.set({"num_workers": 64, "daskgraph.engine.task-edges": 1000}):
        dg.pagerank(dg.open(store, memory=THREAD_BYTES + memory * 10**6), iterations=1)
    assert least <= max(counts) <= most


def test_a_run_inside_another_takes_the_room_of_its_threads(store):
    def outer(run):
        run.property("x", "int64", 1, combine="sum")
        run.edge_map(lambda weight: weight, into="x")
        run.values("x", [0])
        return dg.execute(g, lambda run: run.property("wide", "int64", width=100) or run.let())

    with dask.config.set(num_workers=64):
        g = dg.open(store, memory="50MB")
        assert dg.execute(g, outer) is None


def test_builds_and_rewrites_do_not_depend_on_the_threads():
    def made(threads):
        with dask.config.set(num_workers=threads):
            edges, path = generate.grid(700, kept=1), f"{threads}.zarr"
            g = dg.build(edges, path, directed=False, memory="45MB")
            part = g.subgraph(range(2000)).contract(dict.fromkeys(range(2000), 0) | {1: 1})
            g = dg.update(path, add=[(0, -1)], memory="45MB")
            return g.info()["intervals"], edge_set(part), dg.bfs(g, -1).top(1).to_dict()

    assert made(1) == made(192)


def test_a_tiny_graph_on_a_large_machine_with_little_memory():
    with dask.config.set(num_workers=192):
        g = dg.build(([1, 2, 3], [2, 3, 1]), "g.zarr", memory="1GB")
        assert dg.pagerank(g)[1] == pytest.approx(1 / 3) and dg.triangles(g)[1] == 1


@pytest.mark.parametrize("spread", [False, True])
def test_workers_with_many_threads(spread, store):
    with (
        local_cluster(2, threads_per_worker=48) as client,
        dask.config.set({"daskgraph.cluster.spread": spread}),
    ):
        g = dg.open(store, memory="40MB", client=client)
        for name in ("pagerank", "triangles"):
            assert np.allclose(CALLS[name](g).to_numpy(), CALLS[name](dg.open(store)).to_numpy())
