"""Counts how many vertices have each value, where there may be more values than memory holds."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.errors import writing
from daskgraph.jit import Array
from daskgraph.results.form import Form
from daskgraph.results.labels import Labels
from daskgraph.results.values import Batches, Values
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.ids import TEXT_BYTES, Ids
from daskgraph.storage.format.store import Store, chunk_spans
from daskgraph.storage.memory.space import Space

if TYPE_CHECKING:
    import pandas as pd

Tallies = tuple[Array, Array]  # distinct values in ascending order, and how often each occurs
_HELD = 1 << 19  # tallies in memory; merging them takes about 60 bytes for each
_FROM_A_PART = 1 << 15  # tallies that a worker answers with; a result can have hundreds of parts
_FENCES = 512  # in a full run


def _merged(parts: Sequence[Tallies]) -> Tallies:
    if len(parts) == 1:
        return parts[0]
    keys, counts = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.ones(len(keys), bool)
    first[1:] = (keys[1:] != keys[:-1]) & ~np.isnan(keys[:-1])
    return keys[first], np.add.reduceat(counts[order], np.flatnonzero(first))


def _tallied(form: Form, batches: Batches) -> Iterator[Tallies]:
    for _, stored in batches:
        for start in range(0, len(stored), _HELD):
            yield np.unique(form.cast(stored[start : start + _HELD]), return_counts=True)


class _Run:
    """Tallies in a scratch file. Every so many of their values stay in memory, as *fences*."""

    def __init__(self, tallies: Tallies, path: Path) -> None:
        keys, counts = tallies
        rows = np.empty(len(keys), [("key", keys.dtype), ("count", np.uint32)])
        rows["key"], rows["count"] = keys, counts
        with writing(f"scratch files in {path.parent}"):
            path.write_bytes(rows.view(np.uint8).data)
        self._path, self._row, self._step = path, rows.dtype, max(1, _HELD // _FENCES)
        self.fences = keys[:: self._step].copy()

    def between(self, low: Any, high: Any) -> Tallies:
        """From ``low`` up to ``high``, either of which may be None."""
        first = 0 if low is None else max(0, int(self.fences.searchsorted(low)) - 1)
        last = len(self.fences) if high is None else int(self.fences.searchsorted(high))
        offset = first * self._step * self._row.itemsize
        rows = np.fromfile(self._path, self._row, (last - first) * self._step, offset=offset)
        keys = np.ascontiguousarray(rows["key"])
        start = 0 if low is None else keys.searchsorted(low)
        stop = len(keys) if high is None else keys.searchsorted(high)
        return keys[start:stop], rows["count"][start:stop].astype(np.int64)


class Counts:
    """Merges tallies. It yields them in ascending order, some at a time, as often as wanted."""

    def __init__(self, dtype: np.dtype[Any], tallies: Iterable[Tallies]) -> None:
        self._folder: TemporaryFolder | None = None
        self._runs: list[_Run] = []
        nothing = np.empty(0, dtype), np.empty(0, np.int64)
        waiting = [nothing]
        for some in tallies:
            waiting.append(some)
            if sum(len(keys) for keys, _ in waiting) > _HELD:
                waiting = [_merged(waiting)]
                if len(waiting[0][0]) > _HELD // 2:
                    self._spill(waiting.pop())
        self._held = _merged(waiting or [nothing])
        if self._runs:
            self._spill(self._held)
            self._held = nothing

    def _spill(self, tallies: Tallies) -> None:
        self._folder = self._folder or TemporaryFolder()
        self._runs.append(_Run(tallies, Path(self._folder.path, str(len(self._runs)))))

    def __iter__(self) -> Iterator[Tallies]:
        if not self._runs:
            yield self._held
            return
        fences = np.sort(np.concatenate([run.fences for run in self._runs]))
        cuts = list(np.unique(fences[_FENCES::_FENCES]))
        for low, high in zip([None, *cuts], [*cuts, None], strict=True):
            yield _merged([run.between(low, high) for run in self._runs])


def _few(form: Form, batches: Batches) -> Tallies | None:
    """None as soon as there are many values."""
    found = np.empty(0, form.dtype), np.empty(0, np.int64)
    for some in _tallied(form, batches):
        if len((found := _merged([found, some]))[0]) > _FROM_A_PART:
            return None
    return found


def few_counts(values: Values, form: Form) -> Counts | None:
    """From the workers, each for its own parts; None unless the values are there, and few."""
    if not values.remote:
        return None
    parts = values.in_parts(functools.partial(_few, form))
    answers = [part for part in parts if part is not None]
    return Counts(form.dtype, answers) if len(answers) == len(parts) else None


def counts_here(values: Values, form: Form) -> Counts:
    return Counts(form.dtype, _tallied(form, values.batches()))


def _paged_strings(store: Store, ordinals: Array, holder: Space) -> Any:
    """The ids of distinct ordinals, as a pandas array in a scratch file."""
    import pandas as pd
    import pyarrow as pa

    from daskgraph.storage.inputs.strings import as_strings

    count, size, labels = len(ordinals), store.length("id_bytes"), Labels()
    space = Space(8 * (count + 1) + size, paged=True)
    offsets = space.view(np.int64, count + 1)
    text = space.view(np.uint8, size, offsets.nbytes)
    start, chunks = 0, (ordinals[low:high] for low, high in chunk_spans(count))
    for ids in (ids for chunk in chunks for ids in labels.in_batches(store, chunk)):
        some = pa.array(ids, pa.large_string())
        ends = offsets[start] + np.frombuffer(some.buffers()[1], np.int64, len(some) + 1)
        offsets[start : start + len(ends)] = ends
        text[ends[0] : ends[-1]] = np.frombuffer(some.buffers()[2], np.uint8, ends[-1] - ends[0])
        start += len(some)
        space.page_out()
        holder.page_out()
    return pd.arrays.ArrowExtensionArray(as_strings(offsets, text))


def sizes(values: Values, form: Form) -> pd.Series:
    """Largest first, and among equals the least value first. A long one lies in a scratch file.

    It is a counting sort, since n vertices have at most sqrt(2n) different sizes.
    """
    import pandas as pd

    counted, ids = few_counts(values, form) or counts_here(values, form), Ids(values.store)
    different, often = _merged([np.unique(counts, return_counts=True) for _, counts in counted])
    total, are_strings = int(often.sum()), form.ordinals and ids.dtype == object
    dtype = ids.dtype if form.ordinals and not are_strings else form.dtype
    space = Space(total * (8 + dtype.itemsize), paged=total > _HELD)
    amounts = space.view(np.int64, total)
    index = space.view(dtype, total, amounts.nbytes)
    next_place = total - often.cumsum()  # for each size
    for keys, counts in counted:
        if form.ordinals and not are_strings:
            keys = ids.of_ordinals(keys)
        order = np.argsort(counts, kind="stable")
        classes = different.searchsorted(counts[order])
        places = next_place[classes] + np.arange(len(classes)) - classes.searchsorted(classes)
        index[places], amounts[places] = keys[order], counts[order]
        next_place += np.bincount(classes, minlength=len(different))
        space.page_out()
    if are_strings:
        is_long = space.paged or Labels().lengths(values.store, index).sum() > 4 * TEXT_BYTES
        index = _paged_strings(values.store, index, space) if is_long else ids.of_ordinals(index)
    return pd.Series(amounts, pd.Index(index, name="value", copy=False), name="size", copy=False)
