"""``versions`` and ``vacuum``: which versions a store retains, and how to delete them."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from daskgraph.config import whole
from daskgraph.storage.build import cleaning
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import place_of, writable_place
from daskgraph.storage.format.root import read_root, with_time_and_size

if TYPE_CHECKING:
    import pandas as pd


def versions(
    path: str | os.PathLike[str], *, storage_options: StorageOptions = None
) -> pd.DataFrame:
    """The retained versions, oldest first: ``version``, ``time`` in UTC, ``vertices``, ``edges``.

    Examples
    --------
    >>> _ = dg.build(([1], [2]), "weeks.zarr")
    >>> _ = dg.update("weeks.zarr", add=([2], [3]), keep=5)
    >>> dg.versions("weeks.zarr")[["version", "edges"]].values.tolist()
    [[1, 1], [2, 2]]
    """
    import pandas as pd

    top = place_of(path, storage_options)
    frame = pd.DataFrame(with_time_and_size(top, read_root(top)).versions).drop(columns="folder")
    return frame.assign(time=pd.to_datetime(frame["time"], utc=True, format="ISO8601"))


def vacuum(
    path: str | os.PathLike[str], keep: int = 1, *, storage_options: StorageOptions = None
) -> list[int]:
    """Delete all but the newest ``keep`` versions, and what killed writers have left on a disk.

    On a disk, a version that a graph or a result still has open stays until the first update or
    vacuum after it is closed. The numbers of those versions are returned.

    Examples
    --------
    >>> first = dg.build(([1], [2]), "years.zarr")
    >>> _ = dg.update("years.zarr", add=([2], [3]), keep=5)
    >>> dg.vacuum("years.zarr"), first.num_edges
    ([1], 1)
    """
    return cleaning.vacuum(writable_place(path, storage_options), whole("keep", keep, least=1))
