"""Locks between processes, which the kernel releases when their holder dies."""

from __future__ import annotations

import fcntl
import os
import weakref
from contextlib import suppress
from pathlib import Path


class Lock:
    """A ``flock`` that lasts as long as this object.

    It is on a regular file, because NFS keeps a lock on a folder to one host. Where a file system
    has no locks, everyone gets one, so no lock alone may guard data against loss.
    """

    def __init__(self, path: str | Path, flags: int, shared: bool = False) -> None:
        """Raise ``BlockingIOError`` if it is held, and ``FileNotFoundError`` if the file is gone.

        ``flags`` are for opening the file. On NFS, only a shared lock can do without writing.
        """
        self._path, self._descriptor = path, os.open(path, flags, 0o666)
        self._close = weakref.finalize(self, os.close, self._descriptor)
        try:
            kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            self._close()
            raise
        except OSError:  # the file system has no locks
            pass
        self.check()  # whoever held it last may have removed it

    @classmethod
    def create(cls, path: Path, shared: bool = False) -> Lock:
        """On a file that is there only to be locked."""
        return cls(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, shared)

    def check(self) -> None:
        """Raise ``FileNotFoundError`` if the file has been removed or moved."""
        if not os.path.samestat(os.stat(self._path), os.fstat(self._descriptor)):
            raise FileNotFoundError(self._path)

    def release(self) -> None:
        """At once, even if a forked child has the file open too."""
        if self._close.alive:
            with suppress(OSError):
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
            self._close()
