"""A run's last consistent state, for going on after a lost worker or a killed client.

Processes write their vertices to their own disks. The client keeps a journal of all that the
program has read. To go on, the program runs again from its start, with its reads answered from the
journal and its work skipped, until it reaches the snapshot.
"""

from __future__ import annotations

import json
import shutil
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daskgraph.atomic import LOCK, replacing
from daskgraph.errors import StoreError, writing
from daskgraph.locks import Lock
from daskgraph.storage.format.spans import Span


@dataclass
class Journal:
    reads: list[Any] = field(default_factory=list)
    snapshot: str | None = None  # taken just after the last of the reads
    scalars: dict[str, Any] = field(default_factory=dict)
    checksums: list[list[int]] = field(default_factory=list)  # for each parcel, of every copy
    spans: list[list[list[int]]] = field(default_factory=list)  # in each parcel

    def spans_of_parcels(self) -> list[list[Span]]:
        return [[(low, high) for low, high in spans] for spans in self.spans]


class Checkpoint:
    """The client's end of ``checkpoint=``: a folder named after the graph and the call."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with writing(self.folder):
            self.folder.mkdir(0o700, parents=True, exist_ok=True)  # the store may be private
            try:
                self._lock = Lock.create(self.folder / LOCK)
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
        self._lock.release()

    def remove(self) -> None:
        self.release()  # NFS does not delete a file that is open
        shutil.rmtree(self.folder, ignore_errors=True)
