"""Opens a file decompressed, or as an archive of further files."""

from __future__ import annotations

import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.inputs.batch import NotEdges
from daskgraph.storage.inputs.files.trees import File, Tree

HEAD = 1 << 18  # bytes that are looked at to recognise a file
_READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
# fsspec goes by a file's name, which a pipe or a download may lack.
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
}


class Stream:
    """A file's contents from the start, of which ``head`` has been read already."""

    closed = False

    def __init__(self, source: File, file: Any, packed: Stream | None = None) -> None:
        """``packed`` is the compressed stream that ``file`` reads from."""
        self.source, self.name, self.file, self.packed = source, source.name, file, packed
        self.can_seek = not (packed or source.tree.archive) and file.seekable()
        self.position, self._unread = 0, b""
        self.head = self._unread = self.read(HEAD)
        self.compression = next((c for c, m in _COMPRESSIONS.items() if re.match(m, self.head)), "")
        bare = re.sub(r"(?i)\.(gz|bz2|xz|zstd?)$", "", self.name)
        self.suffix = os.path.splitext(bare)[1].lower()

    @property
    def share(self) -> float:
        """Of the file that has been read; 0 if its size is not known."""
        size = self.source.version and self.source.version[0]
        return min(1, (self.packed or self).position / size) if size else 0

    def read(self, size: int) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        while len(data) < size and (more := self.file.read(size - len(data))):
            data, self.position = data + more, self.position + len(more)
        return data

    def close(self) -> None:
        """Whoever opened the file closes it."""

    def random_access(self, cleanup: ExitStack) -> Any:
        """The contents as a file that can seek, which may mean copying them to scratch space."""
        file = self.file
        if not self.can_seek:
            file = cleanup.enter_context(tempfile.TemporaryFile(dir=scratch_folder()))  # noqa: SIM115
            file.writelines(iter(lambda: self.read(HEAD), b""))
        file.seek(0)
        return file


@contextmanager
def reading_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (*_READ_ERRORS, pa.ArrowException, UnicodeDecodeError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {name}: {error.strerror}") from error
        raise InputError(f"{name}: the file is cut off or damaged ({error})") from error


@contextmanager
def raw(file: File) -> Iterator[Any]:
    """Each reader opens a file for itself, and so checks that it had the one that was found."""
    with reading_errors(file.name), file.tree.open(file.path) as contents:
        try:
            yield contents
        finally:
            if file.tree.version(file.path) != file.version:
                raise InputError(f"{file.name} changed while it was being read; try again")


def _decompressed(stream: Stream) -> Any:
    if stream.compression == "zstd":  # fsspec needs another package for it
        return pa.CompressedInputStream(stream, "zstd")
    from fsspec.compression import compr

    return compr[stream.compression](stream, mode="rb")


@contextmanager
def opened(file: File) -> Iterator[Stream]:
    with raw(file) as contents:
        stream = Stream(file, contents)
        yield Stream(file, _decompressed(stream), stream) if stream.compression else stream


def as_archive(stream: Stream, cleanup: ExitStack) -> Tree | None:
    is_zip = stream.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    is_tar = stream.head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in stream.head[:257]
    if not (is_zip or is_tar):
        return None
    import fsspec

    file = pa.PythonFile(stream.random_access(cleanup), "r") if is_tar else None
    system = fsspec.filesystem("tar" if is_tar else "zip", fo=file or stream.random_access(cleanup))
    cleanup.callback(system.close)
    if file and file.size() < system.tar.offset + tarfile.BLOCKSIZE:  # tarfile would not mind
        raise EOFError("the archive has no end")
    if system.exists("[Content_Types].xml") or system.exists("mimetype"):
        raise NotEdges(f"{stream.name} is a spreadsheet or a document; save it as CSV")
    if system.exists("format.npy") and system.exists("shape.npy"):
        raise NotEdges(f"{stream.name} is a sparse array; pass what scipy.sparse.load_npz gives")
    return Tree(Location(stream.name), system)
