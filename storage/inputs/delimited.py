"""Reads delimited text: SNAP, CSV, TSV, and the edge lists of NetworkX, GAP and Graphalytics."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.inputs import syntax
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.dense import Dense
from daskgraph.storage.inputs.dialect import Dialect, detect
from daskgraph.storage.inputs.evidence.header import check_counts
from daskgraph.storage.inputs.fields import Block, Fields, runs
from daskgraph.storage.inputs.parser import Parser
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.rows import firsts_of
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names, blocks, head_text
from daskgraph.storage.memory.parallel import in_order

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


def _edges(
    stream: Stream, rest: Iterable[tuple[Block, int]], dialect: Dialect, reading: Reading
) -> Iterator[Batch]:
    assert dialect.choice
    parser, sample = Parser(stream, reading, dialect, dialect.choice), dialect.sample
    may_count = not sample.names and not reading.for_vertices and sample.width <= 3 and sample.rows
    total = greatest = 0
    for batch, count in in_order(lambda pair: parser.parse(*pair), rest, reading.threads):
        if may_count := may_count and all(isinstance(ids, np.ndarray) for ids in batch[:2]):
            greatest = max(greatest, *(int(ids[not total :].max(initial=0)) for ids in batch[:2]))
        total += count
        yield batch
    _check_cut_off(stream, total, reading)
    if may_count:
        check_counts([sample[at].values[0] for at in range(sample.width)], total, greatest, reading)


def read(stream: Stream, reading: Reading) -> Iterator[Batch]:
    dialect: Dialect | None = None

    def whole_rows(data: bytes) -> int:
        quote = dialect.syntax.quote if dialect else syntax.plain(reading).quote
        if not quote or quote.encode() not in data:
            return len(data)
        style = dialect.syntax if dialect else syntax.guess(Block(data, 1), reading)
        fields = Fields(stream.name, Block(data, 1), style)
        return fields.whole if fields.inside_quotes else len(data)

    remaining = blocks(stream, reading, whole_rows)
    for first in remaining:
        if dialect := detect(stream, first, reading):
            break
    else:
        _check_cut_off(stream, 0, reading)
        return
    reading.dialect = dialect
    reading.keeps_least = stream.suffix == ".wel"  # as GAP's own builder does
    rest = itertools.chain([(first, dialect.body)], zip(remaining, itertools.repeat(0)))
    if dialect.matrix:
        yield from settled(_matrix(rest, dialect, reading), reading)
    elif dialect.choice and (dialect.syntax.attributes or dialect.choice.direction is not None):
        yield from settled(_edges(stream, rest, dialect, reading), reading)
    elif dialect.choice:
        yield from _edges(stream, rest, dialect, reading)
