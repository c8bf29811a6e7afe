"""Builds the Dask task graph of one round, which is the same for threads and for a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dask.task_spec import Task, TaskRef

from daskgraph.engine.runtime.residents import Address
from daskgraph.engine.runtime.tasks import Job, Key, Layer, TaskBody

_MOST_LINKS = 64  # between the tasks of two crews; beyond this, one task joins them


class _Node(NamedTuple):
    slot: int
    jobs: list[Job]
    inputs: list[int]  # the tasks whose results it receives
    after: list[int]


class Round:
    """Gathers jobs into tasks. Consecutive jobs share a crew of at most one task a thread."""

    def __init__(self, threads: Sequence[int]) -> None:
        self._threads = threads
        self._nodes: list[_Node] = []
        self._open = [_Node(slot, [], [], []) for slot in range(len(threads))]
        self._widths = [1] * len(threads)  # the tasks in each open crew

    def is_empty(self) -> bool:
        return not self._nodes and not any(node.jobs for node in self._open)

    def _close(self, slot: int) -> None:
        node, width = self._open[slot], self._widths[slot]
        if min(width, len(node.after)) > 1 and width * len(node.after) > _MOST_LINKS:
            self._nodes.append(_Node(slot, [], [], node.after))
            node = node._replace(after=[len(self._nodes) - 1])
        first = len(self._nodes)
        self._nodes += [node] * width
        self._open[slot] = _Node(slot, [], [], list(range(first, first + width)))
        self._widths[slot] = 1

    def add(self, slot: int, job: Job, inputs: Sequence[int] = ()) -> None:
        """``inputs`` are tasks, of any process, whose results the job receives."""
        width = min(job.parts, self._threads[slot])
        # A lone task cannot grow into a crew, and a crew does not take on a long job.
        needs_own_tasks = width > 1 if self._widths[slot] == 1 else job.apart
        if self._open[slot].jobs and (inputs or needs_own_tasks):
            self._close(slot)
        self._open[slot].jobs.append(job)
        self._open[slot].inputs.extend(inputs)
        self._widths[slot] = max(width, self._widths[slot])

    def ask(self, slot: int, job: Job) -> int:
        """Add a job of one part, and return the number of the task that has its result."""
        if self._widths[slot] > 1:
            self._close(slot)
        self.add(slot, job)
        self._close(slot)
        return len(self._nodes) - 1

    def graph(self, addresses: Sequence[Address], label: str) -> tuple[list[Layer], list[Key]]:
        """The tasks of each process, and the key of each task. No key is ever used again."""
        layers: list[Layer] = [{} for _ in addresses]
        keys: list[Key] = []
        for slot, jobs, inputs, after in self._nodes:
            body = TaskBody(addresses[slot], jobs, len(inputs))
            named = sorted((job for job in jobs if job.name), key=lambda job: not job.tile)
            name = named[0].name if named else "report"  # work on edges is what takes the time
            key = f"{label}_{name}-{addresses[0].token}", body.serial
            keys.append(key)
            layers[slot][key] = Task(key, body, *(TaskRef(keys[n]) for n in (*inputs, *after)))
        return layers, keys
