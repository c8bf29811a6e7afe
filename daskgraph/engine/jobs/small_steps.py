"""Runs small supersteps one after another inside the tasks of several workers."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from daskgraph.engine.runtime.process import Process
from daskgraph.engine.runtime.tasks import Job, Part

INNER = -2  # the number under which such a superstep's jobs count their reads and bytes


class Loop(NamedTuple):
    """The same jobs as a round would have, each of one part."""

    superstep: list[Job]
    selection: list[Job]


class Bounds(NamedTuple):
    most_edges: int  # in one superstep
    last_level: int
    supersteps: int
    seconds: float  # then the round ends, so that progress shows and a snapshot can be taken


def _frontier_keys(process: Process) -> list[tuple[str, int]]:
    return [key for key in (("frontier", i) for i in process.share.owned) if key in process.counts]


def repeat(part: Part, loop: Loop, bounds: Bounds) -> None:
    """It begins and ends with a frontier selected. All processes stop at the same one."""
    log: list[list[int]] = []
    process, deadline = part.process, time.monotonic() + bounds.seconds
    while process.now[0] <= bounds.last_level and len(log) < bounds.supersteps:
        keys = _frontier_keys(process)
        size = sum((process.counts[key] for key in keys), np.zeros(2, np.int64))
        notes = process.gather((*size.tolist(), time.monotonic() > deadline))
        vertices, edges, late = map(sum, zip(*notes, strict=True))
        if late or max(vertices, edges) > bounds.most_edges:
            break
        for key in keys:
            del process.counts[key]
        if vertices:
            for job in loop.superstep:
                job.run(process, 0)
            read = process.counts.pop(("read", INNER), (0, 0, 0))
            log.append([*size, *read, process.counts.pop(("exchanged", INNER), 0)])
        for job in loop.selection:
            job.run(process, 0)
    if log:
        process.count("small steps", np.array(log, np.int64))
