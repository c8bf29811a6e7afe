"""Reads the DataFrames of pandas and Dask."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import delayed

from daskgraph.storage.inputs import tables
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.evidence.columns import Choice
from daskgraph.storage.inputs.evidence.matrix import MAY_BE_MATRIX
from daskgraph.storage.inputs.evidence.sample import SAMPLE_ROWS
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.stretches import Found, Stretches, Tally
from daskgraph.storage.inputs.tables import Piece, Table


def _index_names(frame: Any, reading: Reading) -> dict[int, str]:
    """The levels of a DataFrame's index that may hold ids."""
    index = frame.index
    if index.nlevels > 1:
        named = {
            at: f"level_{at}" if name is None else str(name) for at, name in enumerate(index.names)
        }
    elif index.name is not None:
        named = {0: str(index.name)}
    else:
        counts_rows = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
        named = {0: "index"} if reading.for_vertices and not counts_rows else {}
    return {at: name for at, name in named.items() if name not in map(str, frame.columns)}


def _piece(frame: Any, levels: list[int], start: int = 0) -> Piece:
    def column(at: int) -> Any:
        if at < len(frame.columns):
            return frame.iloc[:, at]
        return frame.index.get_level_values(levels[at - len(frame.columns)])

    return Piece(column, len(frame), start)


def _table(kind: str, first: Any, frames: Iterable[Any], reading: Reading) -> Table:
    """``first`` has at least the first rows of ``frames``."""
    levels = _index_names(first, reading)

    def pieces(_: list[int]) -> Iterator[Piece]:
        start = 0
        for frame in frames:
            yield _piece(frame, list(levels), start)
            start += len(frame)

    pivoted = first.columns.name is not None and levels and not first.index.equals(first.columns)
    if pivoted and not (reading.columns or reading.format or reading.for_vertices):
        reading.doubt("matrix", MAY_BE_MATRIX)
    head, extras = _piece(first, list(levels)), list(levels.values())
    return Table(kind, first.columns, len(first.columns), head, pieces, extras=extras)


def read_pandas(frame: Any, reading: Reading) -> Iterator[Found]:
    rows = len(frame)
    table = _table("a pandas DataFrame", frame, [frame], reading)._replace(rows=rows)
    if reading.format == "matrix" or frame.index.equals(frame.columns):
        # As a matrix, its index is a first column of labels.
        whole = Piece(lambda at: frame.iloc[:, at - 1] if at else frame.index, rows)
        names = ["", *frame.columns]
        labelled = Table(table.kind, names, len(names), whole, lambda _: [whole], rows)
        return tables.read_matrix(labelled, reading) or tables.read_rows(table, reading)
    return tables.read(table, reading)


def _first_rows(frame: Any) -> Any:
    return frame.iloc[:SAMPLE_ROWS].copy()


def _read_partition(
    levels: list[int],
    choice: Choice,
    reading: Reading,
    tally: Tally,
    before: Tally | None,
    frame: Any,
) -> Iterator[Batch]:
    tally.lines = len(frame)
    return tables.batches([_piece(frame, levels, before.lines if before else 0)], choice, reading)


def _first_with_rows(frames: Iterator[Any]) -> Any:
    first = next(frames)
    while not len(first) and (later := next(frames, None)) is not None:
        first = later
    return first


def read_dask(frame: Any, reading: Reading) -> Iterator[Found]:
    """On a cluster, partitions stay where they are. Otherwise one at a time is computed."""
    kind, partitions = "a Dask DataFrame", frame.to_delayed()
    frames = map(reading.compute, partitions)
    if not reading.for_workers(math.inf):
        first = _first_with_rows(frames)
        return tables.read(_table(kind, first, itertools.chain([first], frames), reading), reading)
    first = _first_with_rows(map(reading.compute, map(delayed(_first_rows), partitions)))

    def apart(choice: Choice) -> Stretches:
        read = partial(_read_partition, list(_index_names(first, reading)), choice)
        return Stretches(
            [read] * len(partitions),
            Tally(),
            portable=True,
            guessing=True,
            whole_file=True,
            partitions=partitions,
        )

    return tables.read(_table(kind, first, frames, reading)._replace(apart=apart), reading)
