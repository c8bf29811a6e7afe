"""Folders in scratch space that last as long as an object, and are not left behind by a kill."""

from __future__ import annotations

import os
import socket
import weakref
import zlib
from pathlib import Path

from daskgraph.atomic import LOCK, Staging, clear_leftovers
from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.locks import Lock

# The locks of a shared folder may not reach other machines, so each clears only its own.
_NAME = f"daskgraph-temporary-{zlib.crc32(socket.gethostname().encode()):08x}-{os.getuid()}"


def _remove(staging: Staging, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves it to its parent
        staging.close()


class TemporaryFolder:
    """A staging area that is never published."""

    def __init__(self) -> None:
        parent = Path(scratch_folder()).absolute()
        with writing(f"temporary files in {parent}"):
            parent.mkdir(parents=True, exist_ok=True)
            staging = Staging(parent / _NAME)
        self.path = staging.area
        self._remove = weakref.finalize(self, _remove, staging, os.getpid())
        try:
            Lock.create(staging.area / LOCK)
        except BlockingIOError:  # so locks work here, and a folder without one is a leftover
            clear_leftovers(parent / _NAME)

    def close(self) -> None:
        self._remove()
