"""Makes a file or a folder on a disk appear whole or not at all, even if the process is killed."""

from __future__ import annotations

import ctypes
import glob
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from daskgraph.errors import writing
from daskgraph.locks import Lock

_AT_FDCWD, _EXCHANGE = -100, 2  # from Linux's headers; macOS's RENAME_SWAP is 2 as well
_SYNC_THREADS = 16  # concurrent syncs share the file system's journal commits
LOCK, _OLD = "lock", "old"
_DIGITS = 8  # that tell one staging area from another


def sync(path: str | Path) -> None:
    """Make a file's contents, or a folder's names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def copy_permissions(model: Path, path: Path) -> None:
    """The owner, group, mode and access list, as far as this process may set them."""
    wanted = model.stat()
    for owner in (-1, wanted.st_uid):  # only root may give a file away
        with suppress(OSError):
            os.chown(path, owner, wanted.st_gid)
    with suppress(OSError):  # some file systems have no modes
        shutil.copystat(model, path)
        os.utime(path)
        if path.stat().st_gid != wanted.st_gid:  # its rights were not meant for this group
            path.chmod(wanted.st_mode & ~stat.S_IRWXG)


def _rights(path: Path) -> tuple[int, int, int] | None:
    try:
        facts = path.stat()
    except FileNotFoundError:
        return None
    return facts.st_mode, facts.st_uid, facts.st_gid


def sync_with_permissions(path: Path, folder_model: Path, file_model: Path) -> None:
    """Sync a path and all that is in it. They get the permissions of the models, if those exist."""
    paths = [each for each in (*path.rglob("*"), path) if not each.is_symlink()]
    wanted = {model: _rights(model) for model in (folder_model, file_model)}
    for each in paths:
        model = folder_model if each.is_dir() else file_model
        if wanted[model] and wanted[model] != _rights(each):
            copy_permissions(model, each)
    with ThreadPoolExecutor(_SYNC_THREADS) as pool:
        list(pool.map(sync, paths))


def _staging_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:_DIGITS]}.partial")


def staging_areas(path: Path) -> list[Path]:
    """Those of all who are writing to a path, or were killed as they did."""
    return list(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * _DIGITS}.partial"))


def _remove(area: Path, path: Path, lock: Lock) -> None:
    if (area / _OLD).exists() and not path.exists():  # it has ended between two renames
        (area / _OLD).rename(path)
    lock.release()  # NFS does not delete a file that is open
    shutil.rmtree(area, ignore_errors=True)


def remove_unless_locked(folder: Path, path: Path) -> None:
    """Raise ``BlockingIOError`` if someone holds its lock file.

    The folder is first renamed, as a staging area of ``path``. So even where locks do not work,
    its owner cannot publish a part of it.
    """
    lock = Lock.create(folder / LOCK)
    _remove(folder.rename(_staging_name(path)), path, lock)


def clear_leftovers(path: Path) -> bool:
    """Remove the staging areas of killed writers. Return whether a living writer has one."""
    in_use = False
    for area in staging_areas(path):
        try:
            if not area.is_symlink():
                remove_unless_locked(area, path)
        except BlockingIOError:
            in_use = True
        except OSError:  # it has just gone, or belongs to another user
            pass
    return in_use


def _exchange(first: Path, second: Path) -> bool:
    libc, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(a, b, _EXCHANGE) == 0


class Staging:
    """A hidden, locked folder beside a path. The next file or folder for it is made as ``new``."""

    def __init__(self, path: Path, mode: int = 0o700) -> None:
        self._path = path
        while True:
            self.area = _staging_name(path)
            self.area.mkdir(mode)
            with suppress(BlockingIOError, FileNotFoundError):  # it was taken for a leftover
                self._lock = Lock.create(self.area / LOCK)
                break
        self.new = self.area / "new"

    @property
    def revoked(self) -> bool:
        return not (self.area / LOCK).exists()

    def publish(self, path: Path, durable: bool = True) -> None:
        """Rename ``new``. A file replaces a file, with its permissions. A folder replaces none."""
        self._lock.check()
        if self.new.is_file():
            with suppress(FileNotFoundError):
                copy_permissions(path, self.new)
            if durable:
                sync(self.new)
        self.new.replace(path)
        if durable:
            sync(path.parent)

    def exchange(self) -> None:
        """Put the folder ``new`` in the place of whatever folder is at the path."""
        self._lock.check()
        if self._path.exists() and _exchange(self.new, self._path):
            sync(self._path.parent)
            return
        with suppress(FileNotFoundError):  # two steps, where the file system cannot do it in one
            self._path.rename(self.area / _OLD)
        self.publish(self._path)

    def close(self) -> None:
        _remove(self.area, self._path, self._lock)


@contextmanager
def replacing(path: Path, durable: bool = True, parents: bool = False) -> Iterator[Path]:
    """Yield a temporary name for a file, which takes the place of ``path`` if the block finishes.

    With ``parents``, a folder that is missing is made for this user alone.
    """
    with writing(path):
        if parents:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if durable:
            clear_leftovers(path)
        with closing(Staging(path)) as staging:
            yield staging.new
            staging.publish(path, durable)
