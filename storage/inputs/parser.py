"""Turns a block of delimited text into a batch, and checks its rows."""

from __future__ import annotations

import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.jit import Array
from daskgraph.storage.inputs import attributes, cells
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.converter import Converter
from daskgraph.storage.inputs.dialect import COMMENT_OR_EDGE, Dialect
from daskgraph.storage.inputs.ends import MISSING, missing_ends
from daskgraph.storage.inputs.evidence.columns import Choice, undirected_rows
from daskgraph.storage.inputs.fields import Block, Fields, count_lines
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names

_FEW_STRAYS = 3  # distinct ones; more, and the ids are of mixed kinds by design
_FAILED_CELL = re.compile(rb"\s*(#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|SPILL|VALUE)!))")


class Rules(NamedTuple):
    """All that a task must know of a file to parse a block of it."""

    dialect: Dialect
    choice: Choice
    constants: dict[str, Any]
    has_integers: bool  # among the ends of its first rows

    @classmethod
    def of(cls, stream: Stream, dialect: Dialect) -> Rules:
        assert dialect.choice
        sample, ends = dialect.sample, dialect.choice.ends
        return cls(
            dialect=dialect._replace(sample=sample.outline()),
            choice=dialect.choice,
            constants=stream.source.constants(),
            has_integers=any(any(map(str.isdigit, sample[at].values)) for at in ends),
        )


class Parser:
    """For the blocks of one file, on any thread. ``encodings`` is as for ``Names``."""

    def __init__(self, rules: Rules, reading: Reading, encodings: set[str]) -> None:
        self._dialect, self._choice, self._constants, self._has_integers = rules
        self._sample, self._decimals = rules.dialect.sample, rules.dialect.decimals or {}
        self._reading, self._names = reading, Names(reading, encodings)

    def parse(self, block: Block, body: int) -> tuple[Batch, int]:
        """Also how many rows there were, with those that were left out."""
        reading = self._reading
        fields = Fields(self._dialect.name, block, self._dialect.syntax).ended()
        failed = self._failed_cells(fields)
        rows = np.flatnonzero(((fields.counts > 0) | fields.broken | failed)[body:]) + body
        count = len(rows)
        if failed.any() or fields.broken.any():
            rows = reading.good_rows(functools.partial(self._unbroken, fields, failed), rows)
        if reading.filters:
            keep = reading.filters.keep(
                lambda name: self._tested(fields, rows, self._choice.tested[name]), fields.name
            )
            reading.notes.leave_out(filtered=len(rows) - int(keep.sum()))
            rows = rows[keep]
        self._check_quotes(fields)
        return reading.good_rows(functools.partial(self._batch, fields), rows), count

    def _presumed_comments(self, fields: Fields) -> list[int]:
        """The rows that pass for comments, unless the user has said what marks one."""
        return np.flatnonzero(fields.remarks).tolist() if self._reading.comments is None else []

    def _failed_cells(self, fields: Fields) -> Array:
        """A row that starts with a spreadsheet's error must not pass for a comment."""
        failed = np.zeros(len(fields.counts), bool)
        for row in self._presumed_comments(fields):
            failed[row] = bool(_FAILED_CELL.match(fields.line(row)))
        return failed

    def _unbroken(self, fields: Fields, failed: Array, rows: Array) -> Array:
        fields.refuse_broken(rows)
        for row in rows[failed[rows]][:1]:
            cell = _FAILED_CELL.findall(fields.line(row))[0][0].decode()
            fields.refuse_rows(rows, failed[rows], f"{cell} is a spreadsheet's error, not an id")
        return rows

    def _cells(self, fields: Fields, rows: Array, at: int) -> Any:
        """A column as an Arrow array, with nulls for the rows that are too short."""
        name = self._sample.name(at) or ""
        if name in self._sample.attributes:
            return attributes.values(self._texts(fields, rows, 2), name)
        if at >= self._sample.width:
            return pa.repeat(self._constants[name], len(rows))
        return self._texts(fields, rows, at)

    def _texts(self, fields: Fields, rows: Array, at: int) -> Any:
        there = fields.counts[rows] > at
        texts = self._names.texts(fields, fields.firsts[rows[there]] + at)
        return texts.take(pa.array(np.cumsum(there) - 1, mask=~there))

    def _tested(self, fields: Fields, rows: Array, at: int) -> Any:
        column = self._cells(fields, rows, at)
        if column.type in cells.TEXT_TYPES:
            column = pc.if_else(pc.equal(column, ""), None, column)
        return pc.replace_substring(column, ",", ".") if self._decimals.get(at) == "," else column

    def _batch(self, fields: Fields, rows: Array) -> Batch:
        choice = self._choice
        self._check_widths(fields, rows)
        firsts = fields.firsts[rows]
        converter = Converter(self._reading, rows, fields.where)
        ends: list[IdColumn] = []
        for end, numeric in zip(choice.ends, choice.numeric, strict=True):
            if end < self._sample.width:
                ends.append(self._ids(fields, firsts + end, numeric))
            else:
                ends.append(converter.ids(self._cells(fields, rows, end), numeric))
        named = not all(isinstance(ids, np.ndarray) for ids in ends)
        if named or not self._has_integers:
            self._check_comments(fields)
        if named:
            self._check_header(fields, rows, ends)
            if self._has_integers:
                self._check_strays(fields, firsts)
        batch = Batch(*ends)
        if (at := choice.weight) is not None and at < self._sample.width:
            weight = fields.weights(firsts + at, self._reading.notes, self._decimals[at])
            batch = batch._replace(weight=weight)
        elif at is not None:
            optional = self._dialect.syntax.attributes
            batch = batch._replace(
                weight=converter.weights(self._cells(fields, rows, at), optional)
            )
        if choice.direction is not None:
            said = self._cells(fields, rows, choice.direction)
            batch = batch._replace(undirected=undirected_rows(said))
        return batch

    def _ids(self, fields: Fields, which: Array, numeric: bool) -> IdColumn:
        ids = self._names.ids(fields, which)
        if not isinstance(ids, np.ndarray) or self._reading.missing:
            missing = missing_ends(ids, self._reading, numeric, False, fields.quoted(which))
            fields.refuse(which, missing, MISSING)
        return ids

    def _check_widths(self, fields: Fields, rows: Array) -> None:
        sample, counts = self._sample, fields.counts[rows]
        read = (*self._choice.ends, self._choice.weight)
        needed = max((at + 1 for at in read if at is not None and at < sample.width), default=0)
        if (short := counts < needed).any():
            count = counts[short.argmax()]
            why = f"too few fields, or an empty one: {count} where {needed} are needed"
            if short[0] and not short[1:2].any() and not sample.names and fields.block.line == 1:
                why += " (if it is a header, give header=True)"
            fields.refuse_rows(rows, short, why)
        if self._dialect.syntax.attributes:
            third = fields.firsts[rows[counts > 2]] + 2
            why = "{} is not a dict; if names have spaces, write them with another delimiter"
            fields.refuse(third, ~cells.matches(fields.strings(third), r"^\{.*\}\s*$"), why)
            return
        # Past three columns, the rest are extras whose number does not matter.
        strict = self._reading.columns is None and (sample.names or sample.width <= 3)
        if strict and (long := counts > sample.width).any():
            why = (
                f"{counts[long.argmax()]} fields, where other rows have {sample.width}; choose "
                'some with the option columns, or give format="adjacency" for adjacency lists'
            )
            fields.refuse_rows(rows, long, why)

    def _needless_quotes(self, fields: Fields) -> Any:
        """The ids that are in quotes, though others like them are not."""
        ends = np.array([at for at in self._choice.ends if at < self._sample.width], int)
        rows = np.flatnonzero(fields.counts > ends.max(initial=0))[bool(self._sample.names) :]
        which = np.add.outer(fields.firsts[rows], ends).ravel()
        which = which[fields.values[which] < 0]
        quoted = fields.quoted(which)
        if quoted.all() or not quoted.any():
            return []
        texts = fields.strings(which)
        simple = cells.matches(texts, r'^[^\s",]+$') & np.isnan(cells.numbers(texts))
        simple &= ~cells.among(texts, cells.MARKERS)
        return texts.filter(simple & quoted) if (simple & ~quoted).any() else []

    def _check_quotes(self, fields: Fields) -> None:
        """Most programs that write tabs know no quoting, so a title may have quotes of its own."""
        style, reading = self._dialect.syntax, self._reading
        if style.delimiter != "\t" or style.quote != '"' or reading.quote is not None:
            return
        if "quote" in reading.notes.doubts or b'"' not in fields.block.data:
            return
        suspects = self._needless_quotes(fields)
        if not len(suspects) and count_lines(np.frombuffer(fields.block.data, np.uint8)) > len(
            fields.counts
        ):
            everything = np.arange(fields.total)
            inside = fields.strings(everything[fields.quoted(everything)])
            suspects = inside.filter(cells.matches(inside, r"(?s)\t.*\n|\n.*\t"))  # it ate rows
        if len(suspects):
            text = suspects.cast(pa.large_binary())[0].as_py()[:60].decode(errors="replace")
            reading.doubt(
                "quote",
                f"the quotes around {text!r} are taken off, though they may be part of the text; "
                "give quote=False to keep them, or quote='\"'",
            )

    def _check_comments(self, fields: Fields) -> None:
        """Among names, ``#python,#rust`` could be an edge."""
        for row in self._presumed_comments(fields):
            line = fields.line(row).lstrip()
            if re.match(rb"[#%]\w|[#%][\x80-\xff]", line) and not _FAILED_CELL.match(line):
                style = self._dialect.syntax._replace(comments="")
                split = Fields(fields.name, Block(line, 1), style)
                names = [name.lstrip("#%") for name in split.row(0)] if len(split.counts) else []
                if len(names) == self._sample.width > 1 and names != self._sample.names:
                    raise fields.error(row, COMMENT_OR_EDGE)

    def _check_strays(self, fields: Fields, firsts: Array) -> None:
        """A single `-` or `Total` among integers would quietly make strings of all ids."""
        reading, ends = self._reading, self._choice.ends
        answered = (
            reading.id_type
            or reading.missing is not None
            or reading.bipartite
            or reading.for_vertices
        )
        if (
            answered
            or max(ends) >= self._sample.width
            or {"numbers", "strays"} & {*reading.notes.doubts}
        ):
            return
        which = np.add.outer(firsts, ends).ravel()
        strays = which[fields.values[which] < 0]
        if 3 * len(strays) <= len(which):
            texts = pc.unique(self._names.texts(fields, strays))
            words = texts.filter(~cells.matches(texts, r"^-?[0-9]+$")).to_pylist()
            if 0 < len(words) <= _FEW_STRAYS:
                reading.doubt(
                    "strays",
                    f"{words[0][:60]!r} stands among integer ids, so all ids are strings. To leave "
                    'out such rows, give id_type="integer" and on_bad_rows="skip"; '
                    'if it is an id, id_type="string"',
                )

    def _check_header(self, fields: Fields, rows: Array, ends: list[IdColumn]) -> None:
        """Files that were joined end to end repeat their header."""
        if self._sample.names and len(ends) == 2:
            again = np.ones(len(rows), bool)
            for ids, at in zip(ends, self._choice.ends, strict=True):
                again &= cells.as_mask(pc.equal(cells.as_text(ids), self._sample.name(at)))
            fields.refuse_rows(rows, again, "the header appears again")
