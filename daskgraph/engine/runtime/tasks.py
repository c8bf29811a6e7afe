"""Jobs, their parts, and the body of the Dask task that runs them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from daskgraph.engine.runtime.crew import Crew
from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.residents import Address, Lost
from daskgraph.storage.format.layout import TileKey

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
class TaskBody:
    """What a task runs. Being one object, it keeps Dask from looking into the arguments."""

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
