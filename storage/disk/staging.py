"""Makes a folder appear whole or not at all, even if the process is killed."""

from __future__ import annotations

import ctypes
import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from daskgraph.errors import StoreError
from daskgraph.storage.disk.files import sync, writing

_AT_FDCWD, _EXCHANGE = -100, 2  # from Linux's headers; macOS's RENAME_SWAP is 2 as well
_SYNC_THREADS = 16  # concurrent syncs share the file system's journal commits


def _exchange(first: Path, second: Path) -> bool:
    libc, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(a, b, _EXCHANGE) == 0


def work_folder(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _lock(work: Path, path: Path, patient: bool) -> int:
    """The kernel releases this lock when its process dies, so a leftover is never in the way."""
    while True:
        work.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # the holder before us has just removed it
            descriptor = os.open(work, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if patient else fcntl.LOCK_NB))
                if os.path.samestat(os.fstat(descriptor), work.stat()):
                    return os.dup(descriptor)
            except BlockingIOError:
                raise StoreError(
                    f"{path} is being written by someone else; wait for that"
                ) from None
            finally:
                os.close(descriptor)


def _put_back(work: Path, path: Path) -> None:
    if (work / "old").exists() and not path.exists():
        (work / "old").rename(path)


@contextmanager
def staged(
    path: Path, check: Callable[[Path], None], *, patient: bool = False, durable: bool = True
) -> Iterator[tuple[Path, Path]]:
    """Yield a folder that will become ``path``, and one for temporary files beside it.

    ``check`` raises if what is at ``path`` may not be replaced. Unless this is ``patient``, so does
    another writer of the same path. One that is not ``durable`` may not survive a power cut.
    """
    path = path.resolve()
    check(path)
    work = work_folder(path)
    with writing(path):
        lock = _lock(work, path, patient)
        try:
            _put_back(work, path)
            check(path)
            for leftover in work.iterdir():
                shutil.rmtree(leftover)
            new, scratch = work / "new", work / "scratch"
            new.mkdir()
            scratch.mkdir()
            yield new, scratch
            if durable:
                with ThreadPoolExecutor(_SYNC_THREADS) as pool:
                    list(pool.map(sync, [p for p in (*new.rglob("*"), new) if not p.is_symlink()]))
            check(path)
            if not path.exists():
                new.rename(path)
            elif not _exchange(new, path):
                path.rename(work / "old")  # two steps, where the file system cannot do it in one
                new.rename(path)
            if durable:
                sync(path.parent)
        finally:
            try:
                _put_back(work, path)
                shutil.rmtree(work, ignore_errors=True)
            finally:
                os.close(lock)
