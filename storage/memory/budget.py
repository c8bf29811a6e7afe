"""How ``memory`` is divided among buffers, index, cache and vertex state."""

from __future__ import annotations

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from daskgraph.config import megabytes
from daskgraph.errors import MemoryBudgetError
from daskgraph.storage.format.layout import MAX_INTERVALS, PAGE, Layout, TileKey, interval_width

COMMON_STATE = 24  # bytes for each vertex that BFS, components, shortest paths or PageRank needs
AMPLE_STATE = 48  # what the cache leaves free, enough for every algorithm with one value a vertex
INDICATORS = 0.75  # bytes for each vertex that are never paged: two indicators and a bitmap
THREAD_BYTES = 6 << 20  # a thread's read buffers, batch of lists, and fused frontiers
_LEAST_CACHE = 16  # the cache gets at least this fraction of memory
_PAGE_TABLE = 24  # bytes for each page: its first entry, its directory rows and its cache slot
_SPARSE_ROW, _DENSE_ROW = 20, 16  # offset and two heads, with or without the row's vertex


class Need(NamedTuple):
    """What a run keeps in one process."""

    per_vertex: float  # bytes that can be paged
    held: int  # vertices
    whole: bool = False  # it touches all intervals at once, so nothing can be paged
    extra: int = 0  # bytes that cannot be paged


def is_dense(layout: Layout, key: TileKey) -> bool:
    """Whether the index has a row for every vertex of the interval, or only for those in use."""
    return layout.intervals == 1 or 2 * layout.sizes[key].rows >= layout.width


def index_bytes(layout: Layout, key: TileKey) -> int:
    if is_dense(layout, key):
        return _DENSE_ROW * (layout.width + 1)
    size = _SPARSE_ROW * (layout.sizes[key].rows + 1)
    return -(-size // 8) * 8  # so that the next tile's offsets are aligned


def _vertex_bytes(directed: bool) -> int:
    return 12 if directed else 8  # the ordinal and the degrees


@dataclass(frozen=True)
class Budget:
    layout: Layout
    memory: int
    cache_limit: int | None
    threads: int
    cache: int
    unpacked: bool  # the cache has room for every entry as a plain number
    paged_index: bool
    state: int  # what is left for runs and results

    @classmethod
    def split(cls, layout: Layout, memory: int, cache_limit: int | None, threads: int) -> Budget:
        tiles = [index_bytes(layout, key) for key in layout.sizes]
        pages = sum(size.pages + size.weight_pages for size in layout.sizes.values())
        per_vertex = _vertex_bytes(layout.directed)
        plain = layout.entries * len(layout.sides) * (4 + layout.weight_bytes)
        most = memory if cache_limit is None else cache_limit
        least = min(memory // _LEAST_CACHE, most, max(plain, pages * PAGE))
        free = memory - threads * THREAD_BYTES - pages * _PAGE_TABLE

        index = sum(tiles) + layout.vertices * per_vertex
        common = layout.vertices * (COMMON_STATE + INDICATORS)
        paged_index = layout.intervals > 1 and index + common + least > free
        if paged_index:
            index = max(tiles, default=0) + 2 * layout.width * per_vertex
        free -= index
        cache = min(most, max(least, (free - layout.vertices * AMPLE_STATE) * 7 // 8))
        unpacked = plain <= cache
        cache = plain if unpacked else min(cache, pages * PAGE * 9 // 8)  # shards fill unevenly
        return cls(
            layout=layout,
            memory=memory,
            cache_limit=cache_limit,
            threads=threads,
            cache=cache,
            unpacked=unpacked,
            paged_index=paged_index,
            state=free - cache,
        )

    def cost(self, need: Need, paged: bool) -> int:
        held = min(need.held, 2 * self.layout.width) if paged else need.held
        panel = self.panel if need.whole else 0
        return int(held * need.per_vertex + self.layout.vertices * INDICATORS) + need.extra + panel

    @property
    def panel(self) -> int:
        """Room for the lists that triangle counting holds: never more than the cache has."""
        return max(0, min(self.cache, self.state // 2))

    def fits(self, need: Need) -> bool:
        if need.whole and self.paged_index:
            return False
        return self.cost(need, paged=not need.whole) <= self.state

    def must_page(self, need: Need) -> bool:
        """Whether the state has to be paged; raises if even that is not enough."""
        if self.fits(need):
            return self.cost(need, paged=False) > self.state

        way_out = self._open_with(lambda budget: budget.fits(need))
        count = fewest_intervals(
            self.layout.vertices, self.layout.directed, self.memory, self.threads, need.per_vertex
        )
        if count and count > self.layout.intervals and not need.whole:
            way_out += f", or build the store with intervals={count}"
        raise self._too_small(way_out)

    def require(self, need: Need, paged: bool) -> None:
        """Raise unless the state fits, where it is too late to choose whether it is paged."""
        if self.cost(need, paged) > self.state:
            raise self._too_small(self._open_with(lambda b: b.cost(need, False) <= b.state))

    def _open_with(self, suffices: Callable[[Budget], bool]) -> str:
        def enough(size: int) -> bool:
            return suffices(self.split(self.layout, size * 10**6, self.cache_limit, self.threads))

        amount = bisect.bisect_left(range(1 << 32), True, lo=self.memory // 10**6, key=enough)
        return f'open the graph with memory="{amount}MB"'

    def _too_small(self, way_out: str) -> MemoryBudgetError:
        return MemoryBudgetError(
            f"this needs more than the budget of {megabytes(self.memory)}: {way_out}"
        )


def fewest_intervals(
    vertices: int, directed: bool, memory: int, threads: int, state: float = COMMON_STATE
) -> int | None:
    """The fewest intervals with which that much state for each vertex fits, whatever the edges."""
    # A second sixteenth is for the page tables, which depend on the edges.
    free = memory - 2 * memory // _LEAST_CACHE - threads * THREAD_BYTES - vertices * INDICATORS
    per_vertex = state + _vertex_bytes(directed)
    sides = 2 if directed else 1
    if vertices * (per_vertex + _DENSE_ROW * sides) <= free:
        return 1
    for count in range(2, MAX_INTERVALS + 1):
        if interval_width(vertices, count) * (2 * per_vertex + _DENSE_ROW) <= free:
            return count
    return None
