import os
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray

import daskgraph as dg
from daskgraph.storage.format.layout import CHUNK

AWKWARD = [
    "=1+1",
    "+a",
    "-b",
    "@c",
    "\td",
    "-5",
    'q"uote',
    "com,ma",
    "new\nline",
    "NA",
    "007",
    "<script>",
    "[bold]",
    "ü",
]


def awkward():
    return dg.build((AWKWARD, AWKWARD[:1] * len(AWKWARD)), "awkward.zarr")


@pytest.mark.parametrize("strings", [False, True])
def test_every_way_to_read_a_result_agrees(strings):
    ends = np.random.default_rng(0).integers(10**6, size=(2, 100_000))
    with dg.build(tuple(ends.astype(str) if strings else ends), "g.zarr") as g:
        results = dg.connected_components(g), dg.degree(g)
    for result in results:
        series = result.to_pandas()
        assert (
            series.index.is_monotonic_increasing and (series.to_numpy() == result.to_numpy()).all()
        )
        assert [result[v] for v in series.index[::20_000]] == series.iloc[::20_000].tolist()
        assert (
            list(result.top(50).items())
            == sorted(series.items(), key=lambda item: item[1], reverse=True)[:50]
        )
        assert pickle.loads(pickle.dumps(result)).to_pandas().equals(series)
        for name in ("r.parquet", "r.csv", "r.zarr"):
            result.save(name)
        kinds = {"vertex": str, "value": str if series.dtype != int else int} if strings else None
        opened = xarray.open_zarr("r.zarr", consolidated=False).to_dataframe().reset_index()
        for frame in (
            result.to_dask().compute(),
            pd.read_parquet("r.parquet"),
            pd.read_csv("r.csv", dtype=kinds),
            opened,
        ):
            assert frame.to_dict("list") == {
                "vertex": series.index.tolist(),
                "value": series.tolist(),
            }


def test_csv_keeps_ids_intact_but_harmless():
    result = dg.connected_components(awkward())
    result.save("exact.csv", exact=True)
    with pytest.warns(UserWarning, match="19 ids would run as formulas|exact=True"):
        result.save("safe.csv")
    exact, safe = (
        pd.read_csv(name, dtype=str, keep_default_na=False) for name in ("exact.csv", "safe.csv")
    )
    assert exact.vertex.tolist() == sorted(AWKWARD)
    assert set(safe.vertex) == {"'" + name for name in AWKWARD[:5]} | set(AWKWARD[5:])
    assert set(safe.value) == {"'\td"}


def test_save_refuses_what_it_should():
    result = dg.degree(dg.build(([1], [2]), "g.zarr"))
    with pytest.raises(dg.StoreError, match="not a saved result"):
        result.save("g.zarr")
    with pytest.raises(dg.InputError, match="cannot tell the format"):
        result.save("r.xlsx")
    with pytest.raises(dg.StoreError, match="cannot write"):
        result.save("absent/r.csv")
    with pytest.raises(dg.VertexNotFound):
        result[3]
    assert os.listdir() == ["g.zarr"]


@pytest.mark.parametrize("first", [-5, 2**63 - 1 - 4 * CHUNK])
def test_ids_are_found_in_chunks_with_and_without_gaps(first):
    missing = first + CHUNK + 9
    ids = np.setdiff1d(np.arange(3 * CHUNK + 5) + first, missing)
    g = dg.build((ids[:-1], ids[1:]), "g.zarr")
    g.preload(edges=False)
    some = ids[[0, CHUNK - 1, CHUNK, CHUNK + 9, 2 * CHUNK - 1, 2 * CHUNK, -6, -1]].tolist()
    assert dg.execute(g, lambda run: run.ids(run.vertices(some))).tolist() == some
    with pytest.raises(dg.VertexNotFound, match=str(missing)):
        dg.bfs(g, missing)
