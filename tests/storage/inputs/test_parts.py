"""Several files as one input, and the option ``vertices``."""

import errno
import io
import os
import tarfile
import zipfile
from pathlib import Path

import dask.dataframe as dd
import fsspec
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import daskgraph as dg
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, from_text, ids, parquet, refusal, write

CHAIN = {(1, 2), (2, 3)}
PAYMENTS = {("ann", "bo"), ("bo", "cy"), ("cy", "di")}


def in_folder(files, says=(), **options):
    write({f"in/{name}": content for name, content in files.items()})
    return build("in", says, **options)


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({"header.csv": "id,source,target\n", "part0.csv": "100,1,2\n101,2,3\n"}, {}, CHAIN),
        ({"a.csv": "100,1,2\n101,2,3\n", "z_header.csv": "id,:START_ID,:END_ID\n"}, {}, CHAIN),
        ({"p-9.csv": "dst,src\n2,1\n", "p-10.csv": "3,2\n"}, {}, CHAIN),
        ({"p1.csv": "dst,src,note\n2,1,x\n", "p2.csv": "3,2,\n"}, {}, CHAIN),
        ({"p1.csv": "src,dst\n", "p2.csv": "", "p3.csv": "src,dst\n1,2\n2,3\n"}, {}, CHAIN),
        ({"xaa": "payer,payee\nann,bo\n", "xab": "bo,cy\ncy,di\n"}, {"header": True}, PAYMENTS),
        ({"xaa": "p,q\nann,bo\n", "xab": "cy,di\n", "xac": "bo,cy\n"}, {"header": True}, PAYMENTS),
        ({"xaa": "p,q\nann,bo\n", "xab": "bo,cy\ncy,di\n"}, {"columns": ("p", "q")}, PAYMENTS),
        ({"a.csv": "p,q\nann,bo\nbo,cy\n", "b.csv": "p,q\ncy,di\n"}, {"header": True}, PAYMENTS),
        ({"1.csv": "1;2;0.5\n", "2.csv": "2;3;1.250\n"}, {}, {(1, 2, 0.5), (2, 3, 1.25)}),
        ({"1.tsv": 'a\t"b"c\n', "2.tsv": 'a\t"d"\n'}, {}, {("a", '"b"c'), ("a", '"d"')}),
        ({"1.csv": "id,boss\n1,7\n", "2.csv": "id,boss\n2,3\n3,2\n"}, {}, {(1, 7), (2, 3), (3, 2)}),
        ({"a.csv": "user,friend\n1,2\n", "b.csv": "friend,user\n3,2\n"}, {}, CHAIN),
        (
            {
                "follows.csv": "1,2\n",
                "follows_header.csv": ":START_ID,:END_ID\n",
                "likes.csv": "3,2\n",
                "likes_header.csv": ":END_ID,:START_ID\n",
            },
            {},
            CHAIN,
        ),
        ({"e.txt": "1 2\n2 3\n", "md5sum.txt": "d41d8  e.txt\n", "e.txt.bak": "7 8\n"}, {}, CHAIN),
        ({"e.txt": "1 2\n2 3\n", "load.sql": "COPY e"}, {}, CHAIN),
        ({"node-1.txt": "1 2\n", "node-2.txt": "2 3\n"}, {}, CHAIN),
    ],
)
def test_parts_share_a_dialect(files, options, expected):
    assert edge_set(in_folder(files, **options)) == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("nodes.csv", "id,label\n1,ann\n2,bo\n3,cy\n"),
        ("a_people.csv", "id,age\n1,30\n2,41\n"),
        ("department-labels.txt", "1 7\n2 7\n3 8\n"),
        ("ids.parquet", parquet(id=[1, 2, 9])),
        ("features.json", '{"1": [0.5]}'),
    ],
    ids=lambda value: value if len(value) < 22 else "",
)
def test_a_file_about_vertices_is_not_edges(name, content):
    graph = in_folder(
        {"edges.csv": "source,target\n1,2\n2,3\n", name: content}, f"{name}.*left out"
    )
    assert edge_set(graph) == CHAIN
    assert f"without in/{name}" in graph.info()["input"]


def test_parts_with_headers_of_their_own():
    files = {"may.csv": "p,q\nann,bo\nbo,cy\n", "june.csv": "r,s\ncy,di\n"}
    with pytest.raises(dg.InputError, match="in a list"):
        in_folder(files, header=True)
    assert edge_set(build(["in/may.csv", "in/june.csv"], header=True)) == PAYMENTS


def test_vertices_with_a_header_file_of_their_own():
    files = {
        "actors.csv": "ann,Ann Lee,Actor\nbo,Bo Li,Actor\n",
        "actors_header.csv": "personId:ID,name,:LABEL\n",
        "roles.csv": "ann,f1,ACTS\n",
        "roles_header.csv": ":START_ID,:END_ID,:TYPE\n",
    }
    assert edge_set(in_folder(files, "actors.csv.*left out")) == {("ann", "f1")}


@pytest.mark.parametrize(
    ("content", "says"),
    [("town,country\na,FR\nb,DE\n", "is a header"), ("town,zone\n1,7\n", "in a list")],
)
def test_a_file_unlike_the_others_is_refused(content, says):
    with pytest.raises(dg.InputError, match=f"towns.csv.*{says}"):
        in_folder({"edges.csv": "src,dst\na,b\nb,c\n", "towns.csv": content})


@pytest.mark.parametrize(
    "files",
    [
        {"a.csv": "source,target\nann,bo\n", "notes.txt": "exported monday\n"},
        {"cora.cites": "35\t1033\n", "cora.content": "35\t0\t1\t0\tNN\n"},
    ],
)
def test_a_stray_file_without_a_header_is_refused(files):
    with pytest.raises(dg.InputError, match=f"{list(files)[1]}.*in a list"):
        in_folder(files)


def test_naming_the_file_of_vertices_settles_it():
    files = {"edges.csv": "source,target\n1,2\n2,3\n", "nodes.csv": "id,label\n1,ann\n9,bo\n"}
    assert ids(in_folder(files, vertices="in/nodes.csv")) == {1, 2, 3, 9}
    refusal(["in/edges.csv", "in/nodes.csv"], "nodes.csv: it seems to list vertices")


SPARK = {
    "day=1/part-0.snappy.parquet": parquet(src=[1], dst=[2]),
    "day=1/.part-0.snappy.parquet.crc": b"crc\0",
    "day=2/part-0.snappy.parquet": parquet(src=[2], dst=[3]),
    "day=2/part-1.snappy.parquet": parquet(src=pa.array([], "int64"), dst=pa.array([], "int64")),
    "_temporary/0/part-9.parquet": parquet(src=[9], dst=[9]),
    "_SUCCESS": b"",
    "README.txt": b"Some words.",
    "Thumbs.db": b"\0\1",
}


def test_folders_globs_archives_and_urls_leave_out_the_same():
    write({f"_out/{name}": content for name, content in SPARK.items()})
    with zipfile.ZipFile("all.zip", "w") as packed, tarfile.open("all.tar.gz", "w:gz") as tar:
        tar.add("_out", ".")
        for name, content in SPARK.items():
            packed.writestr(f"out/{name}", content)
            fsspec.filesystem("memory").pipe(f"/spark/{name}", content)
    url, by_shell = (
        Path("_out").absolute().as_uri(),
        ["_out/_temporary", "_out/day=1", "_out/day=2"],
    )
    patterns = ["", "/", "/*", "/**", "/**/*.parquet"]
    places = [root + pattern for root in ("_out", url, "memory://spark") for pattern in patterns]
    for edges in (*places, "all.zip", "all.tar.gz", by_shell):
        assert edge_set(build(edges)) == CHAIN, edges
        assert edge_set(build(edges, filters=[("day", "==", 2)])) == {(2, 3)}, edges
    assert edge_set(build("_out/_temp*/*/*.parquet")) == {(9, 9)}


def test_no_part_of_a_folder_is_passed_over(monkeypatch):
    write({"in/a.txt": "1 2\n", "elsewhere/b.txt": "2 3\n"})
    Path("in/linked").symlink_to("../elsewhere")
    assert edge_set(build("in")) == edge_set(build("in/*")) == CHAIN
    Path("in/gone.txt").symlink_to("nowhere")
    refusal("in", r"in/gone\.txt: No such file")

    def locked(path):
        if str(path).endswith("linked"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return scandir(path)

    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", locked)
    refusal("in", "Permission denied")


def test_a_cut_tar_archive_is_refused():
    write({"a.txt": "1 2\n", "b.txt": "2 3\n"})
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as tar:
        tar.add("a.txt")
        tar.add("b.txt")
    for size in (1024, 1538):
        with pytest.raises(dg.InputError, match="cut off"):
            from_text(file.getvalue()[:size])


def test_graphalytics_in_an_archive():
    with zipfile.ZipFile("g.zip", "w") as packed:
        packed.writestr("g.e", "2 1\n")
        packed.writestr("g.v", "1\n2\n3\n")
        packed.writestr("g.properties", "graph.g.directed = false\n")
        packed.writestr("g-BFS", "1 0\n2 1\n3 9\n")
    graph = build("g.zip")
    assert (graph.directed, edge_set(graph), ids(graph)) == (False, {(1, 2)}, {1, 2, 3})


NODES = pd.DataFrame({"label": ["w", "x", "y"], "id": [1, 2, 9], "age": [2, 1, 1]})


@pytest.mark.parametrize(
    "make",
    [
        lambda: "id,label\n1,ann\n9,bo\n",
        lambda: "Label;Id\nann;1\nbo;9\n",
        lambda: "node\n1\n9\n",
        lambda: "group,id\n1,9\n",
        lambda: pd.DataFrame({"age": [30, 40]}, index=[1, 9]),
        lambda: "people\n9\n",
        lambda: "# Id\tName\n1\tAnn Lee\n9\tBo\n",
        lambda: "1 ann\n9 bo\n",
        lambda: "personId:ID(Person),name,:LABEL\n9,ann,Person\n",
        lambda: NODES.to_csv(),
        lambda: NODES.to_parquet(),
        lambda: NODES.set_index("id").to_parquet(),
        lambda: "\n".join(nx.generate_gml(nx.empty_graph([9]))),
        lambda: NODES,
        lambda: NODES.set_index("id"),
        lambda: pl.from_pandas(NODES),
        lambda: pl.from_pandas(NODES).lazy(),
        lambda: pl.Series([9]),
        lambda: pa.table(NODES),
        lambda: dd.from_pandas(NODES, 2),
        lambda: [NODES[:1], NODES[1:]],
        lambda: iter([NODES]),
        lambda: np.array([[9], [1]]),
        lambda: nx.empty_graph([9]),
        lambda: iter([9]),
    ],
)
def test_vertices_takes_what_edges_takes(make):
    if isinstance(vertices := make(), str | bytes):
        write({"nodes": vertices})
        vertices = "nodes"
    assert ids(from_text("source,target\n1,2\n", vertices=vertices, header=True)) == {1, 2, 9}


@pytest.mark.parametrize(
    ("content", "more"),
    [
        ("name\nann\ncy\n", {"cy"}),
        ("cy\nann\n", {"cy"}),
        ("id,name\n1,ann\n2,cy\n", {"cy"}),
        ("Cy Young\nann\nDi Lee\n", {"Cy Young", "Di Lee"}),
        ("Lee,Bo\nYoung,Cy\n", {"Young,Cy"}),
    ],
)
def test_vertices_with_names(content, more):
    write({"nodes": content})
    assert ids(from_text("from\tto\nann\tLee,Bo\n", vertices="nodes")) == {"ann", "Lee,Bo", *more}


def test_a_frame_of_vertices_gives_its_values_and_not_its_names():
    graph = build((["a"], ["b"]), vertices=pd.DataFrame({"uid": ["a", "b", "c"]}))
    assert ids(graph) == {"a", "b", "c"}


def test_a_list_of_strings_is_files_only_if_the_ids_are_not():
    write({"n/a.csv": "id\n7\n", "n/b.csv": "id\n8\n"})
    np.save("more.npy", [7, 8])
    for vertices in (["n/a.csv", "n/b.csv"], list(Path("n").iterdir()), "n", "n/*.csv", "more.npy"):
        assert ids(build(([1], [2]), vertices=vertices)) == {1, 2, 7, 8}
    assert ids(build((["x.csv"], ["y.csv"]), vertices=["n/a.csv"])) == {"x.csv", "y.csv", "n/a.csv"}


def test_vertices_that_would_turn_integers_into_strings_are_refused():
    write({"nodes": "ann\nbo\n"})
    refusal(([1], [2]), "'ann' is not an integer", vertices="nodes")
    assert ids(build(([1], [2]), vertices="nodes", id_type="string")) == {"1", "2", "ann", "bo"}
