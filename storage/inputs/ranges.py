"""The stretches of delimited text: byte ranges of a file, or blocks that the client has read."""

from __future__ import annotations

import codecs
import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from daskgraph.storage.inputs import text
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.fields import Block, Fields, Syntax, count_lines
from daskgraph.storage.inputs.parser import Parser, Rules
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Again, Stream
from daskgraph.storage.inputs.stretches import Stretch, Tally
from daskgraph.storage.memory.parallel import in_order

_FEWEST_RANGES = 16  # of a file that has as many blocks, so that the threads end together
_GLANCE = 1 << 16  # bytes from which the start of a row is judged
_TRIES = 64  # lines that are tried as the start of a row
_LATER_LINE = 2  # stands for a line whose number is not known yet
_HELPERS = 3  # threads that keep up with one that decompresses


def keeps_bytes(encoding: str | None) -> bool:
    """Whether a block is as long as its part of the file."""
    return encoding is None or codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")


def whole_rows(syntax: Syntax, data: bytes) -> int:
    """How much of some lines can be split without the text that follows."""
    if not syntax.quote or syntax.quote.encode() not in data:
        return len(data)
    fields = Fields("", Block(data, 1), syntax)
    return fields.whole if fields.inside_quotes else len(data)


def parsed(
    rules: Rules,
    blocks: Iterable[Block],
    body: int | None,
    reading: Reading,
    tally: Tally,
    threads: int = 0,
) -> Iterator[Batch]:
    """``body`` is that of the first block, if the file's rows begin there."""
    parser = Parser(rules, reading, tally.encodings)

    def parse(work: tuple[Block, int]) -> tuple[Block, Batch, int]:
        return work[0], *parser.parse(*work)

    work = zip(blocks, itertools.chain([body or 0], itertools.repeat(0)), strict=False)
    for block, batch, rows in in_order(parse, work, threads) if threads else map(parse, work):
        skipped = body is not None and not tally.rows
        for ids in batch[:2]:
            if isinstance(ids, np.ndarray):
                tally.greatest = max(tally.greatest, int(ids[skipped:].max(initial=0)))
            else:
                tally.has_names = True
        tally.bytes += len(block.data)
        tally.lines += count_lines(np.frombuffer(block.data, np.uint8))
        tally.rows += rows
        yield batch


def held_blocks(
    rules: Rules,
    blocks: Iterable[Block],
    body: int | None,
    reading: Reading,
    tally: Tally,
    before: Tally | None,
) -> Iterator[Batch]:
    return parsed(rules, blocks, body, reading, tally)


def _until(blocks: Iterator[Block], size: int) -> Iterator[Block]:
    for block in blocks:
        yield block
        if (size := size - len(block.data)) <= 0:
            return


class Text(NamedTuple):
    """A file whose dialect is known."""

    source: Again
    rules: Rules
    encoding: str | None

    def _seems_rows(self, data: bytes) -> bool:
        fields = Fields("", Block(data, 1), self.rules.dialect.syntax)
        if fields.broken.any() or (fields.stopped and not fields.inside_quotes):
            return False
        widths = fields.counts[fields.counts > 0]
        return bool(len(widths)) and bool(widths[0] >= np.median(widths))

    def _row_start(self, file: IO[bytes], offset: int) -> int:
        """The first line from there on that does not seem to lie inside quotes. It is a guess."""
        file.seek(offset := offset - 1)
        while (data := file.read(_GLANCE)) and b"\n" not in data:
            offset += len(data)
        first = start = data.find(b"\n") + 1
        quote, data = self.rules.dialect.syntax.quote, data[: data.rfind(b"\n") + 1]
        for _ in range(_TRIES if quote and quote.encode() in data else 0):
            if start < len(data) and self._seems_rows(data[start:]):
                return offset + start
            start = data.find(b"\n", start) + 1
        return offset + first

    def _blocks(self, stream: Stream, reading: Reading, line: int, pause: int) -> Iterator[Block]:
        pieces = text.pieces(stream, reading, self.encoding, line, pause)
        whole = partial(whole_rows, self.rules.dialect.syntax)
        return text.blocks_of(pieces, stream.name, whole, line)

    def _read_range(
        self, start: int, stop: int | None, reading: Reading, tally: Tally, before: Tally | None
    ) -> Iterator[Batch]:
        """It ends where the next guesses that it starts, unless that is inside quotes."""
        with self.source.raw() as file:
            tally.began = start = before.bytes if before else self._row_start(file, start)
            size = 0 if stop is None else self._row_start(file, stop) - start
            if stop is None or size > 0:
                file.seek(start)
                line = before.lines + 1 if before else _LATER_LINE
                blocks = self._blocks(Stream(self.source.file, file, True), reading, line, size)
                own = _until(blocks, size) if size else blocks
                yield from parsed(self.rules, own, None, reading, tally)

    def ranges(self, start: int, size: int, most: int) -> list[Stretch]:
        step = min(most, max(text.BLOCK_BYTES, size // _FEWEST_RANGES))
        starts = range(start, max(size, start + 1), step)
        pairs = itertools.zip_longest(starts, starts[1:])
        return [partial(self._read_range, first, stop) for first, stop in pairs]

    def read_rest(
        self, start: int, line: int, reading: Reading, tally: Tally, before: Tally | None
    ) -> Iterator[Batch]:
        """A compressed file has no ranges."""
        with self.source.decompressed() as stream:
            tally.began = len(stream.read(start))
            blocks = self._blocks(stream, reading, line, 0)
            yield from parsed(self.rules, blocks, None, reading, tally, _HELPERS)
