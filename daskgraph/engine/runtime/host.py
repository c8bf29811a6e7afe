"""What a process keeps of one graph between runs, and who is using its memory."""

from __future__ import annotations

import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from daskgraph.config import megabytes, setting
from daskgraph.engine.kernels.indicator import Indicator
from daskgraph.errors import MemoryBudgetError
from daskgraph.jit import Array
from daskgraph.storage.format.lookups import Lookups
from daskgraph.storage.memory.budget import INDICATORS, THREAD_BYTES, Need
from daskgraph.storage.memory.heap import share_heaps
from daskgraph.storage.memory.space import Space, VertexArray
from daskgraph.storage.read.edges import Edges

_POLL_SECONDS = 0.1
_FOR_LOOKUPS = 0.25  # of the spare memory; the rest is for rewrites and contractions


class Kept:
    """A finished run's values. They move to a scratch file when a new run needs the room."""

    def __init__(self, array: VertexArray, spans: list[tuple[int, int]]) -> None:
        self.array, self.spans = array, spans

    @property
    def size(self) -> int:
        return 0 if self.array.paged else self.array.row_bytes * sum(b - a for a, b in self.spans)

    def spill(self) -> None:
        self.array = self.array.moved(self.spans, paged=True)


@dataclass
class _Reservation:
    """The memory of one run."""

    caller: int  # the thread that began it
    needed: int = 0  # bytes, with one thread
    for_threads: int = 0  # bytes for further threads, which it gives up if a run needs them

    @property
    def size(self) -> int:
        return self.needed + self.for_threads


class Host:
    def __init__(self, edges: Edges, patient: bool, lookups: Lookups) -> None:
        self.edges = edges
        self._patient = patient  # a worker's thread must not wait: the other run may need it
        self._running: dict[str, _Reservation] = {}
        self._kept: weakref.WeakSet[Kept] = weakref.WeakSet()
        self._spares: list[Space] = []
        self.spare_indicators: tuple[Indicator, Indicator] | None = None
        self.neighbors: dict[object, Array] = {}  # of the lists of some spans, as a bitmap
        self._changed = threading.Condition()
        share_heaps(edges.budget.threads)
        # Concurrent runs share these threads, so their buffers stay within the budget.
        self.pool = ThreadPoolExecutor(edges.budget.threads, "daskgraph")
        self.callers_turn = threading.Lock()  # one more thread may run a round: that of a call
        self._lookups, self._lookups_wanted, self._for_lookups = lookups, lookups.wanted, 0
        self._lend_spare()

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def spare(self) -> int:
        """The bytes that neither index, cache, lookups, a run nor a result may be using."""
        with self._changed:
            held = [reservation.size for reservation in self._running.values()]
            held += [kept.size for kept in self._kept] + [space.size for space in self._spares]
            held += [int(INDICATORS * self.edges.layout.vertices) if self.spare_indicators else 0]
            return self.edges.budget.state - sum(held) - self._for_lookups

    def _lend_spare(self) -> None:
        """Lookups and idle lanes keep what is spare, and give it back when a run needs it."""
        if self._lookups_wanted:
            free = max(0, self.spare + self._for_lookups)
            self._for_lookups = min(self._lookups_wanted, int(_FOR_LOOKUPS * free))
            self._lookups.allow(self._for_lookups)
        room = max(0, self.spare) + sum(each.for_threads for each in self._running.values())
        self.edges.reader.keep_lanes(1 + room // THREAD_BYTES)

    def spill_results(self) -> None:
        with self._changed:
            for kept in list(self._kept):
                if kept.size:
                    kept.spill()

    def make_room(self, run: str) -> int:
        """Free all that can be, while a run has moved its state away. Return the bytes now free."""
        with self._changed:
            self.spill_results()
            self._spares.clear()
            free, budget = self.spare, self.edges.budget
            free += self._running[run].size if run in self._running else 0
            if self._running.keys() <= {run}:
                self.edges = self.edges.emptied()
                free += budget.memory - budget.state
            return free - int(INDICATORS * self.edges.layout.vertices)

    def reserve(self, run: str, need: Need, may_page: bool, waits: bool) -> bool:
        """Set memory aside until ``release``; return whether the state must be paged."""
        paged = self.edges.budget.must_page(need)
        if paged and not may_page:
            self.edges.budget.require(need, paged=False)
        self._take(run, self.edges.budget.cost(need, paged), self._patient and waits)
        return paged

    def enlarge(self, run: str, need: Need, paged: bool) -> None:
        """A run that is under way cannot start paging, nor wait for one that may wait for it."""
        self.edges.budget.require(need, paged)
        with self._changed:
            if run in self._running:  # else it has been stopped
                self._take(run, self.edges.budget.cost(need, paged), patient=False)

    def allow_threads(self, run: str, wanted: int, thread_bytes: int) -> int:
        """Set memory aside for as many of a run's threads as fit, and return their number."""
        with self._changed:
            if (own := self._running.get(run)) is None:  # it has been stopped
                return 1
            taken = sum(each.size for each in self._running.values()) - own.for_threads
            more = max(0, min(wanted - 1, (self.edges.budget.state - taken) // thread_bytes))
            if own.for_threads != more * thread_bytes:
                own.for_threads = more * thread_bytes
                self._clear_room()
            return 1 + more

    def release(self, run: str) -> None:
        with self._changed:
            self._running.pop(run, None)
            self._lend_spare()
            self._changed.notify_all()

    def _take(self, run: str, size: int, patient: bool) -> None:
        budget, thread = self.edges.budget, threading.get_ident()
        with self._changed:
            while True:
                others = [held for name, held in self._running.items() if name != run]
                if size + sum(other.size for other in others) <= budget.state:
                    break
                if patient and any(other.caller != thread for other in others):
                    self._changed.wait(_POLL_SECONDS)
                elif size + sum(other.needed for other in others) <= budget.state:
                    break  # the others have fewer threads from their next job on
                else:
                    raise MemoryBudgetError(
                        "other runs on this graph hold the memory that this one needs; wait for "
                        f'them, or open it with memory="{megabytes(2 * (budget.memory + size))}"'
                    )
            self._running.setdefault(run, _Reservation(thread)).needed = size
            self._clear_room()

    def _clear_room(self) -> None:
        """Move old results to scratch files, and shrink what was lent, until the runs fit."""
        free = self.edges.budget.state - sum(each.size for each in self._running.values())
        for kept in list(self._kept):
            if kept.size and sum(each.size for each in self._kept) > free:
                kept.spill()
        self._lend_spare()

    def allocate(self, kinds: list[tuple[Any, int | None, Any]]) -> list[VertexArray]:
        """An array for each type, width and initial value.

        It reuses the memory of earlier runs, since fresh pages can cost a fifth of a BFS.
        """
        count = self.edges.layout.vertices
        with self._changed:
            arrays = [
                VertexArray(count, dtype, width, False, self._spares, initial=initial)
                for dtype, width, initial in kinds
            ]
            self._spares.clear()
            return arrays

    def indicators(self) -> tuple[Indicator, Indicator]:
        """Two that are empty: those of the last run, if it left them so."""
        with self._changed:
            left, self.spare_indicators = self.spare_indicators, None
        count, skips = self.edges.layout.vertices, bool(setting("engine.hierarchy"))
        if left and left[0].skips == skips:
            return left
        return Indicator.allocate(count, skips), Indicator.allocate(count, skips)

    def drop_spares(self) -> None:
        """Free the memory of earlier runs, for a run that cannot reuse it."""
        with self._changed:
            self._spares.clear()

    def keep(self, kept: Kept) -> None:
        with self._changed:
            self._kept.add(kept)
