"""An update reads its inputs as the store's build did, or is refused."""

import datetime
import re
from pathlib import Path

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from tests.helpers import edge_set, version_folder

pytestmark = pytest.mark.filterwarnings("error::daskgraph.InputWarning")
NAMES = ["day", "payee", "payer", "amount", "status"]
OPTIONS = {
    "columns": ("payer", "payee", "amount"),
    "filters": [("status", "in", {"ok"}), ("day", ">=", datetime.date(2024, 1, 1))],
    "missing": ["?"],
    "on_bad_rows": "skip",
    "duplicates": "sum",
}


def payments(*rows):
    return pd.DataFrame(rows, columns=NAMES).astype({"day": "datetime64[s]"})


FIRST = payments(("2024-01-01", "b", "a", 100, "ok"), ("2024-01-01", "c", "a", 1, "ok"))
LATER = payments(
    ("2024-02-01", "b", "a", 5, "ok"),
    ("2024-02-01", "b", "a", 70, "failed"),
    ("2023-02-01", "b", "a", 900, "ok"),
    ("2024-02-01", "?", "a", 3, "ok"),
)


def as_built_by_release_0_3(path):
    layout = access_to(dg.open(path)).layout
    for key in ("options", "from_arrays", "counted", "input_files"):
        layout.report.pop(key, None)
    Path(version_folder(path), "zarr.json").write_bytes(layout.encode())


@pytest.mark.parametrize(
    "derive",
    [
        lambda g: g.filter(path="g.zarr"),
        lambda g: g.subgraph(["a", "b", "c"], "g.zarr", order="degree"),
        lambda g: dg.build(FIRST, "g.zarr", **OPTIONS),
    ],
)
def test_columns_filters_missing_and_duplicates_are_reused(derive):
    derive(dg.build(FIRST, "first.zarr", **OPTIONS))
    LATER.to_csv("later.csv", index=False)
    for total, later in ((105, LATER), (110, "later.csv")):
        with pytest.warns(dg.InputWarning, match="left out 1 bad row"):
            g = dg.update("g.zarr", add=later)
        assert edge_set(g) == {("a", "b", total), ("a", "c", 1)}


def test_an_option_that_is_given_holds_for_that_update_alone():
    dg.build(FIRST, "g.zarr", **OPTIONS)
    assert ("a", "b", 900) in edge_set(
        dg.update("g.zarr", add=LATER[:3], filters=[], duplicates="max")
    )
    assert ("a", "b", 905) in edge_set(dg.update("g.zarr", add=LATER[:3]))


def test_pairs_and_arrays_have_no_columns_to_choose():
    dg.build(FIRST, "g.zarr", **OPTIONS)
    g = dg.update("g.zarr", add=iter([("a", "b", 5)]), remove=(["a"], ["c"]), vertices=["z"])
    assert edge_set(g) == {("a", "b", 105)} and "z" in g
    dg.build(FIRST, "large.zarr", columns=OPTIONS["columns"], filters=[("amount", ">", 10)])
    g = dg.update("large.zarr", add=[("x", "y", 2), ("y", "z", 20)])
    assert edge_set(g) == {("a", "b", 100), ("y", "z", 20)}
    dg.build(([1], [2]), "turned.zarr", columns=(1, 0))
    assert edge_set(dg.update("turned.zarr", add=([3], [4]))) == {(2, 1), (4, 3)}


def test_removals_are_not_filtered():
    dg.build(FIRST, "g.zarr", **OPTIONS)
    assert edge_set(dg.update("g.zarr", remove=LATER[1:2])) == {("a", "c", 1)}
    assert dg.update("g.zarr", remove=FIRST[["payee", "payer"]]).num_edges == 0


def test_a_reversed_store_must_be_told_which_way_a_table_goes():
    dg.build(FIRST, "first.zarr", **OPTIONS).reverse(path="g.zarr")
    turned = ("payee", "payer", OPTIONS["columns"][2])
    with pytest.raises(dg.InputError, match=re.escape(f"columns={turned} to turn them round")):
        dg.update("g.zarr", add=LATER[:3])
    g = dg.update("g.zarr", add=LATER[:3], columns=turned)
    assert edge_set(g) == {("b", "a", 105), ("c", "a", 1)}


@pytest.mark.parametrize("rule", ["sum", "count"])
def test_counts_go_on(rule):
    dg.build([(1, 2)] * 255, "g.zarr", duplicates=rule)
    assert edge_set(dg.update("g.zarr", add=[(1, 2), (1, 2), (2, 3)])) == {(1, 2, 257), (2, 3, 1)}


def test_rows_are_not_counted_onto_amounts_or_onto_nothing():
    dg.build([(1, 2, 100)], "amounts.zarr", duplicates="sum")
    dg.build([(1, 2), (1, 2)], "plain.zarr")
    with pytest.raises(dg.InputError, match="each added row weighs 1"):
        dg.update("amounts.zarr", add=[(1, 2)])
    with pytest.raises(dg.InputError, match="each added row weighs 1"):
        dg.update("plain.zarr", add=[(1, 2)], duplicates="sum")


def test_an_undirected_edge_may_be_added_once_each_way():
    dg.build([(1, 2, 5)], "g.zarr", directed=False)
    assert edge_set(dg.update("g.zarr", add=[(3, 4, 1), (4, 3, 1)])) == {(1, 2, 5), (3, 4, 1)}
    for repeated in ([(2, 1, 5)], [(5, 6, 1), (5, 6, 1)], [(5, 6, 1), (6, 5, 2)]):
        with pytest.raises(dg.InputError, match="is repeated"):
            dg.update("g.zarr", add=repeated)


def test_the_options_for_text_are_reused_but_no_edge_is_taken_for_a_header():
    Path("e.txt").write_text("cust:shop\nq:r\n")
    Path("add.txt").write_text("cust:shop\nz:r\n")
    Path("bare.txt").write_text("y:r\nx:r\n")
    dg.build("e.txt", "g.zarr", header=True, delimiter=":")
    assert edge_set(dg.update("g.zarr", add="add.txt")) == {("q", "r"), ("z", "r")}
    with pytest.raises(dg.InputError, match="not the header that the store was built with"):
        dg.update("g.zarr", add="bare.txt")
    assert dg.update("g.zarr", add="bare.txt", header=False).num_edges == 4


def test_a_table_that_does_not_suit_the_options_is_refused():
    dg.build(FIRST, "g.zarr", **OPTIONS)
    with pytest.raises(dg.InputError, match=r"'status' is not.*options of the store's build"):
        dg.update("g.zarr", add=LATER.drop(columns="status"))
    dg.build(FIRST, "places.zarr", columns=(2, 1, 3), duplicates="sum")
    for order in (
        ["day", "payer", "payee", "amount"],
        ["payer", "status", "payee", "amount"],
        ["day", "payee", "payer", "fee", "amount"],
    ):
        with pytest.raises(dg.InputError, match="columns"):
            dg.update("places.zarr", add=LATER.assign(fee=1)[order])


def test_a_store_without_a_record_is_refused_where_it_matters():
    table = FIRST.rename(columns={"payer": "source", "payee": "target", "amount": "weight"})
    dg.build(table, "g.zarr", duplicates="sum", filters=[("status", "==", "ok")])
    as_built_by_release_0_3("g.zarr")
    with pytest.raises(dg.InputError, match="did not record the options"):
        dg.update("g.zarr", add=table.assign(source="z"))
    with pytest.raises(dg.InputError, match="is repeated"):
        dg.update("g.zarr", add=[("a", "b", 5)])
    dg.update("g.zarr", add=[("x", "y", 2)])
    g = dg.update("g.zarr", add=table[:1], duplicates="sum", filters=[("status", "==", "ok")])
    assert edge_set(g) == {("a", "b", 200), ("a", "c", 1), ("x", "y", 2)}
