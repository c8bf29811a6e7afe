"""The files of a store, in a local folder or behind a URL, and durable writes."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import glob
import os
import uuid
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from daskgraph.errors import StoreError
from daskgraph.storage.disk.locations import Location

_LIBC, _SYNC_FILE_RANGE_WRITE = ctypes.CDLL(None), 2  # only Linux has that
Range = tuple[int, memoryview]  # an offset in a file, and room for the bytes from there on


def unreadable(location: str, name: str, error: OSError) -> StoreError:
    if isinstance(error, FileNotFoundError):
        why = (
            "it is missing. If the store was updated or replaced, open it again, and compute its "
            "results again; else restore or rebuild it"
        )
    elif error.errno in (errno.EMFILE, errno.ENFILE):
        why = "too many files are open. Raise the limit with `ulimit -n`"
    else:
        why = error.strerror or str(error)
    return StoreError(f"cannot read {location}/{name}: {why}")


def fill(descriptor: int, offset: int, into: memoryview) -> bool:
    """Return whether the file was long enough."""
    while len(into):
        if not (done := os.preadv(descriptor, [into], offset)):
            return False
        into, offset = into[done:], offset + done
    return True


class Folder:
    """Holds the folder open, so that a store put in its place is never read by mistake."""

    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        weakref.finalize(self, os.close, self.descriptor)

    def read(self, name: str) -> bytes:
        with open(os.open(name, os.O_RDONLY, dir_fd=self.descriptor), "rb") as file:
            return file.read()

    def read_ranges(self, name: str, ranges: Sequence[Range]) -> bool:
        """Fill each buffer from its offset in a file. Return whether the file was long enough."""
        descriptor = os.open(name, os.O_RDONLY, dir_fd=self.descriptor)
        try:
            return all(fill(descriptor, offset, into) for offset, into in ranges)
        finally:
            os.close(descriptor)


class Remote:
    def __init__(self, url: Location, folder: str = "") -> None:
        self.url = url
        try:
            with url.guarded():
                self._system, path = url.connect()
        except OSError as error:
            raise StoreError(f"cannot open {url}: {error.strerror}") from None
        root, mark, query = path.partition("?") if url.is_http else (path, "", "")
        self._root, self._query = f"{root.rstrip('/')}/{folder}".rstrip("/"), mark + query

    def read(self, name: str) -> bytes:
        with self.url.guarded():
            return bytes(self._system.cat_file(f"{self._root}/{name}{self._query}"))

    def read_ranges(self, name: str, ranges: Sequence[Range]) -> bool:
        """It takes one request for the whole file, which also suits servers that have no ranges."""
        data = memoryview(self.read(name))
        for offset, into in ranges:
            if offset + len(into) > len(data):
                return False
            into[:] = data[offset : offset + len(into)]
        return True


def start_writing(descriptor: int) -> None:
    """Have the device begin on a file at once, so that a later ``sync`` has less to wait for."""
    if start := getattr(_LIBC, "sync_file_range", None):
        start(descriptor, ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def sync(path: str | Path) -> None:
    """Make a file's contents, or a folder's names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def writing(what: object) -> Iterator[None]:
    """Turn a full disk or a refused write into an error that names what was being written."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {what}: {error.strerror or error}"
        if error.errno == errno.ENOSPC:
            message += ". Free some space, or choose another folder"
        elif isinstance(error, FileNotFoundError) and "://" in str(what):
            message += ". Does its bucket exist?"
        raise StoreError(message) from error


def _clear_leftovers(path: Path) -> None:
    """A writer locks its partial file, so one without a lock is from a killed process."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        with suppress(OSError), open(leftover, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            leftover.unlink()


@contextmanager
def replacing(path: Path, durable: bool = True, parents: bool = False) -> Iterator[Path]:
    """Yield a temporary name, which takes the place of ``path`` only if the block finishes."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with writing(path):
            if parents:
                path.parent.mkdir(parents=True, exist_ok=True)
            if durable:
                _clear_leftovers(path)
            with open(partial, "wb") as held:
                with suppress(OSError):  # some network file systems have no locks
                    fcntl.flock(held, fcntl.LOCK_EX)
                yield partial
                if durable:
                    sync(partial)
                partial.replace(path)
            if durable:
                sync(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()
