"""Builds the Dask task graph of one round, which is the same for threads and for a cluster."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dask.task_spec import Task, TaskRef

from daskgraph.engine.process import Process
from daskgraph.storage.layout import TileKey

Key = tuple[str, int]
Layer = dict[Key, Any]
_MOST_LINKS = 64  # between the parts of two jobs; beyond this, one task joins them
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
    parts: list[tuple[Job, int]]
    receives: int
    serial: int = field(default_factory=lambda: next(_serials))

    def __call__(self, *inputs: Any) -> Any:
        process: Process = self.address.find()
        with process.lock:
            if self.serial in process.started:  # Dask runs a task again if its result is lost
                raise Lost
            process.started.add(self.serial)
        result = None
        try:
            for job, number in self.parts:
                if job.intervals is not None:
                    process.hold(job.intervals, job.tile)
                result = job.function(
                    Part(process, job, number, inputs[: self.receives]), *job.arguments
                )
        finally:
            if process.halt[0]:
                raise Lost
        return result


class _Node(NamedTuple):
    slot: int
    parts: list[tuple[Job, int]]
    inputs: list[int]  # the tasks whose results it receives
    after: list[int]


class Round:
    """Gathers jobs into tasks. Consecutive jobs of one part share a task."""

    def __init__(self, slots: int) -> None:
        self._nodes: list[_Node] = []
        self._open = [_Node(slot, [], [], []) for slot in range(slots)]

    def is_empty(self) -> bool:
        return not self._nodes and not any(node.parts for node in self._open)

    def close(self, slot: int) -> int:
        """End a process's open task, and return its number. Its result is that of its last job."""
        self._nodes.append(self._open[slot])
        self._open[slot] = _Node(slot, [], [], [len(self._nodes) - 1])
        return len(self._nodes) - 1

    def add(self, slot: int, job: Job, inputs: Sequence[int] = ()) -> None:
        """``inputs`` are tasks, of any process, whose results a job of one part receives."""
        node = self._open[slot]
        crowded = job.parts > 1 and len(node.after) * job.parts > _MOST_LINKS
        if crowded or (node.parts and (inputs or job.parts > 1)):
            self.close(slot)
            node = self._open[slot]
        if job.parts == 1:
            node.parts.append((job, 0))
            node.inputs.extend(inputs)
        else:
            first = len(self._nodes)
            self._nodes += [_Node(slot, [(job, k)], [], node.after) for k in range(job.parts)]
            self._open[slot] = _Node(slot, [], [], list(range(first, len(self._nodes))))

    def graph(self, addresses: Sequence[Address], label: str) -> tuple[list[Layer], list[Key]]:
        """The tasks of each process, and the key of each task. No key is ever used again."""
        layers: list[Layer] = [{} for _ in addresses]
        keys: list[Key] = []
        for slot, parts, inputs, after in self._nodes:
            call = _Call(addresses[slot], parts, len(inputs))
            name = next((job.name for job, _ in parts if job.name), "report")
            keys.append(key := (f"{label}_{name}-{addresses[0].token}", call.serial))
            layers[slot][key] = Task(key, call, *(TaskRef(keys[n]) for n in (*inputs, *after)))
        return layers, keys
