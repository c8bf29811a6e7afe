"""What tasks do with snapshots: each process writes the state of its own vertices.

A parcel holds one span after another. A span has each property, and then the bits and the words of
the pending vertices and of the frontier.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from daskgraph.engine.runtime.parcels import PIECE, Parcel
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array
from daskgraph.storage.format.spans import Span, overlap


def file_of(folder: str, snapshot: str, number: int) -> Path:
    return Path(folder, f"{snapshot}.{number}")


def _bytes_of(process: Process, low: int, high: int) -> list[Array]:
    words = slice(low // 64, -(-high // 64))
    arrays = [array.values[low:high] for array in process.arrays.values()]
    arrays += [a[words] for i in (process.pending, process.frontier) for a in (i.bits, i.words)]
    return [array.reshape(-1).view(np.uint8) for array in arrays]


def write(process: Process, spans: list[Span], path: Path | None) -> Parcel:
    def pieces() -> Iterator[Array]:
        for span in spans:
            yield from _bytes_of(process, *span)
            process.page_out()

    return Parcel.of(pieces(), path)


def reopen(process: Process, path: Path) -> Parcel:
    try:
        return Parcel.open(path)
    except OSError:
        raise Lost from None


def restore(process: Process, parcel: Parcel, spans: list[Span], expected: list[int]) -> None:
    """Take this process's own vertices from a parcel, whoever owned them before."""
    if parcel.checksum() not in expected:
        raise Lost
    start = 0
    for span in spans:
        stored = _bytes_of(process, *span)
        starts = start + np.cumsum([0, *map(len, stored)])
        for low, high in overlap([span], process.share.spans):
            skipped = map(len, _bytes_of(process, span[0], low))
            for target, *places in zip(
                _bytes_of(process, low, high), starts, skipped, strict=False
            ):
                for done in range(0, len(target), PIECE):
                    piece = target[done : done + PIECE]
                    piece[:] = parcel.read(int(sum(places)) + done, len(piece))
            process.page_out()
        start = int(starts[-1])


def rebuild_indicators(part: Part) -> None:
    part.process.pending.rebuild()
    part.process.frontier.rebuild()


def discard_all_but(part: Part, folder: str, snapshot: str) -> None:
    for path in Path(folder).glob("[!.]*.*"):
        if not path.name.startswith(snapshot):
            path.unlink(missing_ok=True)


def remove_folder(part: Part, folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def survey(part: Part, folder: str, snapshot: str, checksums: list[list[int]]) -> None:
    """Report the files of a checkpoint that this process has whole."""
    for number, expected in enumerate(checksums):
        with suppress(OSError):
            if Parcel.open(file_of(folder, snapshot, number)).checksum() in expected:
                part.process.answers["copy", number] = part.process.share.slot
