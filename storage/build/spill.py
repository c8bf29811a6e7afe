"""Keeps the input in scratch space as it is read, in *spills* of a few megabytes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.build import columns
from daskgraph.storage.build.columns import Column
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.format.layout import WEIGHT_TYPES
from daskgraph.storage.inputs.batch import ROW_BYTES, Batch, IdColumn
from daskgraph.storage.inputs.strings import string_parts

_SAMPLE_ROWS = 256  # of a spill; a task's share, as judged from them, is then right within a tenth
_MOST_SAMPLED = 1 << 18  # rows of all spills that one task looks at
_TRIED_AT_ONCE = 1 << 13  # weights, whose copies stay in the processor's cache
_SPILLS_IN_MEMORY = 64  # numbering a spill's ids takes many times its size


class Spill(NamedTuple):
    """Some edges or, with one column, some vertices."""

    ends: tuple[Column, ...]
    sample: tuple[Column, ...]  # some of the rows again, in random order
    weights: Extent | None
    low: int  # the least and the greatest of its ids that are integers
    high: int

    @property
    def rows(self) -> int:
        return self.ends[0].size

    @property
    def edges(self) -> int:
        return self.rows if len(self.ends) == 2 else 0

    def extents_of_ids(self) -> Iterator[Extent | None]:
        return (extent for column in (*self.ends, *self.sample) for extent in column)

    def extents(self) -> list[Extent | None]:
        return [*self.extents_of_ids(), self.weights]


def sampled_rows(rows: int) -> Array:
    return np.random.default_rng(rows).choice(rows, min(rows, _SAMPLE_ROWS), replace=False)


def sample_size(spills: Sequence[Spill]) -> int:
    """How many rows to take from the sample of each."""
    return max(1, _MOST_SAMPLED // max(1, len(spills)))


def sampled_edges(scratch: Scratch, spills: Sequence[Spill]) -> tuple[Array, Array, Array]:
    """The codes at the two ends of some edges, and how many edges each of them stands for."""
    spills = [spill for spill in spills if spill.edges]
    sizes = [min(spill.sample[0].size, sample_size(spills)) for spill in spills]
    sources, targets = (
        scratch.gather(
            [s.sample[end].values.cut(0, size) for s, size in zip(spills, sizes, strict=True)],
            np.uint32,
        )
        for end in (0, 1)
    )
    return sources, targets, np.repeat(np.divide([spill.rows for spill in spills], sizes), sizes)


def narrowed(weights: Array) -> Array:
    """In the narrowest type that holds every one exactly."""
    for dtype in WEIGHT_TYPES[:-1]:
        narrow = np.empty(len(weights), dtype)
        for start in range(0, len(weights), _TRIED_AT_ONCE):
            some = slice(start, start + _TRIED_AT_ONCE)
            with np.errstate(all="ignore"):
                narrow[some] = weights[some]
            if narrow[some].astype(np.float64).tobytes() != weights[some].tobytes():
                break
        else:
            return narrow
    return weights.copy()


def _kind(ids: IdColumn) -> str:
    return ids.dtype.name if isinstance(ids, np.ndarray) else "string"


def _text_bytes(ids: IdColumn) -> int:
    if isinstance(ids, np.ndarray):
        return 0
    offsets, _ = string_parts(ids)
    return int(offsets[-1] - offsets[0])


def spill_bytes(plan: Plan) -> int:
    return min(plan.task_entries * ROW_BYTES, plan.memory // _SPILLS_IN_MEMORY)


class Spiller:
    """Copies each batch at once, since a generator may use its arrays again."""

    def __init__(self, scratch: Scratch, most: int) -> None:
        self._scratch, self._most = scratch, most
        self._spills: list[Spill] = []
        self._start()

    def _start(self) -> None:
        self._rows: list[list[IdColumn]] = []
        self._weights: list[Array] = []
        self._limits: list[int] = []
        self._bytes = 0

    def add(self, batch: Batch) -> None:
        ends, rows = [ids for ids in batch[:2] if ids is not None], len(batch.source)
        size = rows * ROW_BYTES + sum(map(_text_bytes, ends))
        if size > self._most and rows > 1:
            self.add(batch.cut(0, rows // 2))
            self.add(batch.cut(rows // 2, rows))
        elif rows:
            self._append(ends, batch.weight, size)

    def _append(self, ends: list[IdColumn], weights: Array | None, size: int) -> None:
        copies, limits = [], []
        for ids in ends:
            if isinstance(ids, np.ndarray):
                limits += [low := int(ids.min()), high := int(ids.max())]
                copies.append(ids.astype(np.uint32 if low >= 0 and high < 2**32 else ids.dtype))
            else:
                copies.append(pa.concat_arrays([ids]))
        alike = not self._rows or list(map(_kind, copies)) == list(map(_kind, self._rows[0]))
        if not alike or self._bytes + size > self._most:
            self._flush()
        self._rows.append(copies)
        self._limits += limits
        self._bytes += size
        if weights is not None:
            self._weights.append(narrowed(weights))

    def _flush(self) -> None:
        if not self._rows:
            return
        scratch, ends, sample, weights = self._scratch, [], [], None
        for parts in zip(*self._rows, strict=True):
            ids = columns.concatenated(parts)
            ends.append(columns.put(scratch, ids))
            sample.append(columns.put(scratch, columns.take(ids, sampled_rows(len(ids)))))
        if self._weights:
            dtype = np.result_type(*{part.dtype for part in self._weights})
            weights = scratch.put(columns.joined(self._weights, dtype))
        low, high = min(self._limits, default=0), max(self._limits, default=0)
        self._spills.append(Spill(tuple(ends), tuple(sample), weights, low, high))
        self._start()

    def close(self) -> list[Spill]:
        self._flush()
        return self._spills


def id_type_of(spills: Sequence[Spill]) -> str:
    """One string makes strings of all."""
    if any(column.text for spill in spills for column in spill.ends):
        return "string"
    if all(spill.high < 2**63 for spill in spills):
        return "int64"
    if any(spill.low < 0 for spill in spills):
        raise InputError(
            "some ids are negative and some are 2**63 or more, so they fit neither int64 "
            "nor uint64; give them as strings"
        )
    return "uint64"


def weight_type_of(spills: Sequence[Spill]) -> str | None:
    types = {spill.weights.dtype for spill in spills if spill.weights}
    return max(types, key=WEIGHT_TYPES.index, default=None)
