"""What is done with a result on the workers that hold it."""

import os
from pathlib import Path

import dask.config
import numpy as np
import pandas as pd
import pytest
import zarr

import daskgraph as dg
from daskgraph.engine.cluster.results import WorkerValues
from daskgraph.engine.cluster.workers import Workers
from tests.helpers import kronecker


@pytest.fixture(params=[True, False], ids=["spread", "on one worker"])
def degrees(request, cluster, monkeypatch):
    """On one machine, and on the cluster. Many are equal."""
    cluster.keep(2)
    monkeypatch.setattr(Workers, "parcel_bytes", 4000)
    local = kronecker("g.zarr")
    with dask.config.set({"daskgraph.cluster.spread": request.param}):
        return dg.degree(local), dg.degree(dg.open("g.zarr", client=cluster.client))


@pytest.fixture
def nothing_comes_to_the_client(monkeypatch):
    monkeypatch.delattr(WorkerValues, "of_vertices")


def test_no_key_is_on_two_workers_for_dask_to_drop_the_wrong_one(cluster, degrees):
    degrees[1].save("degrees.parquet")
    for parcel in degrees[1]._values._parcels:
        holders = cluster.client.who_has(parcel.futures)
        assert [a for future in parcel.futures for a in holders[future.key]] == parcel.made_on
        assert len(set(parcel.made_on)) == 2


def test_top(degrees, nothing_comes_to_the_client):
    expected, found = degrees
    for count in (0, 1, 10, 2000, 10**6):
        pd.testing.assert_series_equal(found.top(count), expected.top(count))


def test_a_worker_saves_the_same_single_file(degrees, nothing_comes_to_the_client):
    expected, found = degrees
    for suffix in ("parquet", "zarr"):
        expected.save(f"here.{suffix}")
        found.save(f"there.{suffix}")
    assert Path("there.parquet").read_bytes() == Path("here.parquet").read_bytes()
    for name in ("vertex", "value"):
        assert (zarr.open("there.zarr")[name][:] == zarr.open("here.zarr")[name][:]).all()
    assert not [name for name in os.listdir() if name.startswith(".")]


def test_the_client_saves_to_a_place_that_only_it_has(degrees):
    expected, found = degrees
    found.save("memory://degrees.parquet")
    saved = pd.read_parquet("memory://degrees.parquet").set_index("vertex").value
    assert saved.equals(expected.to_pandas())


def test_a_bad_place_gets_the_error_of_one_machine(degrees):
    Path("taken.zarr").mkdir()
    Path("taken.zarr/notes.txt").touch()
    with pytest.raises(dg.StoreError, match="is not a saved result"):
        degrees[1].save("taken.zarr")
    assert os.listdir("taken.zarr") == ["notes.txt"]


@pytest.mark.parametrize("where", ["memory://{}/g.zarr", "g.zarr"])
def test_a_table_whose_store_the_workers_cannot_open(where, client):
    graph = dg.build(([1, 2], [2, 3]), where.format(Path.cwd().name))
    tables, workers = [graph.edges(), dg.degree(graph).to_dask()], client.nthreads()
    if where == "g.zarr":
        assert [len(client.compute(table).result()) for table in tables] == [2, 3]
        tables = [table.head(9, compute=False) for table in tables]
        dg.build(([1], [2]), where, overwrite=True)
    for table in tables:
        with pytest.raises(dg.StoreError, match=r"not a daskgraph store|built again") as caught:
            client.compute(table).result(timeout=60)
        assert 'scheduler="threads"' in caught.value.__notes__[0]
    assert client.nthreads() == workers


@pytest.mark.filterwarnings("error:Sending large graph")
def test_millions_of_values_are_read_without_a_large_task_graph(two_workers):
    def zeros(run):
        run.property("label", "uint32")
        return run.result("label")

    dg.build(([0], [1]), "g.zarr", vertices=np.arange(3_000_000), order="none").close()
    g = dg.open("g.zarr", client=two_workers, memory="2GB")
    labels = dg.execute(g, zeros, one_worker=True)
    assert dg.modularity(g, labels, resolution=0.25) == 0.75
    assert g.contract(labels).num_vertices == 1
