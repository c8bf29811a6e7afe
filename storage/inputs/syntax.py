"""Works out from its first lines what divides a file's fields, and how it quotes them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskgraph.storage.inputs.evidence import names
from daskgraph.storage.inputs.evidence.header import TITLE_ROWS, Row, has_integers, usual_width
from daskgraph.storage.inputs.evidence.sample import NUMBERS, shape
from daskgraph.storage.inputs.fields import Block, Fields, Syntax
from daskgraph.storage.inputs.reading import Reading

WHOLE_LINES = "\n"  # as a delimiter, it divides nothing
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TRIED = (*_DELIMITERS, "::", "\x01")  # as MovieLens and Hive write
_TRIAL_ROWS = 200
_SAMPLE_FIELDS = 50_000  # a wide table's sample has fewer rows, but at least `_FEWEST_ROWS`
_FEWEST_ROWS = 4
_LONGEST_QUOTE = 1 << 16  # bytes; a quote that is open for longer was hardly meant as one
_DICT = re.compile(rb"([\t;|, ])\{(\s*['\"].*)?\}\s*$")


def first_rows(fields: Fields, most: int) -> dict[int, Row]:
    """The first rows that have any fields, by their numbers."""
    numbers = np.flatnonzero(fields.counts)[:most]
    fitting = int(np.searchsorted(np.cumsum(fields.counts[numbers]), _SAMPLE_FIELDS))
    stop = int(numbers[: max(fitting, _FEWEST_ROWS)].max(initial=-1)) + 1
    return {number: row for number, row in enumerate(fields.rows(0, stop)) if row}


def plain(reading: Reading) -> Syntax:
    """What the options say, and for the rest, what is usual."""
    delimiter = reading.delimiter or " "
    return Syntax(
        delimiter=delimiter,
        comments="#%" if reading.comments is None else reading.comments,
        quote=('"' if len(delimiter) == 1 else "") if reading.quote is None else reading.quote,
    )


def _is_faulty(fields: Fields) -> bool:
    if fields.inside_quotes and not fields.block.last:
        return len(fields.block.data) - fields.whole > _LONGEST_QUOTE
    return fields.stopped or bool(fields.broken.any())


def _quotes_are_text(fields: Fields) -> bool:
    """Of a block in which some quotes are out of place: unless most rows use them rightly."""
    quoting = np.add.reduceat(
        np.append(fields.quoted(np.arange(fields.total)), False), fields.firsts[fields.counts > 0]
    )
    return 2 * int(np.count_nonzero(quoting)) <= len(quoting) + int(fields.broken.sum())


@dataclass
class _Trial:
    syntax: Syntax
    rows: list[Row]
    broken: int  # rows among those

    @property
    def width(self) -> int:
        return usual_width(self.rows) if self.rows else 0

    @property
    def linked(self) -> bool:
        """It divides all rows alike, and some first field is also a second one."""
        if self.broken or self.width < 2 or len(set(map(len, self.rows))) > 1:
            return False
        return not {row[0] for row in self.rows}.isdisjoint(row[1] for row in self.rows)

    @cached_property
    def merit(self) -> tuple[bool, bool, bool, bool]:
        """It divides most rows; it gives a known header; it gives integers; it needs no excuse."""
        count, width = len(self.rows) + self.broken, self.width
        if not self.rows:
            return False, False, False, False
        titles = (row for row in self.rows[:TITLE_ROWS] if width - 1 <= len(row) <= 2 * width)
        return (
            sum(len(row) >= 2 for row in self.rows) * 2 >= count,
            any(map(names.known_pair, titles)),
            sum(map(has_integers, self.rows)) * 2 >= count,
            bool(self.syntax.quote) or self.syntax.delimiter == "\t",
        )


def _try(block: Block, syntax: Syntax, reading: Reading) -> _Trial:
    """Split with the first way of quoting that nothing in the block contradicts."""
    if len(syntax.delimiter) > 1 and reading.quote is None:
        syntax = syntax._replace(quote="")
    fields = Fields("", block, syntax)
    if _is_faulty(fields):
        others = [syntax._replace(backslash=True)]
        if reading.quote is None and syntax.delimiter in "\t |" and _quotes_are_text(fields):
            others.append(syntax._replace(quote=""))
        for other in others:
            if not _is_faulty(again := Fields("", block, other)):
                syntax, fields = other, again
                break
    rows = list(first_rows(fields, _TRIAL_ROWS).values())
    return _Trial(syntax, rows, int(fields.broken[:_TRIAL_ROWS].sum()))


def _with_dicts(block: Block, usual: Syntax, reading: Reading) -> Syntax | None:
    """NetworkX ends each line with a dict of the edge's attributes."""
    lines = (line.strip() for line in block.data[: 1 << 16].splitlines()[:_TRIAL_ROWS])
    first = next((line for line in lines if line and line[:1] not in usual.comments.encode()), b"")
    if not (match := _DICT.search(first)):
        return None
    syntax = usual._replace(delimiter=reading.delimiter or match[1].decode(), attributes=True)
    trial = _try(block, syntax, reading)
    dicts = sum(len(row) == 3 and row[2].startswith("{") for row in trial.rows)
    return trial.syntax if trial.rows and 2 * dicts >= len(trial.rows) else None


def _in_single_quotes(trial: _Trial) -> bool:
    cells = [cell for row in trial.rows for cell in row if cell and shape(cell) not in NUMBERS]
    whole = any(len(cell) > 2 and cell[0] == cell[-1] == "'" for cell in cells)
    return whole and all("'" in (cell[0], cell[-1]) for cell in cells)


def _one_id_a_line(best: _Trial, lines: _Trial, reading: Reading) -> bool:
    """In a list of vertices, spaces and commas may be part of the ids."""
    whole = {row[0] for row in lines.rows} & reading.edge_ids
    firsts = {row[0] for row in best.rows}
    if not best.merit[0] or whole - firsts:
        return True
    if best.syntax.delimiter != " " or any(
        row[0] in reading.edge_ids for row in best.rows if row[1:]
    ):
        return False
    return not any(shape(cell) in NUMBERS for cell in best.rows[-1]) and not lines.broken


def guess(block: Block, reading: Reading, earlier: tuple[Syntax, int] | None = None) -> Syntax:
    """``earlier`` is the syntax and the width of the part before this one."""
    usual = plain(reading)
    if dicts := _with_dicts(block, usual, reading):
        return dicts
    hint = re.match(rb'"?sep=([\t -~])"?[\r\n]', block.data)  # spreadsheets write this
    if given := reading.delimiter or (hint and hint[1].decode()):
        best = _try(block, usual._replace(delimiter=given), reading)
    else:
        present = (d for d in _TRIED if d == " " or d.encode() in block.data)
        trials = {d: _try(block, usual._replace(delimiter=d), reading) for d in present}
        best = max(trials.values(), key=lambda trial: trial.merit)
        spaced = trials[" "].rows
        commas_are_decimal = best is trials.get(",") and not any(best.merit[1:3]) and spaced
        if commas_are_decimal and all(len(r) == 3 and shape(r[2]) in NUMBERS for r in spaced):
            best = trials[" "]
        if best.syntax.delimiter in "|;" and not any(best.merit[1:3]) and not best.linked:
            # As in TP53|7157,MDM2|4193.
            others = (trial for d, trial in trials.items() if d != " " and trial.linked)
            best = next(others, best)
        same = trials.get(earlier[0].delimiter) if earlier else None
        if earlier and same and same.width == earlier[1] and same.merit[:3] >= best.merit[:3]:
            best = same
        if reading.for_vertices:
            lines = _try(block, usual._replace(delimiter=WHOLE_LINES), reading)
            best = lines if _one_id_a_line(best, lines, reading) else best
    if reading.quote is None and _in_single_quotes(best):
        single = best.syntax._replace(quote="'")
        if not _is_faulty(Fields("", block, single)):
            return single
    if earlier and not earlier[0].quote and earlier[0].delimiter == best.syntax.delimiter:
        return best.syntax._replace(quote="")
    return best.syntax


def describe(syntax: Syntax) -> str:
    if syntax.delimiter == WHOLE_LINES:
        return "text with one id on each line"
    text = f"text divided by {_DELIMITERS.get(syntax.delimiter, repr(syntax.delimiter))}"
    if syntax.quote != '"' and len(syntax.delimiter) == 1:
        text += f", quoted with {syntax.quote}" if syntax.quote else ", without quoting"
    return text + ", with backslashes before quotes" * syntax.backslash
