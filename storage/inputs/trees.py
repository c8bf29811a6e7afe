"""The places that files are in: this machine, an fsspec file system, and an archive."""

from __future__ import annotations

import glob
import io
import os
import stat
import sys
from collections.abc import Callable, Collection, Mapping
from typing import IO, Any, NamedTuple, cast

from daskgraph.storage.disk.locations import Location, public
from daskgraph.storage.inputs.evidence.names import is_weight

_READ_AHEAD = 4 << 20  # s3fs would fetch 50 MB for a look at a file's first rows


class Stamp(NamedTuple):
    """Tells a file from another of the same name."""

    size: int
    modified: float | None


class Tree:
    """This machine's files. The other trees override what differs."""

    def name(self, path: str) -> str:
        """As messages show it."""
        return path

    def open(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def exists(self, path: str) -> bool:
        return os.path.exists(path)

    def is_file(self, path: str) -> bool:
        """A pipe is one too."""
        return os.path.exists(path) and not os.path.isdir(path)

    def below(self, folder: str) -> list[str]:
        """The files in a folder and its folders; none if there is no such folder."""
        found = glob.glob("**", root_dir=folder, recursive=True) if os.path.isdir(folder) else []
        paths = (os.path.join(folder, name) for name in found)
        return [path for path in paths if not os.path.isdir(path)]

    def matching(self, pattern: str) -> list[str]:
        """The files and the folders."""
        return glob.glob(pattern, recursive=True)

    def parent(self, path: str) -> str:
        return os.path.dirname(os.path.abspath(path))

    def stamp(self, path: str) -> Stamp | None:
        """``None`` if the file can be read only once, or only by this process."""
        if os.path.abspath(path).startswith(("/dev/fd/", "/dev/std", "/proc/")):
            return None
        known = os.stat(path)
        return Stamp(known.st_size, known.st_mtime) if stat.S_ISREG(known.st_mode) else None

    def anchored(self) -> Tree:
        """The same tree, for a process that has another working folder."""
        return _Anchored(os.getcwd())


class _Anchored(Tree):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def open(self, path: str) -> IO[bytes]:
        return super().open(os.path.join(self._folder, path))

    def stamp(self, path: str) -> Stamp | None:
        return super().stamp(os.path.join(self._folder, path))


class StandardInput(Tree):
    def stamp(self, path: str) -> None:
        return None

    def name(self, path: str) -> str:
        return "standard input"

    def open(self, path: str) -> IO[bytes]:
        return open(sys.stdin.fileno(), "rb", closefd=False)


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

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        with self._url.guarded():
            self._file.seek(offset, whence)
            self._position = int(self._file.tell())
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
        if not self.closed:
            super().close()
            with self._url.guarded():
                self._file.close()


class Remote(Tree):
    def __init__(self, url: Location) -> None:
        self._url = url
        with url.guarded():
            self._system, self.root = url.connect()

    def __reduce__(self) -> tuple[type[Remote], tuple[Location]]:
        return type(self), (self._url,)

    def anchored(self) -> Tree:
        return self

    def stamp(self, path: str) -> Stamp | None:
        if self._url.is_http or "::" in self._url.name:  # to seek in those may be to read it all
            return None
        info = self._ask("info", path)
        return Stamp(info["size"], info.get("mtime")) if info.get("size") else None

    def _ask(self, question: str, path: str, **options: Any) -> Any:
        with self._url.guarded():
            return getattr(self._system, question)(path, **options)

    def name(self, path: str) -> str:
        if path == self.root and not glob.has_magic(self._url.name):
            return self._url.name
        return public(self._system.unstrip_protocol(path))

    def open(self, path: str) -> IO[bytes]:
        # Reading ahead would fetch the columns and row groups that Parquet's reader passes over.
        parquet = self.name(path).endswith(".parquet")
        options = {"cache_type": "none"} if parquet else {"block_size": _READ_AHEAD}
        file = self._ask("open", path, **options)
        return cast(
            IO[bytes], _Download(file, self._url, getattr(file, "size", None), file.seekable())
        )

    def exists(self, path: str) -> bool:
        try:
            return bool(self._ask("exists", path))
        except OSError:  # the user may have been given one prefix, and nothing above it
            return False

    def is_file(self, path: str) -> bool:
        """Some tools mark a folder with an empty object of its name."""
        try:
            info = self._ask("info", path)
        except OSError:  # if that is more than its absence, the listing will say so
            return False
        return info["type"] == "file" and (bool(info.get("size")) or not self._has_files(path))

    def _has_files(self, path: str) -> bool:
        try:
            return bool(self.below(path))
        except OSError:
            return False

    def below(self, folder: str) -> list[str]:
        prefix = folder.rstrip("/") + "/" if folder else ""
        found = self._ask("find", prefix)
        paths = [path for path in found if path.startswith(prefix) and not path.endswith("/")]
        folders = {path[:cut] for path in paths for cut, mark in enumerate(path) if mark == "/"}
        return [path for path in paths if path not in folders]

    def matching(self, pattern: str) -> list[str]:
        return [path.rstrip("/") for path in self._ask("glob", pattern)]

    def parent(self, path: str) -> str:
        return path.rpartition("/")[0]


class Web(Remote):
    """An HTTP address is one file, with no folder around it."""

    def name(self, path: str) -> str:
        return self._url.name

    def exists(self, path: str) -> bool:
        return False

    def is_file(self, path: str) -> bool:
        return path == self.root

    def open(self, path: str) -> IO[bytes]:
        size = self._ask("info", path)["size"]
        if size and size > 2 and self.name(path).endswith(".parquet"):
            file = self._ask("open", path, size=size, cache_type="none")
            with self._url.guarded():
                try:  # fsspec calls it seekable whether or not the server has ranges
                    file.seek(1)
                    if len(file.read(1)) == 1:
                        file.seek(0)
                        return cast(IO[bytes], _Download(file, self._url, size, seekable=True))
                except ValueError:
                    file.close()
        file = self._ask("open", path, size=size, block_size=0)
        return cast(IO[bytes], _Download(file, self._url, size, seekable=False))


class Archive(Tree):
    def __init__(self, name: str, members: Mapping[str, Callable[[], Any]]) -> None:
        self._name, self._members = name, members

    def name(self, path: str) -> str:
        return f"{self._name}/{path}"

    def open(self, path: str) -> IO[bytes]:
        return cast(IO[bytes], self._members[path]())

    def stamp(self, path: str) -> None:
        return None

    def exists(self, path: str) -> bool:
        return self.is_file(path) or bool(self.below(path))

    def is_file(self, path: str) -> bool:
        return path in self._members

    def below(self, folder: str) -> list[str]:
        prefix = folder.strip("/") + "/" if folder else ""
        return [path for path in self._members if path.startswith(prefix)]

    def parent(self, path: str) -> str:
        return path.rpartition("/")[0]


class File(NamedTuple):
    tree: Tree
    path: str
    named: bool = True  # by the user, as against found in a folder, a glob or an archive
    partition: Mapping[str, Any] = {}  # from folders such as day=1, below what the user named
    outer: Mapping[str, Any] = {}  # likewise, from the folders above
    columns: list[str] | None = None  # all of them in order, if its table declares them

    @property
    def name(self) -> str:
        return self.tree.name(self.path)

    def constants(self, besides: Collection[str] = ()) -> dict[str, Any]:
        """The columns that its path gives it. ``runs/weight=2/edges.csv`` is still unweighted."""
        outer = {name: value for name, value in self.outer.items() if not is_weight(name)}
        return {k: value for k, value in {**outer, **self.partition}.items() if k not in besides}
