"""Opens a file decompressed, or as an archive of further files."""

from __future__ import annotations

import bz2
import functools
import gzip
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import NotEdges
from daskgraph.storage.inputs.trees import Archive, File, Stamp

HEAD = 1 << 18  # bytes that are looked at to recognise a file
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_PROCESS = uuid.uuid4()
_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zstd)$", re.IGNORECASE)


class Stream:
    """A file's contents from the start, of which ``head`` has been read already."""

    def __init__(
        self, source: File, file: IO[bytes], plain: bool, packed: Stream | None = None
    ) -> None:
        """``packed`` is the compressed stream that ``file`` reads from."""
        self.source, self.name = source, source.name
        self._packed, self._position = packed, 0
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
        self._position += len(data)
        return data

    @functools.cached_property
    def stamp(self) -> Stamp | None:
        return self.source.tree.stamp(self.source.path)

    @property
    def share(self) -> float:
        """Of the file that has been read; 0 if its size is not known."""
        if self._packed:
            return self._packed.share
        return min(1, self._position / self.stamp.size) if self.stamp and self.stamp.size else 0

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


def unreadable(where: str, error: Exception) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot read {where}: {error.strerror}")
    return InputError(f"{where}: the file is cut off or damaged ({error})")


@contextmanager
def reading_errors(where: str) -> Iterator[None]:
    try:
        yield
    except (*READ_ERRORS, pa.ArrowException, UnicodeDecodeError) as error:
        raise unreadable(where, error) from error


@contextmanager
def opened(file: File, found: Callable[[str], None]) -> Iterator[Stream]:
    with ExitStack() as cleanup, reading_errors(file.name):
        raw = cleanup.enter_context(file.tree.open(file.path))
        stream = Stream(file, raw, plain=not isinstance(file.tree, Archive))
        for kind, (magic, decompress) in _COMPRESSIONS.items():
            if re.match(magic, stream.head):
                found(kind)
                stream = Stream(file, cleanup.enter_context(decompress(stream)), False, stream)
                break
        yield stream


class Again:
    """A file that a task opens for itself."""

    def __init__(self, stream: Stream) -> None:
        self.file = stream.source._replace(tree=stream.source.tree.anchored())
        self._stamp, self._process = stream.stamp, _PROCESS

    def _check(self) -> None:
        if self._process != _PROCESS and self.file.tree.stamp(self.file.path) != self._stamp:
            raise OSError(None, "this worker has another file of that name")

    @contextmanager
    def raw(self) -> Iterator[IO[bytes]]:
        with reading_errors(self.file.name):
            self._check()
            with self.file.tree.open(self.file.path) as file:
                yield file

    @contextmanager
    def decompressed(self) -> Iterator[Stream]:
        with reading_errors(self.file.name):
            self._check()
        with opened(self.file, lambda finding: None) as stream:
            yield stream


def _zip(stream: Stream, cleanup: ExitStack) -> dict[str, Callable[[], Any]]:
    archive = cleanup.enter_context(zipfile.ZipFile(stream.random_access(cleanup)))
    names = set(archive.namelist())
    if names & {"[Content_Types].xml", "mimetype"}:
        raise NotEdges(f"{stream.name} is a spreadsheet or a document; save it as CSV")
    if names >= {"format.npy", "shape.npy"}:
        raise NotEdges(
            f"{stream.name} is a sparse array in SciPy's npz format; "
            "pass what scipy.sparse.load_npz gives"
        )
    members = [member for member in archive.infolist() if not member.is_dir()]
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{stream.name} is encrypted; unpack it first")
    return {member.filename: functools.partial(archive.open, member) for member in members}


def _tar(stream: Stream, cleanup: ExitStack) -> dict[str, Callable[[], Any]]:
    file = stream.random_access(cleanup)
    archive = cleanup.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
    members = [member for member in archive if member.isfile() or member.islnk()]
    if file.seek(0, 2) < archive.offset + tarfile.BLOCKSIZE:  # it lacks its closing block
        raise EOFError("the archive has no end")
    return {m.name.removeprefix("./"): functools.partial(archive.extractfile, m) for m in members}


def as_archive(stream: Stream, cleanup: ExitStack, found: Callable[[str], None]) -> Archive | None:
    if stream.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        found("zip")
        return Archive(stream.name, _zip(stream, cleanup))
    if stream.head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in stream.head[:257]:
        found("tar")
        return Archive(stream.name, _tar(stream, cleanup))
    return None
