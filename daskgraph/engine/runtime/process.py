"""One run's state in one process."""

from __future__ import annotations

import itertools
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.engine.kernels.combine import identity
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES, EMPTY, clear
from daskgraph.engine.kernels.templates import Now, Scope
from daskgraph.engine.runtime.crew import Crew
from daskgraph.engine.runtime.host import Host, Kept
from daskgraph.engine.runtime.peers import Peers
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.traces import Traces
from daskgraph.engine.runtime.transfer import Transfer
from daskgraph.jit import Array
from daskgraph.storage.format.layout import Layout, TileKey
from daskgraph.storage.format.spans import Span, size_of, without
from daskgraph.storage.memory.budget import INDICATORS, THREAD_BYTES, Need
from daskgraph.storage.memory.space import Buffers, VertexArray, zeros
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.lists import Lists
from daskgraph.storage.read.reader import counters

Value = TypeVar("Value")
GIVEN = ("out_degree", "in_degree", "ordinal")  # properties that every program has
SLICES_A_THREAD = 32  # of a large exchange, of which four are in buffers at a time
_EXCHANGE_BITMAPS = 3  # what is stale, what this process uses, and what the others use of its own
_DESK_BYTES = 19  # for each entry of the longest list, beyond the 17 below
_DESK_BATCH = 7 << 20  # bytes for a batch's weights and labels, however short the lists are
_NO_BITS, _NO_TARGET = np.empty(0, np.uint64), np.empty(0, np.uint8)

_NO_CONSTANTS: Mapping[str, Any] = {}


class Property(NamedTuple):
    dtype: np.dtype[Any]
    initial: Any
    combine: str | None
    width: int | None


class Order(NamedTuple):
    """What every process is told at the start of a run."""

    shares: list[Share]
    properties: dict[str, Property]
    mirrors: dict[str, int]  # the bytes a vertex of each array known to reach beyond a share
    whole_lists: bool
    may_page: bool


def given_array(layout: Layout, name: str) -> str:
    """Where the store has one of the properties that every program has."""
    if name == "ordinal":
        return "ordinals"
    return f"{layout.side(name.removesuffix('_degree'))}/degree"


def inbox_name(dtype: np.dtype[Any]) -> str:
    """Inboxes are empty between supersteps, so the properties of one type share one."""
    return f"inbox of {dtype}"


def thread_rooms(layout: Layout) -> dict[str, int]:
    """The bytes that some operations on whole lists take for each thread, beyond what all do."""
    return {
        "desks": _DESK_BATCH + _DESK_BYTES * sum(layout.longest.values()),
        "pairings": 4 * (layout.vertices + Lists.room(layout)),
    }


def need_of(layout: Layout, share: Share, order: Order, mirrors: dict[str, int]) -> Need:
    sizes = {name: p.dtype.itemsize * (p.width or 1) for name, p in order.properties.items()}
    per_vertex, per_mirror, extra = sum((sizes | mirrors).values()), float(sum(mirrors.values())), 0
    per_thread = THREAD_BYTES
    if order.whole_lists:  # a thread's lists, and its scratch of 4 bytes a vertex
        extra = 4 * Lists.room(layout) + 17 * sum(layout.longest.values())
        per_vertex, per_mirror = per_vertex + 4, per_mirror + 4
        per_thread += extra + 4 * layout.vertices
    if len(order.shares) > 1:
        extra += _EXCHANGE_BITMAPS * layout.vertices // 8
        per_mirror += sum(mirrors.values()) * 4 / SLICES_A_THREAD
    owned = size_of(share.spans)
    return Need(
        per_thread=per_thread,
        perhaps=max(thread_rooms(layout).values()) * order.whole_lists,
        per_vertex=per_vertex,
        owned=owned,
        whole=order.whole_lists,
        extra=extra,
        per_mirror=per_mirror,
        mirrored=size_of([layout.span(interval) for interval in share.held]) - owned,
    )


def make_empty(values: Array, low: int, high: int, combine: str | None) -> None:
    """Leave some vertices as if they had had no message. In a union, each is then its own set."""
    if combine != "union":
        values[low:high] = identity(combine, values.dtype)
        return
    for start in range(low, high, CHUNK_VERTICES):
        stop = min(high, start + CHUNK_VERTICES)
        values[start:stop] = np.arange(start, stop, dtype=values.dtype)


class Process:
    """Arrays have a place for every vertex, but only its own and its mirrors are ever touched."""

    def __init__(
        self, host: Host, slot: int, order: Order, peers: Peers | None, waits: bool = True
    ) -> None:
        """It ``waits`` for other runs to free memory, if its host does."""
        self.host, self.edges, self.order, self.peers = host, host.edges, order, peers
        self.share, self.properties = order.shares[slot], order.properties
        self.divided = len(order.shares) > 1
        self.layout = layout = host.edges.layout
        self.token = uuid.uuid4().hex  # a restarted worker cannot pass for this one
        self.halt = np.zeros(1, np.uint8)
        self._reserved = dict(order.mirrors)
        self._rooms: dict[str, int] = {}  # bytes for each thread, that operations have asked for
        self._need = need_of(layout, self.share, order, self._reserved)
        self.paged_state = host.reserve(self.token, self._need, order.may_page, waits)
        self.paged = self.paged_state or self.edges.budget.paged_index
        try:
            if not self.divided and not self.paged_state:
                kinds = [(p.dtype, p.width, p.initial) for p in self.properties.values()]
                arrays = host.allocate(kinds)
            else:
                host.drop_spares()
                arrays = [self._allocate(p, sparse=self.divided) for p in self.properties.values()]
            self.arrays = dict(zip(self.properties, arrays, strict=True))
            self.pending, self.frontier = host.indicators()
            self.traces = Traces(layout.vertices)
            self.changed = np.zeros(len(self.pending.bits), np.uint64)
            # Its own vertices whose mirrors a traversal has yet to bring up to date.
            self.stale = self.bitmap() if self.divided else _NO_BITS
        except BaseException:
            host.release(self.token)
            raise
        self.constants: dict[str, Any] = {}
        self.scalars: dict[str, Any] = {"level": -EMPTY, "step": 0}  # and the totals
        self.notes: dict[Hashable, Any] = {}  # what lasts from one round to the next
        self.twins: list[Process] = []
        self.started: set[int] = set()
        self.crews: dict[int, tuple[Crew, int]] = {}  # with the tasks that are yet to join each
        self.transfer: Transfer | None = None  # the one under way
        self.buffers = Buffers()  # for what it sends
        self.tags = itertools.count()  # all processes draw them in the same order
        self.lock = threading.RLock()
        self._mirrored: set[str] = set()
        self._inboxes: dict[str, VertexArray] = {}
        self._idle: dict[Hashable, list[Any]] = {}
        self._holding: object = None
        self.begin_round()

    def twin(self) -> Process:
        """Add another state like this one, for a thread that takes turns. Nothing is in it yet."""
        twin = Process(self.host, self.share.slot, self.order, None, waits=False)
        twin.halt, twin.constants, twin.scalars = (
            self.halt,
            dict(self.constants),
            dict(self.scalars),
        )
        self.twins.append(twin)
        return twin

    @property
    def state_bytes(self) -> int:
        return self.edges.budget.cost(self._need, paged=False)

    @property
    def panel_bytes(self) -> int:
        return self.edges.budget.panel(self._need)

    @property
    def spare_bytes(self) -> int:
        """What is free for other work while this run waits, with all paged out that can be."""
        budget, spare = self.edges.budget, self.host.spare
        if self.paged_state:
            spare += budget.cost(self._need, paged=True) - int(self.layout.vertices * INDICATORS)
        return spare + (budget.index if budget.paged_index else 0)

    def move_state(self, to_disk: bool) -> None:
        """For a run whose state is not paged, and that does no work while it is on disk."""
        everyone, self._idle = [(0, self.layout.vertices)], {}
        for name in list(self.arrays):
            spans = everyone if name in self._mirrored else self.share.spans
            self.arrays[name] = self.arrays[name].moved(spans, paged=to_disk)
            self.host.drop_spares()

    def _allocate(self, declared: Property, sparse: bool = False) -> VertexArray:
        shape = self.layout.vertices, declared.dtype, declared.width
        return VertexArray(*shape, self.paged_state, sparse=sparse)

    def bitmap(self) -> Array:
        return zeros(len(self.changed), np.uint64, sparse=True)

    def _reserve(self, sizes: dict[str, int]) -> None:
        if not sizes.keys() <= self._reserved.keys():
            self._reserved |= sizes
            self._enlarge()

    def reserve_room(self, kind: str) -> None:
        if kind not in self._rooms:
            self._rooms[kind] = thread_rooms(self.layout)[kind]
            self._enlarge()

    def _enlarge(self) -> None:
        need = need_of(self.layout, self.share, self.order, self._reserved)
        rooms = sum(self._rooms.values())
        self._need = need._replace(extra=need.extra + rooms, per_thread=need.per_thread + rooms)
        self.host.enlarge(self.token, self._need, self.paged_state)

    def allow_threads(self, wanted: int) -> int:
        """How many threads have room to work at once from now on. Others' scratch is freed."""
        count = self.host.allow_threads(self.token, wanted, self._need.per_thread)
        for idle in list(self._idle.values()):
            del idle[count:]
        return count

    def add_mirrors(self, sizes: dict[str, int]) -> None:
        """Make room for other processes' vertices in these arrays. Mirrors start as initial."""
        self._reserve(sizes)
        self._mirrored |= sizes.keys()
        held = [self.layout.span(interval) for interval in self.share.held]
        for name in sizes.keys() & self.arrays.keys():
            declared, old = self.properties[name], self.arrays[name]
            if not self.paged_state:  # mirrors are read at random, which wants huge pages
                self.arrays[name] = self._allocate(declared)
                for low, high in self.share.spans:
                    self.arrays[name].values[low:high] = old.values[low:high]
            if any(declared.initial.tobytes()):
                for low, high in without(held, self.share.spans):
                    self.arrays[name].values[low:high] = declared.initial
                    self.arrays[name].keep_only([])

    def tell(self, value: Any) -> Callable[[], list[Any]]:
        """Send a value to all processes, which must each do the same in turn.

        The function that is returned waits for their values, and lists them by slot.
        """
        if (peers := self.peers) is None:
            return lambda: [value]
        tag, slots, mine = next(self.tags), range(len(self.order.shares)), self.share.slot
        for slot in slots:
            if slot != mine:
                peers.send(slot, tag, value)
        return lambda: [value if slot == mine else peers.receive(slot, tag) for slot in slots]

    def gather(self, value: Any) -> list[Any]:
        return self.tell(value)()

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

    @contextmanager
    def borrowed(self, kind: Hashable, make: Callable[[], Value]) -> Iterator[Value]:
        """Lend a thread some room, which is made if none of that kind is idle."""
        with self.lock:
            idle = self._idle.setdefault(kind, [])
            room = idle.pop() if idle else make()
        yield room
        idle.append(room)

    def count(self, key: Hashable, amounts: Any) -> None:
        with self.lock:
            self.counts[key] += np.asarray(amounts)

    def hold(self, intervals: tuple[int, ...], tile: TileKey | None) -> None:
        """Page out what the next job does not touch."""
        if self.paged:
            with self.lock:
                if self._holding != (intervals, tile):
                    self.page_out([self.layout.span(i) for i in sorted(intervals)], tile)
                    self._holding = intervals, tile

    def page_out(self, but: Sequence[Span] = (), tile: TileKey | None = None) -> None:
        if self.paged:
            with self.lock:
                for array in (*self.arrays.values(), *self._inboxes.values()):
                    array.keep_only(list(but))
                self.edges.index.keep_only(list(but), tile)
                self._holding = None

    @property
    def now(self) -> Now:
        return self.scalars["level"], self.scalars["step"]

    def values(self, name: str, intervals: Sequence[int]) -> Any:
        if name in self.arrays:
            return self.arrays[name].values
        if name not in GIVEN:
            return self.scalars[name] if name in self.scalars else self.constants[name]
        if name in self._mirrored:
            spans = [self.layout.span(interval) for interval in intervals]
        else:
            spans = [span for i in intervals for span in self.share.owned.get(i, ())]
        return self.edges.index.vertex_array(given_array(self.layout, name), spans)

    def state(
        self,
        operation: Operation,
        intervals: Sequence[int],
        constants: Mapping[str, Any] = _NO_CONSTANTS,
    ) -> tuple[Any, ...]:
        """Any ``constants`` are newer than the process's own."""
        found = (
            constants[name] if name in constants else self.values(name, intervals)
            for name in operation.names
        )
        return (*found, 0)

    def _empty(self, inbox: VertexArray, combine: str | None) -> None:
        for low, high in map(self.layout.span, self.share.held):
            make_empty(inbox.values, low, high, combine)
            inbox.keep_only([])

    def outgoing(self, operation: Operation) -> Array:
        """Where an operation's messages go: its property, or that property's inbox."""
        assert operation.into is not None
        if not operation.uses_inbox(self.divided):
            return self.arrays[operation.into].values
        declared = self.properties[operation.into]
        name = inbox_name(declared.dtype)
        with self.lock:
            if name not in self._inboxes:
                self._reserve({name: declared.dtype.itemsize})
                self._inboxes[name] = self._allocate(declared)
                self.notes[name] = "sum"  # for which zeros are empty
            if self.notes[name] != operation.combine:
                self._empty(self._inboxes[name], operation.combine)
                self.notes[name] = operation.combine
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
            changed=self.changed if operation.marks(self.divided) else _NO_BITS,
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
        kept = Kept(self.arrays[name], self.share.spans)
        kept.array.keep_only([])
        self.host.keep(kept)
        return kept

    def _bequeath(self) -> None:
        """After a run that changed few vertices, the next one need not go over all."""
        if self.divided or self.paged_state or (spoilt := self.traces.words()) is None:
            return
        for name, declared in self.properties.items():
            if declared.combine != "union":
                self.arrays[name].leave(declared.initial, spoilt)
        for indicator in (self.pending, self.frontier):
            clear(indicator, 0, self.layout.vertices)
            indicator.ceiling[0] = EMPTY
        self.host.spare_indicators = self.pending, self.frontier

    def close(self) -> None:
        """Kernels that are still running return soon, and hold their arrays until then."""
        self.halt[0] = 1
        self._bequeath()
        if self.peers:
            self.peers.close()
        for state in (*self.twins, self):
            state.release()

    def release(self) -> None:
        self.arrays, self._inboxes, self.notes, self._once = {}, {}, {}, {}
        self.transfer, self._idle = None, {}
        self.edges.index.keep_only([], None)
        self.host.release(self.token)
