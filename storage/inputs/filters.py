"""The option ``filters``, as Arrow expressions that treat nulls as pandas does."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.spelling import Booleans, Numbers, Times
from daskgraph.storage.inputs.strings import as_mask, integers_if_all, is_text

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MEMBERSHIP, _NEGATIONS = ("in", "not in"), ("!=", "not in")
_OPERATORS = ("=", "==", "!=", *_ORDERS, *_MEMBERSHIP)
_FAILURES = (pa.ArrowException, OverflowError, TypeError, ValueError)


def _is_time(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))


def _unclear(why: str, *_: Any) -> InputError:
    return InputError(f"filters: {why}; write them as 2024-01-31")


def _parsed(texts: Any, kind: Any, decimal: str | None) -> Any:
    """A test's values, which were given as text, for a column of another type."""
    if _is_time(kind):
        values = Times.of(texts.drop_null().to_pylist(), None, _unclear).parse(texts, "filters")
    elif pa.types.is_boolean(kind):
        values = Booleans().parse(texts, "filters")
    elif pa.types.is_temporal(kind):
        values = texts.cast(kind)
    elif is_text((values := integers_if_all(texts)).type):
        words = texts.drop_null().to_pylist()
        is_unclear = any(re.search(r"\b[1-9]\d*[.,]\d{3}\b", word) for word in words)
        values = Numbers.of(words, decimal if is_unclear else None, "").parse(texts, "filters")
    if values.null_count > texts.null_count:
        raise ValueError(f"the column has the type {kind}")
    return values


class Test(NamedTuple):
    column: str | int
    operator: str
    values: tuple[Any, ...]  # one, except for membership

    @property
    def is_ordering(self) -> bool:
        return self.operator in _ORDERS

    def as_given(self) -> tuple[str | int, str, Any]:
        value = self.values if self.operator in _MEMBERSHIP else self.values[0]
        return self.column, self.operator, value

    def expression(self, field: Any, decimal: str | None) -> Any:
        """For the column that an Arrow field describes, in whose type the values are compared."""
        column, kind, values = pc.field(field.name), field.type, pa.array(self.values)
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if pa.types.is_null(values.type):
            values = values.cast(kind)
        elif pa.types.is_null(kind):
            column = column.cast(values.type)
        elif is_text(values.type) and not is_text(kind) and "binary" not in str(kind):
            values = _parsed(values, kind, decimal)
        if _is_time(kind) and _is_time(values.type):
            values = values.cast(pa.timestamp("us", getattr(kind, "tz", None)))
        elif pa.types.is_decimal(kind) and pa.types.is_floating(values.type):
            column = column.cast(pa.string()).cast(pa.float64())
        elif kind in (pa.float16(), pa.float32()) and pa.types.is_floating(values.type):
            column = column.cast(pa.float32())
            values = values.cast(kind).cast(pa.float32())  # as a float32, 0.9 is less
        if self.is_ordering:
            return _ORDERS[self.operator](column, values[0])
        holds = column.isin(values) if self.operator in _MEMBERSHIP else column == values[0]
        return ~pc.coalesce(holds, False) if self.operator in _NEGATIONS else holds


def _is_test(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 3 and isinstance(item[1], str)


def _checked(item: Any) -> Test:
    if not _is_test(item) or not isinstance(item[0], str | Integral):
        raise InputError(f"filters must be a list of (column, operator, value), and has {item!r}")
    column, name, value = item
    if name not in _OPERATORS:
        known = ", ".join(_OPERATORS)
        raise InputError(f"filters has the operator {name!r}, which is none of {known}")
    many = isinstance(value, Collection) and not isinstance(value, str | bytes)
    if many != (name in _MEMBERSHIP) or value is None:
        wanted = "a list of values" if name in _MEMBERSHIP else "one value"
        raise InputError(f"in filters, {name!r} takes {wanted}, not {value!r}")
    values = tuple(value) if many else (value,)
    try:
        pa.array(values)
    except _FAILURES as error:
        raise InputError(f"filters cannot use the values {values!r} ({error})") from None
    return Test(column if isinstance(column, str) else int(column), name, values)


def role_of(column: str | int) -> str:
    """The name that a tested column has in ``Rows``."""
    return f"column {column!r}"


class Filters:
    """A list of tests that must all hold, or several such lists of which one must."""

    def __init__(self, given: Any, decimal: str | None = None) -> None:
        self._decimal = decimal
        is_list = isinstance(given, list | tuple) and given
        groups = given if is_list and not _is_test(given[0]) else [given]
        if not all(isinstance(group, list | tuple) and group for group in groups):
            raise InputError(f"filters must be a list of (column, operator, value), not {given!r}")
        self.groups = [[_checked(item) for item in group] for group in groups]
        self.columns: dict[str | int, list[Test]] = {}
        for group in self.groups:
            for test in group:
                self.columns.setdefault(test.column, []).append(test)

    def tests(self) -> list[list[Any]]:
        """As the option takes them."""
        return [[test.as_given() for test in group] for group in self.groups]

    def on(self, columns: Collection[str | int], negations: bool = True) -> Filters | None:
        """The tests of some columns, which keep the same rows or more; ``None`` if all."""
        groups = [
            [
                test
                for test in group
                if test[0] in columns and (negations or test[1] not in _NEGATIONS)
            ]
            for group in self.tests()
        ]
        return Filters(groups, self._decimal) if all(groups) else None

    def expression(self, fields: Mapping[str | int, Any]) -> Any:
        groups = ([t.expression(fields[t.column], self._decimal) for t in g] for g in self.groups)
        return functools.reduce(operator.or_, (functools.reduce(operator.and_, g) for g in groups))

    def keep(self, columns: Mapping[str | int, Any], name: str) -> Array:
        """The positions of the rows that pass, given each tested column as an Arrow array."""
        from pyarrow import acero  # it imports pandas

        table = pa.table({role_of(column): values for column, values in columns.items()})
        fields = {column: table.field(role_of(column)) for column in columns}
        try:
            source = acero.Declaration("table_source", acero.TableSourceNodeOptions(table))
            mask = acero.ProjectNodeOptions([self.expression(fields)])
            tests = acero.Declaration("project", mask, [source])
            return np.flatnonzero(as_mask(tests.to_table(use_threads=False)[0]))
        except _FAILURES as error:
            if isinstance(error, InputError):
                raise
            given = self.tests() if len(self.groups) > 1 else self.tests()[0]
            raise InputError(f"{name}: filters cannot compare as in {given} ({error})") from None
