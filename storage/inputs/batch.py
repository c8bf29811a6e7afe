"""What every reader yields, and what it raises about rows and files that hold no edges."""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.errors import InputError
from daskgraph.jit import Array

BATCH_ROWS = 1 << 18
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
