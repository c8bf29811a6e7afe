"""Writes a version into a folder of its own, and then swaps the root for one that lists it.

The steps are the same on a disk and at a URL. docs/format.md has them, and what they guarantee.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from typing import NamedTuple

from daskgraph.atomic import Staging, sync, sync_with_permissions
from daskgraph.errors import StoreError, writing
from daskgraph.storage.build.cleaning import DRAFT, SCRATCH, clean, clear_staging, delete, number_in
from daskgraph.storage.disk.places import Directory, Place, Prefix
from daskgraph.storage.disk.swapping import contents, swap
from daskgraph.storage.format.layout import ROOT, Layout, is_root
from daskgraph.storage.format.root import REPLACED, Root, Version, decode_root, with_time_and_size
from daskgraph.storage.format.store import Store

_KEPT_ON_A_DISK, _KEPT_AT_A_URL = 1, 2  # versions; only on a disk can a reader hold its own
_VERSION = re.compile(r"\d+-[0-9a-f]{32}")  # the name of its folder
_FROM_A_FIRST_BUILD = re.compile(rf"1-[0-9a-f]{{32}}|\.({DRAFT}|{ROOT})\..*")  # still unpublished


class Draft(NamedTuple):
    """A version that is being written."""

    id: str
    store: Place
    scratch: Place

    @classmethod
    def on_disk(cls, store_id: str, store: Directory, scratch: Directory) -> Draft:
        store.path.mkdir()
        scratch.path.mkdir()
        return cls(store_id, store, scratch)


class Destination(NamedTuple):
    top: Place
    overwrite: bool = False
    base: Store | None = None  # the version that an update changes; it must still be the newest
    keep: int | None = None


Write = Callable[[Draft], Layout]  # writes all files of the version


class Overtaken(StoreError):
    """Another writer has published first, and this one has changed nothing."""


def _overtaken(top: Place) -> Overtaken:
    return Overtaken(
        f"{top} is being written by someone else, or just has been, so this call has changed "
        "nothing; run it again afterwards"
    )


def _read(top: Place) -> tuple[bytes | None, Root]:
    """A damaged root lists no versions, so that a build can replace it."""
    if data := contents(top, ROOT):
        with suppress(StoreError):
            return data, decode_root(data, str(top))
    return data, Root()


def prepare(destination: Destination) -> bool:
    """Refuse a place where something would be lost, and clear what killed writers left there.

    Return whether another writer is known to be at work.
    """
    top = destination.top
    if _VERSION.fullmatch(str(top).rpartition("/")[2]):
        raise StoreError(f"{top} is one version of a store; give the folder above it")
    with writing(top):
        if not all(map(_FROM_A_FIRST_BUILD.fullmatch, entries := top.entries())):
            if not (any(map(_VERSION.fullmatch, entries)) or is_root(contents(top, ROOT) or b"")):
                raise StoreError(f"{top} exists and is not a daskgraph store; choose another path")
            if not destination.overwrite:
                raise StoreError(
                    f"{top} already exists; replace it with overwrite=True or --overwrite"
                )
        return isinstance(top, Directory) and clear_staging(top)


def _draft_on_disk(top: Directory, folder: str, store_id: str, write: Write) -> Layout:
    """In a staging area, whose lock lets the next writer remove it at once if this one dies."""
    root = top.path / ROOT
    may_read = root.stat().st_mode & 0o044 if root.exists() else 0o044
    with closing(Staging(top.path / DRAFT, 0o722 | may_read | may_read >> 2)) as staging:
        try:
            files, scratch = Directory(staging.new, lasting=True), Directory(staging.area / SCRATCH)
            layout = write(Draft.on_disk(store_id, files, scratch))
            sync_with_permissions(staging.new, top.path, root)
            staging.publish(top.path / folder)
        except (OSError, StoreError):
            if staging.revoked:  # where locks do not work, another writer takes it for dead
                raise _overtaken(top) from None
            raise
    return layout


def _draft_at_url(top: Prefix, folder: str, store_id: str, write: Write) -> Layout:
    files, scratch = Prefix(top.url, folder), Prefix(top.url, f"{folder}/{SCRATCH}")
    layout = write(Draft(store_id, files, scratch))
    files.clear(SCRATCH, lambda _: True)
    return layout


@contextmanager
def _deleted_on_failure(top: Place, old: Root, version: Version) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        with suppress(OSError):
            delete(top, version)
        # The winner deletes the draft, and the version that it was made from.
        if isinstance(error, OSError | StoreError) and _read(top)[1].folder != old.folder:
            raise _overtaken(top) from None
        raise


def _keep_layout_of_format_1(top: Place, data: bytes) -> None:
    """In format 1 the root is the layout of the only version, which outlives that root."""
    top.write({REPLACED: data})
    if isinstance(top, Directory):
        with suppress(FileNotFoundError):  # another writer has won, and cleaned
            sync_with_permissions(top.path / REPLACED, top.path, top.path / ROOT)


def _commit(top: Place, old: Root, version: Version, keep: int | None) -> None:
    default = _KEPT_ON_A_DISK if isinstance(top, Directory) else _KEPT_AT_A_URL
    data, root = _read(top)
    if root.folder != old.folder:
        raise _overtaken(top)
    if data and not root.folder and "vertices" in top.entries():
        _keep_layout_of_format_1(top, data)
    while root.folder == old.folder:  # a vacuum changes the root, but not its newest version
        new = with_time_and_size(top, root).followed_by(version, keep, default)
        try:
            if swap(top, ROOT, data, new.encode()):
                return
        except OSError as error:
            raise StoreError(
                f"cannot write {top}/{ROOT}: {error.strerror or error}. Version {version.version} "
                "may have been published all the same, so look at the store before you try again"
            ) from error
        data, root = _read(top)
    # A swap that seems to fail may have worked, if its answer was lost and it was sent again.
    was_published = root.has_had(version)
    if was_published is None:
        raise StoreError(
            f"{top} has had many versions since this call tried to publish, so it is not "
            "known whether that took effect; look at the store before you repeat it"
        )
    if not was_published:
        raise _overtaken(top)


def _add_version(destination: Destination, write: Write) -> Store:
    top, overwrite, base, keep = destination
    data, old = _read(top)
    if base and base.address.version.folder != old.folder:
        raise _overtaken(top)
    if data is not None and not overwrite:
        raise _overtaken(top)
    last = old.number
    if overwrite and not old.versions:  # the root may be lost or damaged
        last = max((number_in(entry) or 0 for entry in top.entries()), default=0)
        last = 0 if data is None and last == 1 else last  # a first build was killed
    store_id = uuid.uuid4().hex
    version = Version(last + 1, f"{last + 1}-{store_id}")
    with _deleted_on_failure(top, old, version):
        if isinstance(top, Directory):
            layout = _draft_on_disk(top, version.folder, store_id, write)
        else:
            layout = _draft_at_url(top, version.folder, store_id, write)
        time = datetime.now(UTC).isoformat()
        version = version._replace(time=time, vertices=layout.vertices, edges=layout.edges)
        store = Store.at(top, version)  # before the next writer could delete it
    try:
        _commit(top, old, version, keep)
    except BaseException:
        store.close()
        raise
    finally:
        if base:
            base.close()
        with suppress(OSError, StoreError):  # the next writer will try again
            clean(top)
    return store


def _create(top: Directory, write: Write) -> Store:
    """A new store is made beside its place, so that the path exists only once it is whole."""
    path = top.path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(Staging(path, mode=0o777)) as staging:
        try:
            staging.new.mkdir()
            staged = _add_version(Destination(Directory(staging.new)), write)
            staging.publish(path, durable=False)
        except (OSError, StoreError):
            if staging.revoked or path.exists():
                raise _overtaken(top) from None
            raise
    sync(path.parent)
    return Store.at(top, staged.address.version)


def publish(destination: Destination, write: Write) -> Store:
    """Raise ``Overtaken`` if another version has come first. Readers see all of it, or nothing."""
    top = destination.top
    if not destination.base and prepare(destination):  # a build could not be applied again
        raise _overtaken(top)
    with writing(top):
        if isinstance(top, Directory) and not destination.base and not top.path.exists():
            return _create(top, write)
        return _add_version(destination, write)
