"""Runs the tasks of each phase of a build, on Dask's threads or on a cluster's workers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar

import dask.threaded
import pyarrow as pa

from daskgraph.config import thread_count
from daskgraph.progress import Progress
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.disk.places import Place
from daskgraph.storage.memory.heap import share_heaps

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_BACKLOG = 4  # tasks for each thread of a cluster, which hide the way to the scheduler and back
_LEAST_BACKLOG = 32  # which lets an adaptive cluster see that there is more to do
_MOST_IN_TURN = 8  # calls that share one way through the scheduler, which takes 5 ms


class Workers(Protocol):
    """A cluster. A task that it loses, it runs again."""

    threads: int  # of all workers, once they are engaged
    threads_in_one: int  # the most
    memory: int  # the default budget of the smallest

    def engage(self, place: Place, size: float) -> bool:
        """Whether they take over, now that the input has come to so many bytes."""

    def compute(self, lazy: Any) -> Any: ...

    def share(self, call: Callable[[], Any]) -> Any:
        """An input for other tasks, which each worker holds once for as long as this is kept."""

    def start(
        self, name: str, calls: Sequence[Callable[..., Any]], inputs: Sequence[Any], at_once: int
    ) -> list[Future[Any]]:
        """Each call takes its input, if there are any. A worker runs ``at_once`` at most."""

    def wait(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Those that are done, when there are some."""

    def close(self) -> None:
        """No task of the build runs afterwards."""


def return_memory() -> None:
    """Allocators keep what one phase has freed, though the next asks for other sizes."""
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):
        pool.release_unused()


def _with_table(function: Callable[..., Answer], item: Any, table: Any) -> Answer:
    return function(item, table=table)


def _in_turn(calls: Sequence[Callable[..., Answer]], *inputs: Any) -> list[Answer]:
    return [call(*inputs) for call in calls]


class Tasks:
    def __init__(
        self, scratch: Scratch, memory: int, progress: Progress, workers: Workers | None
    ) -> None:
        self.scratch, self.memory, self.progress = scratch, memory, progress
        self.workers: Workers | None = None  # once they have taken over
        self._candidates, self._offered = workers, 0.0
        share_heaps(thread_count())

    def offer(self, size: float) -> bool:
        """Tell of so many more bytes of work, and return whether it is for a cluster."""
        self._offered += size
        cluster = self._candidates
        if cluster and not self.workers and cluster.engage(self.scratch.place, self._offered):
            self.workers = cluster
        return self.workers is not None

    def leave_workers(self, memory: int) -> None:
        """All later tasks run on this process's threads, in so much memory."""
        self.memory, self.workers, self._candidates = memory, None, None

    @property
    def threads(self) -> int:
        """That could work side by side."""
        return self.workers.threads if self.workers else thread_count()

    @property
    def threads_in_one(self) -> int:
        """That share one process's memory."""
        return self.workers.threads_in_one if self.workers else thread_count()

    @property
    def backlog(self) -> int:
        return max(_LEAST_BACKLOG, _BACKLOG * self.threads)

    def at_once(self, need: int, shared: int = 0) -> int:
        """How many tasks fit in one process. They come before what scratch space may keep."""
        if need + shared > self.memory - self.scratch.room:
            self.scratch.give_up_room()
        return max(1, (self.memory - self.scratch.room - shared) // max(1, need))

    def run(
        self,
        phase: str,
        function: Callable[..., Answer],
        items: Sequence[Item],
        need: int,
        *,
        table: Extent | list[Extent] | None = None,
        finished: Callable[[Item], None] = lambda item: None,
    ) -> list[Answer]:
        """Call ``function(scratch, item)`` for each item, in tasks that take ``need`` bytes each.

        A ``table`` is read once by each process, and is the keyword argument of that name.
        ``finished`` is told of each item whose task will not have to run again.
        """
        parts = [table] if isinstance(table, Extent) else table or []
        at_once = self.at_once(need, sum(part.nbytes for part in parts))
        self.progress.begin(phase)
        if not self.scratch.room:  # with memory to spare, it is quicker to use it again
            return_memory()
        done = itertools.count(1)

        def note(number: int) -> None:
            finished(items[number])
            self.progress.share = next(done) / len(items)

        function = partial(function, self.scratch)
        calls = [
            partial(_with_table, function, i) if table else partial(function, i) for i in items
        ]
        load = partial(self.scratch.view, *parts) if table else None
        name = phase.partition(" ")[0]
        if self.workers:
            inputs = [self.workers.share(load)] if load else []
            return self._on_workers(self.workers, name, calls, inputs, at_once, note)
        return _on_threads(name, calls, [load()] if load else [], at_once, note)

    def one(self, phase: str, function: Callable[..., Answer], item: Any, need: int) -> Answer:
        return self.run(phase, function, [item], need)[0]

    def _on_workers(
        self,
        workers: Workers,
        name: str,
        calls: Sequence[Callable[..., Any]],
        inputs: list[Any],
        at_once: int,
        note: Callable[[int], None],
    ) -> list[Any]:
        answers: list[Any] = [None] * len(calls)
        size = max(1, min(_MOST_IN_TURN, len(calls) // self.backlog))
        waiting = range(0, len(calls), size)
        running: dict[Future[Any], int] = {}
        while running or waiting:
            firsts = waiting[: self.backlog - len(running)]
            some = [partial(_in_turn, calls[first : first + size]) for first in firsts]
            futures = workers.start(name, some, inputs * len(some), at_once)
            running.update(zip(futures, firsts, strict=True))
            waiting = waiting[len(firsts) :]
            for future in workers.wait(running):
                for number, answer in enumerate(future.result(), running.pop(future)):
                    answers[number] = answer
                    note(number)
        return answers


def _on_threads(
    name: str,
    calls: Sequence[Callable[..., Any]],
    inputs: list[Any],
    at_once: int,
    note: Callable[[int], None],
) -> list[Any]:
    def task(number: int) -> Any:
        answer = calls[number](*inputs)
        note(number)
        return answer

    graph: Any = {(f"daskgraph_{name}", n): (partial(task, n),) for n in range(len(calls))}
    with ThreadPoolExecutor(min(thread_count(), at_once), "daskgraph-build") as pool:
        return list(dask.threaded.get(graph, list(graph), pool=pool))
