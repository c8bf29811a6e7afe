"""Cuts a stream into blocks of whole lines, and settles its encoding."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import BadRows, IdColumn
from daskgraph.storage.inputs.fields import Block, Fields, count_lines
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import READ_ERRORS, Stream, unreadable
from daskgraph.storage.inputs.strings import as_strings

BLOCK_BYTES = 1 << 20  # with its fields, a block stays in the processor's cache
MAX_LINE = 64 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has few accented letters in a row; Cyrillic, Greek or Chinese is all such runs.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
# Whole numbers as NumPy, pandas and spreadsheets can write them.
_RESPELLED = re.compile(r"-?(\d+\.0+|\d(\.\d+)?[eE]\+\d+|\d{1,3}([,.\s]\d{3}){1,2})")
_PUNCTUATED = re.compile(r"[(\[{]\d+|\d+[;:,)\]}]")
_GLANCE = 20  # ids in each block that are looked at for those


def encoding_of(stream: Stream, reading: Reading) -> str | None:
    """The encoding that the user or the file names. Without one, bytes pass through as they are."""
    marked = next((name for mark, name in _MARKS.items() if stream.head.startswith(mark)), None)
    if marked or reading.encoding:
        return marked or reading.encoding
    even, odd = stream.head[0:400:2], stream.head[1:400:2]
    for zeros, text, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and not re.search(rb"[\x00-\x08]", text):
            return name
    return None


def head_text(stream: Stream, reading: Reading) -> str:
    return stream.head.decode(encoding_of(stream, reading) or "utf-8", errors="replace")


def _last_line_end(data: bytes) -> int:
    """A final carriage return waits, since a line feed may follow it."""
    return max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1


def pieces(
    stream: Stream, reading: Reading, encoding: str | None, line: int = 1, pause: int = 0
) -> Iterator[tuple[bytes, bool]]:
    """The contents as UTF-8, cut anywhere, each piece with whether it is the last.

    One piece ends after ``pause`` bytes.
    """
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    if encoding and encoding != "utf-8-sig" and line == 1:
        reading.found(encoding)
    last = False
    while not last:
        try:
            size = pause if 0 < pause < 2 * BLOCK_BYTES else BLOCK_BYTES
            data = stream.read(size)
            reading.progress.bytes += len(data)
            reading.reach(stream.share)
            last, pause = len(data) < size, pause - size
            if decoder:
                data = decoder.decode(data, last).encode()
                line += data.count(10)
        except UnicodeError as error:
            read = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            raise InputError(
                f"{stream.name}, line {line + read.count(10)}: it is not {encoding} text; "
                "see the option encoding"
            ) from None
        yield data, last


def blocks(
    stream: Stream, reading: Reading, whole_rows: Callable[[bytes], int] = len
) -> Iterator[Block]:
    """``whole_rows`` says how much of some lines can be split without the text that follows."""
    return blocks_of(pieces(stream, reading, encoding_of(stream, reading)), stream.name, whole_rows)


def blocks_of(
    text: Iterator[tuple[bytes, bool]], name: str, whole_rows: Callable[[bytes], int], line: int = 1
) -> Iterator[Block]:
    rest, tried = b"", 0
    try:
        for piece, last in text:
            data = rest + piece
            if (zero := data.find(0, len(rest))) >= 0:
                where = f"{name}, line {line + data.count(10, 0, zero)}"
                raise InputError(
                    f"{where}: a zero byte, so it is damaged or not text; see the option format"
                )
            if last:
                if data := data.removesuffix(b"\x1a"):  # DOS ended files so
                    yield Block(data if data.endswith((b"\n", b"\r")) else data + b"\n", line, True)
                return
            if len(data) < 2 * tried:  # a long row is split again only when it has doubled
                rest = data
                continue
            cut = whole_rows(data[: _last_line_end(data)])
            data, rest = data[:cut], data[cut:]
            tried = len(rest)
            if len(rest) > MAX_LINE:
                raise InputError(
                    f"{name}, line {line}: it is longer than the limit of "
                    f"{MAX_LINE >> 20} MiB, or a quote is never closed"
                )
            if data:
                yield Block(data, line)
                line += count_lines(np.frombuffer(data, np.uint8))
    except READ_ERRORS as error:
        raise unreadable(f"{name}, after line {line - 1}", error) from error


class Names:
    """Takes ids as UTF-8 or, where a file is not and looks Western, as Windows-1252."""

    def __init__(self, reading: Reading, seen: set[str] | None = None) -> None:
        """The encodings that are found are added to ``seen``."""
        self._reading = reading
        self._seen = set() if seen is None else seen

    def _warn_of_numbers(self, fields: Fields, which: Array) -> None:
        for field in which[:_GLANCE].tolist():
            if _RESPELLED.fullmatch(name := fields.text(field)):
                self._reading.doubt(
                    "numbers",
                    f"ids such as {name!r} are taken as names, so two spellings of a number are "
                    'two vertices; give id_type="integer" to read them as numbers, or "string"',
                )
                return
            if _PUNCTUATED.fullmatch(name):
                self._reading.doubt(
                    "numbers",
                    f"ids such as {name!r} keep their punctuation; remove it from the file, or "
                    'give format="adjacency" if it is one, or id_type="string"',
                )
                return

    def ids(self, fields: Fields, which: Array) -> IdColumn:
        ids = fields.ids(which)
        if isinstance(ids, np.ndarray):
            return ids
        if self._reading.id_type is None:
            self._warn_of_numbers(fields, which)
        return self._decoded(ids, fields, which)

    def texts(self, fields: Fields, which: Array) -> Any:
        return self._decoded(fields.strings(which), fields, which)

    def _decoded(self, ids: Any, fields: Fields, which: Array) -> Any:
        if np.frombuffer(ids.buffers()[2], np.uint8).max(initial=0) < 0x80:
            return ids
        offsets, data = np.frombuffer(ids.buffers()[1], np.int64), ids.buffers()[2].to_pybytes()
        high = np.frombuffer(data, np.uint8) >= 0x80
        try:
            ids.validate(full=True)
            self._seen.add("utf-8")
        except pa.ArrowInvalid:
            self._seen.add("cp1252")
            if not _NOT_WESTERN.search(data):
                self._reading.found("Windows-1252")
                what = "it is not UTF-8, and is taken as Windows-1252, which may misspell its names"
                self._reading.doubt("encoding", f'{what}; give encoding="cp1252", or its own')
                widths = np.array(
                    [len(bytes([b]).decode("cp1252", "replace").encode()) for b in range(256)]
                )
                moved = np.concatenate([[0], np.cumsum(widths[np.frombuffer(data, np.uint8)])])
                text = np.frombuffer(data.decode("cp1252").encode(), np.uint8)
                ids = as_strings(moved[offsets], text)
            else:
                self._seen.add("unknown")
        if len(self._seen) > 1:
            why = "the encoding of {} is not clear; name it with the option encoding"
            try:
                fields.refuse(which, offsets[1:] > high.argmax(), why)
            except BadRows as error:  # the fault is the file's, so no row may be skipped for it
                raise InputError(str(error)) from None
        return ids
