"""Hive partitions, and tables that have a log."""

import shutil
import sys
from pathlib import Path

import deltalake
import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import daskgraph as dg
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, parquet, refusal, write

TABLE = pa.table({"src": [1, 1, 2], "dst": [2, 3, 3], "ts": [1700, 1701, 1702]})
EDGES = {(1, 2), (1, 3), (2, 3)}


@pytest.mark.parametrize("by", [["src"], ["dst"], ["ts"], ["src", "dst"]])
def test_partition_columns_are_columns(by):
    pq.write_to_dataset(TABLE, "lake", partition_cols=by)
    for edges in ("lake", "lake/**/*.parquet", sorted(Path("lake").rglob("*.parquet"))):
        assert edge_set(build(edges)) == EDGES
        assert edge_set(build(edges, filters=[("src", "==", 2)])) == {(2, 3)}
    assert edge_set(build("lake", columns=("dst", "src", "ts"))) == {
        (2, 1, 1700),
        (3, 1, 1701),
        (3, 2, 1702),
    }


def test_partitions_of_text_with_escapes_and_nulls():
    write(
        {
            "lake/src=a%2Fb/0.csv": "dst\nc\n",
            "lake/src=__HIVE_DEFAULT_PARTITION__/0.csv": "dst\nd\n",
        }
    )
    graph = build("lake", "1 bad row", on_bad_rows="skip", header=True)
    assert edge_set(graph) == {("a/b", "c")}


def test_a_partition_that_the_filters_rule_out_is_not_opened():
    write(
        {
            "lake/day=2024-01-01/0.parquet": b"PAR1\x15",
            "lake/day=2024-02-01/0.parquet": parquet(src=[1], dst=[2]),
        }
    )
    assert edge_set(build("lake", filters=[("day", ">", "2024-01-15")])) == {(1, 2)}


def test_folders_above_the_input_change_nothing():
    write({"runs/weight=2/source=web/e.csv": "giver,taker\n1,2\n"})
    for edges in ("runs/weight=2/source=web", "runs/weight=2/source=web/e.csv"):
        assert edge_set(build(edges)) == {(1, 2)}


@pytest.mark.parametrize("by", [None, ["src"], ["dst"]])
def test_a_deleted_edge_stays_deleted(by):
    deltalake.write_deltalake("lake/t", TABLE, partition_by=by)
    deltalake.DeltaTable("lake/t").delete("ts = 1701")
    fsspec.filesystem("memory").put(
        "lake/t", remote := f"memory://delta-{by and by[0]}", recursive=True
    )
    for edges in ("lake/t", remote, deltalake.DeltaTable("lake/t")):
        assert edge_set(build(edges)) == {(1, 2), (2, 3)}
        assert edge_set(build(edges, columns=(0, 1), filters=[("src", "<", 2)])) == {(1, 2)}
    for edges in ("lake", "lake/t/**/*.parquet", shutil.make_archive("t", "zip", "lake/t")):
        with pytest.raises(dg.InputError, match="Delta"):
            dg.build(edges, "h.zarr")
    refusal(next(Path("lake/t").rglob("*.parquet")), "Delta, whose files also hold rows")


def test_a_delta_column_that_was_added_later():
    deltalake.write_deltalake("t", pa.table({"src": ["a b"], "dst": ["c"]}), partition_by=["src"])
    later = pa.table({"src": ["d/%"], "dst": ["e"], "score": [1.0]})
    deltalake.write_deltalake("t", later, mode="append", schema_mode="merge")
    assert edge_set(build("t", columns=("src", "dst"))) == {("a b", "c"), ("d/%", "e")}
    assert edge_set(build("t", filters=[("score", ">", 0)])) == {("d/%", "e")}


@pytest.mark.parametrize(
    "configuration", [{"delta.enableDeletionVectors": "true"}, {"delta.columnMapping.mode": "name"}]
)
def test_delta_features(configuration):
    deltalake.write_deltalake("t", TABLE, configuration=configuration)
    deltalake.DeltaTable("t").delete("ts = 1701")
    assert edge_set(build("t")) == {(1, 2), (2, 3)}


def test_delta_without_its_package_or_with_a_damaged_log(monkeypatch):
    write({"t/_delta_log/00000000000000000000.json": "{", "t/0.parquet": parquet(src=[1], dst=[2])})
    with pytest.raises(dg.InputError, match="cannot read the Delta table t"):
        dg.build("t", "g.zarr")
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(dg.InputError, match=r"daskgraph\[delta\]"):
        dg.build("t", "g.zarr")


@pytest.mark.parametrize(
    ("marker", "kind"), [("metadata/00001-a.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")]
)
def test_other_tables_are_refused_by_name(marker, kind):
    write({f"lake/t/{marker}": "{}", "lake/t/data/day=1/0.parquet": parquet(src=[1], dst=[2])})
    for edges in ("lake", "lake/t", "lake/t/data", "lake/t/data/*/*.parquet"):
        with pytest.raises(dg.InputError, match=f"does not read {kind}"):
            dg.build(edges, "g.zarr")
