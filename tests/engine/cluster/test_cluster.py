import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.config
import pandas as pd
import pytest
from distributed import Client, Security

import daskgraph as dg
from daskgraph.engine.cluster.watch import Watch
from daskgraph.graph import access_to
from tests.engine.cluster.conftest import JOBS, build, check
from tests.engine.cluster.processes import Cluster
from tests.helpers import grid, python, wait_until


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_same_answers_and_workers_that_join_are_used(cluster, stores, count):
    cluster.keep(count)
    for path, expected in stores.values():
        for result in check(dg.open(path, client=cluster.client), expected):
            assert len(result.stats.state_bytes) == count
            assert bool(result.stats.bytes_exchanged) == (count > 1)


def test_each_worker_copies_its_share_once_and_checks_it(cluster):
    cluster.keep(3)
    local = build("g.zarr")
    expected, blocks = (
        {"pagerank": JOBS["pagerank"](local).to_numpy()},
        len(list(Path("g.zarr").rglob("neighbors/c.*"))),
    )

    def run():
        with dg.open("g.zarr", client=cluster.client) as g:
            check(g, expected, ["pagerank"])
        wait_until(lambda: not cluster.residents())
        return [
            {p: t for p, t in cluster.blocks(name).items() if access_to(g).layout.id in p.parts}
            for name in cluster.workers
        ]

    copies = run()
    assert all(0.2 * blocks < len(copy) < 0.5 * blocks for copy in copies)
    assert run() == copies
    for path in copies[0]:
        path.write_bytes(b"decayed")
    assert [len(copy) for copy in run()] == [len(copy) for copy in copies]
    rebuilt = dg.build(([1], [2]), "g.zarr", overwrite=True)
    expected["pagerank"] = JOBS["pagerank"](rebuilt).to_numpy()
    run()


def test_copies_do_not_hide_the_package_from_later_workers(cluster, stores):
    """Dask puts the folder that workers share first on their import path."""
    cluster.keep(1)
    (name,) = cluster.workers
    dg.pagerank(dg.open(stores[1][0], client=cluster.client))
    shared = cluster.folder / name / "dask-scratch-space"
    assert list(shared.rglob("neighbors/c.*"))
    assert [path.name for path in shared.iterdir() if path.name.isidentifier()] == []


def test_copies_are_bounded_and_not_made_on_the_same_machine(cluster):
    cluster.keep(1)
    (name,) = cluster.workers
    before = cluster.blocks(name)
    build("g.zarr")
    with dask.config.set({"daskgraph.cluster.copy": "auto"}):
        dg.pagerank(dg.open("g.zarr", client=cluster.client))
    assert cluster.blocks(name) == before
    with (
        dask.config.set({"daskgraph.cluster.copy-limit": "100kB"}),
        pytest.raises(dg.StoreError, match="copy-limit"),
    ):
        dg.pagerank(dg.open("g.zarr", client=cluster.client))
    assert not set(before) & set(cluster.blocks(name))


def test_a_store_that_only_the_client_sees(cluster):
    cluster.keep(2)
    local = build("g.zarr", intervals=2)
    expected, triangles = (
        {name: job(local).to_numpy() for name, job in JOBS.items()},
        dg.triangles(local).to_pandas(),
    )
    g = dg.open("g.zarr", client=cluster.client)
    os.rename("g.zarr", "hidden")  # the client holds the folder open; no worker can find it
    check(g, expected)
    result = dg.triangles(g)
    result.save("r.parquet")
    for frame in (pd.read_parquet("r.parquet"), result.to_dask().compute(scheduler=cluster.client)):
        assert frame.set_index("vertex").value.equals(triangles)


def test_s3(stores, monkeypatch):
    import fsspec
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ACCESS_KEY_ID": "x",
        "AWS_SECRET_ACCESS_KEY": "x",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    for key, value in {
        **settings,
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
    }.items():
        monkeypatch.setenv(key, value)
    try:
        system, (path, expected) = fsspec.filesystem("s3"), stores[1]
        system.mkdir("graphs")
        system.put(path, "graphs/g.zarr", recursive=True)
        (result,) = check(dg.open("s3://graphs/g.zarr"), expected, ["bfs"])
        result.save("s3://graphs/hops.csv")
        assert dg.build("s3://graphs/*.csv", "g.zarr").num_edges == len(result)
        with Cluster("cluster") as cluster:
            names = cluster.add_workers(2)
            g = dg.open("s3://graphs/g.zarr", client=cluster.client)
            scatter = Watch.scatter

            def send_nothing(self, contents, address):
                assert not any(contents), "the workers must fetch for themselves"
                return scatter(self, contents, address)

            monkeypatch.setattr(Watch, "scatter", send_nothing)
            dg.pagerank(g)
            assert all(cluster.blocks(name) for name in names)
            check(dg.open("s3://graphs/g.zarr", client=cluster.client), expected)
    finally:
        server.stop()


def test_nothing_the_size_of_the_graph_passes_the_client(cluster, stores, monkeypatch):
    import pickle

    from daskgraph.engine.cluster.workers import Workers

    cluster.keep(2)
    sizes, compute = [], Workers.compute

    def measured(self, layers, keys):
        reports = compute(self, layers, keys)
        sizes.append(len(pickle.dumps(reports)))
        return reports

    monkeypatch.setattr(Workers, "compute", measured)
    ranks = JOBS["pagerank"](dg.open(stores[1][0], client=cluster.client))
    assert max(sizes) < 2000 < 8 * len(ranks) < ranks.stats.bytes_exchanged
    assert ranks.to_dask().value.sum().compute(scheduler=cluster.client) == pytest.approx(1)


def test_workers_converge_locally(cluster):
    cluster.keep(2)
    expected = dg.bfs(grid("g.zarr", 300, kept=0.7), 45_150).to_numpy()
    hops = dg.bfs(dg.open("g.zarr", client=cluster.client), 45_150)
    assert (hops.to_numpy() == expected).all()
    assert hops.stats.rounds < 40 < 300 < expected.max()


def test_two_clients_and_several_runs_share_a_cluster(cluster, stores):
    cluster.keep(2)
    path, expected = stores[1]
    with Client(cluster.address, set_as_default=False) as other, ThreadPoolExecutor(4) as pool:
        graphs = [dg.open(path, client=client) for client in (cluster.client, other)]
        assert len(list(pool.map(lambda g: check(g, expected), graphs * 2))) == 4


def test_errors_closing_and_dead_clients_free_the_workers(cluster, stores):
    cluster.keep(2)
    g = dg.open(stores[1][0], client=cluster.client)
    with pytest.raises(dg.ConvergenceError):
        dg.pagerank(g, max_iter=1)
    wait_until(lambda: cluster.residents() == {"_Opened"})
    result = dg.degree(g)
    g.close()
    wait_until(lambda: not cluster.residents())
    assert result.to_numpy().sum() == g.num_edges
    del result
    python(
        "import os, sys, distributed, daskgraph as dg; c = distributed.Client(sys.argv[1]);"
        "r = dg.degree(g := dg.open(sys.argv[2])); os._exit(0)",
        cluster.address,
        stores[1][0],
    )
    wait_until(lambda: not cluster.residents() and not any(cluster.client.has_what().values()))


def test_budgets_follow_the_workers_limit(cluster, stores):
    cluster.keep(1)
    with pytest.raises(dg.MemoryBudgetError, match="budget of 500MB"):
        dg.distances(dg.open(stores[1][0], client=cluster.client), [0] * 20_000)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("raise ImportError('absent')", "cannot import daskgraph"),
        ("", "cannot import daskgraph .*; remove .* named daskgraph"),
        ("__version__ = '0.0.1'", "has daskgraph 0.0.1"),
    ],
)
def test_a_worker_with_the_wrong_software_is_named(cluster, stores, code, words):
    cluster.keep(1)
    Path("daskgraph.py").write_text(code)
    (name,) = cluster.add_workers(1, PYTHONPATH=os.getcwd())
    try:
        with pytest.raises(dg.ClusterError, match=f"{cluster.addresses()[name]} {words}"):
            dg.pagerank(dg.open(stores[1][0], client=cluster.client))
    finally:
        cluster.kill(name)


def certificate(folder):
    """Files named as a Kubernetes TLS Secret names them."""
    made = Security.temporary()
    Path(folder).mkdir(parents=True, exist_ok=True)
    ca, cert, key = (
        str(Path(folder, name).absolute()) for name in ("ca.crt", "tls.crt", "tls.key")
    )
    Path(key).write_text(made.tls_client_key)
    Path(cert).write_text(made.tls_client_cert)
    shutil.copy(cert, ca)
    return ["--tls-ca-file", ca, "--tls-cert", cert, "--tls-key", key, "--protocol", "tls"], made


def test_tls(stores):
    with Cluster("cluster", *certificate("tls")) as cluster:
        cluster.add_workers(2)
        assert all(address.startswith("tls://") for address in cluster.addresses().values())
        check(dg.open(stores[1][0], client=cluster.client), stores[1][1])
