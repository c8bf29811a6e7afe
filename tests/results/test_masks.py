import operator
import pickle

import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from tests.helpers import kronecker, result_with

COMPARISONS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]


@pytest.mark.parametrize("compare", COMPARISONS)
def test_numbers_compare_as_in_pandas(compare):
    g = kronecker("g.zarr", 8)
    odd = result_with(np.array([np.nan, np.inf, -1, 2]))
    for result in (dg.bfs(g, dg.degree(g).top(1).index[0]), dg.pagerank(g), dg.k_core(g, 3), odd):
        series = result.to_pandas()
        for other in (-1, 2, 0.004, np.float64(2), np.uint8(1), True, np.nan, np.inf):
            assert compare(result, other).to_pandas().equals(compare(series, other))
            assert compare(other, result).to_pandas().equals(compare(other, series))


@pytest.mark.parametrize("compare", COMPARISONS)
@pytest.mark.parametrize(
    ("ids", "others"),
    [
        ([10, 20, 30, 40, 50, 60], [5, 10, 15, 30, 30.0, 30.5, 50, 99, np.nan, 10**30]),
        ([2**63 + n for n in range(6)], [-1, 2**63 + 2, 2**63 + 3]),
        (["b", "d", "f", "h", "j", "é"], ["", "b", "c", "f", "j", "ü"]),
    ],
)
def test_labels_compare_as_ids(compare, ids, others):
    ids = np.array(ids)
    labels = dg.connected_components(dg.build((ids[::2], ids[1::2]), "g.zarr"))
    for other in others:
        expected = [compare(label, other) for label in labels.to_numpy().tolist()]
        assert compare(labels, other).to_numpy().tolist() == expected


def test_masks_combine_by_id_whatever_the_order_on_disk():
    g, other = kronecker("g.zarr", 10, order="degree"), kronecker("h.zarr", 10, order="bfs")
    ranks, degrees, core = dg.pagerank(g), dg.degree(other), dg.k_core(other, 4)
    mask = ((ranks > 0.001) & ~(degrees >= 30)) | (~core & (degrees == 2))
    r, d, c = ranks.to_pandas(), degrees.to_pandas(), core.to_pandas()
    expected = ((r > 0.001) & ~(d >= 30)) | (~c & (d == 2))
    chosen = expected.index[expected]
    assert 10 < len(chosen) < len(expected) - 10
    for same in (mask, pickle.loads(pickle.dumps(mask))):
        assert same.to_pandas().equals(expected) and same[expected.index].equals(expected)
        assert same.to_dask().compute().value.tolist() == expected.tolist()
        assert same.sizes()[True] == len(chosen)
    assert ranks[mask].equals(r[expected]) and ranks[expected].equals(r[expected])
    for graph in (g, other):
        assert dg.degree(graph.subgraph(mask)).to_pandas().index.equals(chosen)


def test_a_mask_that_grows_in_a_loop():
    result = result_with(np.arange(3000))
    mask = result < 0
    for value in range(0, 3000, 2):
        mask |= result == value
    assert mask[mask].index.tolist() == list(range(0, 3000, 2))


def test_what_0_2_0_did_with_results_it_still_does():
    g = dg.build(([1], [2]), "g.zarr")
    first, second = dg.degree(g), dg.degree(g)
    assert (first == first, first == second, first != second) == (True, False, True)
    assert {first: 1, second: 2}[second] == 2 and [second, None, first].index(first) == 2
    assert first and dg.k_core(g, 9) and not dg.degree(dg.build(([], []), "empty.zarr"))
    assert (first == None) is False  # noqa: E711
    with pytest.raises(TypeError):
        _ = first < second
    with pytest.raises(TypeError):
        list(first)
    assert pd.Series([first, second]).iloc[1] is second


def test_mistakes():
    g = dg.build(([1, 2], [2, 3]), "g.zarr")
    degrees, labels = dg.degree(g), dg.connected_components(g)
    with pytest.raises(dg.InputError, match="different ids"):
        (degrees > 0) & (dg.degree(dg.build(([1, 2], [2, 4]), "h.zarr")) > 0)
    with pytest.raises(dg.InputError, match="compare it first"):
        degrees & (degrees > 0)
    with pytest.raises(dg.InputError, match="never an id"):
        _ = labels == True  # noqa: E712
    with pytest.warns(dg.InputWarning, match="are numbers"):
        assert (labels == "1") is False
    with pytest.warns(dg.InputWarning, match="whatever its values"):
        _ = 0 < degrees < 5
