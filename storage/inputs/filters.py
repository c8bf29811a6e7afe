"""The option ``filters``: which rows stay, and which files and row groups need no reading."""

from __future__ import annotations

import base64
import functools
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.cells import MARKERS, TEXT_TYPES, among, as_mask

_COMPARISONS = {
    "=": "equal",
    "==": "equal",
    "!=": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
_MEMBERSHIP = ("in", "not in")
_FAILURES = (pa.ArrowException, OverflowError, TypeError, ValueError)


def _cast(texts: Any, *types: Any) -> Any:
    """To the first of the types that every text fits."""
    for kind in types[:-1]:
        try:
            return texts.cast(kind)
        except pa.ArrowInvalid:
            continue
    return texts.cast(types[-1])


def _parsed(texts: Any, like: Any) -> Any:
    """Texts as values that can be compared with those of the type ``like``."""
    texts = pc.if_else(among(texts, ["", *MARKERS]), None, texts)
    if pa.types.is_integer(like):
        return _cast(texts, pa.int64(), pa.uint64(), pa.float64())
    if pa.types.is_decimal(like):
        return _cast(texts, like, pa.float64())
    if pa.types.is_timestamp(like) or pa.types.is_date(like):
        return _cast(texts, pa.timestamp("us"), pa.timestamp("us", "UTC"))
    return texts.cast(like)


class Test(NamedTuple):
    column: str | int
    operator: str
    values: tuple[Any, ...]  # one, except for membership

    def _comparable(self, column: Any) -> tuple[Any, Any]:
        """A column and the values. If just one of the two is text, it is parsed."""
        values = pa.array(self.values)
        if isinstance(column, pa.ChunkedArray):
            column = column.combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_null(values.type):
            return column, values.cast(column.type)
        if column.type in TEXT_TYPES:
            column = column.cast(pa.large_string())
            if values.type not in TEXT_TYPES:
                column = _parsed(column, values.type)
        elif values.type in TEXT_TYPES:
            values = _parsed(values, column.type)
        if pa.types.is_timestamp(column.type) and pa.types.is_temporal(values.type):
            values = values.cast(pa.timestamp("us", column.type.tz))  # no zone means UTC
        if pa.types.is_decimal(column.type) and pa.types.is_floating(values.type):
            column = column.cast(pa.string()).cast(pa.float64())
        if column.type in (pa.float16(), pa.float32()) and pa.types.is_floating(values.type):
            values = values.cast(column.type).cast(pa.float32())  # as a float32, 0.9 is less
            column = column.cast(pa.float32())
        return column, values

    def holds(self, column: Any, where: str) -> Array:
        """As in pandas, a missing value passes nothing but ``not in``."""
        if column.null_count == len(column):
            return np.full(len(column), self.operator == "not in" and None not in self.values)
        try:
            column, values = self._comparable(column)
            if self.operator in _MEMBERSHIP:
                inside = as_mask(pc.is_in(column, values))
                return inside if self.operator == "in" else ~inside
            return as_mask(pc.call_function(_COMPARISONS[self.operator], [column, values[0]]))
        except _FAILURES as error:
            raise InputError(
                f"{where}: filters cannot compare the column {self.column!r} with "
                f"{self.values[0] if len(self.values) == 1 else self.values!r} ({error})"
            ) from None

    def may_hold(self, bounds: Any) -> bool:
        """``bounds`` has a column's only value, or its least and its greatest."""
        try:
            if len(bounds) == 1:
                return bool(self.holds(bounds, "")[0])
            column, values = self._comparable(bounds)
            if bounds.null_count or (bounds.type in TEXT_TYPES) != (column.type in TEXT_TYPES):
                return True  # as text, 9 comes after 10
            if self.operator in ("!=", "not in") or values.null_count:
                return True
            if self.operator in ("=", "==", "in"):
                inside = pc.less_equal(column[0], values), pc.less_equal(values, column[1])
                return bool(as_mask(pc.and_(*inside)).any())
            return bool(self.holds(bounds, "").any())
        except _FAILURES:
            return True  # the rows will say what is wrong


def _is_test(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 3 and isinstance(item[1], str)


def _checked(item: Any) -> Test:
    if not _is_test(item) or not isinstance(item[0], str | Integral):
        raise InputError(f"filters must be a list of (column, operator, value), and has {item!r}")
    column, operator, value = item
    if operator not in (*_COMPARISONS, *_MEMBERSHIP):
        known = ", ".join((*_COMPARISONS, *_MEMBERSHIP))
        raise InputError(f"filters has the operator {operator!r}, which is none of {known}")
    many = isinstance(value, Collection) and not isinstance(value, str | bytes)
    if many != (operator in _MEMBERSHIP) or value is None:
        wanted = "a list of values" if operator in _MEMBERSHIP else "one value"
        raise InputError(f"in filters, {operator!r} takes {wanted}, not {value!r}")
    values = tuple(value) if many else (value,)
    return Test(column if isinstance(column, str) else int(column), operator, values)


def _encoded(test: Test) -> list[Any]:
    """JSON has no times, decimals or bytes, so the values are an Arrow stream."""
    try:
        table, sink = pa.table([pa.array(test.values)], ["values"]), pa.BufferOutputStream()
    except _FAILURES as error:
        raise InputError(f"filters cannot use the values {test.values!r} ({error})") from None
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return [test.column, test.operator, base64.b64encode(sink.getvalue()).decode()]


def _as_given(test: Test) -> tuple[str | int, str, Any]:
    return (
        test.column,
        test.operator,
        test.values if test.operator in _MEMBERSHIP else test.values[0],
    )


def _decoded(column: str | int, operator: str, text: str) -> tuple[str | int, str, Any]:
    values = pa.ipc.open_stream(base64.b64decode(text)).read_all()["values"].to_pylist()
    return _as_given(Test(column, operator, tuple(values)))


class Filters:
    """A list of tests that must all hold, or several such lists of which one must."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, list | tuple) or not given:
            raise InputError(f"filters must be a list of (column, operator, value), not {given!r}")
        groups = [given] if _is_test(given[0]) else given
        if not all(isinstance(group, list | tuple) and group for group in groups):
            raise InputError(f"filters must be a list of (column, operator, value), not {given!r}")
        self._groups = [[_checked(item) for item in group] for group in groups]
        tests = [test for group in self._groups for test in group]
        self.columns = list(dict.fromkeys(test.column for test in tests))
        self.numeric = {
            test.column
            for test in tests
            if any(isinstance(value, Real | Decimal) for value in test.values)
        }

    def tests(self) -> list[list[Any]]:
        """As the option takes them."""
        return [list(map(_as_given, group)) for group in self._groups]

    def encoded(self) -> list[list[Any]]:
        """For JSON."""
        return [list(map(_encoded, group)) for group in self._groups]

    @classmethod
    def decoded(cls, groups: list[list[Any]]) -> Filters:
        return cls([[_decoded(*test) for test in group] for group in groups])

    def by_position(self, columns: Sequence[str | int | None]) -> Filters | None:
        """For a table of just these columns; None if another is tested."""
        if not set(self.columns) <= set(columns):
            return None
        groups = self.tests()
        return Filters([[(columns.index(c), *rest) for c, *rest in group] for group in groups])

    def keep(self, column: Callable[[str | int], Any], where: str) -> Array:
        """Which rows stay, given each column as an Arrow array."""
        columns = {name: column(name) for name in self.columns}
        passed = (
            np.logical_and.reduce([test.holds(columns[test.column], where) for test in group])
            for group in self._groups
        )
        return np.asarray(functools.reduce(np.logical_or, passed))

    def may_keep(self, bounds: Callable[[str | int], Any]) -> bool:
        """Whether any row could stay, given what is known of each column's range, or ``None``."""
        known = {name: bounds(name) for name in self.columns}
        return any(
            all(known[test.column] is None or test.may_hold(known[test.column]) for test in group)
            for group in self._groups
        )
