"""Matches what pandas holds with a result's ids. As in pandas, what is no id gets NaN."""

from __future__ import annotations

import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.errors import InputError, warn
from daskgraph.jit import Array
from daskgraph.results.form import Form
from daskgraph.results.singles import Singles
from daskgraph.results.values import Values
from daskgraph.storage.format.ids import EXACT_FLOAT, Ids, as_integer

if TYPE_CHECKING:
    import pandas as pd

_ID_COLUMNS = ("vertex", "id")
_SAMPLED_ROWS = 100
_BEFORE_COPYING = 32  # single lookups, which take about as long as to set up a copy for more
_ROUNDED = (
    "floats above 2**53 have lost digits, so they are taken for no vertex; pandas makes floats of "
    'integers if one is missing, so read that column with dtype="Int64"'
)


def _as_id(key: Any, are_strings: bool) -> int | str | None:
    """A column of integers in which one is missing holds floats."""
    if are_strings:
        return key if isinstance(key, str) else None
    key = as_integer(key)
    return int(key) if isinstance(key, int | np.integer) and not isinstance(key, bool) else None


def _is_rounded(key: Any) -> bool:
    return isinstance(key, float | np.floating) and abs(float(key)) > EXACT_FLOAT


def _is_of_another_type(key: Any, are_strings: bool) -> bool:
    if are_strings:
        return not isinstance(key, str)
    return isinstance(key, bool) or not isinstance(key, int | float | np.number)


def _ordinals(ids: Ids, keys: Any) -> Array:
    """Of a Series or an Index; -1 for what is no id."""
    are_strings = ids.dtype == object
    if isinstance(keys.dtype, np.dtype) and keys.dtype.kind in "iu" and not are_strings:
        wanted = np.asarray(keys)
        possible = np.ones(len(wanted), bool)
    else:
        wanted = np.fromiter((_as_id(key, are_strings) for key in keys.tolist()), object, len(keys))
        possible = wanted != None  # noqa: E711
    if not are_strings:
        limits, some = np.iinfo(ids.dtype.name), wanted[possible]
        possible[possible.copy()] = (limits.min <= some) & (some <= limits.max)
    ordinals = np.full(len(wanted), -1)
    ordinals[possible] = ids.find(wanted[possible].astype(ids.dtype))
    return ordinals


def _column_of_ids(ids: Ids, frame: pd.DataFrame) -> Any:
    """The name of one that seems to hold ids, other than the index's; None if there is none."""
    first = frame.iloc[:_SAMPLED_ROWS]
    for name, column in first.items():
        known = column.dropna()
        if known.dtype.kind not in "iuf" or known.tolist() == known.index.tolist():
            continue
        if known.nunique() >= min(2, len(first)) and (_ordinals(ids, known) >= 0).mean() > 0.5:
            return name
    return None


def _ids_in(ids: Ids, frame: pd.DataFrame) -> Any:
    """The index, unless that may only number the rows and a column is named for ids."""
    import pandas as pd

    index = frame.index
    if isinstance(index, pd.MultiIndex):
        raise InputError("a MultiIndex holds no ids; use frame[COLUMN].map(result)")
    if index.name is not None or index.dtype.kind not in "iu" or not len(index):
        return index
    for name in _ID_COLUMNS:
        if name in frame.columns:
            return frame[name]
    rival = _column_of_ids(ids, frame)  # after a filter or a sort, row numbers look like any others
    is_default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    if rival is not None or (is_default and frame.size):
        column = "COLUMN" if rival is None else repr(rival)
        warn(
            "the index is taken for the ids, though it may only number the rows. For the ids in a "
            f"column, use frame[{column}].map(result); if the index is meant, give it a name"
        )
    return index


def _with_gaps(found: Array, present: Array) -> Any:
    """With the type that pandas would choose, unless that loses digits or truth values."""
    import pandas as pd

    places = np.where(present, present.cumsum() - 1, -1)
    is_wide = found.dtype.kind in "iu" and ((found > EXACT_FLOAT) | (found < -EXACT_FLOAT)).any()
    values: Any = pd.array(found) if is_wide or found.dtype == bool else found
    return pd.api.extensions.take(values, places, allow_fill=True)


class Matcher:
    def __init__(self, values: Values, form: Form) -> None:
        self._values, self._form, self._ids = values, form, Ids(values.store)
        self._are_strings = self._ids.dtype == object
        self._singles: Singles | None = None
        self._asked, self._warned = 0, False
        self._absent: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Matcher, (self._values, self._form)

    def at(self, ordinals: Array) -> Array:
        vertices = self._values.store.lookups.take("vertices", ordinals)
        return self._form.convert(self._ids.of_ordinals, self._values.of_vertices(vertices))

    def _hint(self, key: Any) -> str:
        kind = "strings" if self._are_strings else "integers"
        return f"{reprlib.repr(key)} is no vertex; the graph's ids are {kind}"

    def column(self, frame: pd.DataFrame) -> pd.Series:
        """A value for each row."""
        import pandas as pd

        keys = _ids_in(self._ids, frame)
        ordinals = _ordinals(self._ids, keys)
        present = ordinals >= 0
        may_be_floats = keys.dtype.kind in "fO" and not self._are_strings
        if may_be_floats and any(map(_is_rounded, keys[~present].tolist())):
            warn(_ROUNDED)
        elif len(keys) and not present.any():
            first = keys.take([0]).tolist()[0]
            warn(f"the result has none of these ids: {self._hint(first)}")
        found = self.at(ordinals[present])
        return pd.Series(found if present.all() else _with_gaps(found, present), frame.index)

    def _doubt(self, key: Any) -> str | None:
        """Why a key could be no id at all. A missing value raises no doubt."""
        if _is_of_another_type(key, self._are_strings):
            import pandas as pd

            return None if pd.isna(key) is True else f"{self._hint(key)}, so all like it get NaN"
        return _ROUNDED if _is_rounded(key) else None

    def _missing(self, key: Any) -> Any:
        """pandas makes floats of integers that stand beside NaN, but not beside its own NA."""
        import pandas as pd

        if not self._warned and (doubt := self._doubt(key)):
            self._warned = True
            warn(doubt)
        if self._absent is None:
            self._absent, count = np.nan, self._values.store.layout.vertices
            if self._form.ordinals and count and not self._are_strings:
                least, most = self._ids.of_ordinals(np.array([0, count - 1])).tolist()
                self._absent = pd.NA if max(-least, most) > EXACT_FLOAT else np.nan
        return self._absent

    def one(self, key: Any) -> Any:
        wanted = _as_id(key, self._are_strings)
        if wanted is None:
            return self._missing(key)
        if self._singles is None:
            self._asked += 1
            if self._asked <= _BEFORE_COPYING:
                if (ordinal := self._ids.find_one(wanted)) is None:
                    return self._missing(key)
                found = self.at(np.array([ordinal]))
                return found.item(0) if self._form.columns is None else found[0]
            self._singles = Singles(self._values, self._form)
        value = self._singles.get(wanted)
        return self._missing(key) if value is None else value
