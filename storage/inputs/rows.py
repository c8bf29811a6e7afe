"""The rows of a text format that has a specification: a header, and then its body in blocks."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.fields import Fields, Syntax
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import blocks


class Rows:
    """A file's rows that are not comments: first a header, then the rest in blocks."""

    def __init__(
        self, stream: Stream, reading: Reading, syntax: Syntax, blanks: bool = False
    ) -> None:
        self._all = (Fields(stream.name, b, syntax).checked() for b in blocks(stream, reading))
        self._blanks = blanks
        self._first: list[tuple[Fields, Array]] = []
        self.where = f"{stream.name}, line 1"  # the header, and after the last block the last line

    def _rows(self, fields: Fields) -> Array:
        return np.flatnonzero(~fields.remarks if self._blanks else fields.counts)

    def header(self) -> list[str]:
        for fields in self._all:
            for row in np.flatnonzero(fields.counts)[:1]:
                rows = self._rows(fields)
                self._first = [(fields, rows[rows > row])]
                self.where = fields.where(row)
                return fields.row(row)
        raise InputError(f"{self.where}: the file ends before its header")

    def counts(self, words: list[str], lengths: tuple[int, ...], form: str) -> list[int]:
        if len(words) not in lengths or not all(re.fullmatch(r"\+?[0-9]{1,30}", w) for w in words):
            raise InputError(f"{self.where}: the header should be `{form}`")
        return [int(word) for word in words]

    def __iter__(self) -> Iterator[tuple[Fields, Array]]:
        last = self._first[0][0] if self._first else None
        yield from self._first
        for last in self._all:
            yield last, self._rows(last)
        if last:
            self.where = last.where(len(last.counts) - 1)

    def check_count(self, found: int, declared: int, what: str) -> None:
        if found != declared:
            cause = "so it is cut off" if found < declared else "so the header is wrong"
            raise InputError(
                f"{self.where}: {found:,} {what} where {declared:,} are declared, {cause}"
            )


def firsts_of(fields: Fields, rows: Array, least: int, most: int | None = None) -> Array:
    """The first field of each row, which must have so many."""
    counts = fields.counts[rows]
    if (wrong := (counts < least) | (counts > (most or least))).any():
        fields.refuse_rows(rows, wrong, f"{counts[wrong.argmax()]} fields, not {least}")
    return np.asarray(fields.firsts[rows])
