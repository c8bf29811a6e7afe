"""The input splits of delimited text: byte ranges of a file, or blocks that the client has read."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from daskgraph.storage.inputs.batch import Rows, Splits, Tally
from daskgraph.storage.inputs.files.streams import Stream, opened, raw
from daskgraph.storage.inputs.files.trees import File
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.text import blocks as cutting
from daskgraph.storage.inputs.text.fields import Block, Fields, Syntax
from daskgraph.storage.inputs.text.parser import Parser
from daskgraph.storage.memory.parallel import in_order

_FEWEST_RANGES = 16  # of a file that has as many blocks, so that the threads end together
_GLANCE, _TRIES = 1 << 16, 64  # the bytes and the lines in which the start of a row is sought
_HELPERS = 3  # threads that keep up with one that decompresses
_BLOCKS_A_TASK = 4  # of a stream that the client reads; each that waits is held in memory


def whole_rows(syntax: Syntax, data: bytes) -> int:
    """How much of some lines can be split without the text that follows."""
    if not syntax.quote or syntax.quote.encode() not in data:
        return len(data)
    fields = Fields("", Block(data, 1), syntax)
    return fields.whole if fields.inside_quotes else len(data)


def parsed(
    parser: Parser, blocks: Iterable[Block], body: int, reading: Reading, tally: Tally, *_: Any
) -> Iterator[Rows]:
    """``body`` is the first row of the first block that is an edge."""
    for block in blocks:
        rows, count = parser.parse(block, body, reading)
        tally.bytes += len(block.data)
        tally.lines, tally.rows, body = tally.lines + block.lines, tally.rows + count, 0
        yield rows


def _row_start(file: BinaryIO, offset: int, syntax: Syntax) -> int:
    """The first line from there on that does not seem to lie inside quotes. It is a guess."""
    file.seek(offset := offset - 1)
    while (data := file.read(_GLANCE)) and b"\n" not in data:
        offset += len(data)
    first = start = data.find(b"\n") + 1
    data = data[: data.rfind(b"\n") + 1]
    for _ in range(_TRIES if syntax.quote and syntax.quote.encode() in data else 0):
        fields = Fields("", Block(data[start:], 1), syntax)
        widths = fields.counts[fields.counts > 0]
        is_faulty = fields.broken.any() or (fields.stopped and not fields.inside_quotes)
        if not is_faulty and len(widths) and widths[0] >= np.median(widths):
            return offset + start
        start = data.find(b"\n", start) + 1
    return offset + first


def _blocks(
    stream: Stream, parser: Parser, reading: Reading, line: int, size: int
) -> Iterator[Block]:
    """Those in ``size`` bytes, or all if that is 0."""
    as_is = dataclasses.replace(reading, encoding="utf-8")
    for block in cutting.blocks(stream, as_is, partial(whole_rows, parser.syntax), line, size):
        yield block
        if size and (size := size - len(block.data)) <= 0:
            return


def _read_range(
    source: File, parser: Parser, span: Any, reading: Reading, tally: Tally, before: Tally | None
) -> Iterator[Rows]:
    """It ends where the next guesses that it starts, unless that is inside quotes."""
    with raw(source) as file:
        tally.began = start = before.bytes if before else _row_start(file, span[0], parser.syntax)
        size = 0 if span[1] is None else _row_start(file, span[1], parser.syntax) - start
        if span[1] is None or size > 0:
            file.seek(start)
            line = before.lines + 1 if before else 1
            blocks = _blocks(Stream(source, file), parser, reading, line, size)
            yield from parsed(parser, blocks, 0, reading, tally)


def _read_rest(
    source: File, parser: Parser, start: Tally, reading: Reading, tally: Tally, *_: Any
) -> Iterator[Rows]:
    """A compressed file has no ranges."""
    with opened(source) as stream:
        stream.read(start.bytes)
        blocks = _blocks(stream, parser, reading, start.lines + 1, 0)
        for rows, count in in_order(lambda b: parser.parse(b, 0, reading), blocks, _HELPERS):
            tally.rows += count
            yield rows


def splits(
    stream: Stream,
    parser: Parser,
    blocks: Iterator[Block],
    body: int,
    before: Tally,
    reading: Reading,
) -> Iterator[Splits]:
    """``before`` is what precedes the first of the blocks."""
    first, source = next(blocks), stream.source
    start = Tally(bytes=before.bytes + len(first.data), lines=before.lines + first.lines)
    yield Splits([partial(parsed, parser, [first], body)], before)
    is_utf8 = cutting.encoding_of(stream, reading) == "utf-8"
    if source.version and is_utf8 and b"\n" in first.data and not first.last:
        far = reading.for_workers(size := source.version[0])
        if stream.can_seek:
            step = min(reading.split_bytes, max(cutting.BLOCK_BYTES, size // _FEWEST_RANGES))
            starts = range(start.bytes, max(size, start.bytes + 1), step)
            spans = itertools.zip_longest(starts, starts[1:])
            reads = [partial(_read_range, source, parser, span) for span in spans]
            yield Splits(reads, before, portable=far, whole_file=True)
            return
        if far:
            yield Splits([partial(_read_rest, source, parser, start)], before, portable=True)
            return
    while some := list(itertools.islice(blocks, _BLOCKS_A_TASK)):
        yield Splits([partial(parsed, parser, some, 0)], before)
