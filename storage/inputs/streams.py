"""Finds the files that the user named, and opens them decompressed."""

from __future__ import annotations

import bz2
import glob
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

import pyarrow as pa

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.storage.disk.locations import is_url

HEAD = 1 << 18  # bytes that are looked at to recognise a file
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zstd)$", re.IGNORECASE)
_COMPANIONS = re.compile(r"^([._]|readme|licen[cs]e|meta\.|ent\.)|\.(properties|md|crc)$", re.I)


class File(NamedTuple):
    name: str
    open: Callable[[], IO[bytes]]


class Stream:
    """A file's contents from the start, of which ``head`` has been read already."""

    def __init__(self, name: str, file: IO[bytes], plain: bool = True) -> None:
        self.name = name
        self.file = file
        self.seekable = plain and file.seekable()
        self.closed = False
        self.head = self._unread = self._read(HEAD)

    @property
    def suffix(self) -> str:
        return os.path.splitext(_SUFFIX.sub("", self.name))[1].lower()

    def _read(self, size: int) -> bytes:
        data = self.file.read(size)
        while 0 < len(data) < size and (more := self.file.read(size - len(data))):
            data += more
        return data

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(HEAD), b""))
        data, self._unread = self._unread[:size], self._unread[size:]
        return data + self._read(size - len(data)) if len(data) < size else data

    def close(self) -> None:
        """Whoever opened the file closes it."""

    def random_access(self, cleanup: ExitStack) -> IO[bytes]:
        """The contents as a file that can seek, which may mean copying them to scratch space."""
        file = self.file
        if not self.seekable:
            file = cleanup.enter_context(tempfile.TemporaryFile(dir=scratch_folder()))  # noqa: SIM115
            shutil.copyfileobj(self, file)
        file.seek(0)
        return file


def _is_data(path: str) -> bool:
    """Folders and archives also hold notes, markers and hidden files."""
    parts = path.replace(os.sep, "/").split("/")
    return not _COMPANIONS.search(parts[-1]) and not any(p.startswith((".", "_")) for p in parts)


def _local(path: str) -> list[str]:
    if os.path.isdir(path):
        found = glob.glob("**", root_dir=path, recursive=True)
        names = [os.path.join(path, name) for name in sorted(found) if _is_data(name)]
        return [name for name in names if not os.path.isdir(name)]
    if os.path.exists(path):
        return [path]
    return [name for match in sorted(glob.glob(path, recursive=True)) for name in _local(match)]


def _remote(url: str) -> list[File]:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
        if url.startswith("http") or system.isfile(path):
            paths = [path]
        elif glob.has_magic(path):
            paths = [found for found in system.glob(path) if system.isfile(found)]
        else:
            paths = [p for p in system.find(path) if _is_data(p[len(path) :].lstrip("/"))]
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"cannot open {url}: {error}") from error

    def file(path: str) -> File:
        return File(system.unstrip_protocol(path), lambda: system.open(path, "rb"))

    return [file(path) for path in sorted(paths)]


def local_file(path: str) -> File:
    return File(path, lambda: open(path, "rb"))


def find(location: str) -> list[File]:
    """The files behind a path, folder, glob or URL, or standard input for ``-``."""
    if location == "-":
        return [File("standard input", lambda: open(sys.stdin.fileno(), "rb", closefd=False))]
    if os.path.exists(os.path.join(location, "zarr.json")):
        raise InputError(f"{location} is a Zarr store, not an edge file; a graph store is opened")
    if is_url(location):
        files = _remote(location)
    else:
        files = [local_file(path) for path in _local(os.path.expanduser(location))]
    if not files:
        why = "it holds no data files" if os.path.isdir(location) else "no such file"
        raise InputError(f"cannot read {location}: {why}")
    return files


def unreadable(where: str, error: Exception) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot read {where}: {error.strerror}")
    return InputError(f"{where}: the file is cut off or damaged ({error})")


@contextmanager
def reading_errors(where: str) -> Iterator[None]:
    try:
        yield
    except (*READ_ERRORS, pa.ArrowException) as error:
        raise unreadable(where, error) from error


def streams(file: File, found: Callable[[str], None], plain: bool = True) -> Iterator[Stream]:
    """A file's contents, or those of each data file in a zip archive."""
    with ExitStack() as cleanup, reading_errors(file.name):
        stream = Stream(file.name, cleanup.enter_context(file.open()), plain)
        for kind, (magic, decompress) in _COMPRESSIONS.items():
            if re.match(magic, stream.head):
                found(kind)
                stream = Stream(file.name, cleanup.enter_context(decompress(stream)), False)
                break
        if stream.head[257:262] == b"ustar":
            raise InputError(f"{file.name} is a tar archive; unpack it, and name the edge files")
        if not stream.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield stream
            return
        found("zip")
        archive = cleanup.enter_context(zipfile.ZipFile(stream.random_access(cleanup)))
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise InputError(f"{file.name} is a spreadsheet or a document; save it as CSV")
        members = [m for m in archive.infolist() if not m.is_dir() and _is_data(m.filename)]
        if not members or any(member.flag_bits & 1 for member in members):
            raise InputError(f"{file.name} holds no data files, or they are encrypted")
        for member in members:
            name = f"{file.name}/{member.filename}"
            yield from streams(File(name, lambda m=member: archive.open(m)), found, False)  # type: ignore[misc]
