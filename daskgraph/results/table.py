"""Several results as the columns of one table."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from daskgraph.config import one_of
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results import ranking
from daskgraph.results.form import Form, IdsOf, Rows
from daskgraph.results.labels import Labels
from daskgraph.results.result import ROWS, NotIterable, Result, check_same_ids, parts_of
from daskgraph.results.values import joined
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.memory.allocation import allocating
from daskgraph.views import pages
from daskgraph.views.text import Listing, Summary, counted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _Columns(Rows):
    """The stored values are records, with a field for each result."""

    forms: dict[str, Form]

    def pack(self, *stored: Array) -> Array:
        fields = dict(zip(self.forms, stored, strict=True))
        records = np.empty(len(stored[0]), [(n, v.dtype, v.shape[1:]) for n, v in fields.items()])
        for name, values in fields.items():
            records[name] = values
        return records

    def named(self, ids_of: IdsOf, stored: Array) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for name, form in self.forms.items():
            columns |= form.named(ids_of, stored[name], name)
        return columns

    def labels(self, stored: Array) -> Array:
        return np.hstack([form.labels(stored[name]) for name, form in self.forms.items()])

    def key(self, column: str, stored: Array) -> Array:
        return self.named(np.asarray, stored)[column]  # ordinals are ordered as their ids


class Table:
    """From ``dg.table``. It has a row for each vertex, and takes no memory of its own."""

    def __init__(self, results: dict[str, Result]) -> None:
        if not results:
            raise InputError("table needs a result, as in dg.table(rank=ranks)")
        for name, result in results.items():
            if not isinstance(result, Result):
                raise InputError(f"{name} must be a Result, not a {type(result).__name__}")
        check_same_ids(list(results.items()))
        self._columns = _Columns({name: parts_of(r).form for name, r in results.items()})
        self._names = [n for name, form in self._columns.forms.items() for n in form.names(name)]
        if len({"", "vertex", *self._names}) < 2 + len(self._names):
            raise InputError(f"each column needs a name of its own, beside vertex: {self._names}")
        self._values = joined(self._columns.pack, [parts_of(r).values for r in results.values()])

    def __len__(self) -> int:
        return self._values.store.layout.vertices

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """pandas would put the table itself into every row of a column."""
        raise NotIterable(
            "a table is not one column; give pandas its results one by one, as in "
            "frame.assign(rank=ranks), or join with table.to_pandas()"
        )

    __iter__ = __array__ = __call__ = _refuse

    @allocating()
    def top(self, n: int = 10, by: str | None = None) -> pd.DataFrame:
        """The ``n`` rows with the greatest values in the column ``by``, or else in the first."""
        import pandas as pd

        one_of("by", by := self._names[0] if by is None else by, tuple(self._names))
        ordinals, stored = ranking.top(self._values, functools.partial(self._columns.key, by), n)
        ids_of = Ids(self._values.store).of_ordinals
        index = pd.Index(ids_of(ordinals), name="vertex")
        return pd.DataFrame(self._columns.named(ids_of, stored), index)

    @allocating()
    def to_pandas(self) -> pd.DataFrame:
        """A DataFrame in memory, indexed by id, ascending."""
        import pandas as pd

        values, store = self._values, self._values.store
        ids_of = functools.partial(Labels().of_ordinals, store)
        kinds = self._columns.named(ids_of, values.in_order(0, 0))
        columns = {name: np.empty(len(self), some.dtype) for name, some in kinds.items()}
        for start, stop in values.partitions():
            for name, some in self._columns.named(ids_of, values.in_order(start, stop)).items():
                columns[name][start:stop] = some
        index = pd.Index(Ids(store).slice(0, len(self)), name="vertex", copy=False)
        return pd.DataFrame(columns, index, copy=False)

    def to_dask(self) -> Any:
        """A Dask DataFrame, with the ids in the column ``vertex``."""
        return self._columns.to_dask(self._values)

    @allocating()
    def save(
        self,
        path: str | os.PathLike[str],
        *,
        exact: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write ``vertex`` and the columns, within ``memory``, as ``Result.save`` does."""
        self._columns.save(self._values, path, exact, storage_options)

    def __dask_tokenize__(self) -> str:
        return self._values.__dask_tokenize__()

    def __repr__(self) -> str:
        return f"<Table of {', '.join(self._names)}: {counted(len(self), 'vertex')}>"

    def _repr_html_(self) -> str:
        best = self.top(ROWS).reset_index()
        rows = list(zip(*(best[name].tolist() for name in best), strict=True))
        listing = Listing(f"Greatest by {self._names[0]}", tuple(best.columns), rows)
        return pages.summary_html(Summary(counted(len(self), "vertex"), [listing]))


def table(**results: Result) -> Table:
    """Results as the columns of one table, matched by id. Their graphs must have the same ids.

    A result with several values for each vertex gives a column for each, such as ``belief_0``.

    Examples
    --------
    >>> graph = dg.build(([1, 1, 4], [2, 3, 5]), "g.zarr")
    >>> both = dg.table(degree=dg.degree(graph), component=dg.connected_components(graph))
    >>> both.top(2, by="degree").to_dict("index")
    {1: {'degree': 2, 'component': 1}, 4: {'degree': 1, 'component': 4}}
    """
    return Table(results)


def rows_of(columns: Table) -> Iterator[pd.DataFrame]:
    """What ``save`` writes, a bounded number of rows at a time."""
    return columns._columns.frames(columns._values)  # noqa: SLF001
