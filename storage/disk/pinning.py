"""Keeps a file's contents after it is deleted, by mapping it.

A mapping that is not touched takes no memory. Python's own ``mmap`` would also hold a descriptor
for each file, and a process may have few of those.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import tempfile
import weakref
from ctypes import c_int, c_int64, c_size_t, c_void_p

from daskgraph.config import scratch_folder

_MOST_PINNED = 32_000  # files in a process: half of the mappings that Linux allows by default
_MAP_FAILED = c_void_p(-1).value
_LIBC = ctypes.CDLL(None, use_errno=True)
_LIBC.mmap.argtypes = c_void_p, c_size_t, c_int, c_int, c_int, c_int64
_LIBC.mmap.restype = c_void_p
_LIBC.munmap.argtypes = c_void_p, c_size_t
_LIBC.madvise.argtypes = c_void_p, c_size_t, c_int
_pinned: weakref.WeakSet[PinnedFile] = weakref.WeakSet()


def has_room_for(files: int) -> bool:
    return len(_pinned) + files <= _MOST_PINNED


class PinnedFile:
    def __init__(self, folder: int, name: str) -> None:
        with open(os.open(name, os.O_RDONLY, dir_fd=folder), "rb", buffering=0) as file:
            self._size = size = os.fstat(file.fileno()).st_size
            self._address = _LIBC.mmap(
                None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0
            )
        if self._address == _MAP_FAILED:
            raise OSError(ctypes.get_errno(), "cannot map it")
        weakref.finalize(self, _LIBC.munmap, self._address, size)
        _pinned.add(self)

    def read(self) -> bytes:
        """The kernel copies it, since touching a file that NFS has lost would end the process."""
        with tempfile.TemporaryFile(buffering=0, dir=scratch_folder()) as copy:
            copy.write((ctypes.c_char * self._size).from_address(self._address))
            _LIBC.madvise(self._address, self._size, mmap.MADV_DONTNEED)
            return os.pread(copy.fileno(), self._size, 0)
