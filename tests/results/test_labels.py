"""String ids as values, where every partition names ids in all chunks before it."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.results import labels
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store

COUNT = 3 * CHUNK + 10


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    """A store, and the label of each of its ids."""
    names = np.array([f"é{number}" for number in range(COUNT)], object)
    ends = np.random.default_rng(0).permutation(names).reshape(2, -1)
    path = tmp_path_factory.mktemp("labels") / "g.zarr"
    dg.build(tuple(ends), path, directed=False).close()
    return path, pd.Series(np.tile(ends.min(axis=0), 2), ends.ravel()).sort_index().tolist()


def saved(result):
    result.save("labels.parquet")
    return pd.read_parquet("labels.parquet").value


@pytest.mark.parametrize(
    "read", [saved, dg.Result.to_numpy, lambda r: r.to_dask().compute(scheduler="sync").value]
)
def test_the_first_chunk_is_not_unpacked_for_every_partition(read, pairs, monkeypatch):
    path, expected = pairs
    result, reads, chunk = dg.connected_components(dg.open(path)), Counter(), Store.chunk
    monkeypatch.setattr(labels, "_FEW_BYTES", 1)
    monkeypatch.setattr(Store, "chunk", lambda *a: reads.update([a[1:]]) or chunk(*a))
    assert list(read(result)) == expected
    assert 1 <= reads["id_bytes", 0] <= 2  # for the labels, and for the vertices themselves


def test_on_workers(pairs, client):
    path, expected = pairs
    few = labels._FEW_BYTES

    def set_few(count):
        from daskgraph.results import labels

        labels._FEW_BYTES = count

    client.run(set_few, 1)
    try:
        table = dg.connected_components(dg.open(path, client=client)).to_dask()
    finally:
        client.run(set_few, few)
    assert list(client.compute(table).result().value) == expected
