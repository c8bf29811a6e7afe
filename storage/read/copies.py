"""A local copy of those files of a store that one machine needs."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from daskgraph.atomic import LOCK, remove_unless_locked, replacing
from daskgraph.config import megabytes
from daskgraph.errors import StoreError, writing
from daskgraph.locks import Lock
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.format.layout import PAGE, Layout, damaged
from daskgraph.storage.format.store import Store

_COPY_THREADS = 8  # hides the latency of an object store
_POLL_SECONDS = 0.05


class Missing(Exception):
    """This machine cannot reach the store, so somebody who can must send these files."""


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                total += os.path.getsize(os.path.join(parent, name))
    return total


def _hold(folder: Path) -> Lock:
    """Make the folder of a copy, which only this user can read, since its store may be private."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with suppress(PermissionError):
        folder.parent.chmod(0o700)
    while True:
        folder.mkdir(0o700, exist_ok=True)
        with suppress(BlockingIOError, FileNotFoundError):  # someone is removing it
            os.utime(folder)
            return Lock.create(folder / LOCK, shared=True)
        time.sleep(_POLL_SECONDS)


class LocalCopy:
    """Copies live under ``root``, each in a folder named by its store's id.

    A rebuilt store has a new id, so it is never mistaken for the old one. A shared lock marks a
    copy as in use; the others are removed, least recently used first, to stay within ``limit``.
    """

    def __init__(self, root: Path, layout: Layout, source: Store | str, limit: int | None) -> None:
        """``source`` is the store, or only its name if this machine cannot reach it."""
        self._source = source if isinstance(source, Store) else None
        self._path = root / layout.id
        with writing(self._path):
            self._lock = _hold(self._path)
            self.folder = Folder(str(self._path))
        self.store = Store(str(self._path), self.folder, layout)
        self._origin = source if isinstance(source, Store) else Store(source, self.folder, layout)
        self._used = _size(root)
        self._limit = (shutil.disk_usage(root).free + self._used) // 2 if limit is None else limit
        self._pages = {n: p for key in layout.sizes for n, p in layout.columns(key).items()}
        self._checked: set[str] = set()

    def _check(self, origin: Store, name: str, data: bytes) -> None:
        column, _, leaf = name.rpartition("/")
        if column in self._pages:
            origin.check_block(column, self._pages[column], int(leaf.split(".")[1]), data)
        elif not origin.intact(name, data):
            raise damaged(origin.location, name, "its checksum does not match")

    def _present(self, name: str) -> bool:
        """A copy from an earlier process is checked once, and fetched again if it has decayed."""
        with suppress(StoreError):
            self._check(self.store, name, self.store.read_unchecked(name))
            self._checked.add(name)
        return name in self._checked

    def need(self, names: Iterable[str]) -> None:
        absent = [name for name in names if name not in self._checked and not self._present(name)]
        if not absent:
            return
        if (source := self._source) is None:
            raise Missing(absent)
        with ThreadPoolExecutor(_COPY_THREADS) as pool:
            list(pool.map(lambda name: self.put(name, source.read_unchecked(name)), absent))

    def put(self, name: str, data: bytes) -> None:
        self._check(self._origin, name, data)
        self._make_room(len(data))
        path = self._path / name
        with replacing(path, durable=False, parents=True) as partial:
            partial.write_bytes(data)
        self._checked.add(name)

    def _make_room(self, size: int) -> None:
        self._used += size
        if self._used <= self._limit:
            return
        root = self._path.parent
        for other in sorted(root.iterdir(), key=os.path.getmtime):
            with suppress(OSError):
                remove_unless_locked(other, other)
            self._used = _size(root) + size
            if self._used <= self._limit:
                return
        whole = sum(self._pages.values()) * PAGE
        raise StoreError(
            f"the copies in {root} would pass their limit of {megabytes(self._limit)}, and the "
            f"whole store has {megabytes(whole)} of edges: add workers, or raise "
            "daskgraph.cluster.copy-limit"
        )
