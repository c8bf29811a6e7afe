"""What every reader is given, and what it yields."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.progress import Progress
from daskgraph.storage.format.layout import MAX_VERTICES

BATCH_ROWS = 1 << 18
MAX_ID_BYTES = 1 << 16
EXACT_FLOAT = 2**53  # float64 holds every integer up to here

IdColumn = Any  # a NumPy array of int64 or uint64, or an Arrow array of large strings


class Batch(NamedTuple):
    """Some edges or, without targets, some vertices."""

    source: IdColumn
    target: IdColumn = None
    weight: Array | None = None  # float64


@dataclass
class Reading:
    """The user's options, and what the readers find out."""

    columns: Sequence[str | int] | None = None
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    comments: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    threads: int = 1
    progress: Progress = field(default_factory=lambda: Progress(""))
    check_room: Callable[[int], None] = lambda vertices: None

    current: str = "the input"
    mirror: bool = False  # a directed graph is wanted, so an undirected edge must give two
    symmetric: bool = False  # the current input declares itself undirected
    several: bool = False  # there is more than one file
    directed: dict[bool, str] = field(default_factory=dict)  # who declared what
    findings: list[str] = field(default_factory=list)
    weight_names: set[str] = field(default_factory=set)  # of the columns that weights came from

    def found(self, finding: str) -> None:
        if finding not in self.findings:
            self.findings.append(finding)

    def chose(self, positions: Sequence[int], names: Sequence[str] | None) -> None:
        """Note the columns that edges are read from."""
        if names and len(positions) > 2:
            self.weight_names.add(names[positions[2]])

    @property
    def weight_name(self) -> str | None:
        """What the input calls its weights, if it has one name for them."""
        return next(iter(self.weight_names)) if len(self.weight_names) == 1 else None

    def declare(self, directed: bool) -> None:
        self.directed.setdefault(directed, self.current)
        self.symmetric = not directed

    def vertices(self, first: int, count: int, where: str) -> Iterator[Batch]:
        """The vertices that a header declares, after checking that there could be so many."""
        if count > MAX_VERTICES:
            raise InputError(
                f"{where}: it declares {count:,} vertices, "
                f"and a store holds at most {MAX_VERTICES:,}"
            )
        self.check_room(count)
        for start in range(first, first + count, BATCH_ROWS):
            yield Batch(np.arange(start, min(start + BATCH_ROWS, first + count)))
