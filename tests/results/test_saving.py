"""Saving a result loses nothing: neither the graph's input, nor a difference between two ids."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import s3fs
import zarr
from fsspec.implementations.memory import MemoryFileSystem

import daskgraph as dg
from daskgraph.cli import main

EDGES = "source,target\n1,2\n2,3\n"


def test_no_result_is_saved_onto_an_input_of_its_graph():
    for name in ("edges.csv", "more.csv"):
        Path(name).write_text(EDGES)
    os.symlink("edges.csv", "link.csv")
    dg.build("edges.csv", "g.zarr").close()
    dg.update("g.zarr", add="more.csv").close()
    g = dg.open("g.zarr")
    savers = (
        dg.degree(g).save,
        dg.degree(g.reverse()).save,
        dg.table(degree=dg.degree(g)).save,
        lambda name: dg.random_walks(g, [1], 2, path=name),
    )
    for save in savers:
        for name in ("edges.csv", "./link.csv", Path("more.csv").absolute()):
            with pytest.raises(dg.InputError, match="the graph was built from"):
                save(name)
    assert main(["run", "degree", "g.zarr", "-o", "edges.csv"]) == 1
    assert Path("edges.csv").read_text() == Path("more.csv").read_text() == EDGES
    for _ in range(2):
        dg.degree(g).save("degrees.csv")


def test_the_command_does_not_save_onto_its_other_files():
    dg.build(([1], [2]), "g.zarr")
    Path("x.csv").write_text(text := "vertex,value\n1,5\n2,6\n")
    for arguments in (["spmv", "g.zarr", "--x"], ["modularity", "g.zarr", "--labels"]):
        assert main(["run", *arguments, "x.csv", "-o", "./x.csv"]) == 1
        assert Path("x.csv").read_text() == text


def test_an_input_at_a_url_is_safe_too(bucket):
    bucket.put({"edges.csv": EDGES})
    name, options = f"{bucket.url}/edges.csv", bucket.options
    g = dg.build(name, "g.zarr", storage_options=options)
    with pytest.raises(dg.InputError, match="the graph was built from"):
        dg.degree(g).save(name, storage_options=options)


@pytest.mark.filterwarnings("ignore:.*would run as formulas")
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("wanted", ["@a", "'@a", "''@a"])
def test_csv_keeps_apart_ids_that_differ_by_an_apostrophe(wanted, exact):
    ids = ["@a", "'@a", "''@a"]
    g = dg.build((ids, ["x", "y", "z"]), "g.zarr")
    (dg.bfs(g, wanted) == 0).save("mask.csv", exact=exact)
    saved = pd.read_csv("mask.csv").vertex
    assert saved.is_unique and saved.str.startswith("@").any() == exact
    assert main(["subgraph", "g.zarr", "part.zarr", "--vertices", "mask.csv"]) == 0
    assert dg.degree(dg.open("part.zarr")).to_pandas().index.tolist() == [wanted]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "zarr"])
@pytest.mark.parametrize(
    ("sources", "columns"),
    [("a,a,b", ["vertex", "a", "b"]), ("vertex,a", ["vertex", "from_vertex", "a"])],
)
def test_distances_are_saved_whatever_their_sources(sources, columns, suffix):
    dg.build((["a", "b"], ["b", "vertex"]), "g.zarr")
    assert main(["run", "distances", "g.zarr", "--sources", sources, "-o", f"d.{suffix}"]) == 0
    if suffix == "zarr":
        assert {path.name for path in Path("d.zarr").iterdir()} == {*columns, "zarr.json"}
        return
    saved = pd.read_csv("d.csv") if suffix == "csv" else pd.read_parquet("d.parquet")
    assert saved.columns.tolist() == columns and saved.a.tolist() == [0, 1, 2]


@pytest.fixture
def degrees():
    return dg.degree(dg.build((range(200_000), range(1, 200_001)), "g.zarr"))


def test_a_saved_zarr_keeps_what_its_user_has_added(degrees):
    dg.table(old=degrees).save("r.zarr")
    zarr.open_group("r.zarr").create_array("mine", data=np.arange(3))
    Path("r.zarr/notes.txt").write_text("mine")
    degrees.save("r.zarr")
    assert set(os.listdir("r.zarr")) == {"zarr.json", "vertex", "value", "mine", "notes.txt"}
    assert zarr.open_group("r.zarr")["mine"][:].tolist() == [0, 1, 2]
    with pytest.raises(dg.StoreError, match="not a part of the result"):
        dg.table(mine=degrees).save("r.zarr")
    assert zarr.open_group("r.zarr")["value"][:].sum() == 200_000


@pytest.mark.parametrize("can_tidy", [False, True])
@pytest.mark.parametrize("failing", ["value/c/1", "value/zarr.json", "r.zarr/zarr.json"])
def test_a_failed_upload_never_reads_as_zeros(degrees, bucket, monkeypatch, failing, can_tidy):
    url, options = f"{bucket.url}/r.zarr", {"storage_options": bucket.options}
    call = s3fs.S3FileSystem._call_s3

    async def breaking(system, method, *more, **arguments):
        if arguments.get("Key", "").endswith(failing) and method == "put_object":
            raise ConnectionError
        if method == "delete_object" and not can_tidy:
            raise ConnectionError
        return await call(system, method, *more, **arguments)

    with monkeypatch.context() as patch, pytest.raises(dg.StoreError, match="cannot write"):
        patch.setattr(s3fs.S3FileSystem, "_call_s3", breaking)
        degrees.save(url, **options)
    names = bucket.names()
    assert "r.zarr/zarr.json" not in names
    assert "r.zarr/value/zarr.json" not in names or "r.zarr/value/c/1" in names
    if can_tidy:
        assert not names
        degrees.save(url, **options)
        assert zarr.open_group(url, mode="r", **options)["value"][:].sum() == 200_000
    with pytest.raises(dg.StoreError, match="remove it first"):
        degrees.save(url, **options)


def test_a_file_is_not_saved_into_a_folder(degrees, bucket):
    bucket.put({"r.parquet/part.0.parquet": b"rows"})
    with pytest.raises(dg.StoreError, match="is a folder"):
        degrees.save(f"{bucket.url}/r.parquet", storage_options=bucket.options)
    Path("r.parquet").mkdir()
    for place in ("r.parquet", f"file://{os.getcwd()}/r.parquet"):
        with pytest.raises(dg.StoreError, match="Is a directory"):
            degrees.save(place)
    for name in ("run[1].parquet", "run[1].parquet", "run[1].zarr"):
        degrees.save(f"simplecache::{bucket.url}/{name}", storage_options={"s3": bucket.options})
    tops = {name.partition("/")[0] for name in bucket.names()}
    assert tops == {"r.parquet", "run[1].parquet", "run[1].zarr"} and not os.listdir("r.parquet")


def test_a_storage_that_shows_partial_files_gets_the_result_by_a_rename(degrees, monkeypatch):
    class LikeSftp(MemoryFileSystem):
        breaks = False

        def put_file(self, local, remote):
            self.pipe_file(remote, Path(local).read_bytes()[: 9 if self.breaks else None])
            if self.breaks:
                raise ConnectionError

        def mv(self, old, new):
            self.store[new] = self.store.pop(old)

    monkeypatch.setitem(sys.modules["fsspec.registry"]._registry, "memory", LikeSftp)
    degrees.save(url := f"memory://{Path.cwd().name}/r.csv")
    LikeSftp.breaks = True
    with pytest.raises(dg.StoreError, match="cannot write"):
        degrees.save(url)
    (saved,) = LikeSftp().find(Path.cwd().name)
    assert LikeSftp().cat_file(saved).count(b"\n") == 200_002
