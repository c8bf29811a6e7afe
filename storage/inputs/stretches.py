"""What a reader yields in place of batches, when tasks can read the rows for themselves.

A *stretch* is a byte range of text, some row groups, or a partition. Its task starts before those
ahead of it have ended, so it may have to guess where its first row begins, and on which line.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daskgraph.storage.inputs.batch import Batch


@dataclass
class Tally:
    """What a stretch held, or all those of one input so far."""

    began: int | None = None  # the byte of its file, for a stretch that had to find that
    bytes: int = 0
    lines: int = 0  # in a table, rows
    rows: int = 0
    greatest: int = 0  # integer id, past the first row
    has_names: bool = False
    encodings: set[str] = field(default_factory=set)

    def is_followed_by(self, later: Tally) -> bool:
        return later.began in (None, self.bytes) and len(self.encodings | later.encodings) < 2

    def add(self, later: Tally) -> None:
        self.bytes += later.bytes
        self.lines += later.lines
        self.rows += later.rows
        self.greatest = max(self.greatest, later.greatest)
        self.has_names |= later.has_names
        self.encodings |= later.encodings


# It takes a Reading, a Tally to fill in, the Tally of all before it unless that is yet unknown,
# and its partition if it has one.
Stretch = Callable[..., Iterator[Batch]]


class Stretches(NamedTuple):
    """Consecutive stretches of one input."""

    reads: Sequence[Stretch]
    before: Tally  # grows as they end
    portable: bool = False  # they are for a cluster's workers
    guessing: bool = False  # they do not know the numbers of their lines
    whole_file: bool = False
    partitions: Sequence[Any] = ()  # of a Dask collection, one for each


class Afterwards(NamedTuple):
    """A check to be made when all stretches before it have been read."""

    check: Callable[[], None]


Found = Batch | Stretches | Afterwards
