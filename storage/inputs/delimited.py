"""Reads delimited text: SNAP, CSV, TSV, and the edge lists of GAP and Graphalytics."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Batch, Reading
from daskgraph.storage.inputs.dialect import Dialect, detect
from daskgraph.storage.inputs.fields import Block, Fields
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names, blocks
from daskgraph.storage.memory.parallel import in_order

_SNAP_COUNTS = re.compile(rb"^# Nodes: \d+ Edges: (\d{1,18})\b", re.MULTILINE)
_FAILED_CELL = re.compile(rb"\s*(#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|SPILL|VALUE)!))")


class _Parser:
    def __init__(self, name: str, reading: Reading, dialect: Dialect, first_line: int) -> None:
        self._name, self._reading, self._dialect = name, reading, dialect
        self._first_line = first_line
        self._names = Names(reading)

    def __call__(self, block: Block) -> Batch:
        dialect = self._dialect
        fields = Fields(self._name, block, dialect.delimiter, dialect.comments).checked()
        body = dialect.body if block.line == self._first_line else 0
        rows = np.flatnonzero(fields.counts[body:]) + body
        self._check_widths(fields, rows)
        self._check_failed_cells(fields)
        firsts = fields.firsts[rows]
        source, target = (self._names.ids(fields, firsts + c) for c in dialect.columns[:2])
        if not isinstance(source, np.ndarray) or not isinstance(target, np.ndarray):
            self._check_comments(fields)
            self._check_header(fields, rows, source, target)
        weights = [fields.weights(firsts + c, dialect.decimal) for c in dialect.columns[2:]]
        return Batch(source, target, *weights)

    def _check_widths(self, fields: Fields, rows: Array) -> None:
        dialect, counts = self._dialect, fields.counts[rows]
        needed = max(dialect.columns) + 1
        if (short := counts < needed).any():
            count = counts[short.argmax()]
            why = f"too few fields, or an empty one: {count} where {needed} are needed"
            raise fields.error(rows[short.argmax()], why)
        # Past three columns, the rest are extras whose number does not matter.
        strict = self._reading.columns is None and (dialect.header or dialect.width <= 3)
        if strict and (long := counts > dialect.width).any():
            why = (
                f"{counts[long.argmax()]} fields, where other rows have {dialect.width}; choose "
                'some with the option columns, or give format="adjacency" for adjacency lists'
            )
            raise fields.error(rows[long.argmax()], why)

    def _presumed_comments(self, fields: Fields) -> list[int]:
        """The rows that pass for comments, unless the user has said what marks one."""
        return np.flatnonzero(fields.remarks).tolist() if self._reading.comments is None else []

    def _check_failed_cells(self, fields: Fields) -> None:
        """A row that starts with a spreadsheet's error must not pass for a comment."""
        for row in self._presumed_comments(fields):
            if cell := _FAILED_CELL.match(fields.line(row)):
                raise fields.error(row, f"{cell[1].decode()} is a spreadsheet's error, not an id")

    def _check_comments(self, fields: Fields) -> None:
        """Among names, ``#python,#rust`` could be an edge."""
        for row in self._presumed_comments(fields):
            line = fields.line(row).lstrip()
            if re.match(rb"[#%]\w|[#%][\x80-\xff]", line):
                split = Fields(self._name, Block(line, 1), self._dialect.delimiter)
                names = [name.lstrip("#%") for name in split.row(0)] if len(split.counts) else []
                if len(names) == self._dialect.width and names != self._dialect.header:
                    why = 'a comment, or an edge? Give comments="#%" or comments="" to settle it'
                    raise fields.error(row, why)

    def _check_header(self, fields: Fields, rows: Array, source: object, target: object) -> None:
        """Files that were joined end to end repeat their header."""
        import pyarrow.compute as pc

        header, ends = self._dialect.header, self._dialect.columns
        if header and not isinstance(source, np.ndarray) and not isinstance(target, np.ndarray):
            again = pc.and_(pc.equal(source, header[ends[0]]), pc.equal(target, header[ends[1]]))
            if (place := pc.index(again, True).as_py()) >= 0:
                raise fields.error(rows[place], "the header appears again; remove this line")


def read(stream: Stream, reading: Reading) -> Iterator[Batch]:
    dialect: Dialect | None = None

    def whole_rows(data: bytes) -> int:
        guess = dialect or detect(stream.name, Block(data[: data.rfind(b"\n") + 1], 1), reading)
        if not guess:
            return len(data)
        fields = Fields(stream.name, Block(data, 1), guess.delimiter, guess.comments)
        return fields.whole if fields.inside_quotes else len(data)

    remaining = blocks(stream, reading, whole_rows)
    for first in remaining:
        if dialect := detect(stream.name, first, reading):
            break
    else:
        return
    count = 0
    parser = _Parser(stream.name, reading, dialect, first.line)
    for batch in in_order(parser, itertools.chain([first], remaining), reading.threads):
        count += len(batch.source)
        yield batch
    declared = _SNAP_COUNTS.search(first.data[:4096])
    if declared and count < int(declared[1]) and not reading.several:
        line = first.line + first.data.count(b"\n", 0, declared.start())
        raise InputError(
            f"{stream.name}, line {line}: it declares {int(declared[1]):,} edges "
            f"but has {count:,}, "
            "so it is cut off. If that is intended, remove this line"
        )


def read_vertices(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """One id on each line, as in a Graphalytics ``.v`` file."""
    names = Names(reading)
    reading.found("a list of vertices")
    comments = "#%" if reading.comments is None else reading.comments
    for block in blocks(stream, reading):
        fields = Fields(stream.name, block, comments=comments).checked()
        if (fields.counts > 1).any():
            why = "a list of vertices has one id on each line; put an id with spaces in quotes"
            raise fields.error(int((fields.counts > 1).argmax()), why)
        yield Batch(names.ids(fields, np.arange(fields.total)))
