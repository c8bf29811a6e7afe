"""Turns a stream into UTF-8, and cuts it into blocks of whole lines."""

from __future__ import annotations

import codecs
import functools
import re
from collections.abc import Callable, Iterator

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.text.fields import Block, count_lines

BLOCK_BYTES = 1 << 20  # with its fields, a block stays in the processor's cache
MAX_LINE = 64 << 20
# Read as Windows-1252, other code pages give rare signs, or usual ones in odd places.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0À-ÏÑ-Üß-ïñ-üœ€£¥°²½µ§©®™ªº¡¿«»„\u2013-\u2019“”•·…]"
    r"|£[a-z]|œ(?!u)|\w¿|õ(?!e)|[À-ÿ]{3}"
)
_MOST_MESS = 0.5  # for charset-normalizer, which by default finds £5 too messy


@functools.lru_cache(1)
def _detected(head: bytes) -> str:
    """If it is not clear, UTF-8, so that text which is used and is not that gets an error.

    charset-normalizer judges how much a text is like prose. With lists of names it rejects valid
    UTF-8, and cannot tell the 8-bit code pages apart, so it is offered only the commonest.
    """
    offered = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
    if b"\0" not in head and not head.startswith((codecs.BOM_LE, codecs.BOM_BE)):
        if head.isascii() or not head.decode(errors="ignore").isascii():
            return "utf-8"
        head = b"\n".join(line for line in head.splitlines() if not line.isascii())
        offered = ["cp1252"]
    import charset_normalizer

    best = charset_normalizer.from_bytes(head, cp_isolation=offered, threshold=_MOST_MESS).best()
    if not best or (best.encoding == "cp1252" and _NOT_WESTERN.search(str(best))):
        return "utf-8"
    return best.encoding


def encoding_of(stream: Stream, reading: Reading) -> str:
    given = None if stream.head.startswith(codecs.BOM_UTF8) else reading.encoding
    return codecs.lookup(given or _detected(stream.head)).name.removesuffix("-sig")


def head_text(stream: Stream, reading: Reading) -> str:
    """With line feeds for ends."""
    text = stream.head.decode(encoding_of(stream, reading), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def pieces(
    stream: Stream, reading: Reading, encoding: str, pause: int = 0
) -> Iterator[tuple[bytes, bool]]:
    """The contents as UTF-8, cut anywhere, each piece with whether it is the last.

    One piece ends after ``pause`` bytes.
    """
    decoder, last = codecs.getincrementaldecoder(encoding)(), False
    while not last:
        size = pause if 0 < pause < 2 * BLOCK_BYTES else BLOCK_BYTES
        data = stream.read(size)
        reading.progress.bytes += len(data)
        reading.reach(stream.share, reading.files)
        last, pause = len(data) < size, pause - size
        if encoding != "utf-8":
            reading.found(encoding)
            try:
                data = decoder.decode(data, last).encode()
            except UnicodeError:
                raise reading.error(f"it is not {encoding}; see the option encoding") from None
        # Joined files have byte order marks inside. As spaces, they leave every offset as it is.
        yield re.sub(rb"(?m)^\xef\xbb\xbf", b"   ", data) if b"\xbf" in data else data, last


def blocks(
    stream: Stream,
    reading: Reading,
    whole_rows: Callable[[bytes], int] = len,
    line: int = 1,
    pause: int = 0,
) -> Iterator[Block]:
    """``whole_rows`` says how much of some lines can be split without the text that follows."""
    rest, tried = b"", 0
    for piece, last in pieces(stream, reading, encoding_of(stream, reading), pause):
        data = rest + piece
        if (zero := data.find(0, len(rest))) >= 0:
            where = f"{stream.name}, line {line + data.count(10, 0, zero)}"
            raise InputError(f"{where}: a zero byte, so it is damaged or not text")
        if last:
            data = data.removesuffix(b"\x1a")  # DOS ended files so
            data += b"\n" if data and not data.endswith((b"\n", b"\r")) else b""
        elif len(data) < 2 * tried:  # a long row is split again only when it has doubled
            data, rest = b"", data
        else:  # a final carriage return waits, since a line feed may follow it
            cut = whole_rows(data[: max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1])
            data, rest, tried = data[:cut], data[cut:], len(data) - cut
        if len(rest) > MAX_LINE:
            why = f"it is longer than the limit of {MAX_LINE >> 20} MiB, or a quote is never closed"
            raise InputError(f"{stream.name}, line {line}: {why}")
        if data:
            yield (block := Block(data, line, last, count_lines(np.frombuffer(data, np.uint8))))
            line += block.lines
