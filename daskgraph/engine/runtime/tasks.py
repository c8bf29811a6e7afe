"""Jobs, their parts, and the body of the Dask task that runs them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, NamedTuple

from daskgraph.engine.runtime.crew import Crew
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.residents import Address, Lost
from daskgraph.jit import Function
from daskgraph.storage.format.layout import TileKey
from daskgraph.storage.format.spans import Span

Key = tuple[str, int]
Layer = dict[Key, Any]
_serials = itertools.count()
_tracked: set[Callable[..., Any]] = set()
_done_before: set[object] = set()  # the kinds of such jobs


def tracked(function: Function) -> Function:
    """Marks a job that changes no property, or only of vertices that ``Process.traces`` has."""
    _tracked.add(function)
    return function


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
    brief: bool = False  # it is not worth starting tasks for, so a lone one does all its parts
    serial: int = field(default_factory=lambda: next(_serials))

    @property
    def kind(self) -> object:
        """Jobs of one kind run the same kernels."""
        return self.function, getattr(self.arguments[0], "digest", None) if self.arguments else None

    def run(self, process: Process, number: int) -> Any:
        process.traces.at_rest = False
        if self.function not in _tracked:
            process.traces.give_up()
        try:
            if process.halt[0]:  # its memory may have gone to another run
                raise Lost
            if self.intervals is not None:
                process.hold(self.intervals, self.tile)
            outcome = self.function(Part(process, self, number), *self.arguments)
            if self.function in _tracked:
                _done_before.add(self.kind)
            return outcome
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

    @property
    def is_light(self) -> bool:
        """Whether it may run in a thread that takes Ctrl-C, which would harm Numba as it compiles.

        Its kernels must have run before, and return soon without being halted.
        """
        return all(job.function in _tracked and job.kind in _done_before for job in self.jobs)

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
            crew = self._crew(process) if self.tasks > 1 else None
        if crew:
            crew.work(do)
        else:
            for place, job in enumerate(self.jobs):
                for number in range(job.parts):
                    do(place, number)
        return result

    def _crew(self, process: Process) -> Crew:
        name = self.jobs[0].serial
        if name not in process.crews:
            wait = process.peers.wait if process.peers else None
            allowed = partial(process.allow_threads, process.share.threads)
            process.crews[name] = Crew([job.parts for job in self.jobs], allowed, wait), self.tasks
        crew, absent = process.crews.pop(name)
        if absent > 1:
            process.crews[name] = crew, absent - 1
        return crew
