"""Finds a text table's header, and where its edges start."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from daskgraph.errors import InputError
from daskgraph.storage.inputs.evidence import names
from daskgraph.storage.inputs.evidence.sample import NUMBERS, Column, column_of, shape
from daskgraph.storage.inputs.reading import Reading

TITLE_ROWS = 10  # a header is looked for among so many rows
_INTEGER = re.compile(r"-?\d+")
_RULER = re.compile(r"[-=:+]{3,}")
_NAME_SHAPES = ("word", "code")
_COUNTED_ROWS = 4  # fewer may be numbered in turn by chance
_LINKED_ROWS = 10  # among so many rows that all share ids, one that shares none stands out

Row = list[str]


class Place(NamedTuple):
    """A file's first rows, without its blank rows and comments."""

    rows: list[Row]
    numbers: list[int]  # of each among all rows
    quoted: list[bool]  # whether each one's first field is
    where: Callable[[int], str]  # takes a row's number


class Header(NamedTuple):
    names: Row | None  # one for each column
    body: int  # the first of the rows that is an edge


def usual_width(rows: list[Row]) -> int:
    """Later rows win a tie, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def has_integers(row: Row, ends: tuple[int, ...] = (0, 1)) -> bool:
    return all(end < len(row) and _INTEGER.fullmatch(row[end]) for end in ends)


def _all_integers(row: Row) -> bool:
    return has_integers(row, tuple(range(len(row))))


def has_numbers(row: Row) -> bool:
    return any(shape(cell) in NUMBERS for cell in row)


def _case(text: str) -> str:
    return "upper" if text.isupper() else "lower" if text.islower() else "mixed"


def is_numbering(row: Row) -> bool:
    """pandas writes 0, 1, 2 above columns that have no names."""
    return len(row) > 1 and row == [str(at) for at in range(len(row))]


class _Candidate:
    """A row that may be a header, and the evidence of the rows below it."""

    def __init__(self, top: Place, index: int, reading: Reading) -> None:
        self._top, self._reading = top, reading
        self.index, self.below = index, top.rows[index + 1 :]
        self.row = top.rows[index]
        if self._above_row_labels():
            self.row = ["", *self.row]
        self.cells = {at: cell for at, cell in enumerate(self.row) if cell}
        self.columns = {at: column_of(self.below, at) for at in self.cells}

    @property
    def header(self) -> Header:
        return Header(self.row, self.index + 1)

    def _above_row_labels(self) -> bool:
        """R starts each row with a label, which has no name in the header."""
        if not self.below or usual_width(self.below) != len(self.row) + 1:
            return False
        labels = column_of(self.below, 0)
        if not labels.unique or (has_numbers(self.row) and not is_numbering(self.row)):
            return False
        if all(self._top.quoted[self.index :]) and labels.kind == "integer":
            return True
        if list(labels.values) == self.row[: len(labels.values)] and len(self.below) > 1:
            return True  # a matrix
        found = names.pairs(self.row)
        if len(self.row) < 2 or not (found or labels.counts_rows):
            return False
        ends = found[0][:2] if found else (0, 1)
        plain, moved = ([column_of(self.below, at + step) for at in ends] for step in (0, 1))
        if moved[0].kind != moved[1].kind:
            return False
        unrelated = labels.counts_rows and plain[0].kind != plain[1].kind
        # Row numbers share many values with small ids, so with those, half as many will do.
        counted = (
            labels.counts_rows and len(self.below) >= _COUNTED_ROWS and not self._reading.columns
        )
        return unrelated or (1 + counted) * moved[0].overlap(moved[1]) > plain[0].overlap(plain[1])

    def recurs(self) -> bool:
        """One of its cells is also an id below, or in the edges."""
        ids = self._reading.edge_ids.union(*(column.distinct for column in self.columns.values()))
        return not ids.isdisjoint(self.cells.values())

    def is_like_below(self) -> bool:
        """As ``node1`` is like ``node7``, or ``user_a`` like ``user_bo``."""
        for at, cell in self.cells.items():
            stem = names.words(cell)[:-1]
            others = self.columns[at].distinct | self._reading.edge_ids
            if stem and any(names.words(text)[: len(stem)] == stem for text in others):
                return True
        return False

    def _all_names(self) -> bool:
        cells = self.cells.values()
        return all(shape(cell) in _NAME_SHAPES and not cell.isdigit() for cell in cells)

    def unlike_below(self) -> bool:
        """Words above numbers, dates or addresses."""
        special = [
            at
            for at, column in self.columns.items()
            if column.kind not in (*_NAME_SHAPES, "missing")
        ]
        if not special or not self._all_names():
            return False
        past_the_ends = max(special) >= 2 + (self.row[0] == "")
        if self.recurs():
            return past_the_ends and any(names.is_common(self.cells[at]) for at in special)
        return past_the_ends or len(self.below) > 1 or len(special) == len(self.cells)

    def has_known_names(self) -> bool:
        """Also if the name of one end has been lost, so that this is an error and not an edge."""
        half = any(map(names.is_weight, self.row)) and any(map(names.names_an_end, self.row))
        if not half and not names.known_pair(self.row):
            return False
        numbered = all(shape(cell) == "code" for cell in self.row[:2])
        return not (numbered and self.is_like_below())

    def has_likely_names(self) -> bool:
        if not self._all_names() or self.recurs() or self.is_like_below():
            return False
        common = [names.is_common(cell) for cell in self.cells.values()]
        if self._reading.for_vertices:
            return any(common)
        if not self.below and not self._reading.several:  # a header alone, or a single edge
            return sum(common) >= 2 and all(shape(cell) == "word" for cell in self.cells.values())
        for pair in names.pairs(self.row):
            if pair.directed or self.row[pair.target].lower().endswith(("ee", "ed")):
                return True
        return sum(common) >= 2

    def heads_row_labels(self) -> bool:
        """pandas and R leave the first name empty, above labels that do not repeat."""
        labels = column_of(self.below, 0)
        if self.row[0] or len(self.row) < 3 or not self.below or not labels.unique:
            return False
        of_matrix = self.row[1 : len(self.below) + 1] == list(labels.values)
        return of_matrix or is_numbering(self.row[1:]) or self._all_names()

    def numbers_columns(self) -> bool:
        if not is_numbering(self.row) or not self.below or self._reading.for_vertices:
            return False
        return all("integer" not in self.columns[at].shapes for at in (0, 1))

    def is_evident(self) -> bool:
        return (
            self.heads_row_labels()
            or self.unlike_below()
            or self.has_likely_names()
            or self.numbers_columns()
        )

    def stands_out(self) -> bool:
        """Whether it may well be a header, though that is not clear."""
        if len(self.cells) < 2 or not self.below or self._reading.for_vertices:
            return False
        ends = [(self.cells[at], self.columns[at]) for at in list(self.cells)[:2]]
        ids = Column([text for _, column in ends for text in column.present])
        if not ids.values or not ids.distinct.isdisjoint(cell for cell, _ in ends):
            return False
        if is_numbering(self.row):
            return ids.distinct.isdisjoint(("2", "3", "4"))
        if not self._all_names() or self.is_like_below():
            return False
        if any(column.kind != "word" and column.kind != shape(cell) for cell, column in ends):
            return True
        if any(map(names.is_common, self.cells.values())):
            return True
        if names.pairs(self.row) and ends[0][0].lower() != "a" and ids.kind != "code":
            return True
        for style in (_case, len):
            styles = set(map(style, ids.distinct))
            differs = all(style(cell) not in styles for cell, _ in ends)
            if differs and len(styles) == 1 and len(self.below) > 1:
                return True
        counts = Counter(ids.values)
        rows = zip(ends[0][1].values, ends[1][1].values, strict=True)
        linked = all(counts[source] + counts[target] > 2 for source, target in rows)
        return linked and len(self.below) >= _LINKED_ROWS


def _first_full_row(top: Place, reading: Reading) -> _Candidate:
    """The first row that is no title."""
    width = usual_width(top.rows)
    first = next(at for at, row in enumerate(top.rows) if len(row) == width)
    if first and len((above := _Candidate(top, first - 1, reading)).row) == width:
        return above
    return _Candidate(top, first, reading)


def _by_name(top: Place, reading: Reading) -> Header | None:
    wanted = {name.casefold() for name in reading.columns or () if isinstance(name, str)}
    width = usual_width(top.rows)
    for index, row in enumerate(top.rows[:TITLE_ROWS]):
        if wanted and wanted <= {name.casefold() for name in row}:
            return _Candidate(top, index, reading).header
        if not wanted and (candidate := _Candidate(top, index, reading)).has_known_names():
            pair = names.known_pair(row)
            after_edge = index > 0 and len(top.rows[index - 1]) == len(row)
            after_edge = after_edge and top.numbers[index] == top.numbers[index - 1] + 1
            if candidate.unlike_below() or not (after_edge or candidate.recurs()):
                return candidate.header
            if not after_edge or (pair and pair.sure):
                if reading.header is None:
                    what = f"{row} is taken as the header, though it may be an edge"
                    reading.doubt("header", f"{what}; give header=True or header=False")
                return candidate.header
        if has_numbers(row) and len(row) == width:
            break
    return None


def _above_integers(top: Place, reading: Reading) -> Header | None:
    """Words above integer ids are titles and perhaps a header."""
    rows, width = top.rows, usual_width(top.rows)
    wanted = reading.columns or ((0,) if reading.for_vertices else (0, 1))
    ends = tuple(column for column in wanted[:2] if isinstance(column, int))
    numeric = (has_numbers([row[end] for end in ends if end < len(row)]) for row in rows)
    lead = next((index for index, found in enumerate(numeric) if found), 0)
    if not 0 < lead < TITLE_ROWS or not all(has_integers(row, ends) for row in rows[lead:]):
        return None
    if not reading.edge_ids.isdisjoint(row[0] for row in rows[:lead]):
        return None
    above = [index for index in range(lead) if len(rows[index]) == width]
    if len(above) > 1 and top.numbers[lead] - top.numbers[0] == lead:
        if reading.for_vertices:
            return None
        raise InputError(
            f"{top.where(top.numbers[0])}: words above numbers: a header, or edges? "
            "Settle it with the option header"
        )
    last = _Candidate(top, lead - 1, reading)
    return last.header if len(last.row) == width else Header(None, lead)


def evident(top: Place, reading: Reading) -> Header | None:
    """The header that the rows themselves show."""
    if len(top.rows) > 1 and all(_RULER.fullmatch(cell) for cell in top.rows[1] if cell):
        return Header(top.rows[0], 2)  # as SQL shells and Markdown underline it
    if found := _by_name(top, reading):
        return found
    candidate = _first_full_row(top, reading)
    if not reading.header and (found := _above_integers(top, reading)):
        return found
    if "" in candidate.row[1:] and len(candidate.below) > 1:  # it may name groups of columns
        second = _Candidate(top, candidate.index + 1, reading)
        if "" not in second.row and second.is_evident():
            return second.header
    return candidate.header if candidate.is_evident() else None


def presumed(top: Place, reading: Reading) -> Header:
    """Where the rows show no header: the user's word for it, or none."""
    candidate = _first_full_row(top, reading)
    above = top.rows[: candidate.index]
    if reading.header and above and _all_integers(above[-1]):
        return Header(None, candidate.index)  # the header is a row of counts
    labels = is_numbering(candidate.row) or reading.format == "matrix"
    named = any(isinstance(name, str) for name in reading.columns or ())
    if reading.header and _all_integers(candidate.row) and not (labels or named):
        return Header(None, candidate.index + 1)
    if reading.header or named:
        return candidate.header
    if not above:
        check_first_row(top, reading)
    return Header(None, 0)


def check_first_row(top: Place, reading: Reading) -> None:
    """For one that is taken as an edge."""
    if _Candidate(top, 0, reading).stands_out():
        reading.doubt(
            "header",
            f"the first row, {top.rows[0]}, is taken as an edge, though it may be a header; "
            "give header=True or header=False",
        )


def commented(row: Row, width: int, reading: Reading) -> bool:
    """Whether the last comment above the edges is a header, as NumPy and SNAP write it."""
    wanted = {name.casefold() for name in reading.columns or () if isinstance(name, str)}
    if len(row) != width:
        return False
    if wanted:
        return wanted <= {name.casefold() for name in row}
    if reading.for_vertices:
        return any(names.key_rank(name) is not None for name in row)
    if names.known_pair(row):
        return True
    # Other names count only if they say more than the places of the columns do.
    found = [pair for pair in names.pairs(row) if pair.directed or names.is_common(row[pair[0]])]
    return bool(found) and (found[0][:2] != (0, 1) or width > 3)


def check_counts(first: Row, rows: int, greatest: int, reading: Reading) -> None:
    """After the last row: was the first one the numbers of vertices and edges?"""
    if reading.header is not None or rows < 2 or not _all_integers(first):
        return
    *vertices, edges = map(int, first)
    fits = len(set(vertices)) == 1 and greatest <= vertices[0] <= 2 * (greatest + 1)
    if fits and rows - 1 in (edges, 2 * edges) and edges > 1:
        reading.doubt(
            "header",
            f"the first row, {first}, is taken as an edge, though it may count the vertices and "
            "the edges; give header=True to leave it out, or header=False",
        )
