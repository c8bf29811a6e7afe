"""Folders in scratch space that last as long as an object, and are not left behind by a kill."""

from __future__ import annotations

import fcntl
import functools
import os
import shutil
import socket
import tempfile
import time
import weakref
import zlib
from contextlib import suppress
from pathlib import Path

from daskgraph.config import scratch_folder
from daskgraph.storage.disk.files import writing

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
