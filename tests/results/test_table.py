import numpy as np
import pandas as pd
import pytest
import xarray

import daskgraph as dg


@pytest.mark.parametrize("kind", [int, str])
def test_every_way_to_read_a_table_agrees_with_its_results(kind):
    ends = tuple(np.random.default_rng(0).integers(400_000, size=(2, 100_000)).astype(kind))
    g, other = dg.build(ends, "g.zarr", order="degree"), dg.build(ends, "h.zarr", order="none")
    results = {"rank": dg.pagerank(g), "part": dg.connected_components(other)}
    results["big"] = (dg.degree(g) > 1) & (dg.degree(other, "in") > 0)
    table = dg.table(**results)
    expected = pd.DataFrame({name: result.to_pandas() for name, result in results.items()})
    pd.testing.assert_frame_equal(table.to_pandas(), expected)
    for by in (None, "part", "big"):
        best = expected.sort_values(by or "rank", ascending=False, kind="stable")[:20]
        pd.testing.assert_frame_equal(table.top(20, by=by), best)
    for name in ("t.parquet", "t.csv", "t.zarr"):
        table.save(name)
    types = {"vertex": kind, "part": kind}
    for frame in (
        table.to_dask().compute(),
        pd.read_parquet("t.parquet"),
        pd.read_csv("t.csv", dtype=types, converters={"rank": float}),
        xarray.open_zarr("t.zarr", consolidated=False).to_dataframe().reset_index(),
    ):
        assert frame.to_dict("list") == expected.reset_index().to_dict("list")


def test_several_values_for_each_vertex_are_several_columns():
    g = dg.build((["=1+1"], ["<b>"]), "g.zarr")
    beliefs = dg.belief_propagation(g, {"<b>": [1, 3]}, [[2, 1], [1, 2]])
    table = dg.table(belief=beliefs, part=dg.connected_components(g))
    assert table.top(1, by="belief_1").iloc[0].tolist() == [*beliefs["<b>"], "<b>"]
    assert "&lt;b&gt;" in table._repr_html_() and "<b>" not in table._repr_html_()
    with pytest.warns(UserWarning, match="formulas"):
        table.save("t.csv")
    assert pd.read_csv("t.csv").vertex.tolist() == ["<b>", "'=1+1"]


def test_mistakes():
    degrees = dg.degree(dg.build(([1], [2]), "g.zarr"))
    for results, words in [
        ({}, "needs a result"),
        ({"x": degrees.to_pandas()}, "must be a Result"),
        ({"vertex": degrees}, "name of its own"),
        ({"x": degrees, "y": dg.degree(dg.build(([1], [3]), "h.zarr"))}, "x and y .* different"),
    ]:
        with pytest.raises(dg.InputError, match=words):
            dg.table(**results)
    with pytest.raises(dg.InputError, match="by must be one of 'x'"):
        dg.table(x=degrees).top(by="y")


def test_a_table_is_never_put_into_a_column():
    both = dg.table(degree=dg.degree(dg.build(([1, 2], [2, 3]), "g.zarr")))
    frame = pd.DataFrame({"id": [3, 2, 1]})
    for mistake in (
        lambda: frame.assign(x=both),
        lambda: frame.id.map(both),
        lambda: frame.insert(0, "x", both),
        lambda: pd.DataFrame({"x": both}, frame.index),
    ):
        with pytest.raises(dg.InputError, match="not one column"):
            mistake()
