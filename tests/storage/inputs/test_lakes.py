"""Hive partitions, and tables that have a log."""

import json
import shutil
import sys
from pathlib import Path

import deltalake
import fsspec
import pandas as pd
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


def test_a_range_index_is_a_column_only_while_its_table_is_whole():
    frame = pd.DataFrame({"dst": [7, 8, 9], "day": [1, 2, 2]}).rename_axis("src")
    frame.to_parquet("whole.parquet")
    assert edge_set(build("whole.parquet")) == {(0, 7), (1, 8), (2, 9)}
    assert edge_set(build("whole.parquet", filters=[("day", "==", 2)])) == {(1, 8), (2, 9)}
    pq.write_to_dataset(table := pa.table(frame), "lake", partition_cols=["day"])
    pq.write_table(table[1:], "part.parquet")
    for edges in ("lake", "part.parquet", table[1:]):
        refusal(edges, "index 'src' were lost")


def test_a_damaged_page_is_found_by_its_checksum():
    table = pa.table({"src": [1234567, 2], "dst": [3, 4]})
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(table, "e.parquet", write_page_checksum=True, **options)
    good, bad = (number.to_bytes(8, "little") for number in (1234567, 1234568))
    write({"e.parquet": Path("e.parquet").read_bytes().replace(good, bad)})
    refusal("e.parquet", "damaged.*checksum")


PARTS = {f"part-{n}-tid-{n}-a.parquet": parquet(src=[n], dst=[n + 1]) for n in (1, 2, 3)}
FIRST, SECOND, THIRD = PARTS


@pytest.mark.parametrize(
    "log",
    [
        {"_spark_metadata/0": f'v1\n{{"path":"file:///moved/{SECOND}","action":"add"}}'},
        {
            "_committed_1": json.dumps({"added": [FIRST], "removed": []}),
            "_committed_2": json.dumps({"added": [SECOND], "removed": [FIRST]}),
            "_started_3": "",
        },
    ],
    ids=["streaming", "commits"],
)
def test_files_that_spark_has_not_committed_are_left_out(log):
    write({f"out/{name}": content for name, content in (PARTS | log).items()})
    for edges in ("out", "out/*", "out/*.parquet", shutil.make_archive("out", "zip", "out")):
        assert edge_set(build(edges)) == {(2, 3)}, edges
    write({f"out/{next(iter(log))}": "v1\n{"})
    refusal("out", "does not show which files are committed")
