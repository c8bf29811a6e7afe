"""Matches what pandas holds with a result's ids. As in pandas, what is no vertex gets NaN."""

from __future__ import annotations

import functools
import inspect
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results import keys
from daskgraph.results.form import Form
from daskgraph.results.singles import Singles
from daskgraph.results.values import Batches, Values
from daskgraph.storage.format.ids import EXACT_FLOAT, Ids

if TYPE_CHECKING:
    import pandas as pd

_BEFORE_COPYING = 32  # single lookups, which take about as long as to set up a copy for more


def _is_wide(values: Array) -> bool:
    """Whether they are integers that floats would round."""
    is_integer = values.dtype.kind in "iu"
    return is_integer and bool(((values > EXACT_FLOAT) | (values < -EXACT_FLOAT)).any())


def _has_wide(form: Form, batches: Batches) -> bool:
    return any(_is_wide(form.cast(stored)) for _, stored in batches)


def _with_gaps(found: Array, present: Array) -> Any:
    """With the type that pandas would choose, unless that loses digits or truth values."""
    import pandas as pd

    places = np.where(present, present.cumsum() - 1, -1)
    values: Any = pd.array(found) if _is_wide(found) or found.dtype == bool else found
    return pd.api.extensions.take(values, places, allow_fill=True)


def _refuse_rounding() -> None:
    """Raise if the ``map`` that is calling fills in NaN by itself, and so makes floats of all.

    It does with ``na_action="ignore"``, and for the gaps of a categorical column. It tells the
    function nothing of that, so its own frame is the only evidence.
    """
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("daskgraph."):
        frame = frame.f_back
    if frame and frame.f_globals.get("__name__", "").startswith("pandas."):
        is_categorical = frame.f_code.co_qualname == "Categorical.map"
        if is_categorical or frame.f_locals.get("na_action") == "ignore":
            raise InputError(
                "pandas would round these values, which are above 2**53, to floats; map a column "
                'that is not categorical, such as column.astype("object"), and give no na_action'
            )


class Matcher:
    def __init__(self, values: Values, form: Form) -> None:
        self._values, self._form, self._ids = values, form, Ids(values.store)
        self._are_strings = self._ids.dtype == object
        self._singles: Singles | None = None
        self._asked = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Matcher, (self._values, self._form)

    def at(self, ordinals: Array) -> Array:
        vertices = self._values.store.lookups.take("vertices", ordinals)
        return self._form.convert(self._ids.of_ordinals, self._values.of_vertices(vertices))

    def _check_absent(self, key: Any) -> None:
        """Raise unless a key that is no vertex is missing, or could have been one."""
        import pandas as pd

        if keys.as_id(key, self._are_strings) is not None or pd.isna(key) is True:
            return
        if self._are_strings or not isinstance(key, float | np.floating):
            kind = "strings" if self._are_strings else "integers"
            raise InputError(
                f"{reprlib.repr(key)} cannot be an id, since the graph's ids are {kind}; convert "
                "the column with astype"
            )
        if key.is_integer():
            raise InputError(
                f"the id {key!r} is a float that has lost digits; pandas makes floats of integers "
                'if one is missing, so read that column with dtype="Int64", or drop its gaps'
            )

    def column(self, frame: pd.DataFrame) -> pd.Series:
        """A value for each row."""
        import pandas as pd

        wanted = keys.of_rows(self._ids, frame)
        ordinals = keys.ordinals_of(self._ids, wanted)
        present = ordinals >= 0
        if self._are_strings or wanted.dtype.kind not in "iu":
            for key in wanted[~present].unique().tolist():
                self._check_absent(key)
        found = self.at(ordinals[present])
        return pd.Series(found if present.all() else _with_gaps(found, present), frame.index)

    @functools.cached_property
    def _has_wide_values(self) -> bool:
        form, count = self._form, len(self._ids)
        if form.ordinals:
            return count > 0 and _is_wide(self._ids.of_ordinals(np.array([0, count - 1])))
        may_have = form.dtype.kind in "iu" and form.dtype.itemsize == 8
        return may_have and any(self._values.in_parts(functools.partial(_has_wide, form)))

    def _missing(self) -> Any:
        """pandas makes floats of integers that stand beside NaN, but not beside its own NA."""
        import pandas as pd

        if not self._has_wide_values:
            return np.nan
        _refuse_rounding()
        return pd.NA

    def _find(self, wanted: int | str) -> Any:
        """None if there is no such vertex."""
        if self._singles is None:
            self._asked += 1
            if self._asked <= _BEFORE_COPYING:
                if (ordinal := self._ids.find_one(wanted)) is None:
                    return None
                found = self.at(np.array([ordinal]))
                return found.item(0) if self._form.columns is None else found[0]
            self._singles = Singles(self._values, self._form)
        return self._singles.get(wanted)

    def one(self, key: Any) -> Any:
        if (wanted := keys.as_id(key, self._are_strings)) is None:
            self._check_absent(key)
        elif (value := self._find(wanted)) is not None:
            if type(value) is int and abs(value) > EXACT_FLOAT:
                _refuse_rounding()
            return value
        return self._missing()
