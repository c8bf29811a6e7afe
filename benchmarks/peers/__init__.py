"""The peers' side of each job, with the graph already in memory.

A library's module has ``jobs(case)``, which loads the graph. Each job then computes from a list of
sources, and returns a function that reads the answer, so that reading is not timed.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import Any

from benchmarks.graphs import Case

Read = Callable[[], Any]
Jobs = dict[str, Callable[[Sequence[int]], Read]]


def job(compute: Callable[[Sequence[int]], Any], read: Callable[[Any], Any] | None = None) -> Any:
    """A job from what is timed, and from what turns its outcome into an answer."""

    def run(sources: Sequence[int]) -> Read:
        outcome = compute(sources)
        return lambda: read(outcome) if read else outcome

    return run


def unchecked(_: Any) -> None:
    """The answer of a job whose method or random choices are not daskgraph's."""


def load(library: str, case: Case) -> Jobs:
    return importlib.import_module(f"benchmarks.peers.{library}").jobs(case)
