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
    for result in (dg.degree(g), dg.pagerank(g), dg.k_core(g, 3), odd):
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
    wanted = expected.index[expected]
    assert 10 < len(wanted) < len(expected) - 10
    for same in (mask, pickle.loads(pickle.dumps(mask))):
        assert same.to_pandas().equals(expected) and same[expected.index].equals(expected)
        assert same.to_dask().compute().value.tolist() == expected.tolist()
        assert same.sizes()[True] == len(wanted)
    assert ranks[mask].equals(r[expected]) and ranks[expected].equals(r[expected])
    for graph in (g, other):
        assert dg.degree(graph.subgraph(mask)).to_pandas().index.equals(wanted)


def test_a_mask_that_grows_in_a_loop():
    result = result_with(np.arange(3000))
    mask = result < 0
    for value in range(0, 3000, 2):
        mask |= result == value
    assert mask[mask].index.tolist() == list(range(0, 3000, 2))


def chosen(mask):
    return mask[mask].index.tolist()


@pytest.fixture
def chain():
    """From 1, the vertices 8 and 9 are not reached."""
    return dg.build(([1, 2, 3, 8], [2, 3, 4, 9], [1.0] * 4), "chain.zarr")


def test_a_bound_on_hops_selects_only_reached_vertices(chain):
    hops = dg.bfs(chain, 1)
    assert chosen(hops <= 1) == chosen(hops < 2) == chosen(operator.ge(1, hops)) == [1, 2]
    assert chosen(hops <= 0) == chosen(hops < 0.5) == [1]
    assert chosen(hops >= 0) == chosen(hops > -1) == chosen(hops != -1) == [1, 2, 3, 4]
    assert chosen(hops < 0) == chosen(hops == -1) == chosen(hops <= -1) == [8, 9]
    assert chosen(hops > 1) == [3, 4] and chosen(~(hops <= 1)) == [3, 4, 8, 9]
    assert chain.subgraph(hops <= 1).num_vertices == 2


def test_a_bound_on_distances_selects_only_reached_vertices(chain):
    lengths = dg.shortest_paths(chain, 1)
    assert chosen(lengths <= np.inf) == chosen(lengths < np.inf) == [1, 2, 3, 4]
    assert chosen(lengths == np.inf) == [8, 9]


@pytest.mark.parametrize("compare", COMPARISONS)
def test_two_results_compare_by_id(compare):
    g, other = kronecker("g.zarr", 8, order="degree"), kronecker("h.zarr", 8, order="bfs")
    pairs = [
        (dg.degree(g, "in"), dg.degree(other, "out")),
        (dg.degree(g), dg.degree(other)),
        (dg.connected_components(g), dg.strongly_connected_components(other)),
    ]
    for first, second in pairs:
        expected = compare(first.to_pandas(), second.to_pandas())
        assert compare(first, second).to_pandas().equals(expected)


def test_an_unreached_vertex_is_never_the_nearer(chain):
    from_1, from_3 = dg.bfs(chain, 1), dg.bfs(chain, 3)
    assert chosen(from_3 < from_1) == chosen(from_1 > from_3) == [3, 4]
    assert chosen(from_1 < from_3) == [1, 2]


def test_a_mask_has_no_truth_value():
    g = dg.build(([1], [2]), "g.zarr")
    first, second = dg.degree(g), dg.degree(g)
    for ambiguous in (
        lambda: 0 < first < 5,
        lambda: bool(first == second),
        dg.k_core(g, 9).__bool__,
    ):
        with pytest.raises(ValueError, match="ambiguous; combine masks with"):
            ambiguous()


def test_a_result_is_still_an_ordinary_object():
    g = dg.build(([1], [2]), "g.zarr")
    first, second = dg.degree(g), dg.degree(g)
    assert {first: 1, second: 2}[second] == 2 and pd.Series([first, second]).iloc[1] is second
    assert first and not dg.degree(dg.build(([], []), "empty.zarr"))
    assert (first == None) is False  # noqa: E711
    with pytest.raises(TypeError):
        list(first)


@pytest.mark.parametrize("compare", COMPARISONS)
def test_numbers_and_strings_do_not_compare(compare):
    numbered = dg.connected_components(dg.build(([1], [2]), "g.zarr"))
    named = dg.connected_components(dg.build((["1"], ["2"]), "h.zarr"))
    for result, other in ((numbered, "1"), (named, 1), (numbered, [1, 2])):
        with pytest.raises(TypeError, match="can be compared with one of those"):
            compare(result, other)


def test_mistakes():
    g = dg.build(([1, 2], [2, 3]), "g.zarr")
    degrees, labels = dg.degree(g), dg.connected_components(g)
    with pytest.raises(dg.InputError, match="different ids"):
        (degrees > 0) & (dg.degree(dg.build(([1, 2], [2, 4]), "h.zarr")) > 0)
    with pytest.raises(dg.InputError, match="compare it first"):
        degrees & (degrees > 0)
    with pytest.raises(dg.InputError, match="make it a column first"):
        (degrees.to_pandas() > 0) & (degrees > 0)
    with pytest.raises(dg.InputError, match="never an id"):
        _ = labels == True  # noqa: E712
    with pytest.raises(dg.InputError, match="different ids"):
        _ = degrees == dg.degree(dg.open("h.zarr"))
    with pytest.raises(TypeError, match="one has ids as its values"):
        _ = degrees == labels
