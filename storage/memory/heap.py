"""Keeps glibc's allocator from holding too much freed memory, or too little."""

from __future__ import annotations

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM, _MAP, _ARENAS = -1, -3, -8  # for mallopt: two thresholds, and the most heaps
_MOST_HEAPS = 4  # threads allocate while they hold the GIL, so they seldom wait for a heap
_LOOSE = {_TRIM: 64 << 20, _MAP: 32 << 20}  # the most that glibc raises them to, if left alone

_lock = threading.Lock()
_users = 0


def _as_started() -> dict[int, int]:
    """Empty if glibc adjusts them by itself, which it would never do again once they were set."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    least_mapped = os.environ.get("MALLOC_MMAP_THRESHOLD_", str(128 << 10))
    if not (trim.isdecimal() and least_mapped.isdecimal()) or platform.libc_ver()[0] != "glibc":
        return {}
    strict = int(trim) < _LOOSE[_TRIM] and int(least_mapped) < _LOOSE[_MAP]
    return {_TRIM: int(trim), _MAP: int(least_mapped)} if strict else {}


def _set(parameters: dict[int, int]) -> None:
    for number, size in parameters.items():
        ctypes.CDLL(None).mallopt(number, size)


def share_heaps(threads: int) -> None:
    """Call it before so many threads start. It lasts for the life of the process.

    By default each thread gets a heap of its own, which keeps up to 64 MB after they are freed.
    """
    is_chosen = "MALLOC_ARENA_MAX" in os.environ
    if threads > _MOST_HEAPS and not is_chosen and platform.libc_ver()[0] == "glibc":
        _set({_ARENAS: _MOST_HEAPS})


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Lets glibc use freed memory again, in a process that was told to give it back at once.

    Dask starts workers with ``MALLOC_TRIM_THRESHOLD_`` set. Every array of over 128 KiB is then
    mapped and unmapped by itself, which takes longer than parsing the text that it holds. The
    process has its own thresholds again when the last thread leaves.
    """
    global _users
    strict = _as_started()
    with _lock:
        _users += 1
        _set(_LOOSE if strict else {})
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            _set({} if _users else strict)
