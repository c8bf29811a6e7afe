"""Writers that meet, stall or die, on a disk and against an S3 server on loopback."""

import errno
import fcntl
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import s3fs

import daskgraph as dg
from daskgraph import atomic
from daskgraph.storage.build import publishing
from daskgraph.storage.disk import swapping
from daskgraph.storage.disk.places import Prefix, place_of
from tests.helpers import edge_set, version_folder
from tests.stores import DISKS, URLS, Storage, on

everywhere = on(*DISKS, *URLS)


def before_first(monkeypatch, owner, name, action, when=lambda *_, **__: True):
    """Whatever ``action`` does happens while the caller is stalled just before that call."""
    original, done = getattr(owner, name), []

    def stalled(*arguments, **keywords):
        if not done and when(*arguments, **keywords):
            done.append(True)
            action()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, stalled)
    return done


@everywhere
def test_updates_at_once_all_take_effect_once(storage):
    storage.build(([0], [1], [1]), duplicates="sum")

    def writer(first):
        for n in range(first, 8, 3):
            storage.update(iter([([0, 0], [1, n], [1, 1])]))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(writer, (2, 3, 4)))
    assert edge_set(storage.open()) == {(0, 1, 7), *((0, n, 1) for n in range(2, 8))}
    storage.vacuum()
    assert storage.versions() == [7] and not storage.debris()


@everywhere
@pytest.mark.parametrize("step", ["drafting", "_commit", "swap"])
def test_a_stalled_update_is_applied_again(storage, monkeypatch, step):
    """The others delete its draft, and the version that it was made from."""
    storage.build(1)

    def others():
        return [storage.update(n).close() for n in (3, 4, 5)]

    if step != "drafting":
        stalled = before_first(monkeypatch, publishing, step, others)
    elif storage.on_disk:
        stalled = before_first(monkeypatch, publishing, "sync_with_permissions", others)
    else:
        stalled = before_first(monkeypatch, Prefix, "write", others)
    assert storage.update(iter([([0], [2])])).info()["version"] == 5 and stalled
    assert storage.stored() == [1, 2, 3, 4, 5] and not storage.debris()


@on("disk", "disk whose locks do not reach", "s3", "s3 like MinIO")
def test_a_writer_that_stalls_after_it_has_compared_the_root(storage, monkeypatch):
    storage.build(1)

    def others():
        return [storage.update(n).close() for n in (3, 4)]

    if storage.on_disk:
        owner, name = Path, "replace"
    else:
        owner, name = swapping, "_conditional_put"

    def is_root(_, target, *more, **keywords):
        return Path(target).name == "zarr.json"

    stalled = before_first(monkeypatch, owner, name, others, is_root)
    storage.update(2)
    assert stalled and storage.stored() == [1, 2, 3, 4] and not storage.debris()


@on("s3 that ignores conditions", "memory")
def test_without_conditional_writes_a_stalled_writer_is_not_overtaken(storage, monkeypatch):
    storage.build(1)
    monkeypatch.setattr(swapping, "_TRIES", 2)

    def other():
        with pytest.raises(dg.StoreError, match=r"changed nothing.*delete .*\.lock"):
            storage.update(3)
        assert storage.stored() == [1]

    stalled = before_first(monkeypatch, Prefix, "write_whole", other)
    storage.update(2)
    assert stalled and storage.stored() == [1, 2] and not storage.debris()


@on("disk whose locks do not reach", "disk without locks", *URLS)
@pytest.mark.parametrize("exists", [False, True])
def test_of_two_builds_the_first_to_finish_wins(storage, exists):
    if exists:
        storage.build(9).close()

    def batches():
        yield [0], [1]
        storage.build(2, overwrite=True)

    with pytest.raises(dg.StoreError, match="being written by someone else"):
        storage.build(batches(), overwrite=True)
    assert storage.stored() == [2] and not storage.debris()


@on("disk", "s3")
def test_a_build_does_not_undo_an_update_that_it_has_not_seen(storage):
    storage.build(1).close()

    def batches():
        yield [0], [9]
        storage.update(2)

    with pytest.raises(dg.StoreError, match="changed nothing"):
        storage.build(batches(), overwrite=True)
    assert storage.stored() == [1, 2] and not storage.debris()


@on("disk", "s3")
@pytest.mark.parametrize("change", [{}, {"directed": True}, {"id_type": "string"}])
def test_an_update_follows_a_build_only_of_the_same_kind(storage, change):
    storage.build(1).close()

    def batches():
        yield [0], [2]
        storage.build(3, overwrite=True, **change)

    if change:
        with pytest.raises(dg.StoreError, match="another kind of store"):
            storage.update(batches())
        assert storage.open().num_edges == 1
    else:
        assert storage.update(batches()).neighbors(0).tolist() == [2, 3]


@on("disk", "s3")
def test_a_vacuum_does_not_disturb_a_writer(storage, monkeypatch):
    storage.build(1), storage.update(2, keep=5)
    drafts, at = [], publishing.Store.at
    monkeypatch.setattr(publishing.Store, "at", lambda t, v: drafts.append(v) or at(t, v))
    before_first(monkeypatch, publishing, "swap", storage.vacuum)
    storage.update(3)
    assert len({version for version in drafts if version.version == 3}) == 1
    assert storage.versions() == [2, 3] and storage.stored() == [1, 2, 3]


@on("s3")
@pytest.mark.parametrize("later", [0, 3])
def test_a_swap_whose_answer_is_lost_is_not_applied_twice(storage, monkeypatch, later):
    storage.build(([0], [1], [1]), duplicates="sum")
    put = swapping._conditional_put

    def sent_twice(top, name, data, **condition):
        if name == "zarr.json":
            monkeypatch.undo()
            assert put(top, name, data, **condition) is None
            for _ in range(later):
                storage.update(([0], [1], [1]))
        return put(top, name, data, **condition)

    monkeypatch.setattr(swapping, "_conditional_put", sent_twice)
    storage.update(([0], [1], [10]))
    assert storage.open().to_scipy()[0, 1] == 11 + later


@on("s3")
def test_a_swap_that_arrives_after_its_writer_gave_up_finds_its_version(storage, monkeypatch):
    storage.build(1)
    put, late = swapping._conditional_put, []

    def timing_out(top, name, data, **condition):
        if name != "zarr.json":
            return put(top, name, data, **condition)
        late.append(lambda: put(top, name, data, **condition))
        raise OSError(errno.ETIMEDOUT, "timed out")

    with monkeypatch.context() as patch, pytest.raises(dg.StoreError, match="may have"):
        patch.setattr(swapping, "_conditional_put", timing_out)
        storage.update(2)
    storage.vacuum()
    assert late[0]() is None and storage.stored() == [1, 2]


@on("s3", "s3 like MinIO")
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    "last", ["vertices/c.0", "out/degree/c.0", "/zarr.json", "g.zarr/zarr.json"]
)
def test_a_killed_writer_leaves_the_old_store_or_none(storage, monkeypatch, exists, last):
    if exists:
        storage.build(1)
    call, dead = s3fs.S3FileSystem._call_s3, threading.Event()

    async def dying(system, method, *more, **arguments):
        if method == "put_object" and arguments["Key"].endswith(last):
            dead.set()
        if dead.is_set():
            raise ConnectionError
        return await call(system, method, *more, **arguments)

    with monkeypatch.context() as patch, pytest.raises(dg.StoreError):
        patch.setattr(s3fs.S3FileSystem, "_call_s3", dying)
        storage.update(2) if exists else storage.build(2)
    if exists:
        assert storage.stored() == [1]
    else:
        with pytest.raises(dg.StoreError, match="not a daskgraph store"):
            storage.stored()
    storage.update(3) if exists else storage.build(3)
    assert storage.stored() == [1, 3][not exists :] and not storage.debris()


@on("disk", "s3", "memory")
def test_nothing_is_replaced_by_accident(storage):
    storage.put({f"{'a' * 32}/zarr.json": b"mine"})
    with pytest.raises(dg.StoreError, match="not a daskgraph store"):
        storage.build(1, overwrite=True)
    storage.path = storage.path.replace("g.zarr", "h.zarr")
    storage.build(1)
    with pytest.raises(dg.StoreError, match="already exists"):
        storage.build(2)
    with pytest.raises(dg.InputError, match="repeated"):
        storage.build(([0, 0], [2, 2]), overwrite=True, duplicates="error")
    assert storage.stored() == [1] and not storage.debris()
    (folder,) = {name.partition("/")[0] for name in storage.files()} - {"zarr.json"}
    with pytest.raises(dg.StoreError, match="is one version of a store"):
        dg.update(f"{storage.path}/{folder}", add=([0], [2]), **storage.options)


@on("disk", "s3", "memory")
def test_only_files_that_daskgraph_wrote_are_deleted(storage):
    storage.build(1).close()
    (folder,) = {name.partition("/")[0] for name in storage.files()} - {"zarr.json"}
    names = [
        "README",
        "replaced.json",
        "in/notes.txt",
        "out/zarr.json",
        "ids/c.0",
        f"{'a' * 32}/notes.txt",
    ]
    names += [f"{folder}/notes.txt", f"{folder}/out/c.txt", ".partial/notes.txt"]
    names += [f"{'b' * 32}/zarr.json", f"{'b' * 32}/ids/zarr.json"]
    storage.put(dict.fromkeys(names, b"mine"))
    storage.build(2, overwrite=True).close(), storage.update(3).close(), storage.vacuum()
    assert storage.debris() == set(names) and storage.stored() == [2, 3]


def test_links_in_a_store_are_not_followed():
    other = Storage("other.zarr")
    other.build(7).close()
    storage = Storage("g.zarr")
    storage.build(1).close()
    (folder,) = Path("other.zarr").glob("1-*")
    Path("g.zarr", folder.name).symlink_to(folder.absolute())
    storage.update(2)
    assert other.stored() == [7]


def test_names_are_not_globs(bucket):
    plain = Storage(f"{bucket.url}/run1/g.zarr", bucket.options)
    plain.build(7)
    odd = Storage(f"{bucket.url}/run[1]/g.zarr", bucket.options)
    before = plain.files()
    for key in bucket.names():  # a copy has the same names
        source = {"Bucket": bucket.name, "Key": key}
        bucket.client.copy(source, bucket.name, key.replace("run1", "run[1]"))
    for n in range(4):
        odd.build(n + 1, overwrite=True)
    assert plain.files() == before and plain.stored() == [7]
    assert odd.stored() == [4] and not odd.debris()
    Storage("run1/g.zarr").build(7)
    for n in range(3):
        Storage("run[1]/g*.zarr").build(n + 1, overwrite=True).close()
    assert Storage("run1/g.zarr").stored() == [7] and not Storage("run[1]/g*.zarr").debris()


@pytest.mark.parametrize("cache", ["simplecache", "filecache", "blockcache"])
def test_a_cache_in_the_url_serves_no_stale_root(bucket, cache):
    direct = Storage(f"{bucket.url}/g.zarr", bucket.options)
    options = {"s3": bucket.options, cache: {"cache_storage": "cached"}}
    cached = Storage(f"{cache}::{direct.path}", options)
    direct.build(1)
    assert cached.stored() == [1]
    direct.update(2)
    assert cached.stored() == [1, 2]
    cached.update(3)
    assert direct.stored() == [1, 2, 3] and cached.versions() == [2, 3]


@pytest.mark.parametrize("scheme", ["file://", "local://", "simplecache::file://"])
def test_a_url_of_this_disk_is_a_folder(tmp_path, scheme):
    storage = Storage(f"{scheme}{tmp_path}/g.zarr")
    storage.build(1).close()
    first = storage.open()
    storage.update(2).close(), storage.update(3).close()
    assert edge_set(first) == {(0, 1)} and storage.vacuum() == [1]


def test_a_marked_folder_is_empty_and_a_missing_bucket_is_not_made(bucket):
    bucket.put({"g.zarr/": b"", "g.zarr.txt": b"beside it", "file.zarr": b"mine"})
    assert edge_set(Storage(f"{bucket.url}/g.zarr", bucket.options).build(5)) == {(0, 5)}
    with pytest.raises(dg.StoreError, match="not a daskgraph store"):
        Storage(f"{bucket.url}/file.zarr", bucket.options).build(5, overwrite=True)
    with pytest.raises(dg.StoreError, match=r"cannot write s3://absent/g\.zarr.*bucket exist"):
        dg.build(([1], [2]), "s3://absent/g.zarr", storage_options=bucket.options)
    assert "absent" not in {each["Name"] for each in bucket.client.list_buckets()["Buckets"]}


@on("disk", "s3")
@pytest.mark.parametrize("root", [b'{"attributes": {"daskgraph": {', b"", None])
def test_a_store_without_a_whole_root_can_be_overwritten_but_is_never_cleaned(storage, root):
    storage.build(1).close(), storage.update(2, keep=2).close()
    if root is None:
        place_of(storage.path, storage.options["storage_options"]).remove(["zarr.json"])
    else:
        storage.put({"zarr.json": root})
    before = storage.files()
    for call in (storage.vacuum, lambda: storage.update(3), lambda: storage.build(3)):
        with pytest.raises(dg.StoreError, match=r"not a daskgraph store|already exists"):
            call()
    assert storage.files() == before
    storage.build(4, overwrite=True)
    assert storage.versions() == [3] and not storage.debris()


def test_a_vacuum_spares_the_last_version_that_opens():
    storage = Storage("g.zarr")
    storage.build(1).close(), storage.update(2, keep=2).close()
    shutil.rmtree(version_folder("g.zarr"))
    with pytest.raises(dg.StoreError, match="it is missing"):
        storage.vacuum()
    storage.open(1).filter(path="g.zarr", overwrite=True)
    assert storage.stored() == [1]


def test_every_lock_is_on_a_regular_file(monkeypatch):
    """NFS shares no other between hosts, and wants the file of an exclusive one open to write."""
    flock, kinds = fcntl.flock, set()

    def recording(descriptor, how):
        writable = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
        kinds.add((os.path.isfile(descriptor), writable or not how & fcntl.LOCK_EX))
        flock(descriptor, how)

    monkeypatch.setattr(fcntl, "flock", recording)
    storage = Storage("g.zarr")
    storage.build(1).close()
    dg.pagerank(storage.update(2), checkpoint="saved").save("r.zarr")
    storage.vacuum()
    assert kinds == {(True, True)}


def test_a_staging_area_that_was_taken_for_a_leftover_is_never_published(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    staging = atomic.Staging(Path("folder").absolute())
    atomic.clear_leftovers(Path("folder").absolute())
    (staging.new / "second half").mkdir(parents=True)
    with pytest.raises(FileNotFoundError):
        staging.publish(Path("folder"))
    staging.close()
    assert os.listdir() == []
