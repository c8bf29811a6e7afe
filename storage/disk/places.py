"""Folders that a build's tasks write to and read back: on a disk, or behind a URL.

Both kinds can be pickled, so a task on another machine reaches the same files if it can at all.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from daskgraph.storage.disk.files import fill, start_writing
from daskgraph.storage.disk.locations import Location

_WORTH_STARTING = 1 << 16  # bytes


class Request(NamedTuple):
    """Bytes to fetch from a file."""

    name: str
    offset: int
    into: memoryview


def _cut_short() -> OSError:
    return OSError(None, "a scratch file was cut short")


class Directory(NamedTuple):
    path: Path
    lasting: bool = False  # its files will be synced

    def write(self, files: Mapping[str, bytes | memoryview]) -> None:
        """A task that runs twice writes the same bytes, so nothing is truncated under a reader.

        The directory itself is never made again, so a late task leaves nothing behind.
        """
        for parent in sorted({parent for name in files for parent in Path(name).parents[:-1]}):
            (self.path / parent).mkdir(exist_ok=True)
        for name, data in files.items():
            with open(os.open(self.path / name, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                file.write(data)
                if self.lasting and len(data) >= _WORTH_STARTING:
                    file.flush()
                    start_writing(file.fileno())

    def read(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def fetch(self, requests: Sequence[Request]) -> None:
        for name, offset, into in requests:
            descriptor = os.open(f"{self.path}/{name}", os.O_RDONLY)
            try:
                if not fill(descriptor, offset, into):
                    raise _cut_short()
            finally:
                os.close(descriptor)

    def remove(self, names: Sequence[str]) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)


class Prefix:
    """A folder at a URL or, with ``below``, inside it."""

    def __init__(self, url: Location, below: str = "") -> None:
        self.url, self._below = url, below

    def __reduce__(self) -> tuple[type[Prefix], tuple[Location, str]]:
        return Prefix, (self.url, self._below)

    @functools.cached_property
    def _connection(self) -> tuple[Any, str]:
        system, path = self.url.connect()
        return system, f"{path.rstrip('/')}/{self._below}".rstrip("/")

    def write(self, files: Mapping[str, bytes | memoryview]) -> None:
        with self.url.guarded():
            system, root = self._connection
            contents = {f"{root}/{name}": bytes(data) for name, data in files.items()}
            if not system.async_impl:  # object stores have no folders, and would make a bucket
                for parent in {path.rpartition("/")[0] for path in contents}:
                    system.makedirs(parent, exist_ok=True)
            if contents:
                system.pipe(contents)

    def read(self, name: str) -> bytes:
        with self.url.guarded():
            system, root = self._connection
            return bytes(system.cat_file(f"{root}/{name}"))

    def fetch(self, requests: Sequence[Request]) -> None:
        with self.url.guarded():
            system, root = self._connection
            answers = system.cat_ranges(
                [f"{root}/{request.name}" for request in requests],
                [request.offset for request in requests],
                [request.offset + len(request.into) for request in requests],
            )
            for request, answer in zip(requests, answers, strict=True):
                if isinstance(answer, Exception):
                    raise answer
                if len(answer) != len(request.into):
                    raise _cut_short()
                request.into[:] = answer

    def names(self) -> list[str]:
        """Of all files, at any depth. An object with the name of the folder itself is ``""``."""
        with self.url.guarded():
            system, root = self._connection
            system.invalidate_cache()
            found = system.find(root, detail=True)
        # Some tools mark a folder with an empty object.
        files = [p for p, info in found.items() if info.get("size") or p.rstrip("/") != root]
        return [path[len(root) + 1 :] for path in files if not path.endswith("/")]

    def remove(self, names: Sequence[str]) -> None:
        if names:  # some may have been removed before
            with suppress(FileNotFoundError), self.url.guarded():
                system, root = self._connection
                system.rm([f"{root}/{name}" for name in names])


Place = Directory | Prefix
