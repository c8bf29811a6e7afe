"""One call of a program: what outlasts an attempt at it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daskgraph.engine.plan.journal import Checkpoint, Journal
from daskgraph.progress import Progress
from daskgraph.results.stats import Stats, Tally
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.edges import Options


class Regroup(Exception):
    """A snapshot has been taken, and the run is to go on from it at another site."""


class Nesting(NamedTuple):
    """How a call runs a program on a contraction of its graph."""

    run: Callable[..., Any]  # takes this, the outer call, a store, a program and its arguments
    options: Options
    client: Any


@dataclass
class Call:
    store: Store
    label: str
    whole_lists: bool
    progress: Progress
    checkpoint: Checkpoint | None
    journal: Journal
    nesting: Nesting
    parcels: list[Any] = field(default_factory=list)  # of the journal's snapshot
    mirrors: dict[str, int] = field(default_factory=dict)  # as in ``Order``, so far as seen
    setbacks: int = 0  # times that no copy of its snapshot was left
    tally: Tally = field(default_factory=Tally)

    @property
    def stats(self) -> Stats:
        return self.tally.stats
