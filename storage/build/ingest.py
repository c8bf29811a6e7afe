"""The pass over the input, whose tasks turn it into spills."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from daskgraph.config import thread_count
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.spill import Spill, Spiller, spill_bytes
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.inputs import sources
from daskgraph.storage.inputs.feed import Feed
from daskgraph.storage.inputs.reading import Reading

_PARSING_BYTES = 32 << 20  # a block with its fields or a batch of a table, and the blocks that wait


class _Readers:
    """An input's length is not known beforehand, so its tasks start as they are found."""

    def __init__(self, tasks: Tasks, need: int) -> None:
        self._tasks, self._need = tasks, need
        self.threads = min(thread_count(), tasks.at_once(need))
        self.pool = ThreadPoolExecutor(self.threads, "daskgraph-build")

    def backlog(self, far: bool) -> int:
        return self._tasks.backlog if far else 2 * self.threads

    def start(
        self, calls: Sequence[Callable[..., Any]], far: bool, partitions: Sequence[Any]
    ) -> list[Future[Any]]:
        if far and (workers := self._tasks.workers):
            return workers.start("reading", calls, partitions, self._tasks.at_once(self._need))
        return list(map(self.pool.submit, calls))

    def result(self, future: Future[Any]) -> Any:
        if self._tasks.workers:
            self._tasks.workers.wait([future])
        return future.result()


def _check_room(plan: Plan, vertices: int, held_bytes: int) -> None:
    plan.require(held_bytes, f"reading {vertices:,} vertices of this format")
    plan.intervals_for(vertices, directed=False)


def ingest(tasks: Tasks, plan: Plan, edges: Any, vertices: Any, reading: Reading) -> list[Spill]:
    size = spill_bytes(plan)
    readers = _Readers(tasks, _PARSING_BYTES + 3 * size)
    reading.directed, reading.duplicates = plan.directed, plan.duplicates
    reading.check_room, reading.for_workers = partial(_check_room, plan), tasks.offer
    reading.split_bytes = plan.split_bytes
    reading.progress.begin("reading")
    feed = Feed(readers, partial(Spiller, tasks.scratch, size))
    try:
        sources.read(edges, vertices, reading, feed)
    finally:
        readers.pool.shutdown(cancel_futures=True)
    return feed.close()
