"""The phases of a build, in order."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.build import census, ordering, ranges, survey, tiling
from daskgraph.storage.build.buckets import Edges, Keying, deal
from daskgraph.storage.build.draft import drafting
from daskgraph.storage.build.ingest import ingest
from daskgraph.storage.build.plan import LEAST_MEMORY, Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.sorting import Faults, sort_buckets
from daskgraph.storage.build.spill import Spill, id_type_of, weight_type_of
from daskgraph.storage.build.tasks import Tasks, Workers
from daskgraph.storage.build.writer import Segment, StoredArray, write_arrays
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.places import Place
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.allocation import allocating


def _is_directed(plan: Plan, reading: Reading) -> bool:
    if plan.directed is None and len(reading.declared) > 1:
        raise InputError(
            f"{reading.declared[True]} is directed and {reading.declared[False]} is not; "
            "settle it with the option directed"
        )
    return False not in reading.declared if plan.directed is None else plan.directed


def _id_arrays(id_type: str, ranked: Sequence[ranges.Ranked]) -> list[StoredArray]:
    if id_type != "string":
        return [StoredArray("ids", id_type, [Segment(each.ids) for each in ranked])]
    texts = [each.text for each in ranked if each.text]
    ends = map(
        Segment, (each.ids for each in ranked), accumulate((t.size for t in texts), initial=0)
    )
    return [
        StoredArray("id_bytes", "uint8", list(map(Segment, texts))),
        StoredArray("id_offsets", "int64", [Segment(range(1)), *ends]),
    ]


class _Build:
    """All that follows the reading of the input."""

    def __init__(
        self, plan: Plan, reading: Reading, tasks: Tasks, place: Place, spills: list[Spill]
    ) -> None:
        self._own_plan, self._reading, self._tasks, self._place = plan, reading, tasks, place
        if tasks.workers and not plan.memory_given:
            tasks.memory = max(LEAST_MEMORY, tasks.workers.memory)
        self._plan = dataclasses.replace(plan, memory=tasks.memory)
        self._loops = 0
        self._spills, self._rows = spills, sum(spill.edges for spill in spills)
        self._census: census.Census | None = None
        self._table: Extent | None = None  # the vertex of each code, unless that is the code

    def _number_ids(self, id_type: str) -> tuple[int, list[StoredArray]]:
        """Afterwards, the spills hold codes."""
        if not self._spills:
            return 0, _id_arrays(id_type, [])
        if census.ids_are_codes(self._plan, self._spills):
            self._census = found = census.take_census(self._tasks, self._spills)
            self._table = found.ordinals
            ids = Segment(found.codes or range(found.vertices), census.codes_of(self._spills).start)
            return found.vertices, [StoredArray("ids", id_type, [ids])]
        self._spills, ranked = ranges.ordinal_spills(self._tasks, self._plan, self._spills, id_type)
        return sum(each.ids.size for each in ranked), _id_arrays(id_type, ranked)

    def _find_room(self, order: str, count: int) -> None:
        """For an order that was named. If only the client has it, the client does all the rest."""
        need, own = count * ordering.ORDER_BYTES[order], self._own_plan
        if own.fits(need) and not self._plan.fits(need):
            self._plan = own
            self._tasks.leave_workers(own.memory)
        self._plan.require(need, f"the order {order!r} of {count:,} vertices", 'order="auto"')

    def _order(self, layout: Layout) -> list[StoredArray]:
        plan, tasks, spills, count = self._plan, self._tasks, self._spills, layout.vertices
        if plan.order == "auto" and not (self._rows and plan.fits(count * census.CODE_BYTES)):
            layout.order = "none"
        vertices = ordinals = Segment(range(count))
        if self._rows and layout.order != "none":
            counted = self._census or census.take_census(tasks, spills)
            if layout.order == "auto":
                layout.order = survey.choose_order(tasks, plan, counted, spills)
            if layout.order != "none":
                new = ordering.arrange(tasks, plan, layout.order, counted, spills, layout.directed)
                vertices, ordinals = Segment(new.vertices), Segment(new.ordinals)
                tasks.scratch.drop([self._table])
                self._table = new.table
            else:
                tasks.scratch.drop([counted.degrees])
        return [
            StoredArray("vertices", "uint32", [vertices]),
            StoredArray("ordinals", "uint32", [ordinals]),
        ]

    def _write(self, phase: str, layout: Layout, arrays: Sequence[StoredArray]) -> None:
        write_arrays(self._tasks, self._plan, phase, self._place, layout, arrays)
        sources = {segment.values for array in arrays for segment in array.segments}
        self._tasks.scratch.drop(e for e in sources - {self._table} if isinstance(e, Extent))

    def _edge(self, layout: Layout, vertices: tuple[int, int]) -> str:
        ids = Ids(Store("", self._place, layout))
        source, target = ids.of_vertices(np.array(vertices)).tolist()
        return f"the edge from {source!r} to {target!r}"

    def _report(self, layout: Layout, faults: Faults) -> None:
        plan, reading = self._plan, self._reading
        if faults.refused:
            why = '; merge repeats with duplicates="min", "max" or "sum"'
            if plan.duplicates == "sum":
                why = (
                    ", and its weights add up to NaN or overflow a float64; scale them down, "
                    'or merge repeats with duplicates="min" or "max"'
                )
            edge = self._edge(layout, faults.refused)
            raise InputError(f"{reading.current}: {edge} is repeated{why}")
        if faults.conflict and not (plan.duplicates_given or reading.least_is_meant):
            reading.notes.doubt(
                "duplicates",
                f"{self._edge(layout, faults.conflict)} is repeated with different weights, and "
                'each such edge keeps its least; settle it with duplicates="min", "max" or "sum"',
            )
            reading.notes.say()

    def _sort(self, layout: Layout, side: str, lists: str) -> list[tiling.Piece]:
        plan, tasks = self._plan, self._tasks
        edges = Edges(self._spills, self._table, weight_type_of(self._spills))
        keying = Keying(
            first_code=census.codes_of(self._spills).start,
            width=layout.width,
            intervals=layout.intervals,
            forward=side == "out",
            backward=side == "in" or not layout.directed,
        )
        buckets = deal(tasks, plan, f"dealing {lists}", edges, keying, side == layout.sides[-1])
        keep = partial(tiling.keep_pieces, plan, layout.weight_type)
        kept, faults = sort_buckets(
            tasks, plan, f"sorting {lists}", buckets, keying, plan.duplicates, keep
        )
        self._report(layout, faults)
        self._loops = buckets.loops
        return [piece for pieces in kept for piece in pieces]

    def _write_side(self, layout: Layout, side: str) -> None:
        lists = f"{side}-lists" if layout.directed else "lists"
        pieces = self._sort(layout, side, lists) if self._rows else []
        phase = f"writing {lists}"
        degrees = tiling.add_up_degrees(self._tasks, self._plan, phase, layout.vertices, pieces)
        by_vertex = StoredArray(f"{side}/degree", "uint32", [Segment(d.values) for d in degrees])
        self._write(phase, layout, [by_vertex, *tiling.tile_arrays(layout, side, pieces)])
        layout.longest[side] = max((each.longest for each in degrees), default=0)
        if side != "out":
            return
        entries, loops = sum(p.entries for p in pieces), sum(p.loops for p in pieces)
        layout.edges = entries if layout.directed else (entries + loops) // 2
        histogram = sum((each.histogram for each in degrees), np.zeros(33, np.int64))
        layout.degrees = np.trim_zeros(histogram, "b").tolist()
        if layout.weight_type:
            least, total = min(p.min_weight for p in pieces), sum(p.weight_sum for p in pieces)
            bounded = np.nan_to_num([least, total / entries], nan=sys.float_info.max)
            layout.min_weight, layout.mean_weight = bounded.tolist()  # JSON has no infinity

    def run(self, store_id: str) -> Layout:
        id_type, weight_type = id_type_of(self._spills), weight_type_of(self._spills)
        directed = _is_directed(self._plan, self._reading)
        count, ids = self._number_ids(id_type)
        if self._plan.order != "auto":
            self._find_room(self._plan.order, count)
        plan, reading = self._plan, self._reading
        layout = Layout(
            id=store_id,
            vertices=count,
            edges=0,
            directed=directed,
            id_type=id_type,
            weight_type=weight_type and ("float64" if plan.duplicates == "sum" else weight_type),
            min_weight=1.0,
            mean_weight=1.0,
            codec=plan.codec,
            order=plan.order,
            intervals=plan.intervals_for(count, directed),
            block_pages=plan.block_pages,
        )
        self._write("writing the ids", layout, [*ids, *self._order(layout)])
        for side in layout.sides:
            self._write_side(layout, side)
        layout.report = {
            "input": reading.notes.findings,
            "warnings": list(reading.notes.doubts.values()),
            "rows": self._rows,
            "bad_rows": reading.notes.skipped,
            "repeats": self._rows - layout.edges,
            "self_loops": self._loops,
        }
        if weight_type:
            layout.report["weight_name"] = reading.weight_name
        return layout


@allocating()
def build_store(
    edges: Any,
    vertices: Any,
    location: Location,
    plan: Plan,
    reading: Reading,
    workers: Workers | None,
) -> None:
    if not plan.fits(0):
        raise plan.too_small(LEAST_MEMORY, "a build")
    with drafting(location, plan.overwrite) as draft, ExitStack() as cleanup:
        scratch = Scratch(draft.scratch, 0 if workers else plan.scratch_room)
        cleanup.callback(scratch.close)
        if workers:
            cleanup.callback(workers.close)
            reading.compute = workers.compute
        tasks = Tasks(scratch, plan.memory, reading.progress, workers)
        spills = ingest(tasks, plan, edges, vertices, reading)
        tasks.offer(sum(spill.rows for spill in spills) * ROW_BYTES)
        draft.root = _Build(plan, reading, tasks, draft.store, spills).run(draft.id).encode()
        reading.progress.begin("finishing")
