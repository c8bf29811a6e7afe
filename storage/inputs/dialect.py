"""Works out from its first lines how a delimited file is written."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from daskgraph.storage.inputs import columns
from daskgraph.storage.inputs.batch import Reading
from daskgraph.storage.inputs.fields import SPACES, Block, Fields

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 200
_TITLE_ROWS = 10  # a header is looked for among so many rows
_INTEGER = re.compile(r"-?\d+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(inf|nan)", re.IGNORECASE)
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Sample = dict[int, list[str]]  # the fields of the first rows that have any


class Dialect(NamedTuple):
    delimiter: int
    comments: str
    body: int  # the first row after the title and the header
    header: list[str] | None
    width: int
    columns: tuple[int, ...]
    decimal: str


def delimiter_byte(delimiter: str) -> int:
    return SPACES if delimiter == " " else ord(delimiter)


def _sample(fields: Fields) -> Sample:
    return {int(row): fields.row(row) for row in np.flatnonzero(fields.counts)[:_SAMPLE_ROWS]}


def _numeric(row: list[str], ends: tuple[int, ...] = (0, 1)) -> bool:
    return all(end < len(row) and _INTEGER.fullmatch(row[end]) for end in ends)


def _usual_width(rows: list[list[str]]) -> int:
    """Later rows win a tie, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _merit(sample: Sample) -> tuple[bool, bool, bool]:
    rows = list(sample.values())
    if not rows:
        return False, False, False
    splits = sum(len(row) >= 2 for row in rows) * 2 >= len(rows)
    named = any(columns.named_ends(row) for row in rows[:_TITLE_ROWS])
    return splits, named, sum(map(_numeric, rows)) * 2 >= len(rows)


def _split(name: str, block: Block, reading: Reading, comments: str) -> tuple[str, Fields, Sample]:
    """Prefer a delimiter that gives a known header, then one that gives integers."""
    hint = re.match(rb'"?sep=(.)"?[\r\n]', block.data)  # spreadsheets write this
    given = reading.delimiter or (hint and hint[1].decode("latin-1"))
    options = {}
    for delimiter in [given] if given else _DELIMITERS:
        fields = Fields(name, block, delimiter_byte(delimiter), comments)
        options[delimiter] = fields, _sample(fields)
    best = max(options, key=lambda delimiter: _merit(options[delimiter][1]))
    if best == "," and not given and not any(_merit(options[best][1])[1:]):
        spaced = list(options[" "][1].values())
        if all(len(row) == 3 and _NUMBER.fullmatch(row[2]) for row in spaced) and spaced:
            best = " "  # the commas are decimal commas
    return best, *options[best]


def _header_row(fields: Fields, sample: Sample, reading: Reading) -> tuple[int | None, int]:
    """The row of the header, if there is one, and the first row of edges."""
    numbers, rows = list(sample), list(sample.values())
    if reading.header is False:
        return None, numbers[0]
    wanted = {c.casefold() for c in reading.columns or () if isinstance(c, str)}
    ends = tuple(c for c in (reading.columns or (0, 1))[:2] if isinstance(c, int))
    width = _usual_width(rows)
    for number, row in list(sample.items())[:_TITLE_ROWS]:
        if wanted <= {name.casefold() for name in row} if wanted else columns.is_header(row):
            return number, number + 1
        if any(map(_NUMBER.fullmatch, row)) and len(row) == width:
            break
    first = next(i for i, row in enumerate(rows) if len(row) == width)
    if reading.header or wanted:
        return numbers[first], numbers[first] + 1

    def wordy(row: list[str]) -> bool:
        return not any(_NUMBER.fullmatch(row[end]) for end in ends if end < len(row))

    lead = next((i for i, row in enumerate(rows) if not wordy(row)), len(rows))
    if 0 < lead < min(len(rows), _TITLE_ROWS) and all(_numeric(row, ends) for row in rows[lead:]):
        above = [i for i in range(lead) if len(rows[i]) == width]
        if len(above) > 1 and fields.counts[numbers[0] : numbers[lead]].all():
            why = "words above numbers: a header, or edges? Settle it with the option header"
            raise fields.error(numbers[0], why)
        if above and above[-1] == lead - 1:
            return numbers[lead - 1], numbers[lead]
        return None, numbers[lead]
    if width == 3 and len(rows) > first + 1 and not any(map(_NUMBER.fullmatch, rows[first])):
        below = rows[first + 1 :]
        if all(len(row) == 3 and _NUMBER.fullmatch(row[2]) for row in below):
            return numbers[first], numbers[first] + 1
    return None, numbers[0]


def _commented_header(fields: Fields, first: int, delimiter: int, width: int) -> list[str] | None:
    """NumPy and SNAP write the header as the last comment before the edges."""
    for row in np.flatnonzero(fields.remarks[:first])[-1:]:
        line = Fields(fields.name, Block(fields.line(row).lstrip(b"#% \t"), 1), delimiter)
        names = line.row(0) if len(line.counts) else []
        if len(names) == width and columns.named_ends(names):
            return names
    return None


def _decimal(fields: Fields, sample: Sample, column: int, delimiter: str) -> str:
    weights = {number: row[column] for number, row in sample.items() if column < len(row)}
    marked = {number: text for number, text in weights.items() if "," in text or "." in text}
    commas = any(map(_COMMA_DECIMAL.fullmatch, marked.values()))
    usual = "," if delimiter == ";" else "."
    mark = "," if commas else "." if marked else usual
    if mark != usual and all(map(_THOUSANDS.fullmatch, marked.values())):
        number, text = next(iter(marked.items()))
        why = f"{text!r} may have a decimal mark or a thousands mark; give the option decimal"
        raise fields.error(number, why)
    return mark


def detect(name: str, block: Block, reading: Reading) -> Dialect | None:
    """``None`` if the block holds nothing but comments and blank rows."""
    comments = "#%" if reading.comments is None else reading.comments
    delimiter, fields, sample = _split(name, block, reading, comments)
    sample = {n: row for n, row in sample.items() if n or not row[0].startswith("sep=")}
    if not sample:
        fields.checked()
        return None
    byte = delimiter_byte(delimiter)
    header_row, body = _header_row(fields, sample, reading)
    header = None if header_row is None else sample[header_row]
    edges = {number: row for number, row in sample.items() if number >= body}
    width = len(header) if header else _usual_width(list(edges.values()))
    if header is None and reading.header is not False:
        header = _commented_header(fields, body, byte, width)
    elif header and byte != SPACES and edges and _usual_width(list(edges.values())) == width + 1:
        why = "the rows have one field more than the header; give the options columns and header"
        raise fields.error(body, why)
    where = fields.where(body if header_row is None else header_row)
    if reading.columns is not None and not header:
        width = max(map(len, edges.values()))
    chosen = columns.choose(reading.columns, header, width, where)
    reading.chose(chosen, header)
    decimal = reading.decimal or (len(chosen) > 2 and _decimal(fields, edges, chosen[2], delimiter))
    reading.found(
        f"text divided by {_DELIMITERS.get(delimiter, repr(delimiter))}, "
        f"{'with a header' if header else 'no header'}, {'decimal commas, ' * (decimal == ',')}"
        f"{columns.describe(chosen, header)}"
    )
    return Dialect(byte, comments, body, header, width, chosen, decimal or ".")
