"""Delimited text as people save it."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest

import daskgraph as dg
from daskgraph.storage.inputs.text import blocks
from tests.helpers import edge_set

PLAIN = {(1, 2), (2, 30)}
WEIGHTED = {(1, 2, 0.5), (2, 30, 4.0)}
NAMES = {("José", "Zoë"), ("Zoë", "Ann Lee")}


def read(content, name="edges.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return edge_set(dg.build(name, "g.zarr", overwrite=True, **options))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 2\n2 30", PLAIN),
        ("1\t2\r\n2\t30\r\n", PLAIN),
        ("1,2\r2,30\r", PLAIN),
        ("  1    2  \n\n 2\t 30 # why\n% the end\n", PLAIN),
        ("\ufeff1;2;\n;;\n2;30;\n", PLAIN),
        ('"1","2"\n"2", "30"\n', PLAIN),
        ("1|2\n2|30\n\x1a", PLAIN),
        ("sep=;\nA;B\n1;2\n2;30\n", PLAIN),
        ("My network\n\nalpha,beta\n1,2\n2,30\n", PLAIN),
        ('Exported 2024,,\nTo,Note,FROM\n2,x,1\n30,"y,\nz",2\n', PLAIN),
        ("1 2 x p\n2 30 y q\n", PLAIN),
        ("source,target,year\n1,2,2020\n2,30,\n", PLAIN),
        ("# target,source\n2,1\n30,2\n", PLAIN),
        ("1 2\n2 30\n".encode("utf-16"), PLAIN),
        ("1 2\n2 30\n".encode("utf-16-be"), PLAIN),
        ("# Сеть\n1 2\n2 30\n".encode("cp1251"), PLAIN),
        ("1 2 .5\n2 30 4e0\n", WEIGHTED),
        ("1;2;0,5\n2;30;4\n", WEIGHTED),
        ("1 2 0,5\n2 30 4\n", WEIGHTED),
        ('1,2,"0,5"\n2,30,4\n', WEIGHTED),
        ("id,Weight,src,dst\n9,0.5,1,2\n8,+4,2,30\n", WEIGHTED),
        ("source,target\nJosé,Zoë\nZoë,Ann Lee\n", NAMES),
        ('José Zoë\nZoë "Ann Lee"\n', NAMES),
        ("NA null\n007 7\nC# #tag\n", {("NA", "null"), ("007", "7"), ("C#", "#tag")}),
        ('from,to\n"a ""b""","c,\nd"\n', {('a "b"', "c,\nd")}),
        ("-9223372036854775808 9223372036854775807\n", {(-(2**63), 2**63 - 1)}),
        ("18446744073709551615 9007199254740993\n", {(2**64 - 1, 2**53 + 1)}),
        ("18446744073709551616 1\n", {("18446744073709551616", "1")}),
        ("# nothing\n", set()),
        ("source,target\n", set()),
    ],
)
def test_forms(content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,2\n,3\n4,5\n", "line 2: the source is missing"),
        ("1 2\r\n\r\n3\r\n4 5\r\n", "line 3: the target is missing"),
        ("1 2\n2 3\n3 4 5\n", "line 3: 3 fields"),
        ("1 2 1\n2 3 nan\n", "line 2: the weight 'nan' is not a number"),
        ("1 2 1\n2 3 1\n3 4 heavy\n", "line 3: the weight 'heavy'"),
        ('a,b\n"c,d\ne,f\n', "line 2: a quote is never closed"),
        ("1\t2\t1,234\n", "'1,234' may have a decimal mark or a thousands"),
        ("1;2;1,5\n2;3;1.234\n", "'1.234' may have a decimal mark"),
        ("id,user,friend\n1,2,3\n", "columns="),
        ("a,b\n#c,d\n", "line 2: a comment, or an edge"),
        ("from,to\n1,2\nto,from\n", "line 3: the header appears again"),
        ("Анна,Борис\n".encode("cp1251"), "line 1: the encoding is not UTF-8"),
        ("# Nodes: 3 Edges: 2\n1 2\n", "line 1: .*cut off"),
        ("src,dst\n1,2\n#N/A,3\n", "line 3: it starts with a spreadsheet's error"),
        ("target,weight\na,1.5\n", "columns="),
        ("1 2\n3 4\x00\n", "line 2: a zero byte"),
        ("a " + "b" * 70_000, "line 1: an id is over"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_bad_rows(content, words):
    with pytest.raises(dg.InputError, match=f"edges.txt.*{words}"):
        read(content)
    assert [path.name for path in Path().iterdir()] == ["edges.txt"]


@pytest.mark.parametrize("name", ["1400.0", "1.400000e+03", "1,400", "1.4E+03"])
def test_an_integer_in_another_spelling_is_the_same_vertex(name):
    assert read(f"from\tto\n{name}\t1\n2\t1400\n") == {(1400, 1), (2, 1400)}


@pytest.mark.parametrize("name", ["José", "Muñoz", "Søren Ærø", "Cœur à Noël", "Simões", "£5"])
def test_windows_1252(name):
    assert read(f"from,to\n{name},Ann\nAnn,Bo\n".encode("cp1252")) == {(name, "Ann"), ("Ann", "Bo")}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1250", name) for name in ("Łukasz", "Paweł", "Miloš Dvořák", "Gergő")),
        ("cp1251", "Борис"),
        ("cp1254", "Şule Gündoğan"),
        ("mac_roman", "José Müller"),
        ("shift_jis", "田中"),
    ],
)
def test_other_code_pages_are_not_taken_for_it(encoding, name):
    content = f"from,to,note\n{name},Ann,x\n".encode(encoding)
    with pytest.raises(dg.InputError, match=r"line 2: the encoding is not UTF-8.* Give encoding="):
        read(content)
    assert read(content, encoding=encoding) == {(name, "Ann")}
    assert read(content, columns=("to", "note")) == {("Ann", "x")}


@pytest.mark.parametrize(
    "content", ["Source,Target\n#ai,#ml\n#ml,#dl\n", "#ai\t#ml\n#ml\t#dl\n", "#ai #ml\n#ml #dl\n"]
)
def test_hashtags_do_not_vanish(content):
    with pytest.raises(dg.InputError, match="a comment, or an edge"):
        read(content)
    assert read(content, comments="") == {("#ai", "#ml"), ("#ml", "#dl")}


def test_options_settle_what_is_ambiguous():
    assert read("1\t2\t1,234\n", decimal=",") == {(1, 2, 1.234)}
    assert read("id,user,friend\n1,2,3\n", columns=("USER", 2)) == {(2, 3)}
    assert read("a,b\n#c,d\n", comments="", header=False) == {("a", "b"), ("#c", "d")}
    assert read("Анна,Борис\n".encode("cp1251"), encoding="cp1251") == {("Анна", "Борис")}
    assert read("from:to\n", delimiter=":", header=False) == {("from", "to")}
    assert read("x,y\na,b\n", header=True) == {("a", "b")}


def test_rows_and_line_numbers_across_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    rows = [(f"a\r\n{i}", f"b{i}") for i in range(100)]
    content = "from,to\r\n" + "".join(f'"{a}",{b}\r\n' for a, b in rows)
    assert read(content) == set(rows)
    with pytest.raises(dg.InputError, match="line 202: the target is missing"):
        read(content + "c\r\n")


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(blocks, "MAX_LINE", 1 << 20)
    with pytest.raises(dg.InputError, match="longer than the limit"):
        read("x" * (3 << 20))


def test_one_text_id_after_a_million_numbers():
    Path("e.txt").write_text("".join(f"{i} {i + 1}\n" for i in range(10**6)) + "5 end\n")
    with pytest.raises(dg.InputError, match="line 1000001: the id 'end' is not an integer"):
        dg.build("e.txt", "g.zarr")
    g = dg.build("e.txt", "g.zarr", id_type="string")
    assert (g.num_vertices, g.num_edges) == (10**6 + 2, 10**6 + 1)
    assert g.neighbors("5").tolist() == ["6", "end"]
    assert dg.bfs(g, "999990")["1000000"] == 10


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/edges", content)
        archive.writestr("README", "Words, and no edges.")
    return file.getvalue()


@pytest.mark.parametrize(
    "compress",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        zipped,
        lambda data: pa.compress(data, "zstd", asbytes=True),
    ],
)
def test_compression_is_known_by_content_and_may_not_be_cut_off(compress):
    assert read(compress(b"1 2\n2 30\n")) == PLAIN
    whole = compress(b"".join(b"%d %d\n" % (i, i * i) for i in range(100_000)))
    with pytest.raises(dg.InputError, match=r"edges\.txt.*cut off"):
        read(whole[: len(whole) * 3 // 4])


def test_many_files():
    Path("parts").mkdir()
    for name, content in {
        "a.csv": "src,dst\n1,2\n",
        "b.csv": "dst,src\n30,2\n",
        "_SUCCESS": "",
        ".hidden": "x",
    }.items():
        Path("parts", name).write_text(content)
    for number, edges in enumerate(
        [
            "parts",
            "parts/*.csv",
            ["parts/a.csv", Path("parts/b.csv")],
            Path("parts").absolute().as_uri(),
        ]
    ):
        assert edge_set(dg.build(edges, f"{number}.zarr")) == PLAIN
    Path("parts/c.csv").write_text("3,4,0.5\n")
    with pytest.raises(dg.InputError, match=r"c\.csv has weights, unlike"):
        dg.build(["parts/a.csv", "parts/c.csv"], "mixed.zarr")
