"""Missing ends, bad rows, filters, two sides, and the types of ids."""

import datetime
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

import daskgraph as dg
from daskgraph.storage.inputs.text import blocks
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, edges_of, from_text, ids, parquet, write


@pytest.mark.parametrize("marker", ["NULL", "\\N", "NA", "nan", "None", "", '""'])
def test_a_missing_end_among_integers_is_a_bad_row(marker):
    content = f"source,target\n1,2\n3,{marker}\n{marker},4\n"
    with pytest.raises(dg.InputError, match=r'line [34]: .*on_bad_rows="skip"'):
        from_text(content)
    graph = from_text(content, "left out 2 bad rows", on_bad_rows="skip")
    assert (edge_set(graph), graph.num_vertices, graph.info()["bad_rows"]) == ({(1, 2)}, 2, 2)


def test_markers_among_names():
    assert edges_of("from,to\nNA,US\nZA,NA\nUS,NaN\n") == {
        ("NA", "US"),
        ("ZA", "NA"),
        ("US", "NaN"),
    }
    for marker in ("NULL", "\\N", "None", "nan"):
        content, joined = f"from,to\na,b\nc,{marker}\nd,{marker}\n", {("c", marker), ("d", marker)}
        with pytest.raises(dg.InputError, match=r"missing=\[\] if it is an id"):
            from_text(content)
        assert edges_of(content, missing=[]) == {("a", "b"), *joined}
        assert edges_of(content, "2 bad rows", missing=[marker], on_bad_rows="skip") == {("a", "b")}
    assert edges_of("from,to\na,b\nc,NULL\n", "1 bad row", on_bad_rows="skip") == {("a", "b")}


def test_a_bare_marker_among_quoted_names_is_missing():
    content = '"from","to"\n"US","NA"\n"ZA",NA\n'
    assert edges_of(content, "1 bad row", on_bad_rows="skip") == {("US", "NA")}


def test_the_type_of_the_ids():
    np.savetxt("numpy.txt", [[1, 2], [2, 30]])
    pd.DataFrame({"src": [1, 2, 3], "dst": [2, 30, None]}).to_csv("pandas.csv")
    assert edge_set(build("numpy.txt")) == {(1, 2), (2, 30)}
    graph = build("pandas.csv", "1 bad row", on_bad_rows="skip")
    assert edge_set(graph) == {(1, 2), (2, 30)}
    content = f"from,to,weight\n007,{2**63 + 1}.0,1\n1.5,2,2\n+3,-0,3\n4,Total,4\n"
    with pytest.raises(dg.InputError, match=r"'1\.5' is not an integer"):
        from_text(content, id_type="integer")
    found = edges_of(content, "2 bad rows", id_type="integer", on_bad_rows="skip")
    assert found == {(7, 2**63 + 1, 1), (3, 0, 3)}
    assert ids(build(([1], [2]), id_type="string", vertices=[3])) == {"1", "2", "3"}


def test_an_integer_may_mark_a_missing_end():
    write({"e.txt": "1 -1\n2 1\n"})
    for edges in ("e.txt", ([1, 2], [-1, 1])):
        assert edge_set(build(edges, "1 bad row", missing=[-1], on_bad_rows="skip")) == {(2, 1)}


def test_every_kind_of_bad_row_is_counted_across_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 300)
    bad = ["7", ",8,1", "7,8,heavy", "7,8,nan", "7,8,1,1", '"7"x,8,1', "#N/A,8,1", "7,Total,1"]
    good = [(i, i + 1, i / 2) for i in range(100, 200)]
    lines = [",".join(map(str, row)) for row in good]
    for at, line in enumerate(bad * 2):
        lines.insert(6 * at + 5, line)
    graph = from_text("\n".join(["src,dst,weight", *lines]), "16 bad rows", on_bad_rows="skip")
    assert (edge_set(graph), graph.info()["bad_rows"], graph.info()["rows"]) == (set(good), 16, 100)


def test_bad_rows_in_tables_and_in_formats():
    frame = pd.DataFrame({"src": [1, 2, None, 4], "dst": [2, 3, 4, 5], "weight": [1, None, 3, 4]})
    with pytest.raises(dg.InputError, match=r"row 2 .*on_bad_rows"):
        dg.build(frame, "h.zarr")
    assert edge_set(build(frame, "2 bad rows", on_bad_rows="skip")) == {(1, 2, 1), (4, 5, 4)}
    assert edges_of("p sp 2 2\na 1 2 3\na 1 9 3\n", "1 bad row", on_bad_rows="skip") == {(1, 2, 3)}


def test_skipping_hides_no_fault_of_the_whole_file():
    for content in (
        'a,b\n"c,d\ne,f\n',
        "# Nodes: 3 Edges: 9\n1 2\n",
        "Анна,Борис\n".encode("cp1251"),
    ):
        with pytest.raises(dg.InputError):
            from_text(content, on_bad_rows="skip")


SCORES = pd.DataFrame(
    {
        "src": range(12),
        "dst": range(1, 13),
        "score": [0.1, 0.95, 0.9, None, 0.5, 1, 0.2, 0.3, 0.99, 0.4, 0.6, 0.7],
        "kind": ["a", "b", "c", None] * 3,
        "day": pd.date_range("2024-01-01", periods=12),
        "ok": [True, False] * 6,
    }
)


OPERATORS = {"=": "eq", "==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def kept_by_pandas(frame, filters):
    def holds(column, name, value):
        if name in OPERATORS:
            return getattr(frame[column], OPERATORS[name])(value)
        return frame[column].isin(value) == (name == "in")

    groups = filters if isinstance(filters[0], list) else [filters]
    return frame[np.any([np.all([holds(*test) for test in each], 0) for each in groups], 0)]


@pytest.mark.parametrize(
    "filters",
    [
        [("score", ">=", 0.9)],
        [("score", "<", 0.5), ("kind", "!=", "a")],
        [[("kind", "==", "a")], [("src", ">", 9)]],
        [("kind", "in", ["a", "c"])],
        [("kind", "not in", ("a", "c"))],
        [("src", "in", [2, 11])],
        [("src", "<=", 2.5)],
        [("day", ">", datetime.datetime(2024, 1, 9))],
        [("day", "<=", "2024-01-03")],
        [("ok", "=", True)],
        [("score", "!=", 0.5)],
        [("score", "not in", [0.5, 1])],
        [("kind", ">", "a")],
    ],
    ids=str,
)
def test_filters_keep_what_pandas_keeps(filters):
    SCORES.to_parquet("e.parquet", row_group_size=3)
    SCORES.to_csv("e.csv", index=False)
    SCORES.to_csv("commas.csv", index=False, sep=";", decimal=",")
    kept = kept_by_pandas(SCORES, filters)
    for edges in ("e.parquet", "e.csv", "commas.csv", SCORES, pa.table(SCORES)):
        graph = build(edges, filters=filters, columns=("src", "dst"))
        assert edge_set(graph) == set(zip(kept.src, kept.dst, strict=True))
        assert ids(graph) == {*kept.src, *kept.dst}


def test_row_groups_that_the_filters_rule_out_are_not_read():
    table = pa.table({"src": range(30), "dst": range(1, 31), "year": [2020, 2021, 2022] * 10})
    pq.write_table(table.sort_by("year"), "e.parquet", row_group_size=10)
    content, metadata = bytearray(Path("e.parquet").read_bytes()), pq.read_metadata("e.parquet")
    for group in (0, 2):
        for chunk in map(metadata.row_group(group).column, range(3)):
            start, size = chunk.dictionary_page_offset, chunk.total_compressed_size
            content[start + 1 : start + size] = b"\xff" * (size - 1)
    write({"e.parquet": bytes(content)})
    graph = build("e.parquet", filters=[("year", "==", 2021)])
    assert edge_set(graph) == {(i, i + 1) for i in range(1, 30, 3)}
    with pytest.raises(dg.InputError, match="damaged"):
        dg.build("e.parquet", "h.zarr")


@pytest.mark.parametrize("column", ["src", "dst"])
@pytest.mark.parametrize("damage", ["type", "levels"])
def test_filters_survive_a_damaged_footer(column, damage):
    """pyarrow ends the process when it is asked for the statistics of such a chunk."""
    content = parquet(src=[1, 2], dst=[3, 4])
    # In Thrift, each chunk has its type, INT64, and its histograms of levels, [] and [0, 2].
    good, bad = {
        "type": (b"\x1c\x15\x04\x19", b"\x1c\x15\x0a\x19"),
        "levels": (b"\x29\x06\x19\x26\x00\x04", b"\x29\x16\x00\x19\x16\x04"),
    }[damage]
    if content.count(good) != 2:
        pytest.skip("this pyarrow writes another footer")
    write({"e.parquet": content.replace(good, bad, 1)})
    with pytest.raises(dg.InputError, match="damaged"):
        build("e.parquet", filters=[(column, ">", 1)])


def test_filters_on_times_that_python_cannot_hold():
    until = pa.array([0, 2**62], pa.timestamp("us"))
    write({"e.parquet": parquet(src=[1, 2], dst=[3, 4], until=until)})
    graph = build("e.parquet", filters=[("until", ">", datetime.datetime(2020, 1, 1))])
    assert edge_set(graph) == {(2, 4)}


def test_filters_elsewhere():
    heavy = [("weight", ">", 1)]
    assert edges_of("1 2 1\n2 3 5\n", filters=[(2, ">", 1)]) == {(2, 3, 5)}
    assert edges_of("p sp 3 2\na 1 2 1\na 2 3 5\n", filters=heavy) == {(2, 3, 5)}
    assert edges_of("1 2 {'y': 1}\n2 3 {'y': 2}\n", filters=[("y", "==", 2)]) == {(2, 3)}
    assert edges_of("src,dst,kind\n1,,x\n2,3,y\n", filters=[("kind", "==", "y")]) == {(2, 3)}
    assert edges_of("src,dst,weight\n1,2,1\n", "no edge passes", filters=heavy) == set()
    for filters, words in (([("scor", ">", 1)], "'scor'"), ([("kind", ">", 1)], "cannot compare")):
        with pytest.raises(dg.InputError, match=words):
            dg.build(SCORES, "h.zarr", filters=filters, columns=(0, 1))


def test_two_sides():
    content = "userId,movieId,rating,timestamp\n1,2,4.0,964982703\n2,1,3.0,964981247\n"
    graph = from_text(content, "'rating'", bipartite=True)
    assert ids(graph) == {"userId:1", "userId:2", "movieId:1", "movieId:2"}
    found = edges_of("1::2::4::978300760\n2::1::3::978302109\n", bipartite=True, columns=(0, 1, 2))
    assert found == {("0:1", "1:2", 4), ("0:2", "1:1", 3)}
    more = pd.DataFrame({"title": ["Up"], "movieId": [9]})
    graph = from_text(content, bipartite=True, columns=(0, 1), vertices=more)
    assert ids(graph) == {"userId:1", "userId:2", "movieId:1", "movieId:2", "movieId:9"}
    with pytest.raises(dg.InputError, match=r"must start with .*'userId:'"):
        from_text(content, bipartite=True, columns=(0, 1), vertices=[9])
    with pytest.raises(dg.InputError, match="one set of vertices"):
        from_text("p edge 2 1\ne 1 2\n", bipartite=True)


def test_a_rectangular_matrix_has_two_sides():
    matrix = np.array([[0, 2, 0], [3, 0, 0]])
    scipy.io.mmwrite("m.mtx", sparse := scipy.sparse.coo_array(matrix))
    with pytest.raises(dg.InputError, match="bipartite=True"):
        dg.build(sparse, "h.zarr")
    for graph in (build(sparse, bipartite=True), build(matrix, bipartite=True, format="matrix")):
        assert graph.num_vertices == 5
    assert edge_set(graph) == {("0:0", "1:1", 2), ("0:1", "1:0", 3)}
    assert edge_set(build("m.mtx", bipartite=True)) == {("0:1", "1:2", 2), ("0:2", "1:1", 3)}


def test_another_quote():
    assert edges_of("`a,b`,c\n", quote="`") == {("a,b", "c")}
    assert edges_of('"a","b"\n', quote=False) == {('"a"', '"b"')}
    with pytest.raises(dg.InputError, match="quote=False"):
        from_text('a,b\nb,c\n"Big"_Al,c\n')


ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2**128 - 1)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pa.array([Decimal(1), Decimal(2)], pa.decimal128(38, 0)), (1, 2)),
        (pa.array([Decimal("1.00"), Decimal("-20.00")], pa.decimal128(10, 2)), (1, -20)),
        (pa.array([Decimal(10**30), Decimal(2)], pa.decimal128(38, 0)), (str(10**30), "2")),
        (pa.array([ONE.bytes, TWO.bytes], pa.uuid()), (str(ONE), str(TWO))),
        (pa.array([b"ann", "Zoë".encode()]), ("ann", "Zoë")),
        (pa.array([b"\xab\x00", b"ab"]), ("ab00", "6162")),
        (pa.array([ONE.bytes, TWO.bytes], pa.binary(16)), (ONE.hex, TWO.hex)),
        (pa.array(["a", "b"]).dictionary_encode(), ("a", "b")),
        (pa.array([5, 6]).dictionary_encode(), (5, 6)),
        (pa.array([b"a", b"b"]).dictionary_encode(), ("a", "b")),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_types_of_ids(column, expected):
    write({"e.parquet": parquet(SRC=column[:1], DST=column[1:])})
    objects = column.to_pylist()
    for edges in ("e.parquet", (column[:1], column[1:]), (objects[:1], objects[1:])):
        assert edge_set(build(edges)) == {expected}


def test_a_decimal_id_with_a_fraction_is_refused():
    with pytest.raises(dg.InputError, match="has a fraction"):
        dg.build(([Decimal("1.5")], [Decimal("2.0")]), "g.zarr")
