"""Folders that are written to and read back: on a disk, or behind a URL.

Both kinds can be pickled, so a task on another machine reaches the same files if it can at all.
Every name is literal. fsspec's ``rm`` and ``put`` would take ``run[1]`` for a glob.
"""

from __future__ import annotations

import functools
import os
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from daskgraph.errors import InputError, StoreError
from daskgraph.storage.disk.files import Range, fill, start_writing
from daskgraph.storage.disk.locations import Location, StorageOptions

_WORTH_STARTING = 1 << 16  # bytes
_DELETERS = 4  # threads; on one, deleting a version takes a tenth of the time of an update
_REQUESTS_AT_ONCE = 32  # hides the latency of an object store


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

    def __str__(self) -> str:
        return str(self.path)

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
        with open(f"{self.path}/{name}", "rb") as file:
            return file.read()

    def fetch(self, requests: Sequence[Request]) -> None:
        for name, offset, into in requests:
            descriptor = os.open(f"{self.path}/{name}", os.O_RDONLY)
            try:
                if not fill(descriptor, offset, into):
                    raise _cut_short()
            finally:
                os.close(descriptor)

    def modified(self, name: str) -> datetime | None:
        return datetime.fromtimestamp((self.path / name).stat().st_mtime, UTC)

    def entries(self) -> list[str]:
        """The files and folders directly in it. A file in its own place is ``""``."""
        if self.path.is_dir():
            return os.listdir(self.path)
        return [""] if self.path.exists() else []

    def remove(self, names: Sequence[str]) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)

    def clear(self, folder: str, chosen: Callable[[str], object]) -> None:
        """Remove the chosen files below a folder, and the folders that are then empty."""
        if (self.path / folder).is_symlink():
            return
        walk = os.walk(self.path / folder, topdown=False)
        found = {os.path.relpath(parent, self.path): files for parent, _, files in walk}
        names = [f"{parent}/{file}" for parent, files in found.items() for file in files]
        names = list(filter(chosen, names))
        with ThreadPoolExecutor(_DELETERS) as pool:
            list(pool.map(self.remove, (names[n::_DELETERS] for n in range(_DELETERS))))
        for parent in found:
            with suppress(OSError):
                os.rmdir(self.path / parent)


class Prefix:
    """A folder at a URL or, with ``below``, inside it."""

    def __init__(self, url: Location, below: str = "") -> None:
        self.url, self._below = url, below

    def __reduce__(self) -> tuple[type[Prefix], tuple[Location, str]]:
        return Prefix, (self.url, self._below)

    def __str__(self) -> str:
        return self.url.name.rstrip("/")

    @functools.cached_property
    def _connection(self) -> tuple[Any, str, str]:
        system, path = self.url.connect_uncached()
        root, mark, query = path.partition("?") if self.url.is_http else (path, "", "")
        return system, f"{root.rstrip('/')}/{self._below}".rstrip("/"), mark + query

    @property
    def system(self) -> Any:
        """The fsspec file system, for use inside ``url.guarded()``."""
        return self._connection[0]

    def path_of(self, name: str) -> str:
        _, root, query = self._connection
        return f"{root}/{name}".rstrip("/") + query

    def _make_parents(self, paths: Iterable[str]) -> None:
        if not self.system.async_impl:  # object stores have no folders, and would make a bucket
            for parent in {path.rpartition("/")[0] for path in paths}:
                self.system.makedirs(parent, exist_ok=True)

    def _each(self, action: Callable[[str], object], names: Iterable[str]) -> None:
        """Only an asynchronous file system takes requests from several threads."""
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE if self.system.async_impl else 1) as pool:
            list(pool.map(action, names))

    def write(self, files: Mapping[str, bytes | memoryview]) -> None:
        with self.url.guarded():
            contents = {self.path_of(name): bytes(data) for name, data in files.items()}
            self._make_parents(contents)
            if contents:
                self.system.pipe(contents)

    def write_whole(self, name: str, send: Callable[[str], object]) -> None:
        """``send`` writes to the path that it is given. No reader sees a part of the file.

        An object store shows a file only when it is whole. Others, such as SFTP, can rename one.
        """
        from fsspec import AbstractFileSystem

        with self.url.guarded():
            system, path = self.system, self.path_of(name)
            self._make_parents([path])
            if system.async_impl or type(system).mv is AbstractFileSystem.mv:
                send(path)
                return
            partial = f"{path}.{uuid.uuid4().hex[:8]}.upload"
            try:
                send(partial)
                system.mv(partial, path)
            except BaseException:
                with suppress(Exception):
                    system.rm_file(partial)
                raise

    def upload(self, files: Mapping[str, Path]) -> None:
        """Each file appears whole. None is still on its way when this raises."""

        def upload_one(name: str) -> None:
            self.write_whole(name, functools.partial(self.system.put_file, str(files[name])))

        with self.url.guarded():
            self._each(upload_one, files)

    def read(self, name: str) -> bytes:
        with self.url.guarded():
            return bytes(self.system.cat_file(self.path_of(name)))

    def read_ranges(self, name: str, ranges: Iterable[Range]) -> bool:
        """It takes one request for the whole file, which also suits servers that have no ranges."""
        data = memoryview(self.read(name))
        for offset, into in ranges:
            if offset + len(into) > len(data):
                return False
            into[:] = data[offset : offset + len(into)]
        return True

    def fetch(self, requests: Sequence[Request]) -> None:
        with self.url.guarded():
            answers = self.system.cat_ranges(
                [self.path_of(request.name) for request in requests],
                [request.offset for request in requests],
                [request.offset + len(request.into) for request in requests],
            )
            for request, answer in zip(requests, answers, strict=True):
                if isinstance(answer, Exception):
                    raise answer
                if len(answer) != len(request.into):
                    raise _cut_short()
                request.into[:] = answer

    def modified(self, name: str) -> datetime | None:
        with self.url.guarded(), suppress(NotImplementedError):
            time: datetime = self.system.modified(self.path_of(name))
            return time
        return None

    def entries(self) -> list[str]:
        """The files and folders directly in it. A file in its own place is ``""``."""
        with suppress(FileNotFoundError), self.url.guarded():
            root = self.path_of("")
            self.system.invalidate_cache(root)
            found = {e["name"].strip("/"): e for e in self.system.ls(root, detail=True)}
            root = root.strip("/")
            if not found.get(root, {}).get("size"):  # some tools mark a folder with an empty object
                found.pop(root, None)
            return ["" if path == root else path.rpartition("/")[2] for path in found]
        return []

    def remove(self, names: Sequence[str]) -> None:
        def remove_one(name: str) -> None:
            with suppress(FileNotFoundError):
                self.system.rm_file(self.path_of(name))

        with self.url.guarded():
            self._each(remove_one, names)

    def clear(self, folder: str, chosen: Callable[[str], object]) -> None:
        """Remove the chosen files below a folder, and the folders that are then empty."""
        with self.url.guarded():
            system, root = self.system, self.path_of("")
            system.invalidate_cache()
            found = system.find(self.path_of(folder), withdirs=not system.async_impl, detail=True)
            files = [path[len(root) + 1 :] for path in found if found[path]["type"] == "file"]
            self.remove(list(filter(chosen, files)))
            for path in sorted(found, reverse=True):
                if found[path]["type"] == "directory":
                    with suppress(Exception):  # it is not empty
                        system.rmdir(path)


Place = Directory | Prefix


def place_of(path: str | os.PathLike[str] | Location, options: StorageOptions = None) -> Place:
    """A URL that leads to this machine's disk is a folder like any other."""
    if not isinstance(path, str | os.PathLike | Location):
        raise InputError(f"this takes the path of a store, not a {type(path).__name__}")
    location = path if isinstance(path, Location) else Location(path, options)
    if not location.is_url:
        return Directory(Path(os.path.abspath(location.name)))
    prefix = Prefix(location)
    try:
        with location.guarded():
            is_local = "local" in prefix.system.protocol
    except OSError as error:
        raise StoreError(f"cannot open {location}: {error.strerror}") from None
    return Directory(Path(prefix.path_of(""))) if is_local else prefix


def writable_place(path: str | os.PathLike[str], options: StorageOptions) -> Place:
    if isinstance(top := place_of(path, options), Prefix) and top.url.is_http:
        raise InputError(f"HTTP cannot be written to; work in a local folder, and copy it to {top}")
    return top
