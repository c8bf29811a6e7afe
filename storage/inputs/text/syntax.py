"""Works out from its first lines what divides a file's fields, and how it quotes them."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables import names
from daskgraph.storage.inputs.tables.sample import NUMBERS, shape
from daskgraph.storage.inputs.text.fields import Block, Fields, Syntax

TITLE_ROWS = 10  # a header is looked for among so many rows
_WHOLE_LINES = "\n"  # as a delimiter, it divides nothing
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TRIED = (*_DELIMITERS, "::", "\x01")  # as MovieLens and Hive write
_TRIAL_ROWS = 200
_SAMPLE_FIELDS, _FEWEST_ROWS = 50_000, 4  # a wide table's sample has fewer rows
_LONGEST_QUOTE = 1 << 16  # bytes; a quote that is open for longer was hardly meant as one

Row = list[str]


def first_rows(fields: Fields, most: int) -> dict[int, Row]:
    """The first rows that have any fields, by their numbers."""
    numbers = np.flatnonzero(fields.counts)[:most]
    fitting = int(np.searchsorted(np.cumsum(fields.counts[numbers]), _SAMPLE_FIELDS))
    stop = int(numbers[: max(fitting, _FEWEST_ROWS)].max(initial=-1)) + 1
    rows = enumerate(fields.rows(0, stop))
    return {n: row for n, row in rows if row and (n or not row[0].startswith("sep="))}


def usual_width(rows: list[Row]) -> int:
    """Later rows win a tie, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def has_integers(row: Row, places: tuple[int, ...] = (0, 1)) -> bool:
    return all(at < len(row) and re.fullmatch(r"-?\d+", row[at]) for at in places)


def plain(reading: Reading, delimiter: str = " ") -> Syntax:
    """What the options say, and for the rest, what is usual."""
    delimiter = reading.delimiter or delimiter
    quote = ('"' if len(delimiter) == 1 else "") if reading.quote is None else reading.quote
    return Syntax(delimiter, "#%" if reading.comments is None else reading.comments, quote)


def _is_faulty(fields: Fields) -> bool:
    if fields.inside_quotes and not fields.block.last:
        return len(fields.block.data) - fields.whole > _LONGEST_QUOTE
    return fields.stopped or bool(fields.broken.any())


class _Trial(NamedTuple):
    syntax: Syntax
    rows: list[Row]
    broken: int  # rows among those

    def merit(self) -> tuple[bool, ...]:
        """It divides most rows; it gives a header or integers; and it needs no excuse."""
        count, width, delimiter = len(self.rows) + self.broken, usual_width(self.rows), self[0][0]
        tops = (row for row in self.rows[:TITLE_ROWS] if width - 1 <= len(row) <= 2 * width)
        divided = [row for row in self.rows if len(row) >= 2]
        are_shared = not {row[0] for row in divided}.isdisjoint(row[1] for row in divided)
        is_weighted = all(len(row) == 3 and shape(row[2]) in NUMBERS for row in self.rows)
        return (
            2 * len(divided) >= count > 0,
            any(map(names.sure_pair, tops)),
            2 * sum(map(has_integers, divided)) >= count,
            bool(self.syntax.quote) or delimiter == "\t",
            delimiter == "\t",
            are_shared and delimiter != " ",  # as in TP53|7157,MDM2|4193
            is_weighted if delimiter == " " else delimiter != "," or is_weighted,  # as in `a b 0,5`
        )


def _try(block: Block, syntax: Syntax, reading: Reading) -> _Trial:
    """Split with the first way of quoting that nothing in the block contradicts."""
    fields = Fields("", block, syntax)
    if _is_faulty(fields):
        others = [syntax._replace(backslash=True)]
        are_rare = 2 * fields.quoted(np.arange(fields.total)).sum() <= len(fields.counts)
        if reading.quote is None and syntax.delimiter in "\t |" and are_rare:
            others.append(syntax._replace(quote=""))
        for other in others:
            if not _is_faulty(again := Fields("", block, other)):
                syntax, fields = other, again
                break
    rows = list(first_rows(fields, _TRIAL_ROWS).values())
    return _Trial(syntax, rows, int(fields.broken[:_TRIAL_ROWS].sum()))


def _has_one_id_a_line(best: _Trial, lines: _Trial, known: set[str]) -> bool:
    """In a list of vertices, spaces and commas may be part of the ids."""
    if not best.merit()[0] or {row[0] for row in lines.rows} & known - {r[0] for r in best.rows}:
        return True
    if best.syntax.delimiter != " " or any(row[0] in known for row in best.rows if row[1:]):
        return False
    return not any(shape(cell) in NUMBERS for cell in best.rows[-1]) and not lines.broken


def guess(block: Block, reading: Reading, earlier: Syntax | None = None) -> Syntax:
    """``earlier`` is that of the part before this one, which holds if none fits better."""
    hint = re.match(rb' *"?sep=([\t -~])"?[\r\n]', block.data)  # spreadsheets write this
    given = reading.delimiter or (hint and hint[1].decode())
    present = [given] if given else [d for d in _TRIED if d == " " or d.encode() in block.data]
    trials = {d: _try(block, plain(reading, d), reading) for d in present}
    best = max(trials.values(), key=_Trial.merit)
    if earlier and (same := trials.get(earlier.delimiter)) and same.merit()[:3] >= best.merit()[:3]:
        return same.syntax if earlier.quote == '"' else earlier
    if reading.for_vertices:
        lines = _try(block, plain(reading, _WHOLE_LINES), reading)
        best = lines if _has_one_id_a_line(best, lines, reading.edge_ids) else best
    words = [cell for row in best.rows for cell in row if cell and not cell[-1].isdigit()]
    if reading.quote is None and words and all("'" in (word[0], word[-1]) for word in words):
        single = best.syntax._replace(quote="'")
        return best.syntax if _is_faulty(Fields("", block, single)) else single
    return best.syntax


def describe(syntax: Syntax) -> str:
    if syntax.delimiter == _WHOLE_LINES:
        return "text with one id on each line"
    text = f"text divided by {_DELIMITERS.get(syntax.delimiter, repr(syntax.delimiter))}"
    if syntax.quote != '"' and len(syntax.delimiter) == 1:
        text += f", quoted with {syntax.quote}" if syntax.quote else ", without quoting"
    return text + (", with backslashes before quotes" if syntax.backslash else "")
