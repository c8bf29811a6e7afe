"""Queues jobs, and makes them the Dask task graph of a round, on threads as on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from dask.task_spec import Task, TaskRef

from daskgraph.engine.kernels.indicator import CHUNK_VERTICES
from daskgraph.engine.runtime.residents import Address
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Job, Key, Layer, TaskBody
from daskgraph.storage.format.spans import Span, size_of

_MOST_LINKS = 64  # between the tasks of two crews; beyond this, one task joins them
_PART_CHUNKS, _PARTS_A_THREAD = 4, 4  # spare parts even out the work on vertices
_BRIEF_CHUNKS = 8  # of vertices; one thread goes over fewer sooner than more tasks start


class _Crew(NamedTuple):
    jobs: list[Job]
    tasks: int


def _crews(jobs: list[Job], threads: int, single: bool) -> list[_Crew]:
    """Consecutive jobs share a crew of at most one task a thread.

    Unless it is to be ``single``, a lone task does not grow into a crew, and a crew does not take
    on a long job, so that threads are not held idle.
    """
    crews: list[_Crew] = []
    for job in jobs:
        tasks = 1 if job.brief else min(job.parts, threads)
        if not crews or (not single and (tasks > 1 if crews[-1].tasks == 1 else job.apart)):
            if crews and min(tasks, crews[-1].tasks) > 1 and tasks * crews[-1].tasks > _MOST_LINKS:
                crews.append(_Crew([], 1))
            crews.append(_Crew([], 1))
        crews[-1].jobs.append(job)
        crews[-1] = crews[-1]._replace(tasks=max(tasks, crews[-1].tasks))
    return crews


def _name(jobs: list[Job]) -> str:
    """For the dashboard. Work on edges is what takes the time."""
    named = sorted((job for job in jobs if job.name), key=lambda job: not job.tile)
    return str(named[0].name) if named else "report"


class Round:
    """The jobs that are queued for each process."""

    def __init__(self, shares: Sequence[Share]) -> None:
        self.shares = shares
        self.clear()

    def clear(self) -> None:
        self._jobs: list[list[Job]] = [[] for _ in self.shares]

    def is_empty(self) -> bool:
        return not any(self._jobs)

    def add(self, slot: int, job: Job) -> None:
        self._jobs[slot].append(job)

    def everyone(self, function: Callable[..., Any], *arguments: Any) -> None:
        for share in self.shares:
            self.add(share.slot, Job(function, arguments))

    def by_interval(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        name: str,
        split: bool = True,
        only: Container[int] | None = None,
        spans: Callable[[Share, int], list[Span]] = lambda share, interval: share.owned[interval],
    ) -> None:
        """Work on vertices: each process's own, or other ``spans`` of the same intervals."""
        for share in self.shares:
            for interval in share.owned:
                some = spans(share, interval)
                if not some or (only is not None and interval not in only):
                    continue
                chunks, parts = size_of(some) // CHUNK_VERTICES, 1
                if split and share.threads > 1:
                    each = min(_PARTS_A_THREAD, chunks // (_PART_CHUNKS * share.threads))
                    parts = max(1, min(share.threads, chunks), share.threads * each)
                job = Job(
                    function,
                    arguments,
                    parts=parts,
                    intervals=(interval,),
                    spans=some,
                    name=name,
                    brief=size_of(share.spans) < _BRIEF_CHUNKS * CHUNK_VERTICES,
                )
                self.add(share.slot, job)

    @contextmanager
    def aside(self) -> Iterator[list[list[Job]]]:
        """What is queued meanwhile goes into the lists that this gives, and not into the round."""
        queued = self._jobs
        self.clear()
        try:
            yield self._jobs
        finally:
            self._jobs = queued

    @contextmanager
    def ahead_of(self, function: Callable[..., Any]) -> Iterator[None]:
        """If the last job of every process calls this, what is queued meanwhile goes before it."""
        is_last = all(jobs and jobs[-1].function is function for jobs in self._jobs)
        last = [jobs.pop() for jobs in self._jobs] if is_last else []
        yield
        for slot, job in enumerate(last):
            self.add(slot, job)

    def graph(
        self, addresses: Sequence[Address], label: str, remote: bool
    ) -> tuple[list[Layer], list[Key]]:
        """The tasks of each process, and the keys of its last. No key is ever used again.

        A worker gets one crew, whose tasks need no others: to go from task to task would take a
        visit to the scheduler.
        """
        layers: list[Layer] = [{} for _ in addresses]
        last: list[Key] = []
        for share, address, layer in zip(self.shares, addresses, layers, strict=True):
            keys: list[Key] = []
            for crew in _crews(self._jobs[share.slot], share.threads, single=remote):
                name = f"{label}_{_name(crew.jobs)}-{addresses[0].token}"
                bodies = [TaskBody(address, crew.jobs, crew.tasks) for _ in range(crew.tasks)]
                before, keys = keys, [(name, body.serial) for body in bodies]
                for key, body in zip(keys, bodies, strict=True):
                    layer[key] = Task(key, body, *map(TaskRef, before))
            last += keys
        return layers, last
