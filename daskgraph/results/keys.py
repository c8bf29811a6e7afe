"""Finds the ids in what pandas holds, and refuses to take row numbers for them.

An index of integers that has no name may be either, even after a filter or a sort.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.format.ids import Ids, as_integer

if TYPE_CHECKING:
    import pandas as pd

_SAMPLED_ROWS = 100
_SAY_WHERE = (
    'If a column holds the ids, call set_index(COLUMN); if the index does, rename_axis("vertex")'
)


def as_id(key: Any, are_strings: bool) -> int | str | None:
    """None if it can be none. A column of integers in which one is missing holds floats."""
    if are_strings:
        return key if isinstance(key, str) else None
    key = as_integer(key)
    return int(key) if isinstance(key, int | np.integer) and not isinstance(key, bool) else None


def ordinals_of(ids: Ids, keys: Any) -> Array:
    """Of a Series or an Index; -1 for what is no id."""
    are_strings = ids.dtype == object
    if isinstance(keys.dtype, np.dtype) and keys.dtype.kind in "iu" and not are_strings:
        wanted = np.asarray(keys)
        possible = np.ones(len(wanted), bool)
    else:
        wanted = np.fromiter((as_id(key, are_strings) for key in keys.tolist()), object, len(keys))
        possible = wanted != None  # noqa: E711
    if not are_strings:
        limits, some = np.iinfo(ids.dtype.name), wanted[possible]
        possible[possible.copy()] = (limits.min <= some) & (some <= limits.max)
    ordinals = np.full(len(wanted), -1)
    ordinals[possible] = ids.find(wanted[possible].astype(ids.dtype))
    return ordinals


def _may_number_rows(index: pd.Index[Any]) -> bool:
    return index.name is None and index.dtype.kind in "iu" and len(index) > 0


def _counts_from_zero(index: pd.Index[Any]) -> bool:
    """In any order."""
    return bool(index.min() == 0 and index.max() == len(index) - 1)


def _share_of_vertices(ids: Ids, keys: Any) -> float:
    sample = keys.take(np.arange(0, len(keys), len(keys) // _SAMPLED_ROWS + 1)).dropna()
    return float((ordinals_of(ids, sample) >= 0).mean()) if len(sample) else 0.0


def _in_a_column(ids: Ids, frame: pd.DataFrame) -> bool:
    return any(_share_of_vertices(ids, column) > 0.5 for _, column in frame.items())


def _is_the_only_place(ids: Ids, frame: pd.DataFrame, name: str) -> bool:
    """Whether neither the index nor another column could hold the ids instead."""
    if _in_a_column(ids, frame.drop(columns=name)):
        return False
    if frame.index.tolist() == frame[name].tolist():
        return True
    return _share_of_vertices(ids, frame.index) <= (0.5 if _counts_from_zero(frame.index) else 0)


def of_rows(ids: Ids, frame: pd.DataFrame) -> Any:
    """The index or the column that has the id of each row."""
    index, names = frame.index, frame.columns.tolist()
    if index.nlevels > 1:
        raise InputError("a MultiIndex holds no ids; use frame[COLUMN].map(result)")
    has_column = names.count("vertex") == 1 and index.name != "vertex"
    if not _may_number_rows(index):
        if has_column:
            is_certain = index.tolist() == frame["vertex"].tolist()
        else:
            is_certain = _share_of_vertices(ids, index) > 0 or not _in_a_column(ids, frame)
        if is_certain or index.name == "vertex":
            return index
    elif has_column:
        return frame["vertex"]
    elif names.count("id") == 1 and _is_the_only_place(ids, frame, "id"):
        return frame["id"]
    elif not names:
        return index
    raise InputError(
        "it is not certain which are the ids of these rows, since the index may only number them. "
        f"{_SAY_WHERE}"
    )


def of_values(ids: Ids, given: Any, name: str) -> pd.Index[Any]:
    """The index of a Series or a DataFrame that an argument takes by id.

    A mask or a named column is likely to come from a table with numbered rows. Other values were
    given their index by hand, unless it is the default.
    """
    index: pd.Index[Any] = given.index
    if not _may_number_rows(index):
        return index
    if given.ndim == 1:
        is_from_table = given.name is not None or given.dtype.kind == "b"
    else:
        is_from_table = given.columns.dtype.kind not in "iu"
    is_whole = len(index) == len(ids) and bool((ordinals_of(ids, index) >= 0).all())
    is_default = _counts_from_zero(index)
    if (is_whole and not is_default) or (not is_from_table and (is_whole or not is_default)):
        return index
    raise InputError(f"{name} goes by id, but its index may only number the rows. {_SAY_WHERE}")


def check_list(ids: Ids, name: str, given: Any) -> None:
    """Refuse what can be iterated over, but does not yield the ids that it seems to."""
    if isinstance(given, str | bytes):
        raise InputError(f"{name} must be a list of ids, not {given!r}; for one, give [{given!r}]")
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of ids, not {given!r}")
    if hasattr(given, "columns"):
        raise InputError(f"{name} must be a list of ids; give one column of the DataFrame")
    index = getattr(given, "index", None) if hasattr(given, "iloc") else None
    if index is None or _may_number_rows(index) or index.tolist() == list(given):
        return
    if index.name == "vertex" or (index.nlevels == 1 and _share_of_vertices(ids, index) > 0.5):
        raise InputError(
            f"{name} is a Series by vertex; give its .index for the vertices that it is about, or "
            "its .values if those are the ids"
        )
