"""What the user asked of a build, and the sizes of its tasks.

The sizes that shape a store depend on the memory, and not on the number of threads or workers.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from daskgraph.config import megabytes
from daskgraph.errors import MemoryBudgetError
from daskgraph.storage.memory.budget import fewest_intervals

Item = TypeVar("Item")

LEAST_MEMORY = 24 << 20  # that parsing and sorting can work in
_TASKS_THAT_FIT = 4  # at least so many of the usual size fit in memory together
_ALL_FOR_TASKS = 512 << 20  # of a budget, before scratch arrays get any
_FEW_TASKS = 1024  # each task of a shuffle reads from all of the phase before, so more cost more


@dataclass(frozen=True)
class Plan:
    directed: bool | None
    duplicates: str | None
    order: str
    codec: str
    intervals: int | None
    memory: int
    memory_given: bool
    task_entries: int  # from here on, the settings as the client has them
    split_bytes: int
    block_pages: int
    whole_lists: bool
    degree_bins: bool

    def task_bytes(self, total: int, entry_bytes: int) -> int:
        """The memory for one task of a phase that would take ``total`` bytes in one piece."""
        wanted = max(self.task_entries * entry_bytes, total // _FEW_TASKS)
        return min(wanted, self.memory // _TASKS_THAT_FIT)

    @property
    def scratch_room(self) -> int:
        """The bytes of scratch arrays that need not go to files, in a build on threads."""
        return max(0, self.memory - _ALL_FOR_TASKS) // _TASKS_THAT_FIT

    def intervals_for(self, vertices: int, directed: bool) -> int:
        """By default, the fewest with which the store runs in the memory of its build."""

        def fewest(memory: int) -> int | None:
            return fewest_intervals(vertices, directed, memory)

        if count := self.intervals or fewest(self.memory):
            return count
        sizes = range(0, 1 << 50, 10**6)
        enough = sizes[bisect.bisect_left(sizes, True, key=lambda size: bool(fewest(size)))]
        raise self.too_small(enough, f"a graph of {vertices:,} vertices")

    def fits(self, size: int) -> bool:
        return size + LEAST_MEMORY <= self.memory

    def require(self, size: int, what: str, otherwise: str = "") -> None:
        if not self.fits(size):
            raise self.too_small(size + LEAST_MEMORY, what, otherwise)

    def too_small(self, enough: int, what: str, otherwise: str = "") -> MemoryBudgetError:
        return MemoryBudgetError(
            f"{what} needs more than the budget of {megabytes(self.memory)}: "
            f'give memory="{megabytes(enough)}"{otherwise and ", or "}{otherwise}'
        )


def grouped(items: Iterable[Item], size: Callable[[Item], int], most: float) -> list[list[Item]]:
    """Consecutive items whose sizes add up to ``most`` or less. A larger one is alone."""
    groups: list[list[Item]] = []
    total = 0
    for item in items:
        total += size(item)
        if not groups or total > most:
            groups.append([])
            total = size(item)
        groups[-1].append(item)
    return groups
