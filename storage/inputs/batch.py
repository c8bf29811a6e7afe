"""What every reader yields, and what it raises about rows and files that hold no edges."""

from __future__ import annotations

from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array

BATCH_ROWS = 1 << 18
_BATCH_TEXT = 8 << 20  # bytes of string ids in a batch
ROW_BYTES = 16  # two 64-bit ids, and about a line of text: what a row counts as in sizing work
MAX_ID_BYTES = 1 << 16

IdColumn = Any  # a NumPy array of int64 or uint64, or an Arrow array of large strings


class Batch(NamedTuple):
    """Some edges or, without targets, some vertices."""

    source: IdColumn
    target: IdColumn = None
    weight: Array | None = None  # float64; before `settled`, NaN where an edge has none
    undirected: Array | None = None  # before `settled`, which edges go both ways
    side: int | None = None  # the end that these vertices belong to, if the ends are two sets

    def cut(self, start: int, stop: int) -> Batch:
        """Some of the rows."""
        source, target, weight, undirected = (
            None if column is None else column[start:stop] for column in self[:4]
        )
        return Batch(source, target, weight, undirected, self.side)


class BadRows(InputError):
    """The message is about the first of ``rows``, which all have the same fault."""

    def __init__(self, message: str, rows: Any = ()) -> None:
        super().__init__(message)
        self.rows = rows


class NotEdges(InputError):
    """A file holds something else. Beside files of edges, it is left out with a warning."""

    def __init__(self, message: str, columns: object = None) -> None:
        super().__init__(message)
        self.columns = columns  # its key in `Reading.choices`, if it has a header


def rows_at_once(row_bytes: int) -> int:
    """The rows of a batch, if each has so many bytes of text."""
    return max(1, min(BATCH_ROWS, _BATCH_TEXT // max(1, row_bytes)))


def longest_of(ids: IdColumn) -> int:
    """In bytes; 0 for integers."""
    is_text = isinstance(ids, pa.Array) and len(ids)
    return int(pc.max(pc.binary_length(ids)).as_py()) if is_text else 0


def text_bytes(cell: Any) -> int:
    """About those of one of Python's or Arrow's values."""
    if isinstance(cell, pa.DictionaryScalar):
        cell = cell.value
    if isinstance(cell, pa.BinaryScalar):  # as a StringScalar is too
        cell = cell.as_buffer()
    return len(cell) if isinstance(cell, str | bytes | pa.Buffer) else 0
