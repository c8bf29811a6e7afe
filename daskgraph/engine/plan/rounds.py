"""Builds the Dask task graph of one round, which is the same for threads and for a cluster."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dask.task_spec import Task, TaskRef

from daskgraph.engine.runtime.crew import Crew
from daskgraph.engine.runtime.process import Process
from daskgraph.storage.format.layout import TileKey

Key = tuple[str, int]
Layer = dict[Key, Any]
_MOST_LINKS = 64  # between the tasks of two crews; beyond this, one task joins them
_serials = itertools.count()

RESIDENTS: dict[str, Any] = {}  # what lives in this process for a client, by the name it was given


class Lost(Exception):
    """Some of a run's state is gone or cannot be trusted. Its arguments are workers to avoid."""


class Address(NamedTuple):
    """How a task finds its run's state."""

    name: str
    token: str

    def find(self) -> Any:
        resident = RESIDENTS.get(self.name)
        if resident is None or resident.token != self.token:
            raise Lost
        return resident


@dataclass
class Job:
    """Work for one process, in parts that run side by side. Jobs run one after another."""

    function: Callable[..., Any]  # takes a Part, then the arguments
    arguments: tuple[Any, ...] = ()
    parts: int = 1
    intervals: tuple[int, ...] | None = None  # whose state it touches
    tile: TileKey | None = None
    name: str | None = None
    apart: bool = False  # it may take long, so it starts tasks of its own
    serial: int = field(default_factory=lambda: next(_serials))


class Part(NamedTuple):
    process: Process
    job: Job
    number: int
    received: tuple[Any, ...]

    @property
    def intervals(self) -> tuple[int, ...]:
        return self.job.intervals or ()


@dataclass
class _Call:
    """The body of a task. Being one object, it keeps Dask from looking into the arguments."""

    address: Address
    jobs: list[Job]  # which it shares with the other tasks of its crew
    receives: int
    serial: int = field(default_factory=lambda: next(_serials))

    def __call__(self, *inputs: Any) -> Any:
        process: Process = self.address.find()
        with process.lock:
            if self.serial in process.started:  # Dask runs a task again if its result is lost
                raise Lost
            process.started.add(self.serial)
        result = None

        def do(place: int, number: int) -> None:
            nonlocal result
            job = self.jobs[place]
            try:
                if job.intervals is not None:
                    process.hold(job.intervals, job.tile)
                part = Part(process, job, number, inputs[: self.receives])
                result = job.function(part, *job.arguments)
            finally:
                if process.halt[0]:
                    raise Lost

        if self.jobs:
            sizes = [job.parts for job in self.jobs]
            process.once(("crew", self.jobs[0].serial), lambda: Crew(sizes)).work(do)
        return result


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
        alone = self._widths[slot] == 1
        if self._open[slot].jobs and (inputs or (width > 1 if alone else job.apart)):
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
            call = _Call(addresses[slot], jobs, len(inputs))
            named = sorted((job for job in jobs if job.name), key=lambda job: not job.tile)
            name = named[0].name if named else "report"  # work on edges is what takes the time
            keys.append(key := (f"{label}_{name}-{addresses[0].token}", call.serial))
            layers[slot][key] = Task(key, call, *(TaskRef(keys[n]) for n in (*inputs, *after)))
        return layers, keys
