"""Reads the files of a store in a local folder."""

from __future__ import annotations

import ctypes
import errno
import os
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress

from daskgraph.errors import StoreError
from daskgraph.storage.disk.pinning import PinnedFile, has_room_for

_LIBC, _SYNC_FILE_RANGE_WRITE = ctypes.CDLL(None), 2  # only Linux has that
Range = tuple[int, memoryview]  # an offset in a file, and room for the bytes from there on


def unreadable(location: str, name: str, error: OSError) -> StoreError:
    if isinstance(error, FileNotFoundError):
        why = "it is missing. Restore it, or build the store again"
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
    """Holds the folder open, so that it can be read after it has been moved."""

    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        weakref.finalize(self, os.close, self.descriptor)
        self.pinned: dict[str, PinnedFile] = {}

    def pin(self, names: Sequence[str]) -> None:
        """Keep these files for ``read``, even if they are deleted."""
        if has_room_for(len(names)):
            with suppress(OSError):
                for name in names:
                    self.pinned[name] = PinnedFile(self.descriptor, name)

    def read(self, name: str) -> bytes:
        try:
            with open(os.open(name, os.O_RDONLY, dir_fd=self.descriptor), "rb") as file:
                return file.read()
        except FileNotFoundError:
            if name not in self.pinned:
                raise
        return self.pinned[name].read()

    def read_ranges(self, name: str, ranges: Iterable[Range]) -> bool:
        """Fill each buffer from its offset in a file. Return whether the file was long enough."""
        descriptor = os.open(name, os.O_RDONLY, dir_fd=self.descriptor)
        try:
            return all(fill(descriptor, offset, into) for offset, into in ranges)
        finally:
            os.close(descriptor)


def start_writing(descriptor: int) -> None:
    """Have the device begin on a file at once, so that a later ``sync`` has less to wait for."""
    if start := getattr(_LIBC, "sync_file_range", None):
        start(descriptor, ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)
