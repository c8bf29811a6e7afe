"""A value for each vertex, by the user's own ids."""

from __future__ import annotations

import functools
import operator
import os
import reprlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results import counting, keys, masks, ranking, summaries
from daskgraph.results.form import Form
from daskgraph.results.labels import Labels
from daskgraph.results.matching import Matcher
from daskgraph.results.stats import Stats
from daskgraph.results.summaries import Kind
from daskgraph.results.values import Values, joined
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.format.ids import Ids, as_integer, have_same_ids
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.allocation import allocating
from daskgraph.views import pages
from daskgraph.views.text import Summary

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_NAME = 80  # of a mask that tells how it was made
ROWS = 10  # that a view shows
_BY_ID = (
    "a Result goes by id, and has no order of its own; use frame.assign(x=result), "
    "frame[COLUMN].map(result) or result.to_pandas(). For NumPy, result.to_numpy() has the "
    "values in ascending order of id"
)


class NotIterable(InputError, TypeError):
    """Python's own code expects a TypeError of what cannot be iterated over."""


class Result:
    """What an algorithm returns. The values stay where they were computed until asked for.

    It goes by id, never by position. Comparing it with a number, an id or another result gives a
    *mask*: a boolean result, which takes no memory, and which ``&``, ``|`` and ``~`` combine.

    Examples
    --------
    >>> graph = dg.build((["a", "b"], ["b", "c"]), "letters.zarr")
    >>> hops = dg.bfs(graph, "a")
    >>> hops["c"], hops[["c", "a"]].tolist()
    (2, [2, 0])
    >>> hops[(hops > 0) & (hops != 2)].to_dict()
    {'b': 1}
    >>> import pandas as pd
    >>> pd.Series(["c", "b"]).map(hops).tolist()
    [2, 1]
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left leaves a comparison to this class

    def __init__(
        self,
        name: str,
        store: Store,
        values: Values,
        dtype: np.dtype[Any],
        ordinals: bool,
        columns: list[Any] | None,
        stats: Stats,
    ) -> None:
        self.name, self.stats = name, stats
        store.pin_ids()
        self._store, self._values, self._ids = store, values, Ids(store)
        self._form = Form(dtype, ordinals, columns)
        self._shape = () if columns is None else (len(columns),)
        self._dtype = self._ids.dtype if ordinals else dtype
        self._are_distances = False
        self._token = uuid.uuid4().hex

    def __len__(self) -> int:
        return self._store.layout.vertices

    def __bool__(self) -> bool:
        if kind_of(self) == "mask":
            raise InputError(
                f"the truth value of the mask {self.name} is ambiguous; combine masks with "
                "&, | and ~, as in (0 < x) & (x < 1), and count with sizes()"
            )
        return len(self) > 0

    def __contains__(self, vertex: Any) -> bool:
        return self._ids.find_one(vertex) is not None

    def _of_vertices(self, vertices: Array) -> Array:
        return self._form.convert(self._ids.of_ordinals, self._values.of_vertices(vertices))

    def __getitem__(self, key: Any) -> Any:
        """One id's value; or a Series for a list of ids, or for those where a mask is true."""
        if isinstance(key, Result):
            return self._where(key)
        if not isinstance(key, list | range) and getattr(key, "ndim", 0) != 1:
            values = self._of_vertices(self._ids.vertices([as_integer(key)]))
            return values[0] if self._shape else values.tolist()[0]
        kind = key.dtype.kind if hasattr(key, "dtype") else "O"
        if kind == "b" and hasattr(key, "iloc"):
            key = keys.of_values(self._ids, key, "the mask")[key.fillna(False)]
        elif kind in "fO":  # a column of integers in which one was missing holds floats
            key = list(map(as_integer, key))
        vertices = self._ids.vertices(key)
        return self._form.labelled(self._ids.of_vertices(vertices), self._of_vertices(vertices))

    @allocating()
    def _where(self, mask: Result) -> Any:
        check_mask(mask)
        check_same_ids([(self.name, self), (mask.name, mask)])
        parts = parts_of(mask).values.in_parts(masks.true)
        ordinals = np.sort(np.concatenate([np.empty(0, np.int64), *parts]))
        return self._form.labelled(self._ids.of_ordinals(ordinals), self._matcher.at(ordinals))

    def __iter__(self) -> NoReturn:
        """pandas would put what cannot be iterated over into every row of a column."""
        raise NotIterable(_BY_ID)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        """NumPy's own refusal names neither the cause nor the remedy. pandas comes here too."""
        raise NotIterable(_BY_ID)

    @functools.cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self._values, self._form)

    def __call__(self, key: Any) -> Any:
        """For pandas: ``Series.map`` calls it with each id, and ``assign`` with a DataFrame."""
        if hasattr(key, "to_frame"):  # as in series[mask]
            key = key.to_frame()
        if not hasattr(key, "columns"):
            return self._matcher.one(key)
        if not hasattr(key, "iat"):
            raise InputError("this takes a pandas DataFrame; merge others with result.to_dask()")
        self._check_single("one column")
        return self._matcher.column(key)

    def _check_single(self, wanted: str) -> None:
        if self._shape:
            raise InputError(f"{self.name} has several values for each vertex, so not {wanted}")

    def _mask(self, name: str, function: Callable[..., Array], *others: Result) -> Result:
        values = joined(function, [parts_of(result).values for result in (self, *others)])
        name = name if len(name) <= _LONGEST_NAME else "mask"
        return Result(name, values.store, values, np.dtype(bool), False, None, self.stats)

    def _compare(self, symbol: str, other: Any) -> Any:
        if isinstance(other, Result):
            check_same_ids([(self.name, self), (other.name, other)])
            both = masks.with_result(_operand(self), symbol, _operand(other))
            return self._mask(f"{self.name} {symbol} {other.name}", both, other)
        if not isinstance(other, Number | Iterable | np.generic):  # such as None
            return NotImplemented
        test = masks.with_value(_operand(self), self._ids, symbol, other)
        shown = reprlib.repr(other.item() if isinstance(other, np.generic) else other)
        return self._mask(f"{self.name} {symbol} {shown}", test)

    def __eq__(self, other: object) -> Any:
        return self._compare("==", other)

    def __ne__(self, other: object) -> Any:
        return self._compare("!=", other)

    def __lt__(self, other: Any) -> Any:
        return self._compare("<", other)

    def __le__(self, other: Any) -> Any:
        return self._compare("<=", other)

    def __gt__(self, other: Any) -> Any:
        return self._compare(">", other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(">=", other)

    __hash__ = object.__hash__

    def _combine(self, symbol: str, function: Callable[..., Array], other: Any) -> Any:
        if hasattr(other, "iloc"):
            raise InputError(
                "a mask does not combine with a Series; make it a column first, as in "
                "frame.assign(near=mask)"
            )
        if not isinstance(other, Result):
            return NotImplemented
        check_mask(self)
        check_mask(other)
        check_same_ids([(self.name, self), (other.name, other)])
        name = f"({self.name}) {symbol} ({other.name})"
        return self._mask(name, functools.partial(masks.logic, function), other)

    def __and__(self, other: Result) -> Any:
        return self._combine("&", operator.and_, other)

    def __or__(self, other: Result) -> Any:
        return self._combine("|", operator.or_, other)

    __rand__, __ror__ = __and__, __or__
    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas leaves operators to these

    def __invert__(self) -> Result:
        check_mask(self)
        return self._mask(f"~({self.name})", np.logical_not)

    @allocating()
    def to_numpy(self) -> Array:
        """The values in ascending order of id."""
        gathered = np.empty((len(self), *self._shape), self._dtype)
        ids_of = functools.partial(Labels().of_ordinals, self._store)
        for start, stop in self._values.partitions():
            gathered[start:stop] = self._form.convert(ids_of, self._values.in_order(start, stop))
        return gathered

    @allocating()
    def to_pandas(self) -> Any:
        """A Series indexed by id, ascending; a DataFrame if each vertex has several values."""
        return self._form.labelled(self._ids.slice(0, len(self)), self.to_numpy())

    def to_dask(self) -> Any:
        """A Dask DataFrame with the columns ``vertex`` and ``value``."""
        return self._form.to_dask(self._values)

    def top(self, n: int = 10) -> Any:
        """The ``n`` greatest values, greatest first; among equals, the smallest ids.

        If each vertex has several values, the first decides.
        """
        return self._form.labelled(*_top(self, n))

    @allocating()
    def sizes(self) -> pd.Series:
        """How many vertices have each value, largest first; among equals, the least value.

        A Series of over half a million rows lies in a scratch file, and takes memory only as it is
        read.

        Examples
        --------
        >>> dg.connected_components(dg.build(([1, 3, 4], [2, 4, 5]), "g.zarr")).sizes().to_dict()
        {3: 3, 1: 2}
        """
        self._check_single("one size for each value")
        return counting.sizes(self._values, self._form)

    @allocating()
    def save(
        self,
        path: str | os.PathLike[str],
        *,
        exact: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the columns ``vertex`` and ``value`` as Parquet, CSV or Zarr, by the suffix.

        In CSV, an id that a spreadsheet would run as a formula gets an apostrophe in front, with
        a warning, unless ``exact`` is true. For a URL, ``storage_options`` go to fsspec.
        On a cluster, a worker writes Parquet and Zarr if it can reach the place.
        """
        self._form.save(self._values, path, exact, storage_options)

    def plot(self) -> Any:
        """A Matplotlib figure of how the values are distributed; for labels, the groups' sizes."""
        return summaries.figure(self.name, self._values, self._form, kind_of(self))

    if not TYPE_CHECKING:  # which would then allow any name

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(
                f"a Result has no attribute {name!r}. sizes() counts each value, and to_pandas() "
                "and to_dask() have all the methods of pandas"
            )

    def __dask_tokenize__(self) -> str:
        return self._token

    def __repr__(self) -> str:
        return f"<Result of {self.name}: {len(self):,} vertices in {self.stats.seconds:.3f} s>"

    def _repr_html_(self) -> str:
        return pages.result_html(self, summary_of(self))


class Parts(NamedTuple):
    store: Store
    values: Values
    form: Form


def parts_of(result: Result) -> Parts:
    return Parts(result._store, result._values, result._form)  # noqa: SLF001


def recipe_of(result: Result) -> Callable[..., Result]:
    """Makes the same result in another process, given ``store``, ``values`` and ``stats``."""
    return functools.partial(Result, name=result.name, **vars(parts_of(result).form))


def as_distances(result: Result) -> Result:
    """Mark values of which -1 and infinity mean that a vertex was not reached."""
    result._are_distances = True  # noqa: SLF001
    return result


def kind_of(result: Result) -> Kind:
    form = parts_of(result).form
    if form.columns is not None:
        return "scores"
    if form.ordinals:
        return "labels"
    if form.dtype == bool:
        return "mask"
    return "distances" if result._are_distances else "scores"  # noqa: SLF001


def _operand(result: Result) -> masks.Operand:
    return masks.Operand(result.name, parts_of(result).form, kind_of(result) == "distances")


@allocating()
def summary_of(result: Result, rows: int = ROWS) -> Summary:
    """What the notebook, the terminal, the report and the web page all show."""
    _, values, form = parts_of(result)
    return summaries.summarise(values, form, kind_of(result), rows)


def frames_of(result: Result) -> Iterator[pd.DataFrame]:
    """The table that ``save`` writes, a bounded number of rows at a time."""
    _, values, form = parts_of(result)
    return form.frames(values)


@allocating()
def _top(result: Result, n: int) -> tuple[Array, Array]:
    store, values, form = parts_of(result)
    (ordinals, stored), ids_of = ranking.top(values, form.key, n), Ids(store).of_ordinals
    return ids_of(ordinals), form.convert(ids_of, stored)


def top_of(result: Result, n: int) -> dict[str, Array]:
    """The columns of ``top``, for a command that need not wait for pandas to load."""
    (ids, values), names = _top(result, n), parts_of(result).form.columns
    if names is None:
        return {"vertex": ids, "value": values}
    return {"vertex": ids, **dict(zip(map(str, names), values.T, strict=True))}


def check_mask(result: Result) -> None:
    if kind_of(result) != "mask":
        raise InputError(
            f"the result of {result.name} is not boolean, so it cannot be a mask; compare it "
            "first, in brackets, as in (x > 0) & (y == 1)"
        )


def check_same_ids(named: Sequence[tuple[str, Result]]) -> None:
    first_name, first = named[0]
    for name, other in named[1:]:
        if not have_same_ids(parts_of(first).store, parts_of(other).store):
            raise InputError(
                f"{first_name} and {name} are of graphs with different ids ({len(first):,} "
                f"and {len(other):,} vertices), so they cannot be combined; join their "
                "to_pandas() or to_dask() instead"
            )
