"""Results in pandas: by id, never by position."""

import errno
import os
import pickle

import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.results import singles
from daskgraph.results.result import parts_of
from daskgraph.storage.format.layout import CHUNK

pytestmark = pytest.mark.filterwarnings("error::daskgraph.InputWarning")
NAMES = {"gapless": lambda n: n - 3, "gaps": lambda n: 3 * n, "strings": "é{}".format}


@pytest.fixture(scope="module", params=NAMES)
def case(request, tmp_path_factory):
    """Results over three chunks, and ids in no order, with repeats and with some that are none."""
    name, count, generator = NAMES[request.param], 2 * CHUNK + 10, np.random.default_rng(0)
    ends = np.array(list(map(name, generator.permutation(count).tolist()))).reshape(2, -1)
    g = dg.build(tuple(ends), tmp_path_factory.mktemp("matching") / "g.zarr")
    numbers = [0, count - 1, *generator.integers(count, size=3000).tolist()]
    absent = [name(-9), name(count + 5), *([name(CHUNK) + 1] if request.param == "gaps" else [])]
    return g, (dg.connected_components(g), dg.pagerank(g)), list(map(name, numbers)), absent


def test_a_list_of_ids(case):
    g, results, ids, absent = case
    for result in results:
        expected = result.to_pandas().loc[ids]
        for given in (ids, np.array(ids), pd.Index(ids), pd.Series(ids, index=ids[::-1])):
            pd.testing.assert_series_equal(result[given], expected)
        for missing in absent:
            with pytest.raises(dg.VertexNotFound, match=str(missing)):
                result[[*ids, missing]]
    assert all(v in g and v in results[0] for v in ids[:20])
    assert not any(v in g for v in [*absent, None, True, 1.5, [ids[0]], 2**70])


@pytest.mark.parametrize("with_absent", [False, True])
def test_map_and_assign_agree_with_a_series(case, with_absent):
    _, results, ids, absent = case
    frame = pd.DataFrame({"id": [*absent * with_absent, *ids, *absent * with_absent], "n": 1})
    for result in results:
        expected = frame.id.map(result.to_pandas())
        pd.testing.assert_series_equal(frame.id.map(result), expected)
        for shaped in (frame[["id"]].rename(columns={"id": "vertex"}), frame.set_index("id")):
            found = shaped.assign(x=result).x.reset_index(drop=True)
            pd.testing.assert_series_equal(found, expected, check_names=False)
        assert pickle.loads(pickle.dumps(result))(ids[0]) == result[ids[0]]


@pytest.mark.parametrize("fence_bytes", [1, 5000, 1 << 30], ids=["one", "some", "all"])
def test_single_values_at_the_ends_of_chunks_and_between_fences(case, fence_bytes, monkeypatch):
    monkeypatch.setattr(singles, "_FENCE_BYTES", fence_bytes)
    _, results, ids, absent = case
    for result in results:
        expected, parts = result.to_pandas(), parts_of(result)
        ends = [*range(CHUNK - 3, CHUNK + 3), *range(2 * CHUNK - 3, len(expected))]
        wanted = [*ids[:200], *expected.index[ends].tolist()]
        found = singles.Singles(parts.values, parts.form)
        assert [found.get(one) for one in wanted] == expected.loc[wanted].tolist()
        assert [found.get(one) for one in absent] == [None] * len(absent)


@pytest.mark.parametrize("name", [lambda n: 2**64 - 1 - 5 * n, lambda n: "é" * n + "x"])
def test_map_of_every_kind_of_value(name, monkeypatch):
    monkeypatch.setattr(singles, "_FENCE_BYTES", 150)
    ids = list(map(name, range(60)))
    g = dg.build((ids[:-1], ids[1:]), "g.zarr")
    hops, column = dg.bfs(g, ids[9]), pd.Series(ids)
    for result in (hops, hops > 4, dg.strongly_connected_components(g)):
        assert column.map(result).tolist() == result.to_pandas().loc[ids].tolist()
    rows = dg.belief_propagation(g, {ids[40]: [0.7, 0.2, 0.1]}, np.eye(3) + 0.1)
    np.testing.assert_array_equal(np.stack(column.map(rows)), rows.to_pandas().loc[ids])


def test_map_outlasts_a_full_disk_and_short_writes(monkeypatch):
    ids, write = pd.Series(range(0, 300, 3)), os.pwrite
    hops = dg.bfs(dg.build((ids[:-1].to_numpy(), ids[1:].to_numpy()), "g.zarr"), 0)

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(dg.StoreError, match=r"scratch files in .*No space left"):
        ids.map(hops)
    monkeypatch.setattr(os, "pwrite", lambda file, data, offset: write(file, data[:7], offset))
    assert ids.map(hops).tolist() == list(range(100))


def test_columns_with_gaps_and_ids_beyond_floats():
    big = 2**60
    labels = dg.connected_components(dg.build(([5, big + 1], [6, big + 3]), "g.zarr"))
    frame = pd.DataFrame({"id": pd.array([big + 3, None, 6, 7], "Int64")})
    assert frame.assign(x=labels).x.tolist() == [big + 1, pd.NA, 5, pd.NA]
    assert pd.Series([big + 3, 7]).map(labels).tolist() == [big + 1, pd.NA]
    assert pd.Series([6.0, np.nan, 5.5]).map(labels).tolist() == [5, pd.NA, pd.NA]
    assert frame[labels == 5].id.tolist() == [6]


@pytest.mark.parametrize(
    ("ids", "keys", "cause"),
    [
        ([0, 1], [True, False], "ids are integers"),
        ([0, 1], [pd.Timestamp(1)], "ids are integers"),
        (["0", "1"], [1, None], "ids are strings"),
        ([0, 1], ["0", "1"], "ids are integers"),
        ([5, 2**60 + 1], [5, 2**60 + 1, None], "lost digits"),
        ([2**53, 2**53 + 1], [2**53 + 1, None], "lost digits"),
    ],
)
def test_keys_that_cannot_be_ids_are_refused(ids, keys, cause):
    degrees = dg.degree(dg.build((ids[:1], ids[1:]), "g.zarr"))
    frame = pd.DataFrame({"vertex": keys})
    assert pd.Series([None, np.nan, pd.NA, pd.NaT], dtype=object).map(degrees).isna().all()
    for match in (lambda: frame.vertex.map(degrees), lambda: frame.assign(x=degrees).x):
        with pytest.raises(dg.InputError, match=cause):
            match()


def test_nothing_goes_by_position():
    degrees = dg.degree(dg.build(([0, 0, 1], [1, 2, 2]), "g.zarr"))
    frame = pd.DataFrame({"user": [2, 1, 0]})
    for moved in (frame, frame[frame.user != 1], frame.sort_values("user"), frame.iloc[[2]]):
        with pytest.raises(dg.InputError, match=r"may only number them.*set_index"):
            moved.assign(x=degrees)
        with pytest.raises(dg.InputError, match="may only number them"):
            moved[degrees > 0]
    assert frame.set_index("user").assign(x=degrees).x.tolist() == [0, 1, 2]
    assert frame.rename(columns={"user": "vertex"})[1:].assign(x=degrees).x.tolist() == [1, 2]
    with pytest.raises(TypeError, match=r"assign\(x=result\), frame\[COLUMN\].map"):
        frame["x"] = degrees
    for as_array in (np.asarray, np.mean):
        with pytest.raises(TypeError, match=r"to_numpy\(\)"):
            as_array(degrees)
    with pytest.raises(dg.InputError, match="ids are integers"):
        pd.DataFrame(index=["0", "1"]).assign(x=degrees)
    with pytest.raises(dg.VertexNotFound, match="boolean"):
        degrees[np.array([True, False, True])]


def test_row_numbers_are_never_taken_for_ids():
    g = dg.build(([0, 0, 1], [1, 2, 2]), "g.zarr")
    degrees, frame = dg.degree(g), pd.DataFrame({"user": [2, 1, 0], "score": [9, 7, 1]})
    calls = (
        lambda table: g.subgraph(table.score > 5),
        lambda table: degrees[table.score > 5],
        lambda table: g.contract(table.score),
        lambda table: dg.modularity(g, table.score),
        lambda table: dg.pagerank(g, personalization=table.score),
        lambda table: dg.spmv(g, table.score),
    )
    for call in calls:
        with pytest.raises(dg.InputError, match=r"may only number the rows.*set_index"):
            call(frame)
        call(frame.set_index("user"))
    part = g.subgraph(frame.set_index("user").score > 5)
    assert dg.degree(part).to_pandas().index.tolist() == [1, 2]


def test_a_column_called_id_counts_only_if_nothing_else_could_hold_the_ids():
    degrees = dg.degree(dg.build(([10, 10, 20], [20, 30, 30]), "g.zarr"))
    orders = pd.DataFrame({"id": [30, 20, 10]}, index=[10, 20, 30])
    assert orders.rename_axis("user").assign(x=degrees).x.tolist() == [2, 1, 0]
    assert orders.reset_index(drop=True).assign(x=degrees).x.tolist() == [0, 1, 2]
    by_order = orders.set_axis(pd.Index([7, 8, 9], name="order"))
    for unclear in (orders, orders.reset_index(names="user"), by_order):
        with pytest.raises(dg.InputError, match="not certain which are the ids"):
            unclear.assign(x=degrees)


def test_map_never_rounds_large_integers():
    big = 2**60
    g = dg.build(([big, big + 1], [big + 2, big + 3]), "g.zarr")
    column = pd.Series([big + 2, big + 3, None], dtype=object)

    def program(run):
        run.property("x", "int64", np.array([0, 0, big, big + 1]))
        return run.result("x")

    for result in (dg.connected_components(g), dg.execute(g, program)):
        assert column.map(result).tolist() == [big, big + 1, pd.NA]
        with pytest.raises(dg.InputError, match="pandas would round"):
            column.map(result, na_action="ignore")
        with pytest.raises(dg.InputError, match="pandas would round"):
            column.astype("category").map(result)


@pytest.mark.parametrize("ids", [[10, 20, 30, 40], [3, 2, 1, 0], [2**60 + n for n in (0, 2, 1, 3)]])
def test_groupby_acts_as_with_a_series(ids):
    g = dg.build((ids[::2], ids[1::2]), "g.zarr")
    frame = pd.DataFrame({"amount": [1, 2, 4, 8, 16]})
    tables = (frame, frame.set_axis([*ids, 99]), frame[:4].set_axis(ids), frame.iloc[[4, 1]])
    for result in (dg.connected_components(g), dg.degree(g), dg.degree(g) > 0):
        for table in tables:
            exact = result.to_pandas().convert_dtypes()  # or pandas rounds large labels
            expected = table.groupby(exact).amount.sum()
            assert table.groupby(result).amount.sum().to_dict() == expected.to_dict()


def test_a_series_takes_a_mask_and_whole_floats_are_ids():
    g = dg.build(([5, 5, 7], [7, 9, 9]), "g.zarr")
    degrees = dg.degree(g)
    assert dg.degree(g, "in").to_pandas()[degrees > 0].to_dict() == {5: 0, 7: 1}
    known = pd.Series([9, None, 5]).dropna()
    assert degrees[known].tolist() == [degrees[v] for v in known if v in g] == [0, 2]
    assert 5.5 not in g
    with pytest.raises(AttributeError, match=r"sizes\(\)"):
        (degrees > 0).sum()
