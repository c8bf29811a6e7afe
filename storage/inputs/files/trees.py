"""The places that files are in, each an fsspec file system: this machine, a URL or an archive."""

from __future__ import annotations

import functools
import glob
import io
import os
import stat
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from daskgraph.storage.disk.locations import Location, public

_READ_AHEAD = 4 << 20  # s3fs would fetch 50 MB for a look at a file's first rows
_VERSION_KEYS = ("size", "mtime", "ETag", "etag", "created")  # each file system has some of them


class _Download(io.RawIOBase):
    """A remote file whose errors hold no secret, and which may not end before its time."""

    def __init__(self, file: Any, url: Location, size: int | None, seekable: bool) -> None:
        self._file, self._url, self._size, self._seekable = file, url, size, seekable
        self._position: int = 0
        self._ended = False  # aiohttp logs a trace if it is asked again and again

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = 0) -> int:
        with self._url.guarded():
            self._position = int(self._file.seek(offset, whence))
        return self._position

    def read(self, size: int = -1) -> bytes:
        with self._url.guarded():
            data = b"" if self._ended else bytes(self._file.read(size))
        self._ended |= bool(size) and not data and not self._seekable
        self._position += len(data)
        if size and not data and self._position < (self._size or 0):
            why = f"the reply was cut off after {self._position:,} of {self._size:,} bytes"
            raise OSError(None, why)
        return data

    def close(self) -> None:
        super().close()
        with self._url.guarded():
            self._file.close()


def _raise(error: OSError) -> None:
    raise error


class Tree:
    """``root`` is the path that the user named. On this machine it is absolute, for workers."""

    def __init__(self, location: Location, archive: Any = None) -> None:
        self.location, self.archive = location, archive
        self.is_local = not (location.is_url or archive)
        self.root = ""
        if self.is_local:
            self.root = str(Path(os.path.expanduser(location.name)).absolute())
        elif not archive:
            with location.guarded():
                self._system, self.root = location.connect()

    @functools.cached_property
    def _system(self) -> Any:
        import fsspec  # a command on one local file is quicker without it

        return self.archive or fsspec.filesystem("file")

    def ask(self, method: str, path: str, **options: Any) -> Any:
        with self.location.guarded():
            return getattr(self._system, method)(path, **options)

    def name(self, path: str) -> str:
        """As messages show it."""
        given = self.location.name
        if self.archive:
            return f"{given}/{path}"
        if self.location.is_http or (path == self.root and not glob.has_magic(given)):
            return given
        if self.is_local:
            return path if os.path.isabs(given) else os.path.relpath(path)
        return public(self._system.unstrip_protocol(path))

    def exists(self, path: str) -> bool:
        if self.is_local:
            return os.path.exists(path)
        with suppress(OSError):  # the user may have been given one prefix, and nothing above it
            return not self.location.is_http and bool(self.ask("exists", path))
        return False

    def is_file(self, path: str) -> bool:
        """A pipe is one too. An empty object that marks a folder of its name is not."""
        if self.is_local:
            return os.path.exists(path) and not os.path.isdir(path)
        if self.location.is_http and not self.archive:
            return path == self.root
        with suppress(OSError):  # if that is more than its absence, the listing will say so
            info = self.ask("info", path)
            return info["type"] == "file" and (bool(info.get("size")) or not self.below(path))
        return False

    def below(self, folder: str) -> list[str]:
        """The files in a folder and its folders; none if there is no such folder."""
        prefix = folder.rstrip("/") + "/" if folder else ""
        if self.is_local and os.path.isdir(folder):  # fsspec passes over links and locked folders
            walk = os.walk(prefix, onerror=_raise, followlinks=True)
            return [os.path.join(parent, name) for parent, _, names in walk for name in names]
        found = self.ask("find", prefix, detail=True)
        paths = [path for path in found if path.startswith(prefix) and path[-1] != "/"]
        paths = [path for path in paths if found[path]["size"] or not self.archive]  # nor links
        folders = {path[:cut] for path in paths for cut, mark in enumerate(path) if mark == "/"}
        return [path for path in paths if path not in folders]

    def version(self, path: str) -> tuple[Any, ...] | None:
        """Its size, and what else changes with its contents; ``None`` if it can be read once."""
        if self.is_local:
            if self.location.name == "-" or path.startswith(("/dev/fd/", "/dev/std", "/proc/")):
                return None
            known = os.stat(path)
            is_regular = stat.S_ISREG(known.st_mode)
            return (known.st_size, known.st_mtime_ns, known.st_ino) if is_regular else None
        if self.archive or self.location.is_http or "::" in self.location.name:
            return None  # to seek in those may be to read it all
        self.ask("invalidate_cache", path)
        return tuple(map(self.ask("info", path).get, _VERSION_KEYS))

    def open(self, path: str) -> Any:
        if self.archive:
            return self.ask("open", path)
        if self.is_local:
            is_piped = self.location.name == "-"
            return open(sys.stdin.fileno() if is_piped else path, "rb", closefd=not is_piped)
        # Reading ahead would fetch the columns and row groups that Parquet's reader passes over.
        is_parquet = self.name(path).endswith(".parquet")
        if not self.location.is_http:
            options = {"cache_type": "none"} if is_parquet else {"block_size": _READ_AHEAD}
            file = self.ask("open", path, **options)
            return _Download(file, self.location, getattr(file, "size", None), file.seekable())
        size = self.ask("info", path)["size"]
        if size and is_parquet:
            file = self.ask("open", path, size=size, cache_type="none")
            with self.location.guarded(), suppress(ValueError):  # the server may lack ranges
                if file.seek(1) and len(file.read(1)) == 1 and file.seek(0) == 0:
                    return _Download(file, self.location, size, seekable=True)
        file = self.ask("open", path, size=size, block_size=0)
        return _Download(file, self.location, size, seekable=False)

    def file(self, path: str, **more: Any) -> File:
        name = "standard input" if self.location.name == "-" else self.name(path)
        return File(self, path, name, self.version(path), **more)


class File(NamedTuple):
    tree: Tree
    path: str
    name: str
    version: tuple[Any, ...] | None  # when it was found
    named: bool = True  # by the user, as against found in a folder, a glob or an archive
    partition: Mapping[str, Any] = {}  # the columns that its path or its table's log give it
    prunable: Collection[str] = ()  # those of them that it cannot also have itself
    columns: list[str] | None = None  # all of them in order, if its table declares them
    directed: bool | None = None  # as a file beside it declares
