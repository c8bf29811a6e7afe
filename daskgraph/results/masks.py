"""Masks, and the comparisons with a number or an id that make them."""

from __future__ import annotations

import bisect
import functools
import operator
import reprlib
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from daskgraph.errors import InputError, warn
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


def _compare(form: Form, symbol: str, other: Any, stored: Array) -> Array:
    return np.asarray(_OPERATORS[symbol](form.cast(stored), other), bool)


def _as_ordinal(ids: Ids, count: int, wanted: Any) -> float:
    """Ordinals are ordered as their ids, and what is no id lies between two of them."""

    def id_of(ordinal: int) -> Any:
        return ids.of_ordinals(np.array([ordinal])).tolist()[0]

    if wanted != wanted:
        return np.nan
    place = bisect.bisect_left(range(count), wanted, key=id_of)
    return place if place < count and id_of(place) == wanted else place - 0.5


def comparison(
    name: str, form: Form, ids: Ids, count: int, symbol: str, other: Any
) -> Callable[[Array], Array] | None:
    """A test of stored values; None if they cannot be compared with ``other``."""
    if not isinstance(other, Real | np.bool_ | str):
        return None
    other = other.item() if isinstance(other, np.generic) else other
    are_strings = form.ordinals and ids.dtype == object
    if isinstance(other, str) != are_strings:
        kind, shown = "strings" if are_strings else "numbers", reprlib.repr(other)
        warn(f"the values of {name} are {kind}, so comparing with {shown} gives no mask")
        return None
    if form.columns is not None:
        raise InputError(f"{name} has several values for each vertex, so it cannot be compared")
    if form.ordinals and isinstance(other, bool):
        raise InputError(f"the values of {name} are ids, and a boolean is never an id")
    if form.ordinals:
        other = _as_ordinal(ids, count, other)
    test = functools.partial(_compare, form, symbol, other)
    try:
        test(np.zeros(1, form.dtype))
    except OverflowError:
        raise InputError(f"{reprlib.repr(other)} is too large to compare with {name}") from None
    return test


def logic(function: Callable[..., Array], *stored: Array) -> Array:
    """A mask may be stored as numbers, of which all but 0 are true."""
    return function(*(values.astype(bool, copy=False) for values in stored))


def true(batches: Batches) -> Array:
    """The ordinals for which a mask is true."""
    found = (ordinals[stored != 0] for ordinals, stored in batches)
    return np.concatenate([np.empty(0, np.int64), *found])
