"""Finds a text table's header and where its edges start, or refuses to guess."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import MARKERS
from daskgraph.storage.inputs.tables import names
from daskgraph.storage.inputs.tables.sample import NUMBERS, column_of, is_numbering, shape
from daskgraph.storage.inputs.text.fields import Fields
from daskgraph.storage.inputs.text.syntax import TITLE_ROWS, Row, has_integers, usual_width

_WORDS = ("word", "code")
_NAME_SHAPES = (*_WORDS, "missing")
NO_HEADER = give("if it is an edge", header=False)
COUNTS = give("if it counts the vertices and the edges", header=True), NO_HEADER


class Header(NamedTuple):
    names: Row  # empty if there is none
    body: int  # the first of the rows that is an edge


class Top:
    """A file's first rows, without its blank rows and comments."""

    def __init__(
        self, fields: Fields, rows: dict[int, Row], delimiter: str, reading: Reading
    ) -> None:
        self._fields, self._delimiter, self._reading = fields, delimiter, reading
        self.rows, self.numbers = list(rows.values()), list(rows)
        self.width = usual_width(self.rows)
        self._wanted = {c.casefold() for c in reading.columns or () if isinstance(c, str)}

    def _names(self, index: int) -> Row:
        """R and pandas start each row with a label, which has no name in the header."""
        row, below = self.rows[index], self.rows[index + 1 :]
        if usual_width(below) != len(row) + 1 or not (labels := column_of(below, 0)).unique:
            return row
        are_quoted = self._fields.quoted(self._fields.firsts[self.numbers[index:]]).all()
        source, target = next(iter(names.pairs(row)), (0, 1))[:2]
        plain, moved = (
            column_of(below, source + step).overlap(column_of(below, target + step))
            for step in (0, 1)
        )
        # Row numbers share many values with small ids, so with those, half as many will do.
        factor = 2 if len(below) > 3 else 1
        is_moved = labels.counts_rows and len(row) > 1 and factor * moved > plain
        is_matrix = list(labels.values) == row[: len(below)] and len(below) > 1
        return (
            ["", *row]
            if is_moved or is_matrix or (are_quoted and labels.kind == "integer")
            else row
        )

    def _others(self, index: int) -> list[Row]:
        """The rows below one, without its repeats, as files that were joined have of a header."""
        names_ends = any(pair.is_directed for pair in names.pairs(self.rows[index][:2]))
        compared = slice(2 if names_ends else None)
        own = str(self.rows[index][compared]).casefold()
        return [row for row in self.rows[index + 1 :] if str(row[compared]).casefold() != own]

    def _recurs(self, index: int) -> bool:
        """One of its cells is also a value further down."""
        below = {cell for row in self._others(index) for cell in row}
        return not (below | self._reading.edge_ids).isdisjoint(filter(None, self.rows[index]))

    def _is_like_below(self, index: int) -> bool:
        """As ``node1`` is like ``node7``, and ``user_a`` like ``user_bo``."""
        rows = [self.rows[index], *self._others(index)[:TITLE_ROWS]]
        columns = [list(map(names.words, column_of(rows, at).present)) for at in (0, 1)]
        is_alike = all(words[1:] and words[0] == each[0][0] for each in columns for words in each)
        return is_alike and len(rows) > 1

    def is_header(self, index: int) -> bool:
        """Whether that is certain."""
        row, below, reading = self._names(index), self._others(index), self._reading
        cells = {at: cell for at, cell in enumerate(row) if cell}
        if self._wanted and self._wanted <= {cell.casefold() for cell in row}:
            return True
        if reading.stored and reading.stored.is_header(row):
            return True
        if names.sure_pair(row) and (self._delimiter != " " or len(row) <= self.width + 1):
            return not self._recurs(index) or column_of(below, 0).kind in NUMBERS
        if len(row) < self.width or (self._delimiter == " " and len(row) > self.width):
            return False
        if below and all(re.fullmatch("[-=:+]{3,}", cell) for cell in below[0] if cell):
            return True  # as SQL shells and Markdown underline it
        are_names = all(shape(cell) in _NAME_SHAPES for cell in cells.values())
        labels = column_of(below, 0)
        if below and not row[0] and len(cells) == len(row) - 1 > 1 and labels.unique:
            return are_names or not labels.distinct.isdisjoint(row) or is_numbering(row[1:])
        kinds = {at: column_of(below, at).kind for at in cells}
        if not are_names:
            return is_numbering(row) and not {kinds[0], kinds[1]} & {*NUMBERS, "missing"}
        # Words above numbers, dates or addresses.
        typed = [at for at in cells if kinds[at] not in _NAME_SHAPES and cells[at] not in MARKERS]
        typed = [at for at in typed if shape(column_of(below, at).values[0]) not in _WORDS]
        if self._recurs(index):
            is_matrix = 1 in typed and len(labels.distinct.intersection(row)) > 1
            return is_matrix or any(names.is_common(cells[at]) for at in typed if at > 1)
        if typed or self._is_like_below(index):
            return bool(typed)
        common = sum(map(names.is_common, cells.values()))
        if not below and not reading.several and "code" in map(shape, row):
            return False
        is_paired = any(pair.is_directed or common for pair in names.pairs(row))
        return is_paired or common >= (1 if reading.for_vertices else 2)

    def _is_title(self, index: int) -> bool:
        """Whether it may be one, which it is only if a header or a table of integers follows."""
        if index + 1 == len(self.rows):
            return False
        filled = len([cell for cell in self.rows[index] if cell])
        is_apart = self.numbers[index + 1] > self.numbers[index] + 1 and not self._recurs(index)
        is_odd = filled != self.width if self._delimiter == " " else filled < self.width
        return is_odd or is_apart or bool(names.sure_pair(self.rows[index + 1]))

    def certain(self) -> Header | None:
        for index in range(min(TITLE_ROWS, len(self.rows))):
            if self.is_header(index):
                after = self.rows[index + 1 : index + 2]
                is_ruled = any(re.fullmatch("[-=:+]{2,}", "".join(row)) for row in after)
                return Header(self._names(index), index + 1 + is_ruled)
            if not self._is_title(index) or has_integers(self.rows[index]):
                break
        return None

    def in_comment(self, row: Row) -> bool:
        """Whether the last comment above the edges is a header, as NumPy and SNAP write it."""
        if len(row) != self.width or self._wanted:
            return len(row) == self.width and self._wanted <= {name.casefold() for name in row}
        if self._reading.for_vertices:
            return any(map(names.is_common, row))
        # Other names count only if they say more than the places of the columns do.
        found = [p for p in names.pairs(row) if p.is_directed or names.is_common(row[p.source])]
        return bool(names.sure_pair(row) or (found and (found[0][:2] != (0, 1) or len(row) > 3)))

    def presumed(self) -> Header:
        """Where no header is certain: the user's word for it, or else none."""
        reading, rows, start = self._reading, self.rows, 0
        while start < TITLE_ROWS and self._is_title(start) and not has_integers(rows[start]):
            start += 1
        are_integers = has_integers(rows[start], tuple(range(len(rows[start]))))
        if reading.header or self._wanted:
            if start and are_integers and not _may_count(rows[start:]):  # it is an edge
                return Header(self._names(start - 1) if rows[start - 1][1:] else [], start)
            are_names = is_numbering(rows[start]) or self._wanted or reading.format == "matrix"
            return Header([] if are_integers and not are_names else self._names(start), start + 1)
        # A title has nothing of an edge: it is words above integers, or one cell above a blank row.
        is_one_cell = all(len([*filter(None, row)]) == 1 for row in rows[:start])
        are_words = (is_one_cell or self._delimiter == " ") and has_integers(rows[start])
        are_words = are_words and not any(has_integers(row, (0,)) for row in rows[:start])
        stands_alone = is_one_cell and self.numbers[start] > start
        start = start if (are_words or stands_alone) and not reading.for_vertices else 0
        self.check_is_edge(start)
        return Header([], start)

    def _recurs_later(self, row: Row) -> bool:
        """A large table's sample may be too small to show that. A repeated header is no sign."""
        marks = re.escape(self._delimiter.replace(" ", " \t")).encode() + rb'\r\n"'
        cells = (re.escape(cell.encode()) for cell in row[:2])
        patterns = (rb"(?<![^%s]) *%s *(?![^%s])" % (marks, cell, marks) for cell in cells)
        return len({len(re.findall(pattern, self._fields.block.data)) for pattern in patterns}) > 1

    def is_edge(self, index: int) -> bool:
        """Whether it is certain that a row is no header."""
        row, ids = self.rows[index], {cell for row in self._others(index) for cell in row[:2]}
        if is_numbering(row):
            return not ids or not ids.isdisjoint("01234")
        if names.sure_pair(row) or any(cell and shape(cell) not in _WORDS for cell in row):
            return not names.sure_pair(row)
        are_coded = all(re.search(r"\d|^.$", cell) for cell in (*row[:2], *ids))
        if are_coded and (row[0].lower() == "a" or not names.pairs(row)):
            return True
        return self._recurs(index) or self._is_like_below(index) or self._recurs_later(row)

    def check_is_edge(self, index: int) -> None:
        row, below, reading = self.rows[index], self._others(index), self._reading
        if not below or len(row) < 2 or reading.for_vertices or reading.header is not None:
            return
        error = functools.partial(self._fields.error, self.numbers[index])
        if has_integers(row) and len(row) < min(map(len, below)) and not reading.columns:
            raise error("the first row is shorter than the others", *COUNTS)
        if not self.is_edge(index):
            why = "it is not clear whether the first row is a header"
            raise error(why, give("if it is", header=True), NO_HEADER)


def _may_count(rows: list[Row]) -> bool:
    """Whether the first row could give the numbers of vertices and edges of those after it."""
    ids = [cell for row in rows[1:] for cell in row[:2]]
    if not ids or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in (*rows[0], *ids)):
        return False
    (*vertices, edges), greatest = map(int, rows[0]), max(map(int, ids))
    is_near = len(set(vertices)) == 1 and greatest <= vertices[0] and edges > 1
    return is_near and (edges >= len(rows) or vertices[0] <= 2 * (greatest + 1))


def check_counts(name: str, first: list[Row], rows: int) -> None:
    """After the last row: did the first count the others?"""
    if _may_count(first) and (rows - 1) / int(first[0][-1]) in (1, 2):
        raise InputError(f"{name}: its first row may not be an edge", *COUNTS, rows=first[:5])
