"""A table's first rows as text, and what can be measured on them."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence

from daskgraph.errors import InputError
from daskgraph.storage.inputs.cells import MARKERS

SAMPLE_ROWS = 1000
_GLANCE = 200  # characters that show a text's shape
_SHAPES = re.compile(
    r"""(?P<integer>[-+]?\d+([.,]0+)?)
    |(?P<fraction>[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf)
    |(?P<date>(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d:\d\d)([ T.].*)?)
    |(?P<truth>true|false)
    |(?P<address>0x[0-9a-f]+|[0-9a-f-]{24,}|\S+@\S+\.\w+|\w+://\S+|\d+(\.\d+){3}(:\d+)?)
    |(?P<code>[a-z]+[-_.:/]?\d+)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
NUMBERS = ("integer", "fraction")
# From 1990 to 2040: Unix time in seconds and its thousandths; then 20240131, and years.
_TIMES = [(6.3e8 * unit, 2.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_CALENDAR = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d)?")


def shape(text: str) -> str:
    """One of the groups of ``_SHAPES``, or "missing", or "word" for any other text."""
    if not text or text in MARKERS:
        return "missing"
    match = _SHAPES.fullmatch(text[:_GLANCE])
    return str(match.lastgroup) if match else "word"


def number(text: str) -> float:
    """Of a text whose shape is one of ``NUMBERS``."""
    return float(text.replace(",", "."))


class Column:
    def __init__(self, values: Sequence[str]) -> None:
        self.values = values

    @functools.cached_property
    def present(self) -> list[str]:
        return [text for text in self.values if text and text not in MARKERS]

    @functools.cached_property
    def distinct(self) -> set[str]:
        return {text.removesuffix(".0") for text in self.present}

    @functools.cached_property
    def shapes(self) -> list[str]:
        return [shape(text) for text in self.present]

    @functools.cached_property
    def kind(self) -> str:
        """The shape that all its values have, "word" if they differ, or "missing" without any."""
        shapes = set(self.shapes) or {"missing"}
        if shapes == set(NUMBERS):
            return "fraction"
        return shapes.pop() if len(shapes) == 1 else "word"

    @property
    def mostly_numbers(self) -> bool:
        return 2 * sum(map(NUMBERS.__contains__, self.shapes)) >= len(self.shapes)

    @property
    def unique(self) -> bool:
        return len(self.distinct) == len(self.values)

    @property
    def counts_rows(self) -> bool:
        if self.kind != "integer" or len(self.values) < 2 or not self.unique:
            return False
        first = number(self.values[0])
        return all(number(text) == first + row for row, text in enumerate(self.values))

    @property
    def holds_times(self) -> bool:
        if self.kind not in NUMBERS:
            return self.kind == "date"
        if len(self.distinct) > 1 and all(map(_CALENDAR.fullmatch, self.distinct)):
            return True
        numbers = list(map(number, self.present))
        return any(low <= min(numbers) and max(numbers) <= high for low, high in _TIMES)

    def overlap(self, other: Column) -> float:
        """The share of the two columns' distinct values that both have."""
        shared = len(self.distinct & other.distinct)
        return shared and shared / len(self.distinct | other.distinct)


def column_of(rows: Sequence[Sequence[str]], at: int) -> Column:
    return Column([row[at] if at < len(row) else "" for row in rows])


class Sample:
    """``width`` columns of the table's own, and then its ``extras``, such as Hive's partitions.

    A column's values are fetched only if something is asked of them.
    """

    def __init__(
        self,
        names: Sequence[str] | None,
        width: int,
        rows: int,
        fetch: Callable[[int], Sequence[str]],
        where: str,
        extras: Sequence[str] = (),
    ) -> None:
        self.names = None if names is None else list(names)
        self.width, self.extras, self.where = width, list(extras), where
        self.rows = min(rows, SAMPLE_ROWS)
        self.uneven = False  # rows of text differ in their number of fields
        self.spaced = False  # spaces divide them, and could also be inside a name
        self.attributes: list[str] = []  # the extras that are keys of a column of dicts
        self._fetch = fetch
        self._columns: dict[int, Column] = {}

    def outline(self) -> Sample:
        """Its names without its rows, which is little to send to a task."""
        bare = Sample(self.names, self.width, 0, lambda at: (), self.where, self.extras)
        bare.attributes = self.attributes
        return bare

    def __getitem__(self, at: int) -> Column:
        if at not in self._columns:
            self._columns[at] = Column(self._fetch(at))
        return self._columns[at]

    @property
    def places(self) -> range:
        return range(self.width + len(self.extras))

    def name(self, at: int) -> str | None:
        if at >= self.width:
            return self.extras[at - self.width]
        return self.names[at] if self.names else None

    def option(self, at: int) -> str | int:
        """How the user would ask for this column."""
        return self.name(at) or at

    def label(self, at: int) -> str:
        return repr(name) if (name := self.name(at)) else f"column {at}"

    def position(self, column: str | int) -> int:
        if not isinstance(column, str):
            if column in self.places:
                return column
            raise InputError(
                f"{self.where}: it has {len(self.places)} columns, "
                f"so none at position {column} (from 0)"
            )
        names = {at: name for at in self.places if (name := self.name(at)) is not None}
        for spelling in (str, lambda name: name.casefold().lstrip("#")):
            found = [at for at, name in names.items() if spelling(name) == spelling(column)]
            if len(found) == 1:
                return found[0]
        if self.names is None:
            raise InputError(
                f"{self.where}: no header names a column {column!r}; give columns by position"
            )
        raise InputError(
            f"{self.where}: {column!r} is not the name of one column among {list(names.values())}"
        )
