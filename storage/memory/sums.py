"""Adds up amounts by key, where there may be more keys than memory holds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from daskgraph.errors import writing
from daskgraph.jit import Array
from daskgraph.storage.disk.temporary import TemporaryFolder

_ROW = np.dtype([("key", np.uint64), ("amount", np.float64)])
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_HALF = np.uint64(32)
_DENSE = 4  # possible keys for each row, up to which a table of them all is quicker than a sort


def _summed(keys: Array, amounts: Array) -> Array:
    """A row for each key whose sum is not 0."""
    least = keys.min()
    if keys.max() - least < _DENSE * len(keys):
        sums = np.bincount((keys - least).astype(np.intp), amounts)
        present = np.flatnonzero(sums)
        distinct = present.astype(keys.dtype) + least
    else:
        distinct, places = np.unique(keys, return_inverse=True)
        sums = np.bincount(places, amounts)
        present = np.flatnonzero(sums)
        distinct = distinct[present]
    rows = np.empty(len(present), _ROW)
    rows["key"], rows["amount"] = distinct, sums[present]
    return rows


def _deal(rows: Array, files: list[Path]) -> None:
    """A key always goes to the same file."""
    mixed = rows["key"] * _MIX >> _HALF
    lots = mixed * np.uint64(len(files)) >> _HALF  # only its top bits depend on all of the key
    lots = lots.astype(np.min_scalar_type(len(files)))  # NumPy sorts short integers by radix
    ends = np.bincount(lots, minlength=len(files)).cumsum()
    dealt = np.split(rows[np.argsort(lots, kind="stable")], ends[:-1])
    for path, some in zip(files, dealt, strict=True):
        if len(some):
            with writing(f"scratch files in {path.parent}"), path.open("ab") as file:
                file.write(some.tobytes())


def sums_by_key(batches: Iterable[tuple[Array, Array]], count: int) -> Iterator[Array]:
    """The sums that are not 0, in no order, and about as many at a time as a batch has rows.

    There are ``count`` batches of unsigned keys and their amounts, and none is empty.
    """
    if count <= 1:
        yield from (_summed(*batch)["amount"] for batch in batches)
        return
    folder = TemporaryFolder()
    try:
        files = [Path(folder.path, str(number)) for number in range(count)]
        for batch in batches:
            _deal(_summed(*batch), files)
        for path in filter(Path.exists, files):
            rows = np.fromfile(path, _ROW)
            yield _summed(rows["key"], rows["amount"])["amount"]
    finally:
        folder.close()
