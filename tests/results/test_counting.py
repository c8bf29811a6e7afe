"""Sizes and views, against pandas, also where the values pass through scratch files."""

import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.results import counting
from daskgraph.results.result import summary_of
from tests.helpers import result_with


def expected_sizes(result):
    counts = result.to_pandas().value_counts(dropna=False).sort_index()
    return counts.sort_values(ascending=False, kind="stable")


@pytest.fixture(params=[1 << 19, 1024], ids=["in memory", "in scratch files"])
def room(request, monkeypatch):
    monkeypatch.setattr(counting, "_HELD", request.param)


@pytest.mark.parametrize("name", [int, lambda n: 2**63 + 7 * n, "é{}".format])
def test_the_sizes_of_components(room, name):
    ends = np.random.default_rng(0).integers(30_000, size=(2, 12_000)).tolist()
    kind = np.uint64 if name(0) == 2**63 else None
    g = dg.build(tuple(np.array(list(map(name, end)), kind) for end in ends), "g.zarr")
    labels = dg.connected_components(g)
    expected = expected_sizes(labels)
    assert len(expected) > 4000 and list(labels.sizes().items()) == list(expected.items())
    view = summary_of(labels, 3)
    assert view.headline.startswith(f"{len(expected):,} groups among {len(labels):,} vertices")
    assert [row[0] for row in view.listings[0].rows] == expected.index[:3].tolist()


@pytest.mark.parametrize("dtype", ["float64", "float32", "int32", "uint64"])
def test_the_sizes_of_numbers(room, dtype):
    values = np.random.default_rng(1).zipf(1.1, 20_000).clip(max=10**9).astype(dtype)
    if values.dtype.kind == "f":
        values[::7], values[1::50], values[2::500] = np.nan, np.inf, -np.inf
    result = result_with(values)
    found, expected = result.sizes(), expected_sizes(result)
    np.testing.assert_array_equal(found.index, expected.index)
    assert found.tolist() == expected.tolist() and found.index.dtype == dtype


def test_sizes_are_of_the_values_that_the_user_sees():
    g = dg.build(([1, 2, 3, 3, 5], [2, 3, 1, 4, 6]), "g.zarr", directed=False)
    assert dg.bfs(g, 1).sizes().to_dict() == {-1: 2, 1: 2, 0: 1, 2: 1}
    assert dg.k_core(g, 2).sizes().to_dict() == {False: 3, True: 3}
    beliefs = dg.belief_propagation(g, {1: [1, 0]}, [[2, 1], [1, 2]])
    with pytest.raises(dg.InputError, match="several values"):
        beliefs.sizes()


def test_a_graph_without_vertices():
    g = dg.build(([], []), "g.zarr")
    for result in (dg.connected_components(g), dg.degree(g), dg.degree(g) > 0):
        assert result.sizes().empty and result.top().empty and result[[]].empty
        assert "0 vertices" in result._repr_html_()
        assert result[dg.degree(g) > 0].empty
        assert pd.DataFrame({"id": range(9)}).assign(x=result).x.isna().all()
    assert dg.table(x=dg.degree(g)).to_pandas().shape == (0, 1)
