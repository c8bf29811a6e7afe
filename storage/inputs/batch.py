"""What readers yield, and what the build takes from them."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from daskgraph.errors import Advice, InputError, give
from daskgraph.jit import Array

BATCH_ROWS = 1 << 18
_BATCH_TEXT = 8 << 20  # bytes of string ids in a batch
ROW_BYTES = 16  # two 64-bit ids, and about a line of text: what a row counts as in sizing work
SKIP = give("to leave out such rows", on_bad_rows="skip")

IdColumn = Any  # a NumPy array of int64 or uint64, or an Arrow array of large strings


class Batch(NamedTuple):
    """Some edges or, without targets, some vertices, with nothing left to check."""

    source: IdColumn
    target: IdColumn = None
    weight: Array | None = None

    def cut(self, start: int, stop: int) -> Batch:
        source, target, weight = (None if part is None else part[start:stop] for part in self)
        return Batch(source, target, weight)


class BadRows(InputError):
    """The message is about the first of the rows with these ``numbers``, which have one fault."""

    def __init__(self, reason: str, *advice: Advice, numbers: Any = ()) -> None:
        super().__init__(reason, *advice)
        self.numbers = numbers


class NotEdges(InputError):
    """A file holds something else. Beside files of edges, it is left out with a warning."""

    def __init__(self, reason: str, *advice: Advice, key: object = None) -> None:
        super().__init__(reason, *advice)
        self.key = key  # of its header, in `Reading.earlier`


class Rows(NamedTuple):
    """An Arrow batch whose columns are named for their roles, which is what every reader yields.

    The roles are ``source``, ``target``, ``weight``, ``undirected``, and those of the filters.
    """

    batch: Any
    numbers: Array  # of each row in its input
    unit: str = "row {} (from 0)"  # how a message names a row
    spellings: Mapping[str, Any] = {}  # of the columns that are text
    side: int | None = None  # that the first column belongs to, if the ends are two sets
    name: str = ""  # of the input

    @classmethod
    def of(cls, source: Any, target: Any = None, **more: Any) -> Rows:
        columns = {"source": source, "target": target, **more}
        present = {role: values for role, values in columns.items() if values is not None}
        return cls(pa.record_batch(present), np.arange(len(source)))

    def get(self, role: str) -> Any:
        return self.batch[role] if role in self.batch.schema.names else None

    def having(self, **columns: Any) -> Rows:
        """With these columns replaced, or left out if they are ``None``."""
        own = dict(zip(self.batch.schema.names, self.batch.columns, strict=True))
        return self._replace(batch=Rows.of(**own | columns).batch)

    def take(self, which: Array) -> Rows:
        return self._replace(batch=self.batch.take(which), numbers=self.numbers[which])

    def refuse(self, bad: Any, why: str, values: Any = None, *advice: Advice) -> None:
        """Raise if any row is ``bad``. ``{}`` in ``why`` shows the first one's value."""
        if (bad := np.asarray(bad)).any():
            first = int(bad.argmax())
            if values is not None:
                why = why.replace("{}", reprlib.repr(values[first].as_py()))
            where = f"{self.name}, {self.unit.format(self.numbers[first])}"
            raise BadRows(f"{where}: {why}", *advice, numbers=self.numbers[bad])


@dataclass
class Tally:
    """What an input split held, or all those of one input so far."""

    began: int | None = None  # the byte of its file, for a split that had to find that
    bytes: int = 0
    lines: int = 0  # in a table, rows
    rows: int = 0


class Splits(NamedTuple):
    """Consecutive parts of one input that tasks read: byte ranges, row groups or partitions.

    Each of ``reads`` takes a ``Reading``, a tally to fill in, the tally of all splits before it
    unless that is not known yet, and its partition if it has one.
    """

    reads: Sequence[Callable[..., Iterator[Rows]]]
    before: Tally  # grows as they end
    portable: bool = False  # they are for a cluster's workers
    whole_file: bool = False
    partitions: Sequence[Any] = ()  # of a Dask collection, one for each
    then: Callable[[], None] | None = None  # a check for when they have all been read


Found = Rows | Splits


def rows_at_once(row_bytes: int) -> int:
    """The rows of a batch, if each has so many bytes of text."""
    return max(1, min(BATCH_ROWS, _BATCH_TEXT // max(1, row_bytes)))


def text_bytes(cell: Any) -> int:
    """About those of one of Python's or Arrow's values."""
    if isinstance(cell, pa.DictionaryScalar):
        cell = cell.value
    if isinstance(cell, pa.BinaryScalar):  # as a StringScalar is too
        cell = cell.as_buffer()
    return len(cell) if isinstance(cell, str | bytes | pa.Buffer) else 0
