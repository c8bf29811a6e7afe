"""Deletes the versions that a store no longer retains, and what killed writers have left.

A version's folder is named after its number. Once the root has reached that number without listing
the folder, no writer can ever publish it. So nothing here needs to know whether a writer is alive.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress

from daskgraph.atomic import clear_leftovers
from daskgraph.errors import writing
from daskgraph.locks import Lock
from daskgraph.storage.disk.places import Directory, Place
from daskgraph.storage.disk.swapping import contents, swap
from daskgraph.storage.format.layout import ROOT, ROOT_FORMAT, is_root
from daskgraph.storage.format.root import FOLDER, REPLACED, Version, decode_root, read_root
from daskgraph.storage.format.store import WITNESS, Store

DRAFT = "version"  # on a disk, what the staging area of a new version is named after
SCRATCH = ".partial"  # a writer's scratch files, in its version's folder
_ARRAYS = ("ids", "id_bytes", "id_offsets", "vertices", "ordinals", "out", "in")
# All files that daskgraph writes in a store. A user's files have other names.
_OURS = re.compile(
    rf"({FOLDER.pattern}/)?({'|'.join(_ARRAYS)})(/degree|/\d+\.\d+(/\w+)?)?/(zarr\.json|c[.\d]+)"
    rf"|{FOLDER.pattern}/(zarr\.json|\.partial/.*)"
    r"|\.partial/[0-9a-f]{32}/.*"  # the scratch files of format 2
)


def number_in(entry: str) -> int | None:
    """That of the version whose folder this is."""
    found = FOLDER.fullmatch(entry)
    return found and int(found[1] or 1)


def _exclude_readers(top: Directory, version: Version) -> None:
    """Raise ``BlockingIOError`` if it has any. Without its witness, no more can come."""
    witness = top.path / version.file(WITNESS)
    if witness.parent.resolve().is_relative_to(top.path.resolve()):  # links are not followed
        with suppress(FileNotFoundError):
            lock = Lock(witness, os.O_RDWR if os.access(witness, os.W_OK) else os.O_RDONLY)
            witness.unlink()
            lock.release()


def delete(top: Place, version: Version) -> None:
    if version.format != ROOT_FORMAT:  # a user might choose the names of earlier formats too
        data = contents(top, version.file(ROOT) if version.folder else REPLACED)
        if data is not None and not is_root(data):
            return
    if isinstance(top, Directory):
        _exclude_readers(top, version)
    for folder in [version.folder] if version.folder else _ARRAYS:
        top.clear(folder, _OURS.fullmatch)
    if not version.folder:
        top.remove([REPLACED])  # last, since it says that the arrays at the top are ours


def clear_staging(top: Directory) -> bool:
    """Remove the drafts of killed writers. Return whether a living writer has one."""
    clear_leftovers(top.path / ROOT)
    return clear_leftovers(top.path / DRAFT) | clear_leftovers(top.path.resolve())


def clean(top: Place) -> list[int]:
    """Return the versions that stay only because they are open."""
    entries = top.entries()  # first, so that a version which is published meanwhile is not in it
    root, still_open = read_root(top), []
    if isinstance(top, Directory):
        clear_staging(top)
    for entry in entries:
        number, folder = (1, "") if entry == REPLACED else (number_in(entry), entry)
        if number and number <= root.number and not root.retains(folder):
            try:
                delete(top, Version(number, folder))
            except BlockingIOError:
                still_open.append(number)
    if SCRATCH in entries:
        top.clear(SCRATCH, _OURS.fullmatch)
    return sorted(still_open)


def vacuum(top: Place, keep: int) -> list[int]:
    """Retain only the newest versions. A writer that is at work is not disturbed."""
    Store.open(top)  # if the newest version does not open, the others are all that is left
    with writing(top):
        while len((root := decode_root(data := top.read(ROOT), str(top))).versions) > keep:
            swap(top, ROOT, data, root._replace(versions=root.versions[-keep:]).encode())
        return clean(top)
