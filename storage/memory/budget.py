"""How ``memory`` is divided among buffers, index, cache and vertex state.

Whether a run fits is decided for one thread. More threads get only the memory that is left over.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from daskgraph.config import megabytes
from daskgraph.errors import MemoryBudgetError
from daskgraph.storage.format.layout import MAX_INTERVALS, PAGE, Layout, TileKey, interval_width

COMMON_STATE = 24  # bytes for each vertex that BFS, components, shortest paths or PageRank needs
AMPLE_STATE = 48  # what the cache leaves free, enough for every algorithm with one value a vertex
COMMON_MIRROR = 10  # bytes for each vertex of another worker: one value, and its buffers
AMPLE_MIRROR = 24
INDICATORS = 0.75  # bytes for each vertex that are never paged: two indicators and a bitmap
THREAD_BYTES = 6 << 20  # a thread's read buffers, batch of lists, and fused frontiers
PANEL_ENTRY, PANEL_ROW = 5, 8  # bytes
_PANEL_SHARE = 4  # a panel may take this fraction of what its run leaves free
_THREADS_SHARE = 4  # the cache leaves up to this fraction of its room to further threads
_LEAST_CACHE = 16  # the cache gets at least this fraction of memory
_PAGE_TABLE = 24  # bytes for each page: its first entry, its directory rows and its cache slot
_CACHED_PAGE = PAGE + 292  # bytes, with its slot and its guide in native/cache.c
_SPARSE_ROW, _DENSE_ROW = 20, 16  # offset and two heads, with or without the row's vertex


class Need(NamedTuple):
    """What a run keeps in one process."""

    per_vertex: float  # bytes that can be paged
    owned: int  # vertices
    whole: bool = False  # it touches all intervals at once, so nothing can be paged
    extra: int = 0  # bytes that cannot be paged
    per_mirror: float = 0  # bytes for each vertex of another process
    mirrored: int = 0  # the number of those
    perhaps: int = 0  # more bytes that an operation may ask for, which advice allows for
    per_thread: int = THREAD_BYTES  # for each thread after the first, if there is room


class Portion(NamedTuple):
    """The part of a store that one of several workers has."""

    vertices: tuple[float, ...]  # a fraction of each interval
    entries: tuple[float, ...]  # a fraction of the entries in each interval's lists
    mirrored: int  # vertices of other workers that its lists may name

    @classmethod
    def whole(cls, layout: Layout) -> Portion:
        ones = (1.0,) * len(layout.used_intervals)
        return cls(ones, ones, 0)

    def of_entries(self, layout: Layout) -> float:
        total = sum(size.entries for size in layout.sizes.values())
        mine = sum(size.entries * self.entries[key.row] for key, size in layout.sizes.items())
        return mine / total if total else 1.0

    def owned(self, layout: Layout) -> int:
        spans = map(layout.span, layout.used_intervals)
        return round(sum(f * (b - a) for f, (a, b) in zip(self.vertices, spans, strict=True)))

    def index_bytes(self, layout: Layout, key: TileKey) -> int:
        """Where only some vertices have a row, those with more entries are likelier to."""
        fraction = self.vertices[key.row]
        if not is_dense(layout, key):
            fraction = max(fraction, self.entries[key.row])
        return round(index_bytes(layout, key) * fraction)


def is_dense(layout: Layout, key: TileKey) -> bool:
    """Whether the index has a row for every vertex of the interval, or only for those in use."""
    return layout.intervals == 1 or 2 * layout.sizes[key].rows >= layout.width


def index_bytes(layout: Layout, key: TileKey) -> int:
    if is_dense(layout, key):
        return _DENSE_ROW * (layout.width + 1)
    size = _SPARSE_ROW * (layout.sizes[key].rows + 1)
    return -(-size // 8) * 8  # so that the next tile's offsets are aligned


def lower_entries(layout: Layout) -> int:
    """The most that the panels of a triangle count hold together: each edge once."""
    return layout.entries if layout.directed else layout.entries // 2


def _vertex_bytes(directed: bool) -> int:
    return 12 if directed else 8  # the ordinal and the degrees


@dataclass(frozen=True)
class Budget:
    layout: Layout
    memory: int
    cache_limit: int | None
    threads: int  # the most that a run can use
    cache: int
    cache_pages: int  # that it holds packed
    unpacked: bool  # the cache has room for every entry as a plain number
    paged_index: bool
    index: int
    state: int  # what is left for runs, their further threads, and results
    portion: Portion | None

    @classmethod
    def split(
        cls,
        layout: Layout,
        memory: int,
        cache_limit: int | None,
        threads: int,
        portion: Portion | None = None,
    ) -> Budget:
        part = portion or Portion.whole(layout)
        owned, fraction = part.owned(layout), part.of_entries(layout)
        tiles = [part.index_bytes(layout, key) for key in layout.sizes]
        pages = sum(size.pages + size.weight_pages for size in layout.sizes.values())
        packed = round(pages * fraction) * PAGE
        per_vertex = _vertex_bytes(layout.directed)
        plain = round(layout.entries * len(layout.sides) * fraction) * (4 + layout.weight_bytes)
        most = memory if cache_limit is None else cache_limit
        least = min(memory // _LEAST_CACHE, most, max(plain, packed))
        free = memory - THREAD_BYTES - pages * _PAGE_TABLE

        index = sum(tiles) + owned * per_vertex
        common = owned * COMMON_STATE + part.mirrored * COMMON_MIRROR + layout.vertices * INDICATORS
        paged_index = layout.intervals > 1 and index + common + least > free
        if paged_index:
            index = max(tiles, default=0) + 2 * layout.width * per_vertex
        free -= index
        ample = owned * AMPLE_STATE + part.mirrored * AMPLE_MIRROR
        buffers = min((threads - 1) * THREAD_BYTES, max(0, free - ample) // _THREADS_SHARE)
        room = max(least, (free - ample - buffers) * 7 // 8)
        cache = min(most, room)
        unpacked = plain <= cache
        cache = plain if unpacked else min(cache, packed * 9 // 8)  # shards fill unevenly
        cache_pages = 0 if unpacked else min(cache // PAGE, room // _CACHED_PAGE)
        state = free - max(cache, cache_pages * _CACHED_PAGE)
        return cls(
            layout=layout,
            memory=memory,
            cache_limit=cache_limit,
            threads=min(threads, 1 + max(0, state) // THREAD_BYTES),
            cache=cache,
            cache_pages=cache_pages,
            unpacked=unpacked,
            paged_index=paged_index,
            index=index,
            state=state,
            portion=portion,
        )

    @cached_property
    def for_threads(self) -> int:
        """The part of ``state`` that the cache would have if there were only one thread."""
        alone = Budget.split(self.layout, self.memory, self.cache_limit, 1, self.portion)
        return self.state - alone.state

    def cost(self, need: Need, paged: bool) -> int:
        """On one thread."""
        state = need.owned * need.per_vertex + need.mirrored * need.per_mirror
        if paged:
            state = min(state, 2 * self.layout.width * need.per_vertex)
        rest = int(state + self.layout.vertices * INDICATORS) + need.extra
        return rest + self.panel(need) if need.whole else rest

    def panel(self, need: Need) -> int:
        """Room for the lists that triangle counting holds, once threads have theirs.

        It is as much as the cache has, or more if that is free: each further panel costs a pass.
        """
        layout = self.layout
        rest = self.cost(need._replace(whole=False), paged=False)
        rest += (self.threads - 1) * need.per_thread
        whole = layout.vertices * (PANEL_ROW + 1) + lower_entries(layout) * PANEL_ENTRY
        left = max(self.state - rest, self.memory // _LEAST_CACHE)
        free = (self.state - rest) // _PANEL_SHARE
        return max(0, min(self.cache, self.state // 2, left), min(whole, free))

    def fits(self, need: Need) -> bool:
        if need.whole and self.paged_index:
            return False
        return self.cost(need, paged=not need.whole) <= self.state

    def must_page(self, need: Need) -> bool:
        """Whether the state has to be paged; raises if even that is not enough."""
        if self.fits(need):
            return self.cost(need, paged=False) > self.state

        need = need._replace(extra=need.extra + need.perhaps)
        way_out = self._open_with(lambda budget: budget.fits(need))
        layout = self.layout
        count = fewest_intervals(layout.vertices, layout.directed, self.memory, need.per_vertex)
        if count and count > layout.intervals and not need.whole:
            way_out += f", or build the store with intervals={count}"
        least = self.memory // _LEAST_CACHE // 10**6 * 10**6
        if self.split(layout, self.memory, least, 1, self.portion).fits(need):
            way_out += f', or open it with cache="{least // 10**6}MB"'
        if self.portion:
            way_out += "; more workers may also do"
        raise self._too_small(way_out)

    def require(self, need: Need, paged: bool) -> None:
        """Raise unless the state fits, where it is too late to choose whether it is paged."""
        if self.cost(need, paged) > self.state:
            raise self._too_small(self._open_with(lambda b: b.cost(need, False) <= b.state))

    def _open_with(self, suffices: Callable[[Budget], bool]) -> str:
        def enough(size: int) -> bool:
            budget = self.split(self.layout, size * 10**6, self.cache_limit, 1, self.portion)
            return suffices(budget)

        amount = bisect.bisect_left(range(1 << 32), True, lo=self.memory // 10**6, key=enough)
        return f'open the graph with memory="{amount}MB"'

    def _too_small(self, way_out: str) -> MemoryBudgetError:
        return MemoryBudgetError(
            f"this needs more than the budget of {megabytes(self.memory)}: {way_out}"
        )


def spread_bytes(layout: Layout, memory: int) -> tuple[float, float]:
    """What a common run takes on each worker whatever its share, and what is divided among them."""
    pages = sum(size.pages + size.weight_pages for size in layout.sizes.values())
    fixed = memory // _LEAST_CACHE + THREAD_BYTES + pages * _PAGE_TABLE
    index = sum(index_bytes(layout, key) for key in layout.sizes)
    per_vertex = _vertex_bytes(layout.directed) + COMMON_STATE - COMMON_MIRROR
    return (
        fixed + layout.vertices * (COMMON_MIRROR + INDICATORS),
        index + layout.vertices * per_vertex,
    )


def fewest_intervals(
    vertices: int, directed: bool, memory: int, state: float = COMMON_STATE
) -> int | None:
    """The fewest intervals with which that much state for each vertex fits, whatever the edges."""
    # A second sixteenth is for further threads, and for page tables, which depend on the edges.
    free = memory - 2 * memory // _LEAST_CACHE - THREAD_BYTES - vertices * INDICATORS
    per_vertex = state + _vertex_bytes(directed)
    sides = 2 if directed else 1
    if vertices * (per_vertex + _DENSE_ROW * sides) <= free:
        return 1
    for count in range(2, MAX_INTERVALS + 1):
        if interval_width(vertices, count) * (2 * per_vertex + _DENSE_ROW) <= free:
            return count
    return None
