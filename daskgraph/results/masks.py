"""Masks, and the comparisons that make them."""

from __future__ import annotations

import bisect
import functools
import operator
import reprlib
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.form import Form
from daskgraph.results.values import Batches
from daskgraph.storage.format.ids import Ids

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class NotComparable(InputError, TypeError):
    """As in pandas, it is a TypeError."""


class Operand(NamedTuple):
    """A result, as far as comparisons go."""

    name: str
    form: Form
    are_distances: bool  # -1 and infinity mean that a vertex was not reached


def _compare(form: Form, symbol: str, other: Any, stored: Array) -> Array:
    return np.asarray(_OPERATORS[symbol](form.cast(stored), other), bool)


def _is_reached(distances: Array) -> Array:
    return np.asarray((distances >= 0) & (distances < np.inf))


def _compare_reached(form: Form, symbol: str, other: Any, stored: Array) -> Array:
    distances = form.cast(stored)
    return np.asarray(_OPERATORS[symbol](distances, other) & _is_reached(distances))


def _check_single(operand: Operand) -> None:
    if operand.form.columns is not None:
        raise InputError(
            f"{operand.name} has several values for each vertex, so it cannot be compared"
        )


def _as_ordinal(ids: Ids, count: int, wanted: Any) -> float:
    """Ordinals are ordered as their ids, and what is no id lies between two of them."""

    def id_of(ordinal: int) -> Any:
        return ids.of_ordinals(np.array([ordinal])).tolist()[0]

    if wanted != wanted:
        return np.nan
    place = bisect.bisect_left(range(count), wanted, key=id_of)
    return place if place < count and id_of(place) == wanted else place - 0.5


def with_value(operand: Operand, ids: Ids, symbol: str, other: Any) -> Callable[[Array], Array]:
    """A test of stored values against a number or an id."""
    name, form, are_distances = operand
    other = other.item() if isinstance(other, np.number | np.bool_ | np.str_) else other
    are_strings = form.ordinals and ids.dtype == object
    if not isinstance(other, str if are_strings else Real):
        raise NotComparable(
            f"the values of {name} are {'strings' if are_strings else 'numbers'}, and can be "
            f"compared with one of those or with another Result, but not with {reprlib.repr(other)}"
        )
    _check_single(operand)
    if form.ordinals and isinstance(other, bool):
        raise InputError(f"the values of {name} are ids, and a boolean is never an id")
    if form.ordinals:
        other = _as_ordinal(ids, len(ids), other)
    # A bound that no real distance meets, as in `hops < 0`, asks for the vertices not reached.
    is_limit = are_distances and symbol in ("<", "<=") and _OPERATORS[symbol](0, other)
    test = functools.partial(_compare_reached if is_limit else _compare, form, symbol, other)
    try:
        test(np.zeros(1, form.dtype))
    except OverflowError:
        raise InputError(f"{reprlib.repr(other)} is too large to compare with {name}") from None
    return test


def _compare_both(left: Operand, symbol: str, right: Operand, *stored: Array) -> Array:
    """A vertex that was not reached is never the nearer, and it is farther than any distance."""
    first, second = left.form.cast(stored[0]), right.form.cast(stored[1])
    if symbol in (">", ">="):
        left, right, first, second = right, left, second, first
        symbol = symbol.replace(">", "<")
    holds = _OPERATORS[symbol](first, second)
    if symbol in ("<", "<=") and left.are_distances:
        holds = _is_reached(first) & (holds | (right.are_distances & ~_is_reached(second)))
    return np.asarray(holds, bool)


def with_result(left: Operand, symbol: str, right: Operand) -> Callable[..., Array]:
    """A test of the stored values of two results that have the same ids, and so ordinals."""
    _check_single(left)
    _check_single(right)
    if left.form.ordinals != right.form.ordinals:
        raise NotComparable(
            f"of {left.name} and {right.name}, one has ids as its values and the other numbers; "
            "to compare them all the same, use to_pandas()"
        )
    return functools.partial(_compare_both, left, symbol, right)


def logic(function: Callable[..., Array], *stored: Array) -> Array:
    """A mask may be stored as numbers, of which all but 0 are true."""
    return function(*(values.astype(bool, copy=False) for values in stored))


def true(batches: Batches) -> Array:
    """The ordinals for which a mask is true."""
    found = (ordinals[stored != 0] for ordinals, stored in batches)
    return np.concatenate([np.empty(0, np.int64), *found])
