"""Turns a block of delimited text into rows, and checks that each is like the first ones."""

from __future__ import annotations

import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import SKIP, Rows
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import MARKERS, is_number
from daskgraph.storage.inputs.strings import among, is_text, matches
from daskgraph.storage.inputs.tables.ids import AS_STRINGS
from daskgraph.storage.inputs.tables.names import SUMMARY, SURE_NAMES, pairs, words
from daskgraph.storage.inputs.tables.roles import Roles
from daskgraph.storage.inputs.text.fields import LINE, NO_QUOTING, Block, Fields, Syntax

COMMENT_OR_EDGE = (
    "a comment, or an edge? It is not clear",
    give("if it is a comment", comments="#%"),
    give("if it is an edge", comments=""),
)
_FAILED_CELL = re.compile(rb"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|SPILL|VALUE)!)")
# As SQL shells and Markdown end a table. A row such as `+ -` is an edge.
_CLOSING = re.compile(rb"\(\d+ rows?( affected)?\)|\+(-{3,}\+)+|```")
_SUMMARY = re.compile(rb"(?i)\W*(%s)\b" % SUMMARY.pattern.encode())
_QUOTING = NO_QUOTING, give("if they are not", quote='"')


class Parser(NamedTuple):
    """All that a task must know of a file to parse a block of it."""

    name: str
    syntax: Syntax
    header: list[str]
    width: int
    roles: Roles
    constants: list[Any]  # the columns after its own, each as an array of one value

    @property
    def _ends(self) -> list[int]:
        places = (self.roles.places.get(role, self.width) for role in ("source", "target"))
        return [at for at in places if at < self.width]

    def _failed_cells(self, fields: Fields, body: int) -> Array:
        """Of the rows that pass for comments, those that start with a spreadsheet's error."""
        failed = np.zeros(len(fields.counts), bool)
        for row in (np.flatnonzero(fields.remarks[body:]) + body).tolist():
            failed[row] = bool(_FAILED_CELL.match(line := fields.line(row)))
            could_be_name = re.match(rb"[#%][\w\x80-\xff]", line) and not failed[row]
            if could_be_name and not self.roles.spellings["source"].are_integers:
                split = Fields("", Block(line + b"\n", 1), self.syntax._replace(comments=""))
                cells = split.texts(slice(split.total))
                if len(cells) == self.width > 1 and [cells[0][1:], *cells[1:]] != self.header:
                    raise fields.error(row, *COMMENT_OR_EDGE)
        return failed

    def _well_formed(self, fields: Fields, failed: Array, is_strict: bool, rows: Array) -> Array:
        fields.refuse_rows(rows, failed[rows], "it starts with a spreadsheet's error, not an id")
        counts = fields.counts[fields.unbroken(rows)]
        if is_strict and (is_long := counts > self.width).any():
            why = f"{counts[is_long.argmax()]} fields, where other rows have {self.width}"
            lists = give("if each row is a vertex and its neighbours", format="adjacency")
            fields.refuse_rows(rows, is_long, why, *([] if self.header else [lists]))
        return rows

    def _without_summary(self, fields: Fields, rows: Array) -> Array:
        """Among names, a last row of totals would pass for an edge."""
        line = fields.line(rows[-1])
        is_apart = len(rows) > 2 and rows[-1] - rows[-2] > 1 and (np.diff(rows[:-1]) == 1).all()
        word = _SUMMARY.match(line)
        is_summary = word and fields.block.data.count(word[1]) == 1
        if is_summary or (is_apart and not fields.remarks[rows[-1] - 1]):
            why = "the last row may be a summary, and no edge"
            fields.refuse_rows(rows, rows == rows[-1], why, SKIP, AS_STRINGS)
        return rows

    def _check_quotes(self, fields: Fields, rows: Array) -> None:
        """Most programs that write tabs know no quoting, so a title may have quotes of its own."""
        quoted = np.flatnonzero(fields.quoted(np.arange(fields.total)))
        if fields.block.lines > len(fields.counts):
            swallows = matches(fields.strings(quoted), r"(?s)\t.*\n|\n.*\t")
            for row in np.searchsorted(fields.firsts, quoted[swallows][:1], "right") - 1:
                raise fields.error(row, "a quote runs over several rows", *_QUOTING)
        rows = np.repeat(rows[fields.counts[rows] > max(self._ends, default=0)], len(self._ends))
        ids = fields.firsts[rows] + np.resize(self._ends, len(rows)).astype(int)
        texts, is_quoted = fields.strings(ids), fields.quoted(ids)
        is_simple = matches(texts, r'^[^\s",]*\pL[^\s",]*$') & ~among(texts, MARKERS)
        for row in rows[is_simple & is_quoted][: int((is_simple & ~is_quoted).any())]:
            raise fields.error(row, "an id is in quotes, and others like it are not", *_QUOTING)

    def _column(self, fields: Fields, rows: Array, reading: Reading, at: int) -> Any:
        if at >= self.width:
            return self.constants[at - self.width].take(np.zeros(len(rows), np.int32))
        values = fields.column(rows, at)
        if at in self._ends and is_text(values.type) and reading.missing is None:
            # R and PostgreSQL quote every name, and no missing value.
            is_bare = ~fields.quoted(np.minimum(fields.firsts[rows] + at, fields.total - 1))
            if 0 < is_bare.sum() < len(rows) and among(values.filter(is_bare), MARKERS).all():
                return pc.if_else(is_bare, None, values)
        return values

    def _headers(self, fields: Fields, rows: Array, ends: list[Any], may_differ: bool) -> list[int]:
        """Files that were joined end to end repeat their header."""
        if not (self.header and ends) or not all(is_text(ids.type) for ids in ends):
            return []
        header, again = list(map(str.lower, self.header)), []
        cases = (str, str.lower, str.upper, str.title)
        own = [self.header[at] for at in self._ends]
        own += ["_".join(words(name)) for name in own]
        names = [case(name) for name in (*own, *SURE_NAMES) for case in cases]
        suspects = np.flatnonzero(among(ends[0], names))
        for at in suspects[among(ends[-1].take(suspects), names)].tolist():
            cells = list(map(str.lower, fields.rows(rows[at], rows[at] + 1)[0]))
            if cells != header and sorted(cells) == sorted(header):
                raise fields.error(rows[at], "the header appears again, in another order")
            if cells in (header, header[1:]):
                again.append(at)
            elif may_differ and pairs(cells) and not any(map(is_number, cells)):
                raise fields.error(
                    rows[at], "this may be another header, which should be removed", AS_STRINGS
                )
        return again

    def parse(self, block: Block, body: int, reading: Reading) -> tuple[Rows, int]:
        """Also how many rows there were, with those that were left out."""
        fields = Fields(self.name, block, self.syntax).ended()
        failed = self._failed_cells(fields, body if reading.comments is None else block.lines)
        rows = np.flatnonzero(((fields.counts > 0) | fields.broken | failed)[body:]) + body
        while block.last and len(rows) and _CLOSING.fullmatch(fields.line(rows[-1])):
            rows = rows[:-1]
        count = len(rows)
        has_names = not self.roles.spellings["source"].are_integers and reading.id_type is None
        if block.last and count > 1 and has_names and not reading.for_vertices:
            rows = reading.good_rows(functools.partial(self._without_summary, fields), rows)
        # Without a header, what follows the third column may vary.
        is_strict = bool(self.header) or (reading.columns is None and self.width <= 3)
        if failed.any() or fields.broken.any() or fields.counts.max(initial=0) > self.width:
            check = functools.partial(self._well_formed, fields, failed, is_strict)
            rows = reading.good_rows(check, rows)
        is_tabbed = self.syntax.delimiter == "\t" and self.syntax.quote == '"'
        if is_tabbed and reading.quote is None and b'"' in block.data:
            self._check_quotes(fields, rows)
        column = functools.cache(functools.partial(self._column, fields, rows, reading))
        if again := self._headers(fields, rows, list(map(column, self._ends)), has_names):
            rows = np.delete(rows, again)
            column = functools.cache(functools.partial(self._column, fields, rows, reading))
        return self.roles.rows(column, fields.line_numbers(rows), LINE, self.name), count
