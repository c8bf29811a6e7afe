"""Splits a block of text into rows and fields, and turns fields into Arrow arrays.

Arrow's CSV reader knows neither runs of spaces, nor comments, nor the line of a bad value, and
``007`` would pass through it as 7.
"""

from __future__ import annotations

import itertools
import reprlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import Advice, InputError, give
from daskgraph.jit import Array, inline, kernel, u64
from daskgraph.storage.inputs.batch import BadRows, Rows
from daskgraph.storage.inputs.spelling import Numbers
from daskgraph.storage.inputs.strings import as_integers, as_strings, gathered, spread
from daskgraph.storage.inputs.words import WORD, has_byte, has_byte_below, word_at

_SPACES = 0  # as a delimiter: any run of spaces and tabs
_NO_BYTE = -1
_STAND_IN = b"\x1f"  # for a delimiter of several characters; ASCII's own separator of fields
_TAB, _LF, _CR, _SPACE, _MINUS, _ZERO = b"\t\n\r -0"
_PLAIN_DIGITS = 18  # any number of so many digits fits an int64
_UNCLOSED, _AFTER_QUOTE = 1, 2
_PLAIN, _REMARK, _BROKEN = range(3)
_CODE_PAGES = [f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 850, 932, 949)]
_CODE_PAGES += ["mac_roman", "gb18030"]
LINE = "line {}"
NO_QUOTING = give("if quotes are part of the text", quote=False)


class Block(NamedTuple):
    data: bytes  # whole lines, each with its end
    line: int  # the number of the first
    last: bool = False
    lines: int = 0  # if they have been counted


class Syntax(NamedTuple):
    delimiter: str = " "  # a space stands for any run of spaces and tabs
    comments: str = ""
    quote: str = '"'
    backslash: bool = False  # a quote inside quotes follows a backslash, and is not doubled
    attributes: bool = False  # the third field is a dict, and takes the rest of its line


class _Bytes(NamedTuple):
    """A syntax for the kernel."""

    delimiter: int
    quote: int
    escape: int
    brace: int


class Spans(NamedTuple):
    starts: Array  # of each field
    ends: Array
    values: Array  # a field's value if it is a plain natural number, else -1
    firsts: Array  # each row's first field; a blank row or a comment has none
    offsets: Array  # where each row starts
    kinds: Array  # of each row: plain, a comment, or broken by a stray quote


@inline
def _is_padding(byte: int, delimiter: int) -> bool:
    return (byte == _SPACE) | ((byte == _TAB) & (delimiter != _TAB))


@inline
def _ends_field(byte: int, delimiter: int) -> bool:
    ends = _is_padding(byte, _SPACES) if delimiter == _SPACES else byte == delimiter
    return ends | (byte == _LF) | (byte == _CR)


@inline
def _is_inside(word: Any, delimiter: int) -> bool:
    """If so, none of eight bytes ends a field."""
    return not (has_byte_below(word, _SPACE + 1) | has_byte(word, delimiter))


@inline
def _natural(data: Array, start: int, end: int) -> int:
    if not 0 < end - start <= _PLAIN_DIGITS or (data[start] == _ZERO and end - start > 1):
        return -1
    value = 0
    for at in range(start, end):
        if not 0 <= data[at] - _ZERO <= 9:
            return -1
        value = 10 * value + data[at] - _ZERO
    return value


@inline
def _line_end(data: Array, at: int) -> int:
    while data[at] != _LF and data[at] != _CR:
        at += 1
    return at


@inline
def _is_literal(word: Any, syntax: _Bytes) -> bool:
    """If so, none of eight bytes inside quotes is a quote, an escape or the end of a line."""
    marked = has_byte(word, syntax.quote) | has_byte(word, syntax.escape)
    return not (marked | has_byte_below(word, _CR + 1))


@inline
def _unquote(data: Array, at: int, syntax: _Bytes) -> tuple[int, int, bool]:
    """Unescape a field in place. Return its end, its closing quote, and if it has a line's end."""
    while at + WORD <= len(data) and _is_literal(word_at(data, at), syntax):
        at += WORD
    end, lines = at, False
    while at < len(data):
        if data[at] == syntax.escape and (data[at + 1] in (syntax.quote, syntax.escape)):
            at += 1
        elif data[at] == syntax.quote:
            break
        lines |= data[at] == _LF or data[at] == _CR
        data[end] = data[at]
        end, at = end + 1, at + 1
    return end, at, lines


@kernel
def _split(data: Array, syntax: _Bytes, marks: Array, spans: Spans) -> tuple[int, int]:
    """Return the number of whole rows, and what stopped the next."""
    at, row, field, delimiter = 0, 0, 0, syntax.delimiter
    while at < len(data):
        spans.firsts[row], spans.offsets[row], spans.kinds[row] = field, at, _PLAIN
        kept = field  # empty fields at the end of a row do not count
        while True:
            while _is_padding(data[u64(at)], delimiter):
                at += 1
            start, byte, value = at, data[u64(at)], 0
            if marks[byte]:
                first = field == spans.firsts[row]
                after_edge = delimiter == _SPACES and field - spans.firsts[row] >= 2
                if first or (after_edge and _ends_field(data[at + 1], _SPACES)):
                    spans.kinds[row] = _REMARK if first else _PLAIN
                    at = _line_end(data, at)
                    break
            while u64(data[u64(at)] - _ZERO) <= 9:
                value = 10 * value + data[u64(at)] - _ZERO
                at += 1
            end = at
            if byte == syntax.quote:
                start = at + 1
                end, at, lines = _unquote(data, start, syntax)
                if at == len(data):
                    return row, _UNCLOSED
                at += 1
                while delimiter != _SPACES and _is_padding(data[at], delimiter):
                    at += 1
                if not _ends_field(data[at], delimiter):
                    if lines:
                        return row, _AFTER_QUOTE
                    spans.kinds[row], kept, at = _BROKEN, spans.firsts[row], _line_end(data, at)
                    break
                value = _natural(data, start, end)
            elif byte == syntax.brace and field - spans.firsts[row] == 2:
                end = at = _line_end(data, at)
                value = -1
            elif not _ends_field(data[u64(at)], delimiter):
                while at + WORD <= len(data) and _is_inside(word_at(data, at), delimiter):
                    at += WORD
                while not _ends_field(data[u64(at)], delimiter):
                    at += 1
                end = at
                while _is_padding(data[end - 1], delimiter):
                    end -= 1
                value = _natural(data, start, end)
            elif not 0 < at - start <= _PLAIN_DIGITS or (byte == _ZERO and at - start > 1):
                value = -1
            place = u64(field)
            spans.starts[place], spans.ends[place], spans.values[place] = start, end, value
            field += 1
            kept = field if end > start else kept
            if data[u64(at)] == _LF or data[u64(at)] == _CR:
                break
            at += 1
        at += 1 + (data[u64(at)] == _CR and at + 1 < len(data) and data[at + 1] == _LF)
        row, field = row + 1, kept
    spans.firsts[row], spans.offsets[row] = field, at
    return row, 0


@kernel
def _integers(data: Array, starts: Array, ends: Array, out: Array) -> tuple[int, bool, bool]:
    """Parse up to the first field that is not a 64-bit integer as Python would print it."""
    negative = huge = False
    for i in range(len(starts)):
        minus = data[starts[i]] == _MINUS
        start, value = starts[i] + minus, u64(0)
        if start >= ends[i] or (data[start] == _ZERO and ends[i] - starts[i] > 1):
            return i, negative, huge
        for at in range(start, ends[i]):
            digit = u64(data[at] - _ZERO)
            if digit > 9 or value > (~u64(0) - digit) // u64(10):
                return i, negative, huge
            value = u64(10) * value + digit
        if minus and value > u64(1) << u64(63):
            return i, negative, huge
        out[i] = u64(0) - value if minus else value
        negative |= minus
        huge |= not minus and value >> u64(63) != 0
    return len(starts), negative, huge


@kernel
def count_lines(data: Array) -> int:
    lines = 0
    for at in range(len(data) - 1):
        lines += (data[at] == _LF) | ((data[at] == _CR) & (data[at + 1] != _LF))
    return int(lines + (len(data) > 0 and (data[-1] == _LF or data[-1] == _CR)))


def _encodings(text: bytes, example: bytes) -> list[Advice]:
    """The likeliest, each with what it makes of an example."""
    import charset_normalizer

    ways: dict[str, Advice] = {}
    for match in charset_normalizer.from_bytes(text, cp_isolation=_CODE_PAGES, threshold=0.5):
        word = reprlib.repr(example.decode(match.encoding, "replace"))
        ways.setdefault(word, give(f"for {word}", encoding=match.encoding))
    return list(ways.values())


class Fields:
    """A block, split. Rows and fields are numbered from 0 within it."""

    def __init__(self, name: str, block: Block, syntax: Syntax) -> None:
        delimiter = syntax.delimiter.encode()
        self._widening = len(delimiter) - 1
        if len(delimiter) > 1:
            block = block._replace(data=block.data.replace(delimiter, _STAND_IN))
            delimiter = _STAND_IN
        self.name, self.block = name, block
        self._quote = ord(syntax.quote) if syntax.quote else _NO_BYTE
        codes = _Bytes(
            delimiter=_SPACES if delimiter == b" " else ord(delimiter),
            quote=self._quote,
            escape=ord("\\") if syntax.backslash else self._quote,
            brace=ord("{") if syntax.attributes else _NO_BYTE,
        )
        self._bytes = bytearray(block.data)
        self._data = np.frombuffer(self._bytes, np.uint8)
        size = len(self._data) + 1  # only what is used of these gets any memory
        starts, ends, firsts, offsets = (np.empty(size, np.int32) for _ in range(4))
        values, kinds = np.empty(size, np.int64), np.empty(size, np.uint8)
        self._spans, self.values = Spans(starts, ends, values, firsts, offsets, kinds), values
        marks = np.zeros(256, bool)
        marks[list(syntax.comments.encode())] = True
        rows, fault = _split(self._data, codes, marks, self._spans)
        self.stopped, self.inside_quotes = bool(fault), fault == _UNCLOSED
        self.firsts, self.counts = firsts[:rows], np.diff(firsts[: rows + 1])
        self.remarks, self.broken = kinds[:rows] == _REMARK, kinds[:rows] == _BROKEN
        self.total = int(firsts[rows])  # fields

    @property
    def whole(self) -> int:
        """The bytes of its whole rows, as the file has them."""
        size = int(self._spans.offsets[len(self.firsts)])
        return size + self._widening * self.block.data.count(_STAND_IN, 0, size)

    def ended(self) -> Fields:
        """Raise if a quote kept the block from being split to its end."""
        if self.stopped:
            why = "is never closed" if self.inside_quotes else "runs on into another row"
            raise self.error(len(self.firsts), f"a quote {why}", NO_QUOTING)
        return self

    def unbroken(self, rows: Array) -> Array:
        self.refuse_rows(rows, self.broken[rows], "text follows a closing quote", NO_QUOTING)
        return rows

    def line_numbers(self, rows: Array) -> Array:
        if self.block.lines == len(self.counts):
            return rows + self.block.line
        data = np.frombuffer(self.block.data, np.uint8)
        ends = np.flatnonzero((data == _LF) | ((data == _CR) & (np.append(data[1:], 0) != _LF)))
        return np.asarray(np.searchsorted(ends, self._spans.offsets[rows]) + self.block.line)

    def error(self, row: int, why: str, *advice: Advice) -> InputError:
        line = self.line_numbers(np.array([row]))[0]
        return InputError(f"{self.name}, line {line}: {why}", *advice)

    def refuse_rows(self, rows: Array, bad: Array, why: str, *advice: Advice) -> None:
        if bad.any():
            raise BadRows(self.error(rows[bad.argmax()], why).reason, *advice, numbers=rows[bad])

    def refuse(self, fields: Array, bad: Array, why: str) -> None:
        """Raise about the first of ``fields`` that is ``bad``; ``{}`` in ``why`` shows it."""
        if bad.any():
            why = why.replace("{}", reprlib.repr(self.texts(fields[bad][:1])[0]))
            self.refuse_rows(np.searchsorted(self.firsts, fields, "right") - 1, bad, why)

    def quoted(self, fields: Array) -> Array:
        return np.asarray(self._data[self._spans.starts[fields] - 1] == self._quote)

    def filled(self, fields: Array) -> Array:
        return np.asarray(self._spans.starts[fields] < self._spans.ends[fields])

    def texts(self, fields: Array | slice) -> list[str]:
        starts, ends = self._spans.starts[fields].tolist(), self._spans.ends[fields].tolist()
        spans = zip(starts, ends, strict=True)
        return [self._bytes[start:end].decode(errors="replace") for start, end in spans]

    def rows(self, start: int, stop: int) -> list[list[str]]:
        firsts = self._spans.firsts[start : stop + 1]
        texts = self.texts(slice(firsts[0], firsts[-1]))
        return [texts[a:b] for a, b in itertools.pairwise((firsts - firsts[0]).tolist())]

    def line(self, row: int) -> bytes:
        return self.block.data[self._spans.offsets[row] : self._spans.offsets[row + 1]].strip()

    def first_bytes(self, fields: Array) -> Array:
        return np.asarray(self._data[self._spans.starts[fields]])

    def strings(self, fields: Array) -> Any:
        starts = self._spans.starts[fields]
        offsets, data = gathered(self._data, starts, self._spans.ends[fields] - starts)
        texts = as_strings(offsets, data)
        try:
            if data.max(initial=0) > 127:
                texts.validate(full=True)
        except pa.ArrowInvalid:
            first = ["\ufffd" in text for text in self.texts(fields)].index(True)
            row = int(np.searchsorted(self.firsts, fields[first], "right")) - 1
            ways = _encodings(self.block.data, data[offsets[first] : offsets[first + 1]].tobytes())
            why = "the encoding is not UTF-8, and it is not clear which it is"
            raise self.error(row, why, *ways) from None
        return texts

    def array(self, fields: Array) -> Any:
        """Integers if all are, as Python would print them; else strings, or null if empty."""
        values = self.values[fields]
        if not len(values) or values.min() >= 0:
            return as_integers(values)
        starts, ends = self._spans.starts[fields], self._spans.ends[fields]
        count, negative, huge = _integers(self._data, starts, ends, values.view(np.uint64))
        if count == len(fields) and not (negative and huge):
            return as_integers(values.view(np.uint64) if huge else values)
        is_there = starts < ends
        return spread(self.strings(fields[is_there]), is_there)

    def column(self, rows: Array, at: int) -> Any:
        """With nulls for the rows that are too short."""
        is_there = self.counts[rows] > at
        firsts = self.firsts[rows if is_there.all() else rows[is_there]]
        return spread(self.array(firsts + at), is_there)

    def numbers(self, fields: Array, what: str = "weight", spelling: Any = None) -> Array:
        spelling, values = spelling or Numbers(), self.array(fields)
        if not pa.types.is_integer(values.type):
            values = spelling.parse(values, self.name)
        numbers = values.to_numpy(zero_copy_only=False).astype(np.float64)
        self.refuse(fields, np.isnan(numbers), f"the {what} {{}} is not {spelling.expected}")
        return np.asarray(numbers)

    def naturals(self, fields: Array, low: int, high: int, what: str = "vertex") -> Array:
        """Whole numbers that the format confines to ``low .. high``."""
        values = self.values[fields]
        if len(values) and values.min() < 0:  # a sign or leading zeros are allowed here
            numbers = self.numbers(fields, what)
            self.refuse(fields, numbers != np.floor(numbers), f"the {what} {{}} is not whole")
            values = np.clip(numbers, -1, 2.0**62).astype(np.int64)
        outside = (values < low) | (values > high)
        self.refuse(fields, outside, f"the {what} {{}} is outside the range {low} to {high}")
        return values

    def edges(self, rows: Array, source: Any, target: Any, **more: Any) -> Rows:
        """``rows`` has the row of each edge."""
        return Rows.of(source, target, **more)._replace(numbers=self.line_numbers(rows), unit=LINE)


def runs(firsts: Array, counts: Array, step: int = 1) -> Array:
    """``counts[i]`` fields from ``firsts[i]`` on, ``step`` apart, for each ``i``."""
    starts = np.repeat(firsts - step * (np.cumsum(counts) - counts), counts)
    return np.asarray(starts + step * np.arange(len(starts)))
