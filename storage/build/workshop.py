"""What every way of making a store has: a draft, tasks to fill it, and the writing of its sides."""

from __future__ import annotations

import dataclasses
import shutil
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np

from daskgraph.errors import writing
from daskgraph.progress import Progress
from daskgraph.storage.build import repeats, tiling
from daskgraph.storage.build.plan import LEAST_MEMORY, Plan
from daskgraph.storage.build.publishing import Destination, Draft, Write, publish
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.sorting import Repeat
from daskgraph.storage.build.tasks import Tasks, Workers
from daskgraph.storage.build.writer import Segment, StoredArray, write_arrays
from daskgraph.storage.disk.places import Directory
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import ROOT, Layout
from daskgraph.storage.format.root import Version
from daskgraph.storage.format.store import Store


def lists_of(layout: Layout, side: str) -> str:
    """What a side is called in a line of progress."""
    return f"{side}-lists" if layout.directed else "lists"


class Workshop:
    def __init__(self, asked: Plan, tasks: Tasks, draft: Draft) -> None:
        self.asked, self.tasks, self.draft, self.scratch = asked, tasks, draft, tasks.scratch

    @property
    def plan(self) -> Plan:
        """With the memory of whoever runs the tasks."""
        return dataclasses.replace(self.asked, memory=self.tasks.memory)

    def offer(self, size: float) -> None:
        """Tell of so many more bytes of work, for which a cluster may take over."""
        if self.tasks.offer(size) and self.tasks.workers and not self.asked.memory_given:
            self.tasks.memory = max(LEAST_MEMORY, self.tasks.workers.memory)

    def write(
        self, phase: str, layout: Layout, arrays: Sequence[StoredArray], kept: Extent | None = None
    ) -> None:
        """Their values are dropped from scratch space, but for those that are ``kept``."""
        write_arrays(self.tasks, self.plan, phase, self.draft.store, layout, arrays)
        sources = {segment.values for array in arrays for segment in array.segments}
        self.scratch.drop(e for e in sources - {kept} if isinstance(e, Extent))

    def write_side(self, layout: Layout, side: str, pieces: Sequence[tiling.Piece]) -> None:
        """The pieces are in the order of their tiles. The layout gets all that they tell."""
        phase = f"writing {lists_of(layout, side)}"
        degrees = tiling.add_up_degrees(self.tasks, self.plan, phase, layout.vertices, pieces)
        by_vertex = StoredArray(f"{side}/degree", "uint32", [Segment(d.values) for d in degrees])
        self.write(phase, layout, [by_vertex, *tiling.tile_arrays(layout, side, pieces)])
        layout.longest[side] = max((each.longest for each in degrees), default=0)
        if side != "out":
            return
        entries, loops = sum(p.entries for p in pieces), sum(p.loops for p in pieces)
        layout.edges = entries if layout.directed else (entries + loops) // 2
        histogram = sum((each.histogram for each in degrees), np.zeros(33, np.int64))
        layout.degrees = np.trim_zeros(histogram, "b").tolist()
        if layout.weight_type and pieces:
            least, total = min(p.min_weight for p in pieces), sum(p.weight_sum for p in pieces)
            bounded = np.nan_to_num([least, total / entries], nan=sys.float_info.max)
            layout.min_weight, layout.mean_weight = bounded.tolist()  # JSON has no infinity

    def refuse(self, layout: Layout, repeat: Repeat, where: str) -> None:
        """Raise if there is such an edge. The ids must have been written."""
        if repeat:
            ids = Ids(Store("", self.draft.store, layout)).of_vertices(np.array(repeat))
            raise repeats.refusal(self.asked, where, *ids.tolist())


Fill = Callable[[Workshop], Layout]


def _temporary(write: Write) -> Store:
    """A single version, which needs no root since nobody else writes there."""
    folder = TemporaryFolder()
    try:
        files, scratch = (Directory(folder.path / name) for name in ("store.zarr", "scratch"))
        with writing(files):
            write(Draft.on_disk(uuid.uuid4().hex, files, scratch))
            shutil.rmtree(scratch.path, ignore_errors=True)
        store = Store.at(files, Version())
    except BaseException:
        folder.close()  # a traceback would keep it
        raise
    store.keep_alive(folder)
    return store


def make_store(
    destination: Destination | None,
    plan: Plan,
    progress: Progress,
    workers: Workers | None,
    fill: Fill,
) -> Store:
    """Without a destination, its files last as long as the ``Store`` does."""
    plan.require(0, "a build")

    def write(draft: Draft) -> Layout:
        with ExitStack() as cleanup:
            scratch = Scratch(draft.scratch, 0 if workers else plan.scratch_room)
            cleanup.callback(scratch.close)
            if workers:
                cleanup.callback(workers.close)
            layout = fill(Workshop(plan, Tasks(scratch, plan.memory, progress, workers), draft))
        progress.begin("finishing")
        draft.store.write({ROOT: layout.encode()})
        return layout

    return publish(destination, write) if destination else _temporary(write)
