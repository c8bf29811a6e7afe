"""Jobs, their parts, and the body of the Dask task that runs them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from daskgraph.engine.runtime.crew import Crew
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.residents import Address, Lost
from daskgraph.storage.format.layout import TileKey
from daskgraph.storage.format.spans import Span

Key = tuple[str, int]
Layer = dict[Key, Any]
_serials = itertools.count()


@dataclass
class Job:
    """Work for one process, in parts that run side by side. Jobs run one after another."""

    function: Callable[..., Any]  # takes a Part, then the arguments
    arguments: tuple[Any, ...] = ()
    _: KW_ONLY
    parts: int = 1
    intervals: tuple[int, ...] | None = None  # whose state it touches
    spans: Sequence[Span] = ()  # the vertices that it goes over
    tile: TileKey | None = None
    name: str | None = None
    apart: bool = False  # it may take long, so on threads it starts tasks of its own
    serial: int = field(default_factory=lambda: next(_serials))

    def run(self, process: Process, number: int) -> Any:
        try:
            if self.intervals is not None:
                process.hold(self.intervals, self.tile)
            return self.function(Part(process, self, number), *self.arguments)
        finally:
            if process.halt[0]:
                raise Lost


class Part(NamedTuple):
    process: Process
    job: Job
    number: int

    @property
    def intervals(self) -> tuple[int, ...]:
        return self.job.intervals or ()


@dataclass
class TaskBody:
    """What a task runs. Being one object, it keeps Dask from looking into the arguments."""

    address: Address
    jobs: list[Job]  # which it shares with the other tasks of its crew
    tasks: int  # in that crew
    serial: int = field(default_factory=lambda: next(_serials))

    def __call__(self, *_: Any) -> Any:
        """Return what the last job does, if that fell to this task."""
        process: Process = self.address.find()
        result = None

        def do(place: int, number: int) -> None:
            nonlocal result
            result = self.jobs[place].run(process, number)

        with process.lock:
            if self.serial in process.started:  # Dask runs a task again if its result is lost
                raise Lost
            process.started.add(self.serial)
            if not self.jobs:
                return None
            name = self.jobs[0].serial
            if name not in process.crews:
                wait = process.peers.wait if process.peers else None
                process.crews[name] = Crew([job.parts for job in self.jobs], wait), self.tasks
            crew, absent = process.crews.pop(name)
            if absent > 1:
                process.crews[name] = crew, absent - 1
        crew.work(do)
        return result
