"""A run's last consistent state, for going on after a lost worker or a killed client.

Processes write their intervals to their own disks. The client keeps a journal of all that the
program has read. To go on, the program runs again from its start, with its reads answered from the
journal and its work skipped, until it reaches the snapshot.
"""

from __future__ import annotations

import fcntl
import json
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from daskgraph.engine.plan.rounds import Lost, Part
from daskgraph.engine.runtime.process import Process
from daskgraph.errors import StoreError
from daskgraph.jit import Array
from daskgraph.storage.disk.files import Folder, replacing, writing

_PIECE = 1 << 20


@dataclass
class Journal:
    reads: list[Any] = field(default_factory=list)
    snapshot: str | None = None  # taken just after the last of the reads
    scalars: dict[str, Any] = field(default_factory=dict)
    checksums: list[list[int]] = field(default_factory=list)  # for each interval, of every copy


class Checkpoint:
    """The client's end of ``checkpoint=``: a folder named after the graph and the call."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = Folder(str(self.folder))
        try:
            fcntl.flock(self._lock.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(
                f"{self.folder} is in use by the same call, which is still running"
            ) from None

    def _checksum(self, body: bytes) -> bytes:
        return b"%08x" % zlib.crc32(self.folder.name.encode() + body)

    def load(self) -> Journal:
        """An empty journal, unless a whole one is there."""
        with suppress(OSError, ValueError, TypeError):
            data = (self.folder / "journal").read_bytes()
            if data[:8] == self._checksum(data[8:]):
                return Journal(**json.loads(data[8:]))
        return Journal()

    def save(self, journal: Journal) -> None:
        body = json.dumps(vars(journal)).encode()
        with replacing(self.folder / "journal") as partial:
            partial.write_bytes(self._checksum(body) + body)

    def release(self) -> None:
        fcntl.flock(self._lock.descriptor, fcntl.LOCK_UN)


def _path(process: Process, snapshot: str, interval: int) -> Path:
    return Path(process.notes["snapshots"], f"{snapshot}.{interval}")


def _pieces(process: Process, interval: int) -> Iterator[Array]:
    low, high = process.layout.span(interval)
    words = slice(low // 64, -(-high // 64))
    arrays = [array.values[low:high] for array in process.arrays.values()]
    arrays += [a[words] for i in (process.pending, process.frontier) for a in (i.bits, i.words)]
    for array in arrays:
        data = array.reshape(-1).view(np.uint8)
        yield from (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))


def write(part: Part, snapshot: str, durable: bool) -> None:
    process, (interval,), checksum = part.process, part.intervals, 0
    path = _path(process, snapshot, interval)
    with replacing(path, durable, parents=True) as partial, open(partial, "wb") as file:
        for piece in _pieces(process, interval):
            file.write(piece.data)
            checksum = zlib.crc32(piece.data, checksum)
    process.answers["snapshot", interval, process.share.slot] = checksum


def discard_all_but(part: Part, snapshot: str) -> None:
    for path in Path(part.process.notes["snapshots"]).glob("*.*"):
        if not path.name.startswith(snapshot):
            path.unlink(missing_ok=True)


def remove_folder(part: Part) -> None:
    shutil.rmtree(part.process.notes["snapshots"], ignore_errors=True)


def survey(part: Part, snapshot: str, checksums: list[list[int]]) -> None:
    """Report the intervals of which this process has a whole copy."""
    process = part.process
    for interval, expected in enumerate(checksums):
        with suppress(OSError), open(_path(process, snapshot, interval), "rb") as file:
            checksum = 0
            while piece := file.read(_PIECE):
                checksum = zlib.crc32(piece, checksum)
            if checksum in expected:
                process.answers["copy", interval, process.share.slot] = True


def send(part: Part, snapshot: str, interval: int) -> bytes:
    try:
        return _path(part.process, snapshot, interval).read_bytes()
    except OSError:
        raise Lost from None


def restore(part: Part, snapshot: str, expected: list[int]) -> None:
    process, (interval,), checksum = part.process, part.intervals, 0
    path = _path(process, snapshot, interval)
    for data in part.received:
        with replacing(path, durable=False, parents=True) as partial:
            partial.write_bytes(data)
    with suppress(OSError), open(path, "rb") as file:
        for piece in _pieces(process, interval):
            file.readinto(piece.data)
            checksum = zlib.crc32(piece.data, checksum)
    if checksum not in expected:
        raise Lost
    process.pending.rebuild()
    process.frontier.rebuild()
