"""What is done with a result on the workers that hold it."""

import os
import shutil
from pathlib import Path

import dask.config
import numpy as np
import pandas as pd
import pytest
import zarr

import daskgraph as dg
from daskgraph.engine.cluster.results import WorkerValues
from daskgraph.engine.cluster.workers import Workers
from daskgraph.results.result import summary_of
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
        assert [len(client.compute(table).result()) for table in tables] == [2, 3]
        tables = [table.head(8, compute=False) for table in tables]
        shutil.rmtree(where)
    for table in tables:
        with pytest.raises(dg.StoreError, match="it is missing") as caught:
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


@pytest.mark.parametrize("few", [1 << 15, 3], ids=["few values", "many values"])
def test_masks_sizes_views_and_tables(cluster, degrees, nothing_comes_to_the_client, few):
    def make(degree, graph):
        labels = dg.connected_components(graph.filter(min_weight=250))  # of another store
        mask = (degree > 2) & ~(labels == labels.top(1).iloc[0])
        return degree, labels, degree == 1, mask, dg.table(degree=degree, label=labels, mask=mask)

    def set_few(count):
        from daskgraph.results import counting

        counting._FROM_A_PART = count

    *expected, here = make(degrees[0], dg.open("g.zarr"))
    *found, there = make(degrees[1], dg.open("g.zarr", client=cluster.client))
    cluster.client.run(set_few, few)
    try:
        for ours, theirs in zip(expected, found, strict=True):
            assert summary_of(theirs) == summary_of(ours)
            if few > 3:
                pd.testing.assert_series_equal(theirs.sizes(), ours.sizes())
    finally:
        cluster.client.run(set_few, 1 << 15)
    pd.testing.assert_frame_equal(there.top(9, by="mask"), here.top(9, by="mask"))
    assert cluster.client.compute(there.to_dask()).result().equals(here.to_dask().compute())
    here.save("here.parquet")
    there.save("there.parquet")
    assert Path("there.parquet").read_bytes() == Path("here.parquet").read_bytes()


def test_results_on_workers_in_pandas_and_beside_local_ones(degrees):
    expected, found = degrees
    ids = expected.to_pandas().index.to_series().sample(500, random_state=0)
    assert ids.map(found).equals(ids.map(expected.to_pandas()))
    assert found[found > 9].equals(expected[expected > 9])
    assert ((found > 3) & (expected <= 3)).sizes().to_dict() == {False: len(found)}
    both = dg.table(here=expected, there=found).to_pandas()
    assert both.here.equals(both.there)
