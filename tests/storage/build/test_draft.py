"""Stores in object storage, against an S3 server on loopback."""

import pickle

import dask.config
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage.disk.places import Prefix
from tests.helpers import edge_set


@pytest.fixture
def build(bucket):
    def call(edges, **options):
        edges = ([0], [edges]) if isinstance(edges, int) else edges
        options |= {"storage_options": bucket.options, "directed": False}
        return dg.build(edges, f"{bucket.url}/g.zarr", **options)

    return call


@pytest.fixture
def stored(bucket):
    def call():
        dg.verify(url := f"{bucket.url}/g.zarr", storage_options=bucket.options)
        return dg.open(url, storage_options=bucket.options).neighbors(0).item()

    return call


def files_of(graph, folder=None):
    layout = access_to(graph).layout
    top = f"g.zarr/{layout.id}/" if folder else "g.zarr/"
    return {top + name for name in (*layout.files, "zarr.json", "out/0.0/neighbors/c.0.0")}


def test_a_first_store_is_a_plain_zarr_group(bucket, build):
    import zarr

    bucket.put({"g.zarr/": b"", "g.zarr.txt": b"beside it"})
    graph = build(5)
    assert bucket.names() == files_of(graph) | {"g.zarr/", "g.zarr.txt"}
    group = zarr.open_group(f"{bucket.url}/g.zarr", mode="r", storage_options=bucket.options)
    assert group["ids"][:].tolist() == [0, 5]
    assert edge_set(graph) == {(0, 5)}


def test_a_reader_of_the_old_store_goes_on(bucket, build, stored):
    old = build(1)
    for number in (2, 3, 4):
        sent = pickle.dumps(old)
        new = build(number, overwrite=True)
        assert edge_set(old) == edge_set(pickle.loads(sent)) == {(0, number - 1)}
        assert stored() == number
        kept = files_of(new, folder=True) | files_of(old, folder=number > 2)
        assert bucket.names() == kept | {"g.zarr/zarr.json", "g.zarr/replaced.json"}
        old = new


def test_nothing_is_replaced_by_accident(bucket, build, stored):
    bucket.put({"g.zarr/notes.txt": b"mine"})
    with pytest.raises(dg.StoreError, match="not a daskgraph store"):
        build(1, overwrite=True)
    bucket.client.delete_object(Bucket=bucket.name, Key="g.zarr/notes.txt")
    build(1)
    bucket.put({"g.zarr/in/notes.txt": b"mine"})
    before = bucket.names()
    with pytest.raises(dg.StoreError, match="already exists"):
        build(2)
    with pytest.raises(dg.InputError, match="repeated"):
        build(([0, 0], [2, 2]), overwrite=True, duplicates="error")
    assert (stored(), bucket.names()) == (1, before)
    build(2, overwrite=True), build(3, overwrite=True)
    assert "g.zarr/in/notes.txt" in bucket.names()


def test_a_missing_bucket_is_not_made(bucket):
    with pytest.raises(dg.StoreError, match=r"cannot write s3://absent/g\.zarr.*bucket exist"):
        dg.build(([1], [2]), "s3://absent/g.zarr", storage_options=bucket.options)
    assert "absent" not in {each["Name"] for each in bucket.client.list_buckets()["Buckets"]}


class Killed(BaseException):
    pass


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("last", ["vertices/c.0", "out/degree/c.0", "replaced.json", "zarr.json"])
def test_a_killed_build_leaves_the_old_store_or_none(bucket, build, stored, exists, last):
    old = build(1) if exists else None
    write, dead = Prefix.write, []

    def dying(place, files):
        if last in files or "zarr.json" in files:
            dead.append(True)
        if dead:
            raise Killed
        write(place, files)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Prefix, "write", dying)
        patch.setattr(Prefix, "remove", lambda *_: None)
        build(2, overwrite=True)
    if exists:
        assert stored() == 1
    else:
        with pytest.raises(dg.StoreError, match="not a daskgraph store"):
            stored()
    with dask.config.set({"daskgraph.build.patience": "0.2s"}):
        new = build(3, overwrite=exists)
    kept = files_of(old) | {"g.zarr/replaced.json"} if exists else {"g.zarr/zarr.json"}
    assert (stored(), bucket.names()) == (3, files_of(new, folder=True) | kept)


def test_of_two_builds_the_later_wins(bucket, build, stored):
    later = []

    def batches():
        yield [0], [1]
        later.append(build(2))

    with pytest.raises(dg.StoreError, match="being written by someone else"):
        build(batches())
    assert stored() == 2
    assert {key for key in bucket.names() if ".partial" in key} == set()
    assert bucket.names() == files_of(later[0], folder=True) | {"g.zarr/zarr.json"}


def test_other_kinds_of_url(tmp_path):
    for url in (f"memory://{tmp_path.name}/g.zarr", f"file://{tmp_path}/g.zarr"):
        dg.build(([1], [2]), url)
        assert edge_set(dg.build(([3], [4]), url, overwrite=True)) == {(3, 4)}
        assert edge_set(dg.open(url)) == {(3, 4)}
