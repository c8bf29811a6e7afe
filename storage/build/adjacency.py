"""Lists by ordinal, for the orders that search the graph.

Many tasks sort them. The one that searches reads them through a buffer, which holds them all if
memory allows.
"""

from __future__ import annotations

import ctypes
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import writing
from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.jit.machine import address_of, call_native
from daskgraph.storage.build.buckets import Edges, Keying, deal
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.sorting import Rows, sort_buckets
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.memory.space import zeros

_READ = 1 << 18  # entries in a buffer that cannot hold them all


class Sorted(NamedTuple):
    """The lists of one bucket."""

    vertices: Extent
    ends: Extent
    neighbors: Extent


class Adjacency(NamedTuple):
    offsets: Array  # vertex v has the entries offsets[v] .. offsets[v + 1] - 1
    buffer: Array
    window: Array  # the first entry that is in the buffer, and the one after the last
    pread: int
    file: int


@inline
def fetch(lists: Adjacency, start: int, stop: int, ahead: int) -> tuple[int, int]:
    """Where some first entries of ``start .. stop - 1`` are in the buffer.

    If they have to be read, so are those up to ``ahead``.
    """
    window = lists.window
    if not window[0] <= start < window[1]:
        size = 4 * min(ahead - start, len(lists.buffer))
        got = call_native(lists.pread, (lists.file, address_of(lists.buffer), size, 4 * start))
        if got < 4:
            raise OSError("a scratch file cannot be read")
        window[0], window[1] = start, start + got // 4
    return start - window[0], min(stop, window[1]) - window[0]


@kernel
def _note_ends(vertices: Array, ends: Array, before: int, filled: int, offsets: Array) -> int:
    """``filled`` offsets are final, before and after."""
    for row in range(len(vertices)):
        for vertex in range(filled, vertices[row] + 1):  # these have no lists
            offsets[u64(vertex)] = before + (ends[row - 1] if row else 0)
        filled = vertices[row] + 2
        offsets[u64(filled - 1)] = before + ends[row]
    return filled


@kernel
def _count_entries(lists: Adjacency, counts: Array) -> None:
    at, total = 0, lists.offsets[-1]
    while at < total:
        first, last = fetch(lists, at, total, total)
        for neighbor in lists.buffer[first:last]:
            counts[neighbor] += 1
        at += last - first


def out_degrees(lists: Adjacency) -> Array:
    degrees = zeros(len(lists.offsets) - 1, np.uint32)
    return np.subtract(lists.offsets[1:], lists.offsets[:-1], out=degrees, casting="unsafe")


def in_degrees(lists: Adjacency) -> Array:
    degrees = zeros(len(lists.offsets) - 1, np.uint32)
    _count_entries(lists, degrees)
    return degrees


def _keep(scratch: Scratch, bucket: Iterator[Rows]) -> Sorted:
    (rows,) = bucket
    return Sorted(*map(scratch.put, (rows.vertices.copy(), rows.ends.copy(), rows.neighbors)))


def sort_lists(tasks: Tasks, plan: Plan, edges: Edges, keying: Keying) -> list[Sorted]:
    buckets = deal(tasks, plan, "ordering (1 of 3)", edges, keying, last_use=False)
    return sort_buckets(tasks, plan, "ordering (2 of 3)", buckets, keying, "min", _keep)[0]


@contextmanager
def loaded(
    scratch: Scratch, parts: Sequence[Sorted], vertices: int, room: int
) -> Iterator[Adjacency]:
    """``room`` is the bytes that the buffer may take."""
    offsets, total, filled = zeros(vertices + 1, np.int64), 0, 1
    for part in parts:
        rows, ends = scratch.view(part.vertices), scratch.view(part.ends)
        filled = _note_ends(rows, ends, total, filled, offsets)
        total += part.neighbors.size
    offsets[filled:] = total
    if 4 * total <= room:
        buffer = scratch.gather([part.neighbors for part in parts], np.uint32)
        yield Adjacency(offsets, buffer, np.array([0, total]), pread=0, file=0)
        return
    pread = ctypes.cast(ctypes.CDLL(None).pread, ctypes.c_void_p).value or 0
    with tempfile.TemporaryFile(dir=(folder := scratch_folder())) as file:
        with writing(f"scratch files in {folder}"):
            file.writelines(scratch.view(part.neighbors).data for part in parts)
            file.flush()
        buffer, window = np.empty(_READ, np.uint32), np.zeros(2, np.int64)
        yield Adjacency(offsets, buffer, window, pread, file.fileno())
