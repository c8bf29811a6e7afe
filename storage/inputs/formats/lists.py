"""Reads text that is no table: adjacency lists, SIF, vertices, and NetworkX's edge lists."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Found, Rows, rows_at_once
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.formats.attributes import Attributes
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import as_text, matches
from daskgraph.storage.inputs.tables.ids import Ids
from daskgraph.storage.inputs.tables.names import sure_pair
from daskgraph.storage.inputs.tables.sample import SAMPLE_ROWS, Column, shape
from daskgraph.storage.inputs.tables.settling import settled
from daskgraph.storage.inputs.text import delimited, syntax
from daskgraph.storage.inputs.text.blocks import blocks, head_text
from daskgraph.storage.inputs.text.fields import LINE, Fields, Syntax, runs

_GLANCE = 200  # lines that show what divides a file
_DICT = re.compile(r"([\t;|, ])\{(\s*['\"].*)?\}$")
_KEY = re.compile(r"""[{,]\s*['"]([^'"]{1,100})['"]:""")


def _first_lines(stream: Stream, reading: Reading) -> list[str]:
    lines = map(str.strip, head_text(stream, reading).split("\n", _GLANCE)[:_GLANCE])
    return [line for line in lines if line and line[0] not in syntax.plain(reading).comments]


def _lists(fields: Fields, titles: int, skipped: int, reading: Reading) -> Iterator[Rows]:
    """After the file's ``titles``, each row is a vertex, ``skipped`` fields, and its neighbours."""

    def checked(rows: Array) -> Array:
        counts = fields.counts[fields.unbroken(rows)] - 1
        fields.refuse_rows(rows, (counts > 0) & (counts <= skipped), "an interaction has no target")
        return rows

    rows = np.flatnonzero(fields.ended().counts | fields.broken)
    rows = reading.good_rows(checked, rows[titles if fields.block.line == 1 else 0 :])
    counts, sources = np.maximum(0, fields.counts[rows] - 1 - skipped), fields.column(rows, 0)
    owners = np.repeat(np.arange(len(rows)), counts)
    targets = fields.array(runs(fields.firsts[rows] + 1 + skipped, counts))
    first = [Column.of(sources), Column.of(targets)]
    spellings = dict(zip(("source", "target"), Ids.of(first), strict=True))
    yield fields.edges(rows, sources, None)._replace(spellings=spellings, side=0)
    step = rows_at_once(pc.max(pc.binary_length(as_text(sources))).as_py() or 0)
    for start in range(0, len(targets), step):  # a source is repeated for each of its edges
        some = owners[start : start + step]
        found = fields.edges(rows[some], sources.take(some), targets[start : start + step])
        yield found._replace(spellings=spellings)


def adjacency(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """Each line is a vertex and then its neighbours, also as in ``1: 2, 3`` or ``1<TAB>[2,3]``."""
    lines = _first_lines(stream, reading)
    titles = bool(reading.header) + bool(lines and re.fullmatch('"?sep=."?', lines[0]))
    text, marks, delimiter = "\n".join(lines[titles:]), rb"", " "
    if re.fullmatch(r"[-\d\s,;:\[\]]+", text) and re.search(r"[,;:\[]", text):
        marks = rb"[,;:\[\]]"
    elif all(re.match(r"[^\s:]+:(\s|$)", line) for line in lines[titles:]):
        marks = rb"[:,](?=\s)"
    elif "\t" in text:
        delimiter = "\t" if re.search(r'(?m)^[^"\t\n]* [^\t\n]*\t', text) else " "
    else:
        spaced = len(re.findall(r"[^\s;|,] +[^\s;|,]", text))
        delimiter = next((mark for mark in ";|," if text.count(mark) > spaced), " ")
    style = syntax.plain(reading, delimiter)
    reading.found(f"adjacency lists in {syntax.describe(style)}")
    rows = [re.findall(rf"[^{re.escape(style.delimiter)}\t]+", line) for line in lines[titles:]]
    if reading.header is None and not marks and stream.head[:1] != b"#" and rows[1:]:
        first, others = rows[0], [row for row in rows[1:] if len(row) > 1]
        is_alone = len(first) == 1 and shape(first[0]) == "word"
        if is_alone and not any(first[0] in row or len(row[0]) == len(first[0]) for row in others):
            ways = give("if it is a title", header=True), give("if it is a vertex", header=False)
            raise InputError(f"{stream.name}: its first line is not clear", *ways, rows=rows[:5])
    for block in blocks(stream, reading):
        if marks and not reading.delimiter:
            block = block._replace(data=re.sub(marks, b" ", block.data))
        yield from _lists(Fields(stream.name, block, style), titles, 0, reading)


def sif(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """Cytoscape's lines of a source, a kind of interaction, and targets. Any tab means tabs."""
    delimiter = reading.delimiter or ("\t" if b"\t" in stream.head else " ")
    style = Syntax(delimiter, reading.comments or "", reading.quote or "")
    first = "".join(_first_lines(stream, reading)[:1]).split(delimiter.strip() or None)
    header = bool(sure_pair(first)) if reading.header is None else reading.header
    reading.found("SIF, with a header" if header else "SIF")
    for block in blocks(stream, reading):
        yield from _lists(Fields(stream.name, block, style), header, 1, reading)


def vertices(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """One id on each line, as in a Graphalytics ``.v`` file."""
    reading.found("a list of vertices")
    for block in blocks(stream, reading):
        fields = Fields(stream.name, block, syntax.plain(reading)._replace(delimiter=" "))
        for row in np.flatnonzero(fields.counts > 1)[:1]:
            raise fields.error(row, "a list of vertices has one id on each line")
        yield from _lists(fields, 0, 0, reading)


def _values(dicts: Any, key: str) -> Any:
    """Each dict's value as text, or null. Nothing is evaluated."""
    flat = pc.replace_substring_regex(dicts, r""":\s*\{[^{}]*\}""", ": nested")
    pattern = (
        rf"""[{{,]\s*['"]{re.escape(key)}['"]:\s*(?:np\.\w+\(|Decimal\()?"""
        r"""(?P<value>'[^']*'|"[^"]*"|[^,)}]*)"""
    )
    return pc.utf8_trim(pc.struct_field(pc.extract_regex(flat, pattern), [0]), "'\" ")


def _with_dicts(stream: Stream, style: Syntax, reading: Reading) -> Iterator[Rows]:
    attributes = Attributes(reading)
    for block in blocks(stream, reading):
        fields = Fields(stream.name, block, style).ended()
        rows = fields.unbroken(np.flatnonzero(fields.counts | fields.broken))
        dicts = as_text(fields.column(rows, 2)).fill_null("{}")
        why = "it should end in a dict; if names have spaces, write them with another delimiter"
        fields.refuse_rows(rows, ~matches(dicts, r"^\{.*\}\s*$"), why)
        keys = _KEY.findall("".join(dicts[:SAMPLE_ROWS].to_pylist()))
        keys += [key for key in [reading.attribute] if key and key.encode() in block.data]
        ends = [fields.column(rows, 0), fields.column(rows, 1)]
        found = attributes.edges(ends, list(dict.fromkeys(keys)), partial(_values, dicts))
        yield found._replace(numbers=fields.line_numbers(rows), unit=LINE)


def edge_list(stream: Stream, reading: Reading) -> Iterator[Found]:
    """NetworkX ends each line with a dict of the edge's attributes. Any other text is a table."""
    if not (match := _DICT.search("".join(_first_lines(stream, reading)[:1]))):
        return delimited.read(stream, reading)
    style = syntax.plain(reading, match[1])._replace(attributes=True)
    reading.found(f"{syntax.describe(style)}, with a dict of attributes on each line")
    delimited.declare_direction(head_text(stream, reading), reading)
    return settled(_with_dicts(stream, style, reading), reading)
