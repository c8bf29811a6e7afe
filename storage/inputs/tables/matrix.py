"""Knows a dense adjacency matrix from a table of edges, and turns its rows into edges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.errors import give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import integers_if_all, is_text
from daskgraph.storage.inputs.tables import names
from daskgraph.storage.inputs.tables.sample import NUMBERS, Sample
from daskgraph.storage.inputs.tables.settling import settled

Blocks = Iterable[tuple[Array, Any]]  # some rows of entries, and their labels
_CORNER = 30  # rows and columns that are looked at
AS_MATRIX = give("if it is an adjacency matrix", format="matrix")
TWO_SETS = give("if its rows and columns are two sets of vertices", bipartite=True)


def _has_entries(sample: Sample, first: int, size: int) -> bool:
    """Whether a square table's numbers are like those of a matrix, and unlike an edge list's."""
    columns = [sample[at] for at in range(first, first + min(size, _CORNER))]
    if any(column.kind not in NUMBERS for column in columns):
        return False
    corner = np.array([[v.removesuffix(".0") for v in c.values[:_CORNER]] for c in columns])
    square = corner[: corner.shape[1], : len(corner)]
    is_hollow, is_symmetric = (square.diagonal() == "0").all(), (square == square.T).all()
    return bool(np.isin(corner, ["0", "1"]).all() or is_hollow or (size > 3 and is_symmetric))


def first_entry(sample: Sample, reading: Reading) -> int | None:
    """For a matrix, the column of its first entries: 1 after a column of labels, or else 0."""
    if reading.format != "matrix" and (reading.columns or reading.format or reading.for_vertices):
        return None
    own = sample.names[: sample.width]
    if len(own) < 2 or not sample.rows:
        return 0 if reading.format else None
    labels = list(sample[0].values[: len(own) - 1])
    is_labelled = any(own) and labels == own[1 : sample.rows + 1]
    shared = {*map(str.lower, labels)} & {*map(str.lower, own[1:])} if own[1] != "0" else set()
    first = int(is_labelled or len(shared) > 1 or (any(own) and not own[0]))
    if reading.format:
        return first or int(any(own) and sample[0].kind not in NUMBERS)
    size = sample.width - first
    is_square = sample.total == size or (sample.total is None and max(sample.rows, 4) <= size)
    if len(shared) > 1 and names.SUMMARY.fullmatch(own[-1]):
        raise sample.refusal("it seems to be a matrix with totals, which should be removed")
    if is_labelled and len(shared) > 1 and is_square:
        return 1
    if len(shared) > 1 and sample[0].unique:
        raise sample.refusal("its rows and its columns have labels in common", AS_MATRIX)
    has_ends = any(pair.is_directed or size <= 3 for pair in names.pairs(own[:_CORNER]))
    may_be = is_square and size > 2 and not reading.several and not has_ends
    has_entries = may_be and _has_entries(sample, first, size)
    if has_entries and size > 3 and sample.rows > 3:  # three columns may still be a weighted list
        return first
    if has_entries or (may_be and sample[first + 1].kind == "fraction"):
        as_edges = sample.option(range(first, sample.width)[:3], "if its rows are edges")
        raise sample.refusal("it is not clear that its rows are edges", AS_MATRIX, as_edges)
    return None


def check_square(shape: Sequence[int], reading: Reading) -> None:
    if shape[0] != shape[1] and not reading.bipartite:
        why = f"the matrix has {shape[0]} rows and {shape[1]} columns, and a graph's is square"
        raise reading.error(why, TWO_SETS)


def numbered_vertices(first: int, shape: Sequence[int], reading: Reading) -> Iterator[Rows]:
    """A matrix's rows and columns: one set of vertices, or with ``bipartite`` two."""
    check_square(shape, reading)
    for side, count in enumerate(shape[: 2 if reading.bipartite else 1]):
        yield from reading.vertices(first, count, side)


def _edges(blocks: Blocks, ids: Any, is_named: bool, reading: Reading) -> Iterator[Rows]:
    done = 0
    for values, labels in blocks:
        numbers, done = np.arange(done, done + len(values)), done + len(values)
        if not is_named:
            labels = pa.array(numbers) if reading.bipartite else ids.take(numbers % len(ids))
        yield Rows.of(labels)._replace(side=0)
        rows, columns = np.nonzero(values)
        weight = pa.array(values[rows, columns], mask=values[rows, columns] == 1)
        yield Rows.of(labels.take(rows), ids.take(columns), weight=weight)
    if not (is_named and is_text(ids.type)):  # a table of counts lacks the vertices without any
        check_square((done, len(ids)), reading)
    yield Rows.of(ids)._replace(side=1)


def read(sample: Sample, first: int, blocks: Blocks, reading: Reading) -> Iterator[Rows]:
    """A zero or an empty cell is no edge, and only ones are no weights."""
    labels = sample.names[first : sample.width]
    if not labels or (any(labels) and len(set(labels) - {""}) < len(labels)):
        raise sample.refusal("each column of a matrix needs a name of its own")
    ids = integers_if_all(pa.array(labels)) if any(labels) else pa.array(np.arange(len(labels)))
    is_named = bool(first)
    if first and not reading.bipartite and sample[0].distinct.isdisjoint(labels):
        if not sample[0].counts_rows:  # as R numbers the rows beside the columns V1, V2
            raise sample.refusal("its rows and its columns have no label in common", TWO_SETS)
        is_named = False
    return settled(_edges(blocks, ids, is_named, reading), reading)
