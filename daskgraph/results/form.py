"""How stored values become the columns that a user sees."""

from __future__ import annotations

import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.results.labels import STRING_BYTES, Labels
from daskgraph.results.values import Values
from daskgraph.storage.disk.locations import Location, StorageOptions
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.store import Store, chunk_spans

if TYPE_CHECKING:
    import pandas as pd

IdsOf = Callable[[Array], Array]  # from ordinals


def _frame(ids: Array, columns: dict[str, Array]) -> pd.DataFrame:
    import pandas as pd

    everything = {"vertex": ids, **columns}
    return pd.DataFrame(
        {n: pd.array(c, "string") if c.dtype == object else c for n, c in everything.items()}
    )


class Rows(ABC):
    """The ways to have values as a table with the column ``vertex``, in ascending order of id."""

    @abstractmethod
    def named(self, ids_of: IdsOf, stored: Array) -> dict[str, Array]:
        """The other columns."""

    @abstractmethod
    def labels(self, stored: Array) -> Array:
        """For each row, those of its values that stand for ids."""

    def __call__(self, store: Store, start: int, values: Array, labels: Labels) -> pd.DataFrame:
        """One partition."""
        columns = self.named(functools.partial(labels.of_ordinals, store), values)
        return _frame(Ids(store).slice(start, start + len(values)), columns)

    def frames(self, values: Values) -> Iterator[pd.DataFrame]:
        """A bounded number of bytes at a time."""
        store, labels = values.store, Labels()
        for start, stop in values.partitions():
            stored = values.in_order(start, stop)
            if store.layout.id_type == "string":
                own = STRING_BYTES + Ids(store).lengths(start, stop)
                batches = labels.batches(store, self.labels(stored), beside=own)
            else:  # a writer takes many times their size
                batches = chunk_spans(len(stored)) or [(0, 0)]
            for low, high in batches:
                yield self(store, start + low, stored[low:high], labels)

    def to_dask(self, values: Values) -> Any:
        finish = functools.partial(self, labels=Labels())
        return values.to_dask(finish, finish(values.store, 0, values.in_order(0, 0)))

    def save(
        self,
        values: Values,
        path: str | os.PathLike[str],
        exact: bool,
        storage_options: StorageOptions,
    ) -> None:
        from daskgraph.results.saving import (  # loads pandas and Arrow
            check_target,
            save,
            save_on_worker,
        )

        place = Location(path, storage_options)
        for store in values.stores():
            check_target(store, place)
        if not save_on_worker(values, self.frames, place):
            save(values.store, self.frames(values), values.store.layout.vertices, place, exact)


@dataclass(frozen=True)
class Form(Rows):
    """Of one result."""

    dtype: np.dtype[Any]
    ordinals: bool  # the values stand for ids
    columns: list[Any] | None  # if each vertex has several values

    def cast(self, stored: Array) -> Array:
        """Values that are equal, and ordered, as the user's are."""
        return stored.astype(self.dtype, copy=False)

    def key(self, stored: Array) -> Array:
        """What ranks the vertices. If each has several values, the first."""
        return self.cast(stored if self.columns is None else stored[:, 0])

    def convert(self, ids_of: IdsOf, stored: Array) -> Array:
        return ids_of(stored) if self.ordinals else self.cast(stored)

    def labels(self, stored: Array) -> Array:
        columns = stored[:, None] if self.columns is None else stored
        return columns if self.ordinals else np.empty((len(stored), 0), np.uint32)

    def names(self, stem: str) -> list[str]:
        return [stem] if self.columns is None else [f"{stem}_{c}" for c in self.columns]

    def named(self, ids_of: IdsOf, stored: Array, stem: str = "value") -> dict[str, Array]:
        names = self.names(stem)
        columns = self.convert(ids_of, stored).reshape(len(stored), len(names)).T
        return dict(zip(names, columns, strict=True))

    def labelled(self, ids: Array, values: Array) -> Any:
        """A Series by id; a DataFrame if each vertex has several values."""
        import pandas as pd

        index = pd.Index(ids, name="vertex", copy=False)
        if self.columns is None:
            return pd.Series(values, index, name="value", copy=False)
        return pd.DataFrame(values, index, self.columns, copy=False)
