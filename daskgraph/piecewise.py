"""Answers with rows for each of many sources, which need not fit in memory together.

A *hand* of sources is one run. With a checkpoint, each hand's rows are kept until all are done.
"""

from __future__ import annotations

import os
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daskgraph.atomic import replacing
from daskgraph.config import memory_or_default
from daskgraph.engine.access import Access
from daskgraph.engine.identity import checkpoint_folder
from daskgraph.engine.plan.journal import Checkpoint
from daskgraph.engine.recovery import CheckpointOption
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.jit import Array
from daskgraph.progress import ProgressOption, showing
from daskgraph.results.sealed import Sealed
from daskgraph.storage.disk.locations import Location, StorageOptions
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.allocation import allocating

# A hand's rows get a part of what Python itself is allowed, and of what the cache leaves free.
_BESIDE_THE_BUDGET, _OF_THE_BUDGET, _MOST_BYTES = 32 << 20, 0.1, 1 << 30
Frame = Callable[[Ids, Array], Any]  # makes a DataFrame of some rows


class Work(NamedTuple):
    program: Callable[..., Any]  # with its arguments, it names the checkpoint
    arguments: tuple[Any, ...]
    sources: int
    source_bytes: int  # that one source takes at the peak, until its rows are written
    run: Callable[[slice, ProgressOption], Array]


def _kept(path: Path | None, compute: Callable[[], Array]) -> Array:
    if path is None:
        return compute()
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as saved:
        return np.asarray(saved["rows"])
    rows = compute()
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, rows=rows)
    return rows


def in_hands(
    access: Access, work: Work, progress: ProgressOption, checkpoint: CheckpointOption
) -> Iterator[tuple[slice, Array]]:
    """Each hand with its rows. There is at least one."""
    memory = memory_or_default(access.options.memory)
    room = min(_MOST_BYTES, _BESIDE_THE_BUDGET + int(_OF_THE_BUDGET * memory))
    size, folder = max(1, room // work.source_bytes), None
    if work.sources <= size:
        yield (hand := slice(0, work.sources)), work.run(hand, progress)
        return
    if checkpoint is not None:
        named = (*work.arguments, size)
        folder = checkpoint_folder(checkpoint, access.layout.id, work.program, named)
    with ExitStack() as cleanup:
        saved = Checkpoint(folder) if folder else None
        if saved:
            cleanup.callback(saved.release)
        shown = cleanup.enter_context(showing(work.program.__name__.strip("_"), progress))
        for first in range(0, work.sources, size):
            shown.phase, shown.share = f"{work.sources:,} sources", first / work.sources
            hand = slice(first, min(work.sources, first + size))
            path = folder / f"{first}.npz" if folder else None
            yield hand, _kept(path, lambda hand=hand: work.run(hand, False))  # type: ignore[misc]
        if saved:
            saved.remove()


class _Rows:
    """One partition, in a file without a name."""

    def __init__(self, rows: Array) -> None:
        self._parcel, self._dtype = Parcel.of([rows.view(np.uint8)]), rows.dtype
        self._token = uuid.uuid4().hex

    def read(self) -> Array:
        return self._parcel.view().view(self._dtype).copy()

    def __dask_tokenize__(self) -> str:
        return self._token


def _partition(rows: _Rows, store: Sealed[Store], frame: Frame) -> Any:
    return frame(Ids(store.open()), rows.read())


def as_dask_frame(access: Access, hands: Iterable[Array], frame: Frame, label: str) -> Any:
    """A partition for each hand. Their files last as long as the DataFrame."""
    import dask.dataframe as dd

    parts = []
    for rows in hands:
        parts.append(_Rows(rows))
    meta = frame(access.ids, rows[:0])
    return dd.from_map(
        _partition, parts, args=[Sealed(access.store), frame], meta=meta, label=label
    )


def save(
    access: Access,
    frames: Iterator[Any],
    rows: int,
    path: str | os.PathLike[str],
    exact: bool,
    storage_options: StorageOptions,
) -> None:
    from daskgraph.results import saving  # loads pandas and Arrow

    with allocating(), closing(frames):  # type: ignore[type-var]
        saving.save(access.store, frames, rows, Location(path, storage_options), exact)
