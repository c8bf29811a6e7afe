"""A table's first rows as text, and what can be measured on them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from daskgraph.errors import Advice, InputError, give
from daskgraph.storage.inputs.spelling import MARKERS, is_number
from daskgraph.storage.inputs.strings import as_text

SAMPLE_ROWS = 1000
SHOWN_ROWS = 5  # in an error
NUMBERS = ("integer", "fraction")
NO_IDS = ("fraction", "date", "clock", "boolean")
_LONGEST_VALUE = 200  # characters; a longer text is no number and no date
_SHAPES = re.compile(
    r"""(?P<integer>[-+]?\d+([.,]0+)?)
    |(?P<date>(\d\d(\d\d)?(?P<mark>[-/.])\d\d?(?P=mark)\d\d?
        |\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d
        |\d\d?[ -][a-z]{3,9}[ -]\d\d(\d\d)?|[a-z]{3,9}\ \d\d?,\ \d{4})(,?[ T]\d\d?:.*)?)
    |(?P<clock>\d\d?:\d\d:\d\d.*)
    |(?P<boolean>true|false)
    |(?P<address>0x[0-9a-f]+|[0-9a-f-]{24,}|\S+@\S+\.\w+|\w+://\S+|\d+(\.\d+){3}(:\d+)?)
    |(?P<code>[a-z]+[-_.:/]?\d+)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
# From 1990 to 2040: Unix time in seconds and its thousandths; then 20240131, and years.
_TIMES = [(6.3e8 * unit, 2.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_CALENDAR = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d)?")


def shape(text: str) -> str:
    """One of the groups of ``_SHAPES``, "fraction", "missing", or "word" for any other text."""
    if not text or text in MARKERS:
        return "missing"
    if len(text) > _LONGEST_VALUE:
        return "word"
    if match := _SHAPES.fullmatch(text):
        return str(match.lastgroup)
    return "fraction" if re.search("[0-9]|^.?inf", text, re.I) and is_number(text) else "word"


@dataclass
class Column:
    values: Sequence[str]
    type: Any = None  # Arrow's, unless the column is untyped text
    has_own_order: bool = False  # as ordered categories do

    @classmethod
    def of(cls, values: Any) -> Column:
        """From an Arrow array that was parsed from text."""
        return cls(as_text(values[:SAMPLE_ROWS].drop_null()).to_pylist())

    @cached_property
    def present(self) -> list[str]:
        return [text for text in self.values if text and text not in MARKERS]

    @cached_property
    def distinct(self) -> set[str]:
        return {text.removesuffix(".0") for text in self.present}

    @cached_property
    def kind(self) -> str:
        """The shape of most of its values. One fraction among integers makes it "fraction"."""
        counts = Counter(map(shape, self.present)) or Counter(["missing"])
        if counts["fraction"]:
            counts["fraction"] += counts.pop("integer", 0)
        return max(counts, key=lambda kind: (counts[kind], kind in NUMBERS))

    @property
    def unique(self) -> bool:
        return len(self.distinct) == len(self.values)

    @property
    def counts_rows(self) -> bool:
        if len(self.values) < 2 or not re.fullmatch("[0-9]{1,18}", self.values[0]):
            return False
        return all(text == str(n) for n, text in enumerate(self.values, int(self.values[0])))

    @property
    def holds_times(self) -> bool:
        if self.kind not in NUMBERS:
            return self.kind in ("date", "clock")
        if len(self.distinct) > 1 and all(map(_CALENDAR.fullmatch, self.distinct)):
            return True
        found = [float(text) for text in self.present if re.fullmatch(r"[0-9]+\.?[0-9]*", text)]
        are_plain = len(found) == len(self.present)
        return are_plain and any(low <= min(found) and max(found) <= high for low, high in _TIMES)

    def overlap(self, other: Column) -> float:
        """The share of the two columns' distinct values that both have."""
        shared = len(self.distinct & other.distinct)
        return shared and shared / len(self.distinct | other.distinct)


def column_of(rows: Sequence[Sequence[str]], at: int) -> Column:
    return Column([row[at] if at < len(row) else "" for row in rows])


def is_numbering(names: Sequence[str]) -> bool:
    """pandas writes 0, 1, 2 above columns that have no names."""
    return len(names) > 1 and list(names) == [str(at) for at in range(len(names))]


@dataclass
class Sample:
    """``width`` columns of the table's own, and then its extras: an index, or Hive's partitions."""

    where: str
    names: list[str]  # of all columns; empty for one that has none
    width: int
    rows: int
    fetch: Callable[[int], Column]  # called only if something is asked of that column
    total: int | None = None  # rows in the whole table, if that is known
    delimiter: str = ""  # if it is text
    is_uneven: bool = False  # its rows differ in their number of fields
    _columns: dict[int, Column] = field(default_factory=dict)

    def __getitem__(self, at: int) -> Column:
        if at not in self._columns:
            self._columns[at] = self.fetch(at)
        return self._columns[at]

    @property
    def has_header(self) -> bool:
        own = [name for name in self.names[: self.width] if name]
        return bool(own) and not is_numbering(own)

    def label(self, at: int) -> str:
        return repr(self.names[at]) if self.names[at] else f"column {at}"

    def option(self, places: Sequence[int], purpose: str) -> Advice:
        """How the user would ask for these columns."""
        names = [self.names[at] for at in places]
        are_clear = self.has_header and all(name and self.names.count(name) == 1 for name in names)
        return give(purpose, columns=tuple(names if are_clear else places))

    def refusal(self, why: str, *advice: Advice) -> InputError:
        cells = [self[at].values[:SHOWN_ROWS] for at in range(len(self.names))]
        rows = [self.names] if any(self.names) else []
        return InputError(f"{self.where}: {why}", *advice, rows=[*rows, *zip(*cells, strict=False)])

    def position(self, column: str | int) -> int:
        if not isinstance(column, str):
            if column in range(len(self.names)):
                return column
            raise self.refusal(f"it has {len(self.names)} columns, so none at position {column}")
        for spelled in (str, lambda name: name.casefold().lstrip("#")):
            found = [at for at, name in enumerate(self.names) if spelled(name) == spelled(column)]
            if len(found) == 1:
                return found[0]
        raise self.refusal(f"{column!r} is not the name of one column among {self.names}")
