import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from daskgraph import generate
from daskgraph.storage.format.store import Store

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def data(name):
    if not DATA.is_dir():
        pytest.skip("the public graphs are not in ../shared/data")
    return DATA / name


def random_graph(directed, vertices=400, edges=5000, seed=0):
    """Skewed, with gaps in the ids, loops, zero weights, a tail, an island and a lone vertex."""
    generator = np.random.default_rng(seed)
    ids = generator.permutation(vertices + 40) * 3 - 50
    ends = (generator.random((edges, 2)) ** 2.5 * vertices).astype(int).tolist()
    ends += [(v, v + 1) for v in range(vertices - 1, vertices + 30)]
    ends += [
        (vertices + 33, vertices + 34),
        (vertices + 34, vertices + 33),
        (vertices + 34, vertices + 35),
    ]
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(ids.tolist())
    for u, v in ends:
        graph.add_edge(int(ids[u]), int(ids[v]), weight=int(generator.integers(40)) / 4)
    return graph


def kronecker(path, scale=12, **options):
    return dg.build(
        generate.weighted(generate.kronecker(scale)), path, **{"duplicates": "min"} | options
    )


def grid(path, side, kept=1, **options):
    return dg.build(generate.grid(side, kept=kept), path, directed=False, **options)


def edge_set(graph):
    """Every edge as a tuple; an undirected one from its smaller end."""
    copy = graph.to_networkx()
    ends = (lambda u, v: (u, v)) if graph.directed else (lambda u, v: (min(u, v), max(u, v)))
    return {(*ends(u, v), *more.values()) for u, v, more in copy.edges(data=True)}


def version_folder(path):
    """Where the files of a store's newest version are."""
    return Path(Store.open(path).location)


def python(code, *arguments, **options):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def edited_copy(*names):
    """An environment in which Python finds a copy of the package, with these files changed."""
    copy = Path("edited/daskgraph").absolute()
    shutil.copytree(ROOT / "daskgraph", copy, ignore=shutil.ignore_patterns("__pycache__"))
    for name in names:
        (copy / name).write_text((copy / name).read_text() + "\n# An edit.\n")
    return {**os.environ, "PYTHONPATH": str(copy.parent)}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return outcome


@contextmanager
def local_cluster(workers, **options):
    from distributed import Client, LocalCluster

    settings = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "memory_limit": "2GB",
    }
    with (
        LocalCluster(n_workers=workers, **settings | options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def result_with(values):
    """A result that has these values, for the ids from 0."""

    def given(run):
        run.property("x", values.dtype.name)
        run.assign("x", run.vertices(range(len(values))), values)
        return run.result("x")

    return dg.execute(dg.build(([0], [1]), "given.zarr", vertices=range(len(values))), given)
