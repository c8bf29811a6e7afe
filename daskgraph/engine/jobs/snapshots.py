"""What tasks do with snapshots: each process writes its intervals to its own disk."""

from __future__ import annotations

import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.disk.files import replacing

_PIECE = 1 << 20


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
