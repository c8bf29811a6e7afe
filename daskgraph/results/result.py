"""A value for each vertex, by the user's own ids."""

from __future__ import annotations

import functools
import os
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.labels import Labels
from daskgraph.results.stats import Stats
from daskgraph.results.values import Batches, Values, partitions
from daskgraph.storage.disk.locations import Location, StorageOptions
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.allocation import allocating
from daskgraph.views import charts, pages

if TYPE_CHECKING:
    import pandas as pd

_PLOTTED = 1_000_000  # values in a histogram; a larger result is sampled evenly


@dataclass(frozen=True)
class _Form:
    """How stored values become the user's."""

    dtype: np.dtype[Any]
    ordinals: bool
    columns: list[Any] | None

    def convert(self, ids_of: Callable[[Array], Array], values: Array) -> Array:
        return ids_of(values) if self.ordinals else values.astype(self.dtype, copy=False)

    def frame(self, ids: Array, values: Array) -> pd.DataFrame:
        import pandas as pd

        names = (
            ["value"] if self.columns is None else [f"value_{column}" for column in self.columns]
        )
        columns = {
            "vertex": ids,
            **dict(zip(names, values.reshape(len(ids), len(names)).T, strict=True)),
        }
        return pd.DataFrame(
            {n: pd.array(c, "string") if c.dtype == object else c for n, c in columns.items()}
        )

    def __call__(
        self, store: Store, start: int, values: Array, labels: Labels | None = None
    ) -> pd.DataFrame:
        """One partition. A Dask DataFrame that 0.2.0 pickled gives no ``labels``."""
        values = self.convert(functools.partial((labels or Labels()).of_ordinals, store), values)
        return self.frame(Ids(store).slice(start, start + len(values)), values)

    def stored(self, store: Store, values: Values) -> Iterator[tuple[int, Array]]:
        for start, stop in partitions(store.layout, 8 * len(self.columns or [0])):
            yield start, values.of_vertices(store.slice("vertices", start, stop))

    def frames(self, store: Store, values: Values) -> Iterator[pd.DataFrame]:
        """Ids and their values, in ascending order, a bounded number at a time."""
        ids, ids_of = Ids(store), functools.partial(Labels().of_ordinals, store)
        for start, some in self.stored(store, values):
            converted = self.convert(ids_of, some)
            for at in range(0, max(1, len(some)), CHUNK):  # a writer takes many times their size
                rows = converted[at : at + CHUNK]
                yield self.frame(ids.slice(start + at, start + at + len(rows)), rows)

    def greatest(self, n: int, batches: Batches) -> tuple[Array, Array]:
        """The ordinals and the values of the ``n`` greatest."""
        ordinals = np.empty(0, np.int64)
        best = np.empty((0,) if self.columns is None else (0, len(self.columns)), self.dtype)
        for more, stored in batches:
            ordinals = np.concatenate([ordinals, more])
            best = np.concatenate([best, stored.astype(self.dtype, copy=False)])
            places = _greatest(best if self.columns is None else best[:, 0], ordinals, n)
            ordinals, best = ordinals[places], best[places]
        return ordinals, best


class Result:
    """What an algorithm returns. The values stay where they were computed until asked for.

    Examples
    --------
    >>> graph = dg.build((["a", "b"], ["b", "c"]), "letters.zarr")
    >>> hops = dg.bfs(graph, "a")
    >>> hops["c"]
    2
    >>> hops.top(2).to_dict()
    {'c': 2, 'b': 1}
    """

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
        self._store, self._values, self._ids = store, values, Ids(store)
        self._form = _Form(dtype, ordinals, columns)
        self._shape = () if columns is None else (len(columns),)
        self._dtype = self._ids.dtype if ordinals else dtype
        self._token = uuid.uuid4().hex

    def __len__(self) -> int:
        return self._store.layout.vertices

    def __getitem__(self, vertex: Any) -> Any:
        values = self._form.convert(
            self._ids.of_ordinals, self._values.of_vertices(self._ids.vertices([vertex]))
        )
        return values[0] if self._shape else values.tolist()[0]

    __iter__ = None  # else Python would iterate by looking up 0, 1, 2 and so on

    def _stored(self) -> Iterator[tuple[int, Array]]:
        return self._form.stored(self._store, self._values)

    def _frames(self) -> Iterator[pd.DataFrame]:
        return self._form.frames(self._store, self._values)

    def _labelled(self, ids: Array, values: Array) -> Any:
        import pandas as pd

        index = pd.Index(ids, name="vertex", copy=False)
        if self._form.columns is None:
            return pd.Series(values, index, name="value", copy=False)
        return pd.DataFrame(values, index, self._form.columns, copy=False)

    @allocating()
    def to_numpy(self) -> Array:
        """The values in ascending order of id."""
        gathered = np.empty((len(self), *self._shape), self._dtype)
        ids_of = functools.partial(Labels().of_ordinals, self._store)
        for start, values in self._stored():
            gathered[start : start + len(values)] = self._form.convert(ids_of, values)
        return gathered

    @allocating()
    def to_pandas(self) -> Any:
        """A Series indexed by id, ascending; a DataFrame if each vertex has several values."""
        return self._labelled(self._ids.slice(0, len(self)), self.to_numpy())

    def to_dask(self) -> Any:
        """A Dask DataFrame with the columns ``vertex`` and ``value``."""
        meta = self._form.frame(
            np.empty(0, self._ids.dtype), np.empty((0, *self._shape), self._dtype)
        )
        return self._values.to_dask(functools.partial(self._form, labels=Labels()), meta)

    @allocating()
    def _top(self, n: int) -> tuple[Array, Array]:
        if not isinstance(n, int | np.integer) or n < 0:
            raise InputError(f"top takes a whole number that is not negative, not {n!r}")
        choose = functools.partial(self._form.greatest, n)
        ordinals, best = choose(self._values.in_parts(choose))
        ids_of = self._ids.of_ordinals
        return ids_of(ordinals), self._form.convert(ids_of, best)

    def top(self, n: int = 10) -> Any:
        """The ``n`` greatest values, greatest first; among equals, the smallest ids.

        If each vertex has several values, the first decides.
        """
        return self._labelled(*self._top(n))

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
        from daskgraph.results.saving import save, save_on_worker  # loads pandas and Arrow

        place = Location(path, storage_options)
        if not save_on_worker(self._values, self._form.frames, place):
            save(self._frames(), len(self), place, exact)

    def plot(self) -> Any:
        """A Matplotlib figure of how the values are distributed."""
        stride = len(self) // _PLOTTED + 1
        values = np.concatenate([stored[::stride].copy() for _, stored in self._stored()])
        if not self._form.ordinals:
            values = values.astype(self._dtype)
        return charts.result_figure(self.name, values, stride, labels=self._form.ordinals)

    def __dask_tokenize__(self) -> str:
        return self._token

    def __repr__(self) -> str:
        return f"<Result of {self.name}: {len(self):,} vertices in {self.stats.seconds:.3f} s>"

    def _repr_html_(self) -> str:
        return pages.result_html(self)


def frames_of(result: Result) -> Iterator[pd.DataFrame]:
    """The table that ``save`` writes, a bounded number of rows at a time."""
    return result._frames()  # noqa: SLF001


def top_of(result: Result, n: int) -> dict[str, Array]:
    """The columns of ``top``, for a command that need not wait for pandas to load."""
    (ids, values), names = result._top(n), parts_of(result).form.columns  # noqa: SLF001
    if names is None:
        return {"vertex": ids, "value": values}
    return {"vertex": ids, **dict(zip(map(str, names), values.T, strict=True))}


class Parts(NamedTuple):
    store: Store
    values: Values
    form: _Form


def parts_of(result: Result) -> Parts:
    return Parts(result._store, result._values, result._form)  # noqa: SLF001


def recipe_of(result: Result) -> Callable[..., Result]:
    """Makes the same result in another process, given ``store``, ``values`` and ``stats``."""
    return functools.partial(Result, name=result.name, **vars(result._form))  # noqa: SLF001


def _greatest(keys: Array, ordinals: Array, n: int) -> Array:
    """The places of the greatest, greatest first, with lesser ordinals first among equals."""
    keys = -keys if keys.dtype.kind == "f" else ~keys  # this also puts NaN last
    places = np.arange(len(keys))
    if n < len(keys):
        limit = np.partition(keys, n)[n]
        equal = np.isnan(keys) if np.isnan(limit) else keys == limit
        ties = places[equal]
        if n < len(ties):
            ties = ties[np.argpartition(ordinals[ties], n)[:n]]
        places = np.concatenate([places[~equal if np.isnan(limit) else keys < limit], ties])
    return places[np.lexsort((ordinals[places], keys[places]))][:n]
