"""Gathers from a delimited file's first block all that is needed to read the rest."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.storage.inputs import attributes, syntax
from daskgraph.storage.inputs.evidence import columns, header, matrix, names, stored
from daskgraph.storage.inputs.evidence.columns import Choice
from daskgraph.storage.inputs.evidence.header import Header, Place, Row, usual_width
from daskgraph.storage.inputs.evidence.sample import SAMPLE_ROWS, Sample, column_of
from daskgraph.storage.inputs.evidence.vertices import named_for_vertices
from daskgraph.storage.inputs.fields import Block, Fields, Syntax
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream

COMMENT_OR_EDGE = 'a comment, or an edge? Give comments="#%" or comments="" to settle it'
_TAGGED_EDGE = re.compile(rb"^[#%][^\s,;#%]+([\t,;]| (?=#))[^\s,;]+", re.MULTILINE)  # as #ai,#ml
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Dialect(NamedTuple):
    name: str  # of the file
    syntax: Syntax
    body: int  # the first row after the title and the header
    sample: Sample
    choice: Choice | None = None  # none for a matrix, or a header without rows
    matrix: matrix.Matrix | None = None
    decimals: dict[int, str] | None = None  # the mark of each column that holds numbers


def _family(path: str) -> str:
    """What the names of one table's parts have in common: ``part-1.csv``, or ``split``'s xaa."""
    name = os.path.basename(path).lower()
    return re.sub(r"[0-9a-f-]{8,}|\d+|(?<=[x._-])[a-d][a-z]$", "", name)


def _as_earlier(top: Place, fields: Fields, earlier: Dialect, reading: Reading) -> Header | None:
    """The header of the part before this one, if this one has none and goes on from it."""
    before = earlier.sample
    if top.rows[0] in (before.names, [name for name in before.names or () if name]):
        return Header(before.names, 1)
    divided = fields.line(top.numbers[0]).count(earlier.syntax.delimiter.encode()) + 1
    if before.width not in (usual_width(top.rows), divided):
        return None
    if named_for_vertices(fields.name) != named_for_vertices(earlier.name):
        return None
    if header.evident(top, reading):
        return None
    stranger = _family(fields.name) != _family(earlier.name) and before.rows
    if stranger and reading.header is None:
        header.check_first_row(top, reading)
    if stranger and reading.header:
        ids = {cell for row in top.rows[1:] for cell in row}
        ids.update(*(before[at].distinct for at in range(before.width)))
        if ids.isdisjoint(top.rows[0]) and not header.has_numbers(top.rows[0]):
            return None
    return Header(before.names, 0)


def _header(top: Place, fields: Fields, style: Syntax, reading: Reading) -> Header:
    earlier: Dialect | None = reading.dialect
    if reading.header is False or style.attributes:
        return Header(None, 0)
    if earlier and earlier.sample.names and (same := _as_earlier(top, fields, earlier, reading)):
        return same
    comment: Row = []
    for row in np.flatnonzero(fields.remarks[: top.numbers[0]])[-1:]:
        line = Fields(fields.name, Block(fields.line(row).lstrip(b"#% \t"), 1), style)
        comment = line.row(0) if len(line.counts) else []
    found = header.evident(top, reading)
    if not (found and found.names) and header.commented(comment, usual_width(top.rows), reading):
        return Header(comment, found.body if found else 0)
    if not found and len(top.rows) == 1 and "header" in names.words(os.path.basename(fields.name)):
        return Header(top.rows[0], 1)
    return found or header.presumed(top, reading)


def _sample(
    rows: list[Row], found: Header, style: Syntax, stream: Stream, where: str, reading: Reading
) -> Sample:
    if found.names:
        width = len(found.names)
    elif style.attributes or not rows:
        width = 2
    else:
        width = max(map(len, rows)) if reading.columns else usual_width(rows)
    dicts = [row[2] if len(row) > 2 else "" for row in rows] if style.attributes else []
    keys = attributes.keys(dicts) if style.attributes else []
    if style.attributes:
        asked = [
            *(reading.columns or ())[2:],
            *(reading.filters.columns if reading.filters else ()),
        ]
        keys += [key for key in asked if isinstance(key, str) and key not in keys]
    constants = stream.source.constants(besides=[*(found.names or ()), *keys])
    extras = [*keys, *constants]

    def fetch(at: int) -> Any:
        if at < width:
            return column_of(rows, at).values
        name = extras[at - width]
        if name in keys:
            return attributes.values(pa.array(dicts, pa.string()), name).fill_null("").to_pylist()
        return [str(constants[name])] * len(rows)

    sample = Sample(found.names, width, len(rows), fetch, where, extras)
    sample.attributes, sample.spaced = keys, style.delimiter == " "
    sample.uneven = len(set(map(len, rows))) > 1
    return sample


def _decimal(texts: list[str], style: Syntax, where: str, reading: Reading) -> str:
    marked = [text for text in texts if "," in text or "." in text]
    usual = "," if style.delimiter == ";" else "."
    if (earlier := reading.dialect) and earlier.decimals and earlier.syntax == style:
        usual = next(iter(earlier.decimals.values()))
    mark = "," if any(map(_COMMA_DECIMAL.fullmatch, marked)) else "." if marked else usual
    if mark != usual and all(map(_THOUSANDS.fullmatch, marked)):
        why = f"{marked[0]!r} may have a decimal mark or a thousands mark; give the option decimal"
        raise InputError(f"{where}: {why}")
    return mark


def _decimals(sample: Sample, choice: Choice, style: Syntax, reading: Reading) -> dict[int, str]:
    numeric = [choice.tested[name] for name in (reading.filters.numeric if reading.filters else ())]
    return {
        at: reading.decimal or _decimal(sample[at].present, style, sample.where, reading)
        for at in (choice.weight, *numeric)
        if at is not None and at < sample.width
    }


def _read_comments(fields: Fields, top: Place, reading: Reading) -> None:
    """What the comments say of the direction, and whether they are comments at all."""
    rows = np.flatnonzero(fields.remarks[: top.numbers[-1]])[:SAMPLE_ROWS].tolist()
    lines = {row: fields.line(row).decode(errors="replace").strip() for row in rows}
    above = "\n".join(line for row, line in lines.items() if row < top.numbers[0])
    if (directed := columns.declared_direction(above)) is not None:
        reading.declare(directed)
        reading.found(f"declared {'directed' if directed else 'undirected'}")
    sources = {line[2:] for line in lines.values()}
    like_lgl = len(lines) > 1 and all(re.fullmatch(r"# \S+", line) for line in lines.values())
    if like_lgl and reading.comments is None and sources & {row[0] for row in top.rows}:
        reading.doubt(
            "comments",
            "lines such as `# a` are taken as comments, though it looks like LGL, in which "
            'they are sources; save it as NCOL, or give comments="#"',
        )


def detect(stream: Stream, block: Block, reading: Reading) -> Dialect | None:
    """``None`` if the block holds nothing but comments and blank rows."""
    earlier: Dialect | None = reading.dialect
    style = syntax.guess(block, reading, earlier and (earlier.syntax, earlier.sample.width))
    fields = Fields(stream.name, block, style)
    rows = syntax.first_rows(fields, SAMPLE_ROWS)
    rows = {number: row for number, row in rows.items() if number or not row[0].startswith("sep=")}
    if not rows:
        tags = _TAGGED_EDGE.search(block.data) if reading.comments is None else None
        if tags and not names.pairs(tags[0].decode(errors="replace").split(tags[1].decode())):
            raise InputError(f"{stream.name}: {COMMENT_OR_EDGE}")
        fields.checked()
        return None
    numbers = list(rows)
    quoted = fields.quoted(fields.firsts[numbers]).tolist()
    top = Place(list(rows.values()), numbers, quoted, fields.where)
    found = _header(top, fields, style, reading)
    body = (
        numbers[found.body - 1] + 1
        if found.body
        else int(block.data[:5].lstrip(b'"')[:4] == b"sep=")
    )
    edges = top.rows[found.body :]
    where = fields.where(numbers[max(0, found.body - 1)])
    sample = _sample(edges, found, style, stream, where, reading)
    stored.check_header(sample, reading)
    dialect = Dialect(stream.name, style, body, sample)
    described = f"{syntax.describe(style)}, {'with a header' if found.names else 'no header'}"
    count = int(np.count_nonzero(fields.counts[body:])) if block.last else None
    if square := matrix.find(sample, count, reading):
        reading.found(f"{described}, an adjacency matrix")
        texts = [cell for row in edges for cell in row[square.first :]]
        mark = reading.decimal or _decimal(texts, style, where, reading)
        return dialect._replace(matrix=square, decimals={0: mark})
    if not edges and block.last and (reading.several or reading.for_vertices):
        return dialect
    if found.names and edges and style.delimiter != " " and usual_width(edges) == sample.width + 1:
        raise fields.error(
            numbers[found.body],
            "the rows have one field more than the header; add the name that it lacks, "
            "or remove it and give the option columns",
        )
    choice = columns.choose(sample, reading)
    _read_comments(fields, top, reading)
    decimals = _decimals(sample, choice, style, reading)
    commas = ", decimal commas" * (decimals.get(choice.weight or -1) == ",")
    reading.found(f"{described}{commas}, {columns.describe(choice, sample)}")
    return dialect._replace(choice=choice, decimals=decimals)
