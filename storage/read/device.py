"""Measures a storage device through the native reader.

The number of reads in flight at which a device saturates is the one that Papon, Chen, Zhang and
Athanassoulis call its concurrency, in "CAVE: Concurrency-Aware Graph Processing on SSDs".
"""

from __future__ import annotations

import json
import os
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daskgraph.atomic import replacing
from daskgraph.config import cache_folder
from daskgraph.errors import StoreError, writing
from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.format.layout import HEADER, PAGE, block_name
from daskgraph.storage.read.cursor import touch
from daskgraph.storage.read.reader import Reader, counters, direct_allowed

_DEPTHS = (1, 4, 16, 32, 64, 128)
BRIEF_DEPTHS = (32, 64, 128)  # a short trial is noisy, and too few reads in flight cost the most
_SATURATED = 0.9  # of the best rate; deeper queues only add latency
_STRIDE = 8  # random reads take one page in so many, so that none are neighbours
_TEST_BLOCKS, _TEST_BLOCK_PAGES = 256, 256


class Device(NamedTuple):
    sequential: float  # bytes a second
    random: float  # reads of one page a second
    depth: int  # reads in flight at which the device saturates

    @property
    def merge_gap(self) -> int:
        """Unwanted pages that take less time to read through than another request takes."""
        return min(16, int(self.sequential / self.random / PAGE))


PAGE_CACHE = Device(4e9, 4e5, 32)  # reads that the operating system is likely to serve from memory
TYPICAL = Device(2e9, 1e5, 64)  # an NVMe device, for stores too small to measure on

OpenColumn = Callable[[int], tuple[Reader, int]]  # from a depth, a reader without cache and gap


def throughput(reader: Reader, column: int, starts: Array, random: bool, seconds: float) -> float:
    """Bytes a second for one thread, which checks and decodes every page as a kernel would."""
    pages, generator = len(starts) - 1, np.random.default_rng(0)
    with reader.lane() as lane:
        lane.starts[0], lane.stops[0] = 0, 1
        touch(lane.neighbors, column, lane, 1)  # the first read sets up the buffers
        began, first, count = time.perf_counter(), 0, 512 if random else 4096
        while (elapsed := time.perf_counter() - began) < seconds:
            if random:
                slots = pages // _STRIDE
                chosen = np.sort(generator.choice(slots, min(count, slots), replace=False))
                low = chosen * _STRIDE + generator.integers(_STRIDE)
                high = low + 1
            else:
                low, high = np.array([first]), np.array([min(pages, first + count)])
                first = high[0] % pages
            lane.starts[: len(low)], lane.stops[: len(low)] = starts[low], starts[high]
            touch(lane.neighbors, column, lane, len(low))
            count = min(2 * count, 8192 if random else 65536)
    return float(counters(lane)[1] / elapsed)


def measure(
    open_column: OpenColumn, starts: Array, seconds: float, depths: Sequence[int]
) -> Device:
    rates = {d: throughput(*open_column(d), starts, True, seconds) / PAGE for d in depths}
    depth = next(d for d in depths if rates[d] >= _SATURATED * max(rates.values()))
    return Device(
        throughput(*open_column(max(depth, 8)), starts, False, seconds), rates[depth], depth
    )


def _record(folder: Folder) -> Path:
    device = os.fstat(folder.descriptor).st_dev
    return cache_folder() / "devices" / f"{socket.gethostname()}-{device}.json"


def recall(folder: Folder) -> Device | None:
    with suppress(OSError, ValueError, TypeError):
        device = Device(**json.loads(_record(folder).read_text()))
        if min(device) > 0:
            return device
    return None


def remember(folder: Folder, device: Device) -> None:
    """A machine with nowhere to write measures again next time."""
    path = _record(folder)
    with suppress(StoreError), replacing(path, durable=False, parents=True) as partial:
        partial.write_text(json.dumps(device._asdict()))


def write_test_column(path: Path, blocks: int = _TEST_BLOCKS) -> tuple[OpenColumn, Array]:
    """Fill a folder with pages of noise, which no device can compress."""
    pages = np.random.default_rng(0).integers(256, size=(_TEST_BLOCK_PAGES, PAGE), dtype=np.uint8)
    pages.view(np.uint16)[:, 2] = PAGE - HEADER
    for block in range(blocks):
        _native.seal(pages, 0, block * _TEST_BLOCK_PAGES)
        with open(path / block_name(".", block), "wb") as file:
            file.write(pages.data)
            os.fsync(file.fileno())
    starts = np.arange(blocks * _TEST_BLOCK_PAGES + 1) * (PAGE - HEADER)
    folder = Folder(str(path))
    direct, uring = direct_allowed(folder, block_name(".", 0)), _native.uring_allowed()

    def open_column(depth: int) -> tuple[Reader, int]:
        reader = Reader(
            str(path), folder, _TEST_BLOCK_PAGES, direct=direct, uring=uring, depth=depth
        )
        return reader, reader.add_column(".", starts, 0, "weights", item=1)

    return open_column, starts


def calibrate(folder: str | os.PathLike[str]) -> Device:
    """Measure the device that holds ``folder`` with 256 MiB of temporary files, and remember it."""
    with writing(f"test files in {folder}"), tempfile.TemporaryDirectory(dir=folder) as path:
        device = measure(*write_test_column(Path(path)), 0.4, _DEPTHS)
        remember(Folder(path), device)
    return device
