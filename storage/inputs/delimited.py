"""Reads delimited text: SNAP, CSV, TSV, and the edge lists of NetworkX, GAP and Graphalytics."""

from __future__ import annotations

import copy
import itertools
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.inputs import syntax
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.dense import Dense
from daskgraph.storage.inputs.dialect import Dialect, detect
from daskgraph.storage.inputs.evidence.header import check_counts
from daskgraph.storage.inputs.evidence.sample import Sample
from daskgraph.storage.inputs.fields import Block, Fields, count_lines, runs
from daskgraph.storage.inputs.parser import Rules
from daskgraph.storage.inputs.ranges import Text, held_blocks, keeps_bytes, parsed, whole_rows
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.rows import firsts_of
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.streams import Again, Stream
from daskgraph.storage.inputs.stretches import Afterwards, Found, Stretches, Tally
from daskgraph.storage.inputs.text import Names, blocks, encoding_of, head_text

_BLOCKS_A_TASK = 4  # of a stream that the client reads; each that waits is held in memory
_SNAP_COUNTS = re.compile(r"^# Nodes: \d+\s+Edges: (\d{1,18})\b", re.MULTILINE)


def _matrix(
    rest: Iterable[tuple[Block, int]], dialect: Dialect, reading: Reading
) -> Iterator[Batch]:
    assert dialect.matrix and dialect.decimals
    first, width = dialect.matrix.first, dialect.sample.width
    dense, names = Dense(dialect.matrix.labels, width - first, reading), Names(reading)
    for block, body in rest:
        fields = Fields(dialect.name, block, dialect.syntax).checked()
        firsts = firsts_of(fields, np.flatnonzero(fields.counts[body:]) + body, width)
        entries = runs(firsts + first, np.full(len(firsts), width - first))
        values = fields.weights(entries, reading.notes, dialect.decimals[0])
        labels = names.ids(fields, firsts) if first else None
        yield from dense.rows(values.reshape(-1, width - first), labels)
    yield from dense.finish()


def _check_cut_off(stream: Stream, count: int, reading: Reading) -> None:
    text = re.sub(r"\r\n?", "\n", head_text(stream, reading)[:4096])
    declared = _SNAP_COUNTS.search(text)
    if declared and count < int(declared[1]) and not reading.several:
        line = text.count("\n", 0, declared.start()) + 1
        raise InputError(
            f"{stream.name}, line {line}: it declares {int(declared[1]):,} edges "
            f"but has {count:,}, so it is cut off. If that is intended, remove this line"
        )


def _stretches(
    stream: Stream,
    first: Block,
    rest: Iterator[Block],
    before: Tally,
    rules: Rules,
    reading: Reading,
) -> Iterator[Stretches]:
    """``before`` is what precedes the first block."""
    start = before.bytes + len(first.data)
    yield Stretches([partial(held_blocks, rules, [first], rules.dialect.body)], before)
    if first.last:
        return
    encoding = encoding_of(stream, reading)
    if stream.stamp and keeps_bytes(encoding) and b"\n" in first.data:
        far = reading.for_workers(stream.stamp.size)
        text = Text(Again(stream), rules, encoding and "utf-8")
        if stream.seekable:
            ranges = text.ranges(start, stream.stamp.size, reading.stretch_bytes)
            yield Stretches(ranges, before, portable=far, guessing=True, whole_file=True)
            return
        if far:
            line = first.line + count_lines(np.frombuffer(first.data, np.uint8))
            yield Stretches([partial(text.read_rest, start, line)], before, portable=True)
            return
    while some := list(itertools.islice(rest, _BLOCKS_A_TASK)):
        yield Stretches([partial(held_blocks, rules, some, None)], before)


def _check_end(stream: Stream, sample: Sample, tally: Tally, reading: Reading) -> None:
    _check_cut_off(stream, tally.rows, reading)
    may_count = not sample.names and not reading.for_vertices and sample.width <= 3 and sample.rows
    if may_count and not tally.has_names:
        first = [sample[at].values[0] for at in range(sample.width)]
        check_counts(first, tally.rows, tally.greatest, reading)


def _in_turn(
    stream: Stream, rest: Iterable[Block], dialect: Dialect, reading: Reading
) -> Iterator[Batch]:
    tally = Tally()
    rules = Rules.of(stream, dialect)
    yield from parsed(rules, rest, dialect.body, reading, tally, reading.threads)
    _check_end(stream, dialect.sample, tally, reading)


def read(stream: Stream, reading: Reading) -> Iterator[Found]:
    dialect: Dialect | None = None

    def whole(data: bytes) -> int:
        if dialect:
            return whole_rows(dialect.syntax, data)
        quoted = (quote := syntax.plain(reading).quote) and quote.encode() in data
        return whole_rows(syntax.guess(Block(data, 1), reading), data) if quoted else len(data)

    remaining = blocks(stream, reading, whole)
    before = Tally(bytes=len(BOM_UTF8) * stream.head.startswith(BOM_UTF8))
    for first in remaining:
        if dialect := detect(stream, first, reading):
            break
        before.bytes += len(first.data)
    else:
        _check_cut_off(stream, 0, reading)
        return
    reading.dialect, before.lines = dialect, first.line - 1
    reading.keeps_least = stream.suffix == ".wel"  # as GAP's own builder does
    if dialect.matrix:
        rest = itertools.chain([(first, dialect.body)], zip(remaining, itertools.repeat(0)))
        yield from settled(_matrix(rest, dialect, reading), reading)
    elif dialect.choice and (dialect.syntax.attributes or dialect.choice.direction is not None):
        everything = itertools.chain([first], remaining)
        yield from settled(_in_turn(stream, everything, dialect, reading), reading)
    elif dialect.choice:
        yield from _stretches(stream, first, remaining, before, Rules.of(stream, dialect), reading)
        yield Afterwards(partial(_check_end, stream, dialect.sample, before, copy.copy(reading)))
