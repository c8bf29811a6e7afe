"""Builds on workers give the store that threads give."""

import gzip
import os
import signal
import sys
from pathlib import Path

import dask.config
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.cli import main
from daskgraph.engine.cluster import builders
from daskgraph.storage.build.scratch import Scratch
from daskgraph.storage.build.spill import Spiller
from daskgraph.storage.inputs.files.trees import File
from tests.helpers import edge_set, kronecker, wait_until
from tests.storage.build.helpers import contents, skewed
from tests.stores import Storage

OPTIONS = {"duplicates": "sum", "memory": "300MB"}
ROWS = 200_000  # about four blocks of text


@pytest.fixture(autouse=True)
def many_tasks():
    settings = {"daskgraph.build.sort-entries": 40_000, "daskgraph.build.read-bytes": 500_000}
    with dask.config.set(settings):
        yield


@pytest.fixture
def frame():
    table = pd.DataFrame(dict(zip(["source", "target", "weight"], skewed(ROWS, 9000), strict=True)))
    return table.assign(
        source="v" + table.source.astype(str), target="v" + table.target.astype(str)
    )


@pytest.fixture
def through_client(monkeypatch):
    """The rows that this process has read, and the scratch arrays that it has."""
    rows, gathered, add, gather = [], [], Spiller._append, Scratch.gather
    monkeypatch.setattr(Spiller, "_append", lambda *a: rows.append(len(a[1][0])) or add(*a))
    monkeypatch.setattr(Scratch, "gather", lambda *a: gathered.append(1) or gather(*a))
    return rows, gathered


def write(frame, name):
    if name.endswith("parquet"):
        frame.to_parquet(name, row_group_size=20_000)
    else:
        frame.to_csv(name, index=False)
    return name


@pytest.mark.parametrize("name", ["e.csv", "e.csv.gz", "e.parquet"])
def test_workers_read_the_files(name, frame, client, through_client):
    graph = dg.build(write(frame, name), "far.zarr", client=client, **OPTIONS)
    rows, gathered = through_client
    assert sum(rows) < ROWS / 2 * (name != "e.parquet") + 1  # the first block shows the dialect
    assert not gathered
    near = dg.build(name, "near.zarr", **OPTIONS)
    assert edge_set(graph) == edge_set(near)
    assert name.endswith("gz") or contents(graph) == contents(near)
    assert sorted(os.listdir()) == [name, "far.zarr", "near.zarr"]


def test_partitions_stay_on_the_workers(frame, client, through_client):
    lazy = dd.concat([dd.from_pandas(frame[:0]), dd.from_pandas(frame[50_000:], npartitions=6)])
    lazy = client.persist(lazy).shuffle("source", shuffle_method="tasks")
    graph = dg.build(lazy, "far.zarr", client=client, **OPTIONS)
    assert through_client == ([], [])
    assert edge_set(graph) == edge_set(dg.build(frame[50_000:], "near.zarr", **OPTIONS))


def test_faults_are_named_as_on_threads(frame, client):
    frame.loc[150_000, "target"] = None
    for edges, where in (
        (write(frame, "e.csv"), "e.csv, line 150002"),
        (write(frame, "e.csv.gz"), "e.csv.gz, line 150002"),
        (write(frame, "e.parquet"), "e.parquet, row 150000"),
        (dd.from_pandas(frame, npartitions=5), "row 150000"),
    ):
        with pytest.raises(dg.InputError, match=where):
            dg.build(edges, "g.zarr", client=client, **OPTIONS)
        with pytest.warns(dg.InputWarning, match=f"1 bad row, such as .*{where}"):
            dg.build(edges, "h.zarr", client=client, on_bad_rows="skip", overwrite=True, **OPTIONS)
    assert not [name for name in os.listdir() if "g.zarr" in name]


def test_what_only_the_client_has(frame, client, monkeypatch):
    expected = edge_set(dg.build(frame, "near.zarr", **OPTIONS))
    url = f"memory://{Path.cwd().name}/e.csv"
    frame.to_csv(url, index=False)
    with monkeypatch.context() as patch:
        patch.setattr("daskgraph.graph.current_client", lambda: client)
        for edges in (frame, iter([frame[:9], frame[9:]]), url):
            assert edge_set(dg.build(edges, "g.zarr", overwrite=True, **OPTIONS)) == expected
        assert edge_set(dg.build(frame, f"{url}.zarr", **OPTIONS)) == expected
    with pytest.warns(dg.InputWarning, match="cannot write beside the store.*builds it alone"):
        dg.build(frame, f"{url}.zarr", overwrite=True, client=client, **OPTIONS)


def test_a_workers_file_of_the_same_name_is_not_read(frame, client, monkeypatch):
    expected = edge_set(dg.build(write(frame, "e.csv"), "near.zarr", **OPTIONS))
    os.mkdir("theirs")
    write(frame.assign(weight=7.0), "theirs/e.csv")

    def elsewhere(file):
        return tuple(file._replace(path=os.path.abspath("theirs/e.csv")))

    monkeypatch.setattr(File, "__getnewargs__", elsewhere)
    assert edge_set(dg.build("e.csv", "far.zarr", client=client, **OPTIONS)) == expected


def test_small_input_stays_with_the_current_client(client, by_choice, monkeypatch, through_client):
    monkeypatch.setattr("daskgraph.graph.current_client", lambda: client)
    monkeypatch.setattr(builders.Builders, "_survey", None)
    assert dg.build(([1], [2]), "g.zarr").num_edges == 1
    assert through_client[1]


def test_an_order_that_fits_only_in_the_client(client, monkeypatch):
    monkeypatch.setattr(builders, "_look", lambda *_: 30 << 20)
    star = np.stack([np.arange(1, 250_000), np.zeros(249_999, int)])
    graph = dg.build(tuple(star), "far.zarr", order="bfs", client=client)
    assert contents(graph) == contents(dg.build(tuple(star), "near.zarr", order="bfs"))
    with pytest.raises(dg.MemoryBudgetError, match="the order 'bfs' of 250,000 vertices"):
        dg.build(tuple(star), "g.zarr", order="bfs", client=client, memory=30 << 20)


def test_every_task_twice(frame, client, monkeypatch):
    expected = contents(dg.build(write(frame, "e.csv"), "near.zarr", order="ioe", **OPTIONS))
    start = builders.Builders.start

    def doubled(self, name, calls, *more):
        return start(self, name, [lambda *i, c=c: (c(*i), c(*i))[1] for c in calls], *more)

    monkeypatch.setattr(builders.Builders, "start", doubled)
    assert contents(dg.build("e.csv", "g.zarr", order="ioe", client=client, **OPTIONS)) == expected


def test_from_s3_to_s3(frame, client, bucket, through_client):
    expected = edge_set(dg.build(frame, "near.zarr", **OPTIONS))
    bucket.put({name: Path(write(frame, name)).read_bytes() for name in ("e.csv", "e.parquet")})
    options = {"client": client, "storage_options": bucket.options, "overwrite": True, **OPTIONS}
    through_client[0].clear()
    old, new = (
        dg.build(f"{bucket.url}/{name}", f"{bucket.url}/g.zarr", **options)
        for name in ("e.csv", "e.parquet")
    )
    assert sum(through_client[0]) < ROWS / 2
    assert dg.pagerank(old).to_numpy() == pytest.approx(dg.pagerank(new).to_numpy())
    assert edge_set(old) == edge_set(new) == expected
    assert not [key for key in bucket.names() if ".partial" in key]


def test_the_command(client, capsys):
    Path("e.txt.gz").write_bytes(gzip.compress(b"1 2\n2 3\n"))
    assert not main(["build", "e.txt.gz", "g.zarr", "--scheduler", client.scheduler.address])
    assert edge_set(dg.open("g.zarr")) == {(1, 2), (2, 3)}


@pytest.mark.slow
@pytest.mark.parametrize("phase", ["reading", "numbering", "dealing", "sorting", "writing"])
def test_a_lost_worker(phase, frame, cluster, monkeypatch):
    cluster.keep(2)
    expected = contents(dg.build(write(frame, "e.csv"), "near.zarr", **OPTIONS))
    start, flag = builders.Builders.start, Path("died").absolute()

    def fatal(call):
        def task(*inputs):
            answer = call(*inputs)
            try:
                flag.touch(exist_ok=False)
            except FileExistsError:
                return answer
            os.kill(os.getpid(), signal.SIGKILL)

        return task

    def starting(self, name, calls, *more):
        return start(self, name, list(map(fatal, calls)) if name == phase else calls, *more)

    monkeypatch.setattr(builders.Builders, "start", starting)
    graph = dg.build("e.csv", "g.zarr", client=cluster.client, **OPTIONS)
    cluster.keep(0)
    assert flag.exists()
    assert contents(graph) == expected


@pytest.mark.slow
def test_a_cluster_that_loses_all_workers(frame, cluster, monkeypatch):
    cluster.keep(1)
    dg.build(([1], [2]), "g.zarr")
    start = builders.Builders.start

    def starting(self, name, *more):
        if name == "sorting":
            cluster.keep(0)
        return start(self, name, *more)

    monkeypatch.setattr(builders.Builders, "start", starting)
    with (
        dask.config.set({"daskgraph.cluster.patience": "2s"}),
        pytest.raises(dg.ClusterError, match="no usable worker"),
    ):
        dg.build(frame, "g.zarr", client=cluster.client, overwrite=True, **OPTIONS)
    assert (os.listdir(), edge_set(dg.open("g.zarr"))) == (["g.zarr"], {(1, 2)})


@pytest.mark.slow
def test_a_killed_client(frame, cluster):
    cluster.keep(2)
    dg.build(([1], [2]), "g.zarr")
    code = f"""
import dask, daskgraph as dg, distributed
dask.config.set({{"daskgraph.build.sort-entries": 2000}})
dg.build({write(frame, "e.csv")!r}, "g.zarr", overwrite=True, duplicates="sum",
         client=distributed.Client({cluster.address!r}))"""
    process = cluster.start([sys.executable, "-c", code], Path.cwd())
    wait_until(lambda: list(Path("g.zarr").glob(".version.*/new/*")))
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert edge_set(dg.open("g.zarr")) == {(1, 2)}
    dg.build(([3], [4]), "g.zarr", overwrite=True, client=cluster.client)
    dg.verify("g.zarr")
    assert sorted(os.listdir()) == ["e.csv", "g.zarr"] and not Storage("g.zarr").debris()


def rewrites(graph, client):
    made = [graph.filter(min_weight=2), graph.contract(dg.core_number(graph.to_undirected()))]
    graph.reverse(path="r.zarr", overwrite=True)
    gone = graph.edges().compute(scheduler="threads")[::3]
    made.append(dg.update("r.zarr", add=gone, remove=gone, duplicates="max", client=client))
    return [edge_set(each) for each in made]


def test_rewrites_run_on_the_workers_even_twice(client, small_parts, monkeypatch):
    expected, names = rewrites(kronecker("g.zarr", 8, duplicates="min"), None), set()
    start = builders.Builders.start

    def twice(self, name, calls, *more):
        names.add(name)
        return start(self, name, [lambda *x, c=c: (c(*x), c(*x))[1] for c in calls], *more)

    monkeypatch.setattr(builders.Builders, "start", twice)
    assert rewrites(dg.open("g.zarr", client=client), client) == expected
    assert {"rewriting", "contracting", "finding", "writing"} <= names


def test_a_store_that_only_the_client_reaches_is_rewritten_there(client, tmp_path, monkeypatch):
    graph = kronecker(url := f"memory://{tmp_path.name}/g.zarr", 8, duplicates="min")
    monkeypatch.setattr(builders.Builders, "start", None)
    assert edge_set(dg.open(url, client=client).filter()) == edge_set(graph)
