"""Versions as users see them: what is retained, what stays readable, and who may read it."""

import gc
import os
import pickle
import shutil
import stat
from pathlib import Path

import dask.config
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.cli import main
from tests.helpers import ROOT, edge_set, kronecker, version_folder
from tests.storage.format.test_format import FIXTURES, edges_of
from tests.stores import Storage, on

as_root = pytest.mark.skipif(os.getuid() != 0, reason="only root may choose any owner and group")


@on("disk", "s3")
def test_keep_is_remembered(storage):
    began = pd.Timestamp.now("UTC")
    assert storage.build(1).info()["version"] == 1
    storage.update(2), storage.update(3)
    assert storage.versions() == ([3] if storage.on_disk else [2, 3])
    storage.update(4, keep=3), storage.update(5), storage.build(6, overwrite=True)
    table = dg.versions(storage.path, **storage.options)
    assert table.columns.tolist() == ["version", "time", "vertices", "edges"]
    assert table.drop(columns="time").values.tolist() == [[4, 5, 4], [5, 6, 5], [6, 2, 1]]
    assert table.time.is_monotonic_increasing and table.time.between(began, began.now("UTC")).all()
    assert storage.open(4).neighbors(0).tolist() == [1, 2, 3, 4] and not storage.debris()
    assert storage.vacuum(2) == [] and storage.versions() == [5, 6] and not storage.debris()
    storage.update(7), storage.update(8)
    assert storage.versions() == [6, 7, 8]
    storage.update(9, keep=1)
    assert storage.versions() == [9] and not storage.debris()


@on("disk")
def test_bad_numbers(storage):
    storage.build(1), storage.update(2), storage.update(3, keep=2)
    with pytest.raises(
        dg.StoreError, match=r"version 1 .* no longer retained, only versions 2 to 3"
    ):
        storage.open(1)
    with pytest.raises(dg.StoreError, match="has no version 4"):
        storage.open(4)
    for bad in (0, -1, 1.5, "2", True):
        for call in (storage.open, storage.vacuum, lambda keep: storage.update(4, keep=keep)):
            with pytest.raises(dg.InputError, match="whole number of at least 1"):
                call(bad)
    for call in (dg.versions, dg.vacuum):
        with pytest.raises(dg.StoreError, match="no such folder"):
            call("absent.zarr")
        with pytest.raises(dg.InputError, match="takes the path of a store, not a Graph"):
            call(storage.open())
    assert storage.versions() == [2, 3] and os.listdir() == ["g.zarr"]


@pytest.mark.parametrize("holder", ["graph", "result", "table", "frame"])
def test_on_a_disk_a_version_stays_while_anything_reads_it(holder):
    storage = Storage("g.zarr")
    gc.disable()  # users do not call the collector
    try:
        first = storage.build(1)
        held, read = {
            "graph": lambda: (first, lambda g: dg.degree(g).to_numpy()),
            "result": lambda: (dg.degree(first), lambda result: result.to_numpy()),
            "table": lambda: (dg.table(d=dg.degree(first)), lambda table: table.to_pandas().d),
            "frame": lambda: (dg.degree(first).to_dask(), lambda frame: frame.compute().value),
        }[holder]()
        if holder != "graph":
            first.close()
        storage.update(2), storage.build(3, overwrite=True)
        assert storage.vacuum() == [1] and storage.versions() == [3]
        assert read(held).tolist() == pickle.loads(pickle.dumps(read(held))).tolist() == [1, 1]
        first.close()
        del held
        if holder == "frame":  # Dask's own objects form circles
            gc.collect()
        assert storage.vacuum() == [] and not storage.debris()
    finally:
        gc.enable()


@pytest.mark.parametrize("ids", [int, str])
@pytest.mark.parametrize("fate", ["deleted", "moved", "built anew"])
def test_on_a_disk_a_result_outlives_its_whole_store(ids, fate):
    edges = pd.DataFrame({"source": range(300_000), "target": 0}).astype(ids)
    with dg.build(edges, "g.zarr") as g:
        expected = dg.degree(g, "in").to_pandas()
    with dg.open("g.zarr") as g:
        degrees, labels = dg.degree(g, "in"), dg.connected_components(g)
    os.rename("g.zarr", "h.zarr") if fate == "moved" else shutil.rmtree("g.zarr")
    if fate == "built anew":
        dg.build(([5], [6]), "g.zarr")
    assert degrees.to_pandas().equals(expected) and degrees[ids(0)] == 300_000
    assert degrees.top(1).index.tolist() == labels.sizes().index.tolist() == [ids(0)]
    dg.table(degree=degrees, label=labels).save("saved.parquet")
    assert pd.read_parquet("saved.parquet").degree.tolist() == expected.tolist()


@on("s3", "memory", "disk without locks")
def test_elsewhere_a_version_is_readable_while_it_is_retained(storage):
    storage.build(1).close()
    result, unread = dg.degree(storage.open()), storage.open()
    sent = pickle.dumps(unread)
    storage.update(2, keep=2)
    assert result.to_pandas().to_dict() == {0: 1, 1: 1}
    assert edge_set(pickle.loads(sent).reverse()) == {(0, 1)}
    shutil.rmtree(Path(os.environ["XDG_CACHE_HOME"], "daskgraph/copies"), ignore_errors=True)
    storage.update(3)
    calls = [lambda: pickle.loads(sent), lambda: dg.pagerank(unread), unread.reverse]
    for call in calls + ([] if storage.on_disk else [lambda: result.save("r.csv")]):
        with pytest.raises(dg.StoreError, match=r"version 1 of .*g\.zarr is no longer retained"):
            call()


def test_workers_read_the_version_of_the_client(client):
    kronecker("g.zarr", 8).close()
    g = dg.open("g.zarr", client=client)
    new = dg.update("g.zarr", remove=g.edges()[["source", "target"]], client=client)
    dg.vacuum("g.zarr")
    assert dg.degree(g).to_numpy().sum() == g.reverse().num_edges == g.num_edges > 0
    assert dg.degree(new).to_numpy().sum() == 0


@on("disk", "s3")
@pytest.mark.parametrize("name", ["1-packed", "1-raw", "2-signpost"])
def test_a_store_of_an_earlier_release_becomes_version_1(storage, name):
    fixture = ROOT / "tests/storage/fixtures" / name
    files = (path for path in fixture.rglob("*") if path.is_file())
    storage.put({str(path.relative_to(fixture)): path.read_bytes() for path in files})
    storage.put({"out/notes.txt": b"mine"})
    first, before = storage.open(), dg.versions(storage.path, **storage.options)
    assert before.edges.tolist() == [len(edges_of(name))] and before.time.notna().all()
    storage.vacuum()
    for vertex in (1000, 1001):
        dg.update(storage.path, vertices=[vertex], keep=3, **storage.options)
    assert dg.versions(storage.path, **storage.options)[:1].equals(before)
    assert edge_set(storage.open(1)) == edge_set(storage.open()) == edges_of(name)
    assert edge_set(pickle.loads(pickle.dumps(first))) == edges_of(name)
    assert storage.open(1).directed == FIXTURES[name]["directed"]
    if storage.on_disk:
        assert storage.vacuum() == [1] and edge_set(first) == edges_of(name)
    first.close()
    assert storage.vacuum() == [] and storage.debris() == {"out/notes.txt"}


def test_the_commands(capsys):
    Path("e.csv").write_text("source,target\n1,2\n")
    Path("more.csv").write_text("source,target\n2,3\n")

    def out(*words, status=0):
        assert main(words) == status
        return "".join(capsys.readouterr())

    out("build", "e.csv", "g.zarr")
    assert "in version 2" in out("update", "g.zarr", "--add", "more.csv", "--keep", "2")
    header, *rows = out("versions", "g.zarr").replace('"', "").split()
    assert header == "version,time,vertices,edges"
    assert [(row[0], row[-3:]) for row in rows] == [("1", "2,1"), ("2", "3,2")]
    assert "(version 1," in out("info", "g.zarr", "--version", "1")
    assert "intact" in out("verify", "g.zarr", "--version", "1")
    out("run", "degree", "g.zarr", "--version", "1", "-o", "d.csv")
    out("reverse", "g.zarr", "r.zarr", "--version", "1")
    assert len(pd.read_csv("d.csv")) == dg.open("r.zarr").num_vertices == 2
    assert "is for stores" in out("run", "degree", "e.csv", "--version", "1", status=1)
    with dg.open("g.zarr", 1):
        assert "Version 1 is still open" in out("vacuum", "g.zarr")
    assert out("vacuum", "g.zarr") == "Retained versions: 2\n"
    assert "no longer retained" in out("verify", "g.zarr", "--version", "1", status=1)


def rights(path):
    facts = os.stat(path)
    return stat.S_IMODE(facts.st_mode), facts.st_uid, facts.st_gid


def set_rights(top, folder_mode, file_mode, owner=-1):
    for path in (Path(top), *Path(top).rglob("*")):
        os.chown(path, owner, owner)
        path.chmod(folder_mode if path.is_dir() else file_mode)


def all_rights(top):
    return {(path.is_dir(), *rights(path)) for path in (Path(top), *Path(top).rglob("*"))}


@pytest.mark.parametrize(
    ("folder", "file", "owner"),
    [(0o700, 0o600, -1), pytest.param(0o2770, 0o660, 4321, marks=as_root)],
)
def test_what_replaces_something_has_its_permissions(folder, file, owner):
    storage = Storage("g.zarr")
    result = dg.degree(storage.build(1))
    writers = [
        ("g.zarr", lambda: storage.update(2)),
        ("g.zarr", lambda: storage.build(3, overwrite=True)),
        ("g.zarr", lambda: storage.open().reverse(path="g.zarr", overwrite=True)),
        *((name, lambda n=name: result.save(n)) for name in ("r.csv", "r.parquet", "r.zarr")),
        ("r.html", lambda: main(["run", "degree", "g.zarr", "--report", "r.html"])),
    ]
    for path, write in writers:
        write()
        set_rights(path, folder, file, owner)
        before = all_rights(path)
        write()
        assert all_rights(path) == before, path


@as_root
def test_a_new_version_has_the_group_of_the_stores_folder():
    Storage("g.zarr").build(1).close()
    os.chown("g.zarr", -1, 4321)
    Storage("g.zarr").update(2)
    assert {each[3] for each in all_rights(version_folder("g.zarr")) if each[0]} == {4321}


def is_private(path, top):
    """Whether some folder between the two keeps other users out."""
    below = [folder for folder in path.parents if folder.is_relative_to(top)]
    return any(not rights(folder)[0] & 0o077 for folder in below)


def test_a_draft_is_as_private_as_the_files_of_its_store():
    Storage("g.zarr").build(1).close()
    set_rights("g.zarr", 0o755, 0o600)

    def batches():
        yield [0], [2]
        (draft,) = Path("g.zarr").glob(".*.partial")
        assert is_private(draft / "new", "g.zarr")

    Storage("g.zarr").build(batches(), overwrite=True)


def test_copies_and_checkpoints_are_private(client, tmp_path):
    Path("cache/copies/of an earlier release").mkdir(parents=True)
    Path("cache/copies/of an earlier release/c.0").touch()
    with dask.config.set({"daskgraph.cache-folder": "cache", "daskgraph.cluster.copy": True}):
        dg.triangles(dg.build(([1], [2]), f"memory://{tmp_path.name}/g.zarr"))
        dg.pagerank(dg.build(([1], [2]), "g.zarr", client=client))
    for top in (Path("cache"), Path(dask.config.get("temporary-directory"))):
        copies = [path for path in top.rglob("c.*") if "copies" in str(path)]
        assert copies and all(is_private(path, top) for path in copies)

    def look(run):
        (folder,) = Path("saved").iterdir()
        return is_private(folder / "journal", "saved")

    assert dg.execute(dg.open("g.zarr"), look, checkpoint="saved")
