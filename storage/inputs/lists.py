"""Reads text whose lines have any length: adjacency lists, SIF, and lists of vertices."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.inputs import syntax
from daskgraph.storage.inputs.batch import Batch, IdColumn, longest_of, rows_at_once
from daskgraph.storage.inputs.ends import MISSING, missing_ends
from daskgraph.storage.inputs.evidence.names import known_pair
from daskgraph.storage.inputs.evidence.sample import shape
from daskgraph.storage.inputs.fields import Block, Fields, Syntax, runs
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names, blocks, head_text

_GLANCE = 200  # lines that show what divides a file
_PUNCTUATION = bytes.maketrans(b",;:[]", b"     ")


def _first_lines(stream: Stream, reading: Reading, comments: str) -> list[str]:
    lines = (line.strip() for line in head_text(stream, reading).splitlines()[:_GLANCE])
    return [line for line in lines if line and line[0] not in comments]


def _delimiter(lines: list[str], stream: Stream) -> str:
    """Runs of spaces, unless something else clearly divides the ids."""
    tabbed = [line.partition("\t")[0] for line in lines if "\t" in line]
    if any(" " in first and first[0] != '"' for first in tabbed):
        return "\t"
    for delimiter in ";|,":
        divided = [line for line in lines if delimiter in line]
        spaced = [
            line for line in lines if re.search(rf"[^\s{delimiter}]\s+[^\s{delimiter}]", line)
        ]
        if divided and not tabbed and (stream.suffix == ".csv" or len(divided) > len(spaced)):
            return delimiter
    return " "


def _check_title(lines: list[str], style: Syntax, reading: Reading) -> None:
    """A first line that is one word, named nowhere else, is more often a title than a vertex."""
    rows = [[*filter(None, line.split(style.delimiter.strip() or None))] for line in lines]
    if len(rows) > 1 and len(rows[0]) == 1 and shape(first := rows[0][0]) == "word":
        alike = any(len(row[0]) == len(first) for row in rows[1:] if len(row) > 1)
        if not alike and not any(first in row for row in rows[1:] if len(row) > 1):
            what = f"the first line, {first!r}, is taken as a vertex, though it may be a title"
            reading.doubt("header", f"{what}; give header=True or header=False")


def _lists(
    fields: Fields, titles: int, skipped: int, names: Names, reading: Reading
) -> Iterator[Batch]:
    """After the file's ``titles``, each row is a vertex, ``skipped`` fields, and its neighbours."""

    def parse(rows: Array) -> tuple[IdColumn, Array, IdColumn]:
        fields.refuse_broken(rows)
        counts = fields.counts[rows] - 1
        fields.refuse_rows(rows, (counts > 0) & (counts <= skipped), "an interaction has no target")
        firsts, counts = fields.firsts[rows], np.maximum(0, counts - skipped)
        neighbors = runs(firsts + 1 + skipped, counts)
        sources, targets = names.ids(fields, firsts), names.ids(fields, neighbors)
        numeric = isinstance(sources, np.ndarray)
        fields.refuse(neighbors, missing_ends(targets, reading, numeric, False), MISSING)
        return sources, np.repeat(np.arange(len(rows)), counts), targets

    rows = np.flatnonzero((fields.counts > 0) | fields.broken)
    rows = rows[titles if fields.block.line == 1 else 0 :]
    sources, owners, targets = reading.good_rows(parse, rows)
    yield Batch(sources, side=0)
    step = rows_at_once(longest_of(sources))  # a source is repeated for each of its edges
    for start in range(0, len(targets), step):
        yield Batch(sources.take(owners[start : start + step]), targets[start : start + step])


def adjacency(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """Each line is a vertex and then its neighbours."""
    style, names = syntax.plain(reading), Names(reading)
    lines = _first_lines(stream, reading, style.comments)
    titles = bool(reading.header) + bool(lines and re.fullmatch('"?sep=."?', lines[0]))
    lines = lines[titles:]
    # As in `1: 2, 3` and `1<TAB>[2,3]`.
    punctuated = not reading.delimiter and all(re.fullmatch(r"[-\d\s,;:\[\]]+", s) for s in lines)
    colons = not punctuated and all(re.match(r"[^\s:]+:(\s|$)", line) for line in lines)
    if not (reading.delimiter or punctuated or colons):
        style = style._replace(delimiter=_delimiter(lines, stream))
    reading.found(f"adjacency lists in {syntax.describe(style)}")
    if reading.header is None and not (punctuated or head_text(stream, reading).startswith("#")):
        _check_title(lines, style, reading)
    for block in blocks(stream, reading):
        data = block.data
        if punctuated and re.search(rb"[,;:\[]", stream.head):
            data = data.translate(_PUNCTUATION)
        elif colons:
            data = re.sub(rb"[:,](?=\s)", b" ", data)
        fields = Fields(stream.name, Block(data, block.line), style).ended()
        yield from _lists(fields, titles, 0, names, reading)


def sif(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """Cytoscape's lines of a source, a kind of interaction, and targets. Any tab means tabs."""
    delimiter = reading.delimiter or ("\t" if b"\t" in stream.head else " ")
    style = Syntax(delimiter, reading.comments or "", reading.quote or "")
    first = _first_lines(stream, reading, style.comments)[:1]
    pair = known_pair(first[0].split(delimiter.strip() or None)) if first else None
    header = bool(pair and pair.sure) if reading.header is None else reading.header
    reading.found("SIF" + ", with a header" * header)
    names = Names(reading)
    for block in blocks(stream, reading):
        yield from _lists(Fields(stream.name, block, style).ended(), header, 1, names, reading)


def vertices(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """One id on each line, as in a Graphalytics ``.v`` file."""
    names, style = Names(reading), syntax.plain(reading)._replace(delimiter=" ")
    reading.found("a list of vertices")
    for block in blocks(stream, reading):
        fields = Fields(stream.name, block, style).checked()
        if (fields.counts > 1).any():
            why = "a list of vertices has one id on each line; put an id with spaces in quotes"
            raise fields.error(int((fields.counts > 1).argmax()), why)
        yield Batch(names.ids(fields, np.arange(fields.total)))
