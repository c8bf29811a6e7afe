"""What a run did. Everything here is counted, never estimated."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.memory.space import Space
from daskgraph.views import charts

if TYPE_CHECKING:
    import pandas as pd

MODES = ("push", "pull", "mixed", "heads", "fused", "local", "lists")
_COLUMNS = (
    "round",
    "mode",
    "frontier",
    "edges",
    "reads",
    "bytes_read",
    "bytes_used",
    "bytes_exchanged",
)
_FRONTIER, _READS, _EXCHANGED = 2, 4, 7
_HELD_ROWS = 1 << 18  # 16 MB


class Stats:
    """Counts for one run.

    Attributes
    ----------
    seconds : float
        For the whole call.
    supersteps, rounds, tasks : int
        A round is one task graph given to Dask. It may hold many supersteps.
    reads, bytes_read, bytes_used : int
        Requests for pages of edges, their bytes, and those of their bytes that belong to lists
        which were asked for. Cache hits count for nothing.
    bytes_exchanged : int
        Values and messages that workers received from each other.
    state_bytes : list of int
        The vertex state that each process held.
    restarts : int
        Times that the run went back to its last consistent state.
    steps : pandas.DataFrame
        A row for each superstep.
    """

    def __init__(self, rows: dict[int, Array] | None = None) -> None:
        self.seconds = 0.0
        self.rounds = self.tasks = self.restarts = self.supersteps = 0
        self.reads = self.bytes_read = self.bytes_used = self.bytes_exchanged = 0
        self.state_bytes: list[int] = []
        self._rows = {} if rows is None else rows

    @property
    def steps(self) -> pd.DataFrame:
        import pandas as pd

        rows = np.concatenate([np.empty((0, len(_COLUMNS)), np.int64), *self._rows.values()])
        steps = pd.DataFrame(rows, columns=list(_COLUMNS)).rename_axis("superstep")
        steps["mode"] = pd.Categorical.from_codes(rows[:, 1], pd.Index(MODES))
        return steps

    def plot(self) -> Any:
        """A Matplotlib figure of frontier, mode, bytes read and I/O efficiency by superstep."""
        return charts.steps_figure(self.steps)

    def __repr__(self) -> str:
        return (
            f"<Stats: {self.seconds:.3f} s, {self.supersteps:,} supersteps in {self.rounds:,} "
            f"rounds, {self.tasks:,} tasks, {self.bytes_read:,} bytes in {self.reads:,} reads>"
        )


class Tally:
    """The engine's end of a ``Stats``: it writes what users read."""

    def __init__(self) -> None:
        self._rows: dict[int, Array] = {}  # by the number of the first superstep in each
        self.stats = Stats(self._rows)
        self._early = 0  # bytes exchanged for a superstep that has no row yet
        self._held_from = 0  # the first superstep whose row is still in memory

    def begin(self, mode: str, frontier: int, edges: int) -> int:
        """Add a superstep of the coming round, and return its number."""
        return self.extend(mode, np.array([[frontier, edges, 0, 0, 0]]), self.stats.rounds + 1)

    def extend(self, mode: str, log: Array, round_number: int) -> int:
        """Add supersteps, each a row of the columns from ``frontier`` to ``bytes_used`` or on."""
        rows = np.zeros((len(log), len(_COLUMNS)), np.int64)
        rows[:, :_FRONTIER] = round_number, MODES.index(mode)
        rows[:, _FRONTIER : _FRONTIER + log.shape[1]] = log
        first = self.stats.supersteps
        self.stats.supersteps += len(log)
        if len(log):
            self._rows[first] = rows
            self._add_reads(*rows[:, _READS:_EXCHANGED].sum(axis=0).tolist())
            self.stats.bytes_exchanged += int(rows[:, _EXCHANGED].sum())
            rows[0, _EXCHANGED] += self._early
            self._early = 0
            if self.stats.supersteps - self._held_from > _HELD_ROWS:
                self._page_out()
        return first

    def _page_out(self) -> None:
        """Move the latest rows to a scratch file. A run can have tens of millions."""
        start, count = self._held_from, self.stats.supersteps - self._held_from
        space = Space(count * len(_COLUMNS) * np.dtype(np.int64).itemsize, paged=True)
        table = space.view(np.int64, count * len(_COLUMNS)).reshape(count, -1)
        for first in [first for first in self._rows if first >= start]:
            rows, place = self._rows[first], table[first - start :]
            place[: len(rows)] = rows
            self._rows[first] = place[: len(rows)]
        space.page_out()
        self._held_from += count

    def count(self, superstep: int, kind: str, amounts: Array) -> None:
        """Add what a process reports of a superstep: "read", "visited" or "exchanged".

        Bytes exchanged under a negative number count towards the next superstep.
        """
        if kind == "read":
            self._rows[superstep][0, _READS:_EXCHANGED] += amounts
            self._add_reads(*amounts.tolist())
        elif kind == "visited":
            self._rows[superstep][0, _FRONTIER] += amounts
        else:
            self.stats.bytes_exchanged += int(amounts)
            if superstep < 0:
                self._early += int(amounts)
            else:
                self._rows[superstep][0, _EXCHANGED] += amounts

    def absorb(self, other: Tally) -> None:
        """Add what a worker has counted for a piece of the run that it did by itself."""
        for rows in other._rows.values():
            mode, number = MODES[rows[0, 1]], self.stats.rounds + rows[0, 0]
            self.extend(mode, rows[:, _FRONTIER:], number)
        self.stats.rounds += other.stats.rounds
        self.stats.tasks += other.stats.tasks

    def _add_reads(self, reads: int, read: int, used: int) -> None:
        self.stats.reads += reads
        self.stats.bytes_read += read
        self.stats.bytes_used += used
