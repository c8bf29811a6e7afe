"""Where a store is written, and how it then appears whole: on a disk, or in object storage.

Object storage has neither renames nor locks. There, a store appears when its root is written. One
that replaces another lies in a folder of its own, and the root says which; docs/format.md has more.
"""

from __future__ import annotations

import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from dask.utils import parse_timedelta

from daskgraph.config import setting
from daskgraph.errors import StoreError
from daskgraph.storage.disk.files import writing
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.places import Directory, Place, Prefix
from daskgraph.storage.disk.staging import staged
from daskgraph.storage.format.layout import REPLACED, ROOT, folder_of, is_root, signpost

# A temporary store need not survive a power cut. An update waits for whoever is writing there.
Manner = Literal["new", "temporary", "overwrite", "update"]

_WORK = ".partial"
_CLAIM, _PUBLISHING = "claim", "publishing"
_POLL_SECONDS = 0.1
_IN_A_FOLDER = re.compile(r"((?:\.partial/)?[0-9a-f]{32})/")
_AT_THE_TOP = re.compile(
    r"(ids|id_bytes|id_offsets|vertices|ordinals|(out|in)(/degree|/\d+\.\d+(/\w+)?)?)"
    r"/(zarr\.json|c[.\d]+)$"
)


@dataclass
class Draft:
    id: str
    store: Place
    scratch: Place
    root: bytes = b""  # which the builder gives it last


def _check(name: object, root: bytes | None, has_files: bool, overwrite: bool) -> None:
    if has_files and not (root and is_root(root)):
        raise StoreError(f"{name} exists and is not a daskgraph store; choose another path")
    if has_files and not overwrite:
        raise StoreError(f"{name} already exists; replace it with overwrite=True or --overwrite")


def check_folder(overwrite: bool, path: Path) -> None:
    has_files = path.exists() and (not path.is_dir() or any(path.iterdir()))
    root = (path / ROOT).read_bytes() if (path / ROOT).is_file() else None
    _check(path, root, has_files, overwrite)


def _carry_over(old: Path, new: Path) -> None:
    """An updated store keeps its permissions, and whatever else its user has put in its folder."""
    for entry in old.iterdir():
        if entry.name not in (ROOT, REPLACED) and _owner(f"{entry.name}/{ROOT}") is None:
            if entry.is_dir() and not entry.is_symlink():
                shutil.copytree(entry, new / entry.name, symlinks=True)
            else:
                shutil.copy2(entry, new / entry.name, follow_symlinks=False)
    shutil.copymode(old, new)


@contextmanager
def _on_disk(path: Path, manner: Manner) -> Iterator[Draft]:
    check = partial(check_folder, manner in ("overwrite", "update"))
    patient, durable = manner == "update", manner != "temporary"
    with staged(path, check, patient=patient, durable=durable) as (folder, scratch):
        draft = Draft(uuid.uuid4().hex, Directory(folder, durable), Directory(scratch))
        yield draft
        draft.store.write({ROOT: draft.root})
        if manner == "update":
            _carry_over(path, folder)


def _read(top: Prefix, name: str) -> bytes | None:
    try:
        return top.read(name)
    except FileNotFoundError:
        return None


def _owner(name: str) -> str | None:
    """The folder of the store or the build that a file belongs to; none if it is not ours."""
    if found := _IN_A_FOLDER.match(name):
        return found[1]
    return "" if _AT_THE_TOP.match(name) else None


def _sweep(top: Prefix, names: list[str], spared: str | None = None) -> None:
    """Remove what belongs neither to the store nor to the one that it replaced. Claims go last."""
    roots = (_read(top, name) for name in (ROOT, REPLACED))
    kept = {None, spared, *(folder_of(root) for root in roots if root)}
    debris = [name for name in names if _owner(name) not in kept]
    top.remove([name for name in debris if not name.endswith(f"/{_CLAIM}")])
    top.remove([name for name in debris if name.endswith(f"/{_CLAIM}")])


def _take_over(top: Prefix, claim: str) -> list[str]:
    """Stop all other writers, and return the names of all files. From then on the root stays.

    A writer says that it is publishing, and then looks for its claim. So once its claim is gone,
    it has either said so and is waited for, or it will never publish.
    """
    top.remove([name for name in top.names() if name.endswith(f"/{_CLAIM}") and name != claim])
    deadline = time.monotonic() + parse_timedelta(setting("build.patience"))
    while True:
        names = top.names()
        if not any(name.endswith(f"/{_PUBLISHING}") for name in names):
            return names
        if time.monotonic() > deadline:  # it was killed
            return names
        time.sleep(_POLL_SECONDS)


def _publish(top: Prefix, draft: Draft, folder: str, old_root: bytes | None) -> None:
    if old_root:
        top.write({REPLACED: old_root})
    top.write({ROOT: signpost(folder) if folder else draft.root})


@contextmanager
def _at_url(url: Location, manner: Manner) -> Iterator[Draft]:
    top, store_id = Prefix(url), uuid.uuid4().hex
    work = f"{_WORK}/{store_id}"
    claim, scratch = f"{work}/{_CLAIM}", Prefix(url, work)
    overtaken = StoreError(f"{url} is being written by someone else, who began later")
    overwrite = manner in ("overwrite", "update")
    with writing(url):
        names = top.names()
        was_killed = any(name.startswith(f"{_WORK}/") for name in names)
        strange = [name for name in names if not was_killed or _owner(name) is None]
        _check(url, _read(top, ROOT), bool(strange), overwrite)
        top.write({claim: b"claimed"})
        try:
            names, old_root = _take_over(top, claim), _read(top, ROOT)
            _check(url, old_root, bool(old_root), overwrite)
            folder = "" if names == [claim] and not was_killed else store_id  # nobody else's
            if claim not in names:
                raise overtaken
            _sweep(top, names, spared=work)
            draft = Draft(store_id, Prefix(url, folder), scratch)
            yield draft
            if folder:
                draft.store.write({ROOT: draft.root})
            scratch.write({_PUBLISHING: b"publishing"})
            if not _read(top, claim) or _read(top, ROOT) != old_root:
                raise overtaken
            _publish(top, draft, folder, old_root)
        except OSError:
            if not _read(top, claim):  # and its scratch files have gone with it
                raise overtaken from None
            raise
        finally:
            with suppress(OSError):  # the next build will clear what is left
                names = top.names()
                marks = [n for n in names if n.endswith((f"/{_CLAIM}", f"/{_PUBLISHING}"))]
                if any(_owner(mark) != work for mark in marks):
                    names = [name for name in names if _owner(name) in (work, store_id)]
                _sweep(top, names)


@contextmanager
def drafting(location: Location, manner: Manner) -> Iterator[Draft]:
    """Nothing at ``location`` changes meanwhile, nor afterwards unless the block ends well."""
    at = _at_url(location, manner) if location.is_url else _on_disk(Path(location.name), manner)
    with at as draft:
        yield draft
