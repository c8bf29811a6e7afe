"""One run's state in one process."""

from __future__ import annotations

import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.config import setting
from daskgraph.engine.kernels.combine import counts_once, identity
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES, EMPTY, Indicator
from daskgraph.engine.kernels.templates import Now, Scope
from daskgraph.engine.runtime.host import Host, Kept
from daskgraph.engine.runtime.share import Share
from daskgraph.jit import Array
from daskgraph.storage.format.layout import Layout, TileKey
from daskgraph.storage.memory.budget import Need
from daskgraph.storage.memory.space import VertexArray
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.lists import Lists
from daskgraph.storage.read.reader import counters

Value = TypeVar("Value")
GIVEN = ("out_degree", "in_degree", "ordinal")  # properties that every program has
_NO_BITS, _NO_TARGET = np.empty(0, np.uint64), np.empty(0, np.uint8)


class Property(NamedTuple):
    dtype: np.dtype[Any]
    initial: Any
    combine: str | None
    width: int | None


def need_of(layout: Layout, share: Share, properties: dict[str, Property], whole: bool) -> Need:
    size = sum(p.dtype.itemsize * (p.width or 1) for p in properties.values())
    if share.slots > 1:  # inboxes, and one exchange's changes on their way out and in
        size += sum(p.dtype.itemsize for p in properties.values() if counts_once(p.combine))
        size += 2 * max((p.dtype.itemsize for p in properties.values() if p.combine), default=0)
    extra = 0
    if whole:  # each thread's scratch and lists
        size += 4 * share.threads
        extra = share.threads * (4 * Lists.room(layout) + 17 * sum(layout.longest.values()))
    held = sum(high - low for low, high in map(layout.span, share.held))
    return Need(per_vertex=size, held=held, whole=whole, extra=extra)


def make_empty(values: Array, low: int, high: int, combine: str | None) -> None:
    """Leave some vertices as if they had had no message. In a union, each is then its own set."""
    if combine != "union":
        values[low:high] = identity(combine, values.dtype)
        return
    for start in range(low, high, CHUNK_VERTICES):
        stop = min(high, start + CHUNK_VERTICES)
        values[start:stop] = np.arange(start, stop, dtype=values.dtype)


class Process:
    """Arrays have a place for every vertex, but only held intervals are ever touched."""

    def __init__(
        self, host: Host, share: Share, properties: dict[str, Property], whole: bool
    ) -> None:
        self.host, self.edges, self.share, self.properties = host, host.edges, share, properties
        self.layout = layout = host.edges.layout
        self.token = uuid.uuid4().hex  # a restarted worker cannot pass for this one
        self.halt = np.zeros(1, np.uint8)
        self.need = need_of(layout, share, properties, whole)
        self._paged_state = host.reserve(self.token, self.need)
        self.paged = self._paged_state or self.edges.budget.paged_index
        try:
            if share.slots == 1 and not self._paged_state:
                shapes = [(layout.vertices, p.dtype, p.width) for p in properties.values()]
                arrays = host.allocate(shapes)
            else:
                host.drop_spares()
                arrays = [self._allocate(declared) for declared in properties.values()]
            self.arrays = dict(zip(properties, arrays, strict=True))
            skips = bool(setting("engine.hierarchy"))
            self.pending = Indicator.allocate(layout.vertices, skips)
            self.frontier = Indicator.allocate(layout.vertices, skips)
            self.changed = np.zeros(len(self.pending.bits), np.uint64)
        except BaseException:
            host.release(self.token)
            raise
        self.constants: dict[str, Any] = {}
        self.scalars: dict[str, Any] = {"level": -EMPTY, "step": 0}  # and the totals
        self.notes: dict[Hashable, Any] = {}  # what lasts from one round to the next
        self.started: set[int] = set()
        self.lock = threading.RLock()
        self._inboxes: dict[str, VertexArray] = {}
        self._holding: object = None
        self.begin_round()

    def _allocate(self, declared: Property) -> VertexArray:
        return VertexArray(self.layout.vertices, declared.dtype, declared.width, self._paged_state)

    def begin_round(self) -> None:
        self._once: dict[Hashable, Any] = {}
        self.counts: dict[Hashable, Any] = defaultdict(int)  # for the client, added up
        self.answers: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What the parts of a job share: the first to arrive makes it."""
        with self.lock:
            if key not in self._once:
                self._once[key] = make()
            made: Value = self._once[key]
            return made

    def count(self, key: Hashable, amounts: Any) -> None:
        with self.lock:
            self.counts[key] += np.asarray(amounts)

    def hold(self, intervals: tuple[int, ...], tile: TileKey | None) -> None:
        """Page out what the next job does not touch."""
        if self.paged:
            with self.lock:
                if self._holding != (intervals, tile):
                    spans = [self.layout.span(interval) for interval in sorted(intervals)]
                    for array in (*self.arrays.values(), *self._inboxes.values()):
                        array.keep_only(spans)
                    self.edges.index.keep_only(spans, tile)
                    self._holding = intervals, tile

    @property
    def now(self) -> Now:
        return self.scalars["level"], self.scalars["step"]

    def values(self, name: str, intervals: Sequence[int]) -> Any:
        if name in self.arrays:
            return self.arrays[name].values
        if name not in GIVEN:
            return self.scalars[name] if name in self.scalars else self.constants[name]
        stored = "ordinals"
        if name != "ordinal":
            stored = f"{self.layout.side(name.removesuffix('_degree'))}/degree"
        return self.edges.index.vertex_array(stored, tuple(intervals))

    def state(self, operation: Operation, intervals: Sequence[int]) -> tuple[Any, ...]:
        return (*(self.values(name, intervals) for name in operation.names), 0)

    def _new_inbox(self, name: str) -> VertexArray:
        declared = self.properties[name]
        if not (counts_once(declared.combine) and self.share.slots > 1):  # else need_of has it
            need = self.need._replace(per_vertex=self.need.per_vertex + declared.dtype.itemsize)
            self.host.enlarge(self.token, need, self._paged_state)
            self.need = need
        return self._allocate(declared)

    def _empty(self, inbox: VertexArray, combine: str | None) -> None:
        for low, high in map(self.layout.span, self.share.held):
            make_empty(inbox.values, low, high, combine)
            inbox.keep_only([])

    def outgoing(self, operation: Operation) -> Array:
        """Where an operation's messages go: its property, or that property's inbox."""
        name = operation.into
        assert name is not None
        if not operation.uses_inbox(self.share.slots):
            return self.arrays[name].values
        with self.lock:
            if name not in self._inboxes:
                self._inboxes[name] = self._new_inbox(name)
                self.notes["inbox", name] = "sum"  # for which zeros are empty
            if self.notes["inbox", name] != operation.combine:
                self._empty(self._inboxes[name], operation.combine)
                self.notes["inbox", name] = operation.combine
            return self._inboxes[name].values

    def scope(self, operation: Operation, intervals: Sequence[int], sending: bool = True) -> Scope:
        target, into, nothing = _NO_TARGET, _NO_TARGET, np.uint8(0)
        if operation.into:
            target = self.arrays[operation.into].values
            into = self.outgoing(operation) if sending else target
            nothing = identity(operation.combine, into.dtype)
        return Scope(
            state=self.state(operation, intervals),
            target=target,
            into=into,
            identity=nothing,
            pending=self.pending,
            frontier=self.frontier,
            changed=self.changed if self.share.slots > 1 or operation.deferred else _NO_BITS,
            halt=self.halt,
        )

    @contextmanager
    def lane(self, superstep: int | None, sweep: int = 0) -> Iterator[Lane]:
        """A lane whose reads are counted towards a superstep."""
        with self.edges.reader.lane(sweep) as lane:
            yield lane
            if superstep is not None:
                self.count(("read", superstep), counters(lane))

    def keep(self, name: str) -> Kept:
        kept = Kept(self.arrays[name], [self.layout.span(interval) for interval in self.share.held])
        kept.array.keep_only([])
        self.host.keep(kept)
        return kept

    def close(self) -> None:
        """Kernels that are still running return soon, and hold their arrays until then."""
        self.halt[0] = 1
        self.arrays, self._inboxes, self.notes, self._once = {}, {}, {}, {}
        self.edges.index.keep_only([], None)
        self.host.release(self.token)
