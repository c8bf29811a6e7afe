"""Scratch files and folders that last as long as an object, and are not left behind by a kill."""

from __future__ import annotations

import fcntl
import functools
import os
import shutil
import socket
import tempfile
import threading
import time
import weakref
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.storage.disk.files import fill
from daskgraph.storage.disk.places import Request

# The locks of a shared folder may not reach other machines, so each clears only its own.
_PREFIX = f"daskgraph-temporary-{zlib.crc32(socket.gethostname().encode()):08x}-"
_NEW_SECONDS = 60  # for which a folder may be without its lock, because it is just being made


@functools.cache
def _clear_leftovers(parent: str) -> None:
    """A folder is locked while it is in use, so one without a lock is from a killed process."""
    for leftover in Path(parent).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            descriptor = os.open(leftover, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                facts = os.fstat(descriptor)
                if facts.st_uid == os.getuid() and time.time() - facts.st_mtime > _NEW_SECONDS:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(leftover)
            finally:
                os.close(descriptor)


def _remove(path: str, descriptor: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves it to its parent
        shutil.rmtree(path, ignore_errors=True)
    os.close(descriptor)


class TemporaryFolder:
    def __init__(self) -> None:
        parent = os.path.abspath(scratch_folder())
        with writing(f"a temporary store in {parent}"):
            os.makedirs(parent, exist_ok=True)
            _clear_leftovers(parent)
            self.path = tempfile.mkdtemp(prefix=_PREFIX, dir=parent)
            descriptor = os.open(self.path, os.O_RDONLY)
        self.remove = weakref.finalize(self, _remove, self.path, descriptor, os.getpid())
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_SH)


class UnnamedFiles:
    """A place for one process. Its files lie in one that has no name, which a kill removes too."""

    def __init__(self) -> None:
        self._what = f"scratch files in {scratch_folder()}"
        with writing(self._what):
            os.makedirs(scratch_folder(), exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._spans: dict[str, tuple[int, int]] = {}  # where each starts, and its size
        self._lock = threading.Lock()

    def write(self, files: Mapping[str, bytes | memoryview]) -> None:
        with self._lock, writing(self._what):
            for name, data in files.items():
                self._spans[name] = self._file.tell(), self._file.write(data)
            self._file.flush()

    def read(self, name: str) -> bytes:
        start, size = self._spans[name]
        return os.pread(self._file.fileno(), size, start)

    def fetch(self, requests: Sequence[Request]) -> None:
        for name, offset, into in requests:
            fill(self._file.fileno(), self._spans[name][0] + offset, into)

    def remove(self, names: Sequence[str]) -> None:
        """Their space is freed at the end."""
