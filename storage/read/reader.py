"""Owns the native reader of one folder: its columns, its cache and its cursors."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from daskgraph.config import DEFAULTS
from daskgraph.errors import StoreError
from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder, unreadable
from daskgraph.storage.format.layout import ROOT, block_name, damaged
from daskgraph.storage.read.cursor import (
    BATCH,
    BYTES_USED,
    COLUMN,
    ERROR,
    PAGE,
    READS,
    SWEEP,
    TAGS,
    Lane,
    ListTooLong,
    ReadFailed,
)

CODECS = {"packed": 0, "raw": 1, "weights": 2}
CUT_SHORT = -3
FAULTS = {
    -1: "the checksum of page {} does not match",
    -2: "page {} has impossible contents",
    CUT_SHORT: "it ends before page {}",
}
_BUFFER_PAGES = 512  # 2 MiB in flight for each cursor saturates an NVMe device


def direct_allowed(folder: Folder, name: str) -> bool:
    if not hasattr(os, "O_DIRECT"):
        return os.uname().sysname == "Darwin"  # the reader uses F_NOCACHE there
    with suppress(OSError):
        os.close(os.open(name, os.O_RDONLY | os.O_DIRECT, dir_fd=folder.descriptor))
        return True
    return False


def counters(lane: Lane) -> Array:
    """Reads, bytes read and bytes used since the lane was taken."""
    totals: Array = lane.neighbors[READS : BYTES_USED + 1] + lane.weights[READS : BYTES_USED + 1]
    return totals


class Reader:
    def __init__(
        self,
        location: str,
        folder: Folder,
        block_pages: int,
        *,
        direct: bool = False,
        uring: bool = False,
        depth: int = 32,
        merge_gap: int = 0,
        request_pages: int = DEFAULTS["reader"]["request-pages"],
        cache_pages: int = 0,
    ) -> None:
        self._location = location
        self._block_pages = block_pages
        try:
            self._native = _native.new_reader(
                folder.descriptor, direct, uring, depth, merge_gap, request_pages, cache_pages
            )
        except OSError as error:
            raise unreadable(location, "", error) from None
        self._names: dict[int, str] = {}
        self._idle: list[tuple[Lane, list[object]]] = []
        self._lock = threading.Lock()

    def add_column(
        self,
        name: str,
        starts: Array,
        seed: int,
        codec: str,
        span: tuple[int, int] = (0, 0),
        item: int = 4,
        static_pages: int = 0,
        unpack: bool = False,
    ) -> int:
        """Register a paged array; the last ``static_pages`` of it are never evicted."""
        keep_from = len(starts) - 1 - static_pages
        try:
            column = _native.add_column(
                self._native,
                name,
                starts,
                CODECS[codec],
                item,
                self._block_pages,
                seed,
                *span,
                keep_from,
                unpack,
            )
        except ValueError as error:
            raise damaged(self._location, name, str(error)) from None
        self._names[column] = name
        return column

    def _new_lane(self) -> tuple[Lane, list[object]]:
        cursors = [_native.new_cursor(self._native, _BUFFER_PAGES) for _ in range(2)]
        neighbors, weights = (np.frombuffer(window, np.int64) for _, window in cursors)
        starts, stops = np.empty((2, BATCH), np.int64)
        lane = Lane(neighbors, weights, np.empty(BATCH, np.uint32), starts, stops)
        return lane, [cursor for cursor, _ in cursors]

    @contextmanager
    def lane(self, sweep: int = 0) -> Iterator[Lane]:
        """Lend a thread a lane. ``sweep`` numbers a sweep, which must not flush the cache."""
        with self._lock:
            lane, cursors = self._idle.pop() if self._idle else self._new_lane()
        windows = lane.neighbors, lane.weights
        for window in windows:
            window[SWEEP] = sweep
            window[READS : BYTES_USED + 1] = 0
        try:
            with suppress(ReadFailed):
                yield lane
        except ListTooLong:
            raise damaged(self._location, ROOT, "a list is longer than it says") from None
        for cursor in cursors:
            _native.rest(cursor)
        for window in windows:
            if window[ERROR]:
                raise self._explain(window)
        with self._lock:  # one that has a shelf is lent first, so that few ever get one
            self._idle.insert(len(self._idle) if lane.neighbors[TAGS] else 0, (lane, cursors))

    def keep_lanes(self, count: int) -> None:
        """Free the buffers of all idle lanes but so many."""
        with self._lock:
            del self._idle[:-count]

    def _explain(self, window: Array) -> StoreError:
        block, page = divmod(int(window[PAGE]), self._block_pages)
        name, error = block_name(self._names[int(window[COLUMN])], block), int(window[ERROR])
        if error in FAULTS:
            return damaged(self._location, name, FAULTS[error].format(page))
        return unreadable(self._location, name, OSError(error, os.strerror(error)))
