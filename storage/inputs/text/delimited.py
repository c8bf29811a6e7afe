"""Reads a table of delimited text, such as CSV, TSV, or the edge lists of SNAP and GAP."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import Found, Splits, Tally
from daskgraph.storage.inputs.files.finding import HEADER_FILE
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import Numbers
from daskgraph.storage.inputs.tables import matrix, names, roles
from daskgraph.storage.inputs.tables.ids import AS_STRINGS
from daskgraph.storage.inputs.tables.sample import (
    SAMPLE_ROWS,
    SHOWN_ROWS,
    Column,
    Sample,
    column_of,
)
from daskgraph.storage.inputs.tables.settling import settled
from daskgraph.storage.inputs.tables.vertices import named_for_vertices
from daskgraph.storage.inputs.text import ranges, syntax
from daskgraph.storage.inputs.text.blocks import blocks, head_text
from daskgraph.storage.inputs.text.fields import Block, Fields, Syntax, runs
from daskgraph.storage.inputs.text.header import Header, Top, check_counts
from daskgraph.storage.inputs.text.parser import COMMENT_OR_EDGE, Parser

_SNAP_COUNTS = re.compile(r"^# Nodes: \d+\s+Edges: (\d{1,18})\b", re.MULTILINE)
_TAGGED_EDGE = re.compile(r"^[#%][^\s,;#%]+([\t,;]| (?=#))[^\s,;]+", re.MULTILINE)  # as #ai,#ml
_DIRECTION = re.compile(
    r"""^[#%\s]*(?:(?P<word>un)?directed(?:\ (?:weighted\ )?(?:node\ )?(?:graph|network)\b|\s*$)
    |directed\s*[:=]\s*(?:true|yes|(?P<value>false|no))\s*$)""",
    re.IGNORECASE | re.VERBOSE | re.MULTILINE,
)


class _Part(NamedTuple):
    """The last text file, which the next may go on from."""

    name: str
    syntax: Syntax
    header: list[str]
    has_rows: bool


def _family(path: str) -> str:
    """What the names of one table's parts have in common: ``part-1.csv``, or ``split``'s xaa."""
    return re.sub(r"[0-9a-f-]{8,}|\d+|(?<=[x._-])[a-d][a-z]$", "", os.path.basename(path).lower())


def _header(top: Top, fields: Fields, style: Syntax, reading: Reading) -> Header:
    if reading.header is False:
        return Header([], 0)
    last: _Part | None = reading.earlier.get("text")
    if last and last.header and top.rows[0] in (last.header, last.header[1:]):
        return Header(last.header, 1)
    if found := top.certain():
        return found
    for row in np.flatnonzero(fields.remarks[: top.numbers[0]])[-1:]:
        comment = Fields("", Block(fields.line(row).lstrip(b"#% \t") + b"\n", 1), style)
        if top.in_comment(cells := comment.texts(slice(comment.total))):
            return Header(cells, 0)
    if len(top.rows) == 1 and HEADER_FILE.search(os.path.basename(fields.name)):
        return Header(top.rows[0], 1)
    widths = top.width, fields.line(top.numbers[0]).count(style.delimiter.encode()) + 1
    if last and len(last.header) in widths and style.delimiter == last.syntax.delimiter:
        if _family(fields.name) == _family(last.name) or not last.has_rows:
            return Header(last.header, 0)
        is_own = reading.header and not top.is_edge(0)
        if not is_own and named_for_vertices(fields.name) == named_for_vertices(last.name):
            top.check_is_edge(0)
            return Header(last.header, 0)
    return top.presumed()


def _sample(top: Top, header: Header, delimiter: str, stream: Stream, reading: Reading) -> Sample:
    rows = [row for row in top.rows[header.body :] if row != header.names]
    width = max(map(len, rows), default=2) if reading.columns else syntax.usual_width(rows) or 2
    own = header.names or [""] * width
    constants = {k: v for k, v in stream.source.partition.items() if k not in own}

    def fetch(at: int) -> Column:
        if at < len(own):
            return column_of(rows, at)
        return Column([str([*constants.values()][at - len(own)] or "")] * len(rows))

    sample = Sample(stream.name, [*own, *constants], len(own), len(rows), fetch)
    sample.delimiter, sample.is_uneven = delimiter, len(set(map(len, rows))) > 1
    if header.names and syntax.usual_width(rows) > len(own):
        why = "its rows have more fields than its header; add the missing names"
        raise InputError(f"{stream.name}: {why}", rows=reading.first_rows)
    if rows and reading.id_type != "string" and all(row[-1].endswith(";") for row in top.rows):
        raise reading.error("every row ends with a semicolon, which should be removed", AS_STRINGS)
    return sample


def _entries(
    rest: Iterator[Block], body: int, style: Syntax, first: int, sample: Sample, reading: Reading
) -> matrix.Blocks:
    size = sample.width - first
    texts = {text for at in range(first, sample.width) for text in sample[at].present}
    spelling = Numbers.of(list(texts), reading.decimal, style.delimiter)
    for block in rest:
        fields = Fields(reading.current, block, style).ended()
        rows = fields.unbroken(np.flatnonzero((fields.counts | fields.broken)[body:]) + body)
        counts = fields.counts[rows] - first  # without the empty cells at the end
        is_wrong = (counts > size) | ((counts < size) & (style.delimiter == " " or not first))
        fields.refuse_rows(rows, is_wrong, f"it should have {size} entries")
        entries = runs(fields.firsts[rows] + first, counts)
        is_there = fields.filled(entries)
        values = np.zeros((len(rows), size))
        places = runs(size * np.arange(len(rows)), counts)[is_there]
        values.flat[places] = fields.numbers(entries[is_there], "entry", spelling)
        yield values, fields.column(rows, 0) if first else None
        body = 0


def _check_end(name: str, head: str, first: list[list[str]], tally: Tally, is_alone: bool) -> None:
    if is_alone and (declared := _SNAP_COUNTS.search(head)) and tally.rows < int(declared[1]):
        line = head.count("\n", 0, declared.start()) + 1
        raise InputError(
            f"{name}, line {line}: it declares {int(declared[1]):,} edges but has {tally.rows:,}, "
            "so it is cut off. If that is intended, remove this line"
        )
    check_counts(name, first, tally.rows)


def declare_direction(head: str, reading: Reading) -> None:
    """As a comment above the edges does, such as SNAP's ``# Undirected graph: ...``."""
    comments = re.split(r"(?m)^\s*[^#%\s]", head, maxsplit=1)[0]
    if said := _DIRECTION.search(comments):
        reading.declare(not (said["word"] or said["value"]))
        reading.found(f"declared {'undirected' if reading.symmetric else 'directed'}")


def read(stream: Stream, reading: Reading) -> Iterator[Found]:
    head, before, style = head_text(stream, reading), Tally(), None
    last: _Part | None = reading.earlier.get("text")

    def whole(data: bytes) -> int:
        is_simple = not style and syntax.plain(reading).quote.encode() not in data
        known = style or (Syntax() if is_simple else syntax.guess(Block(data, 1), reading))
        return ranges.whole_rows(known, data)

    remaining = blocks(stream, reading, whole)
    for block in remaining:
        style = syntax.guess(block, reading, last.syntax if last else None)
        fields = Fields(stream.name, block, style)
        if rows := syntax.first_rows(fields, SAMPLE_ROWS):
            break
        fields.ended().unbroken(np.arange(len(fields.counts)))
        before.bytes, before.lines = before.bytes + len(block.data), before.lines + block.lines
    else:
        tags = _TAGGED_EDGE.search(head) if reading.comments is None else None
        if tags and not names.pairs(tags[0].split(tags[1])):
            raise InputError(f"{stream.name}: {COMMENT_OR_EDGE[0]}", *COMMENT_OR_EDGE[1:])
        _check_end(stream.name, head, [], before, not reading.several)
        return
    top = Top(fields, rows, style.delimiter, reading)
    reading.first_rows = top.rows[:SHOWN_ROWS]
    header = _header(top, fields, style, reading)
    if reading.stored:
        reading.stored.check_header(header.names, reading)
    sample = _sample(top, header, style.delimiter, stream, reading)
    has_hint = head.startswith(("sep=", '"sep='))
    body = top.numbers[header.body - 1] + 1 if header.body else int(has_hint)
    sample.total = int(np.count_nonzero(fields.counts[body:])) if block.last else None
    reading.earlier["text"] = _Part(stream.name, style, header.names, bool(sample.rows))
    if not sample.rows and block.last and (reading.several or reading.for_vertices):
        return
    kind = f"{syntax.describe(style)}, {'with a header' if header.names else 'no header'}"
    everything = itertools.chain([block], remaining)
    declare_direction(head, reading)
    if (first := matrix.first_entry(sample, reading)) is not None:
        reading.found(f"{kind}, an adjacency matrix")
        entries = _entries(everything, body, style, first, sample, reading)
        yield from matrix.read(sample, first, entries, reading)
        return
    constants = [pa.array([stream.source.partition[name]]) for name in sample.names[sample.width :]]
    chosen = roles.choose(sample, kind, reading)
    parser = Parser(stream.name, style, header.names, sample.width, chosen, constants)
    reading.keeps_least = stream.suffix == ".wel"  # as GAP's own builder does
    if "undirected" in chosen.places:
        yield from settled(ranges.parsed(parser, everything, body, reading, before), reading, False)
    else:
        yield from ranges.splits(stream, parser, everything, body, before, reading)
    may_count = reading.header is None and not (header.names or reading.for_vertices)
    counted = top.rows[header.body :] if may_count and sample.width <= 3 else []
    check = partial(_check_end, stream.name, head[:4096], counted, before, not reading.several)
    yield Splits([], before, then=check)
