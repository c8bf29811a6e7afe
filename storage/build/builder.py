"""The phases of a build, in order."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daskgraph.config import setting, thread_count
from daskgraph.errors import InputError, StoreError
from daskgraph.jit import Array
from daskgraph.storage.build import ordering
from daskgraph.storage.build.buckets import Buckets, Workspace
from daskgraph.storage.build.dictionary import Dictionary, string_parts
from daskgraph.storage.build.ingest import BUFFER_BYTES, VERTEX_BYTES, ingest, needed, too_small
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.build.tiling import RepeatedEdge, SideWriter
from daskgraph.storage.build.writer import ArrayWriter, StoreWriter
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.disk.staging import staged
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK, MAX_INTERVALS, ROOT, Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs import sources
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.memory.budget import fewest_intervals
from daskgraph.storage.memory.space import zeros

_ENTRY_BYTES = (48, 80)  # at the peak of sorting and packing a bucket: unweighted, weighted
_THREAD_BYTES = 12 << 20  # the least that is worth giving a thread
_TILE_BYTES = 2 << 20  # the chunks that one open tile is filling


@dataclass
class Plan:
    directed: bool | None
    duplicates: str
    duplicates_given: bool
    order: str
    codec: str
    intervals: int | None
    memory: int
    overwrite: bool


def _check_target(path: Path, overwrite: bool) -> None:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    root = path / ROOT
    if not root.is_file() or b'\n  "daskgraph": {\n' not in root.read_bytes()[:200]:
        raise StoreError(f"{path} exists and is not a daskgraph store; choose another path")
    if not overwrite:
        raise StoreError(f"{path} already exists; replace it with overwrite=True or --overwrite")


def _write_ids(store: StoreWriter, dictionary: Dictionary) -> Array:
    """Return the ordinal of each of the dictionary's numbers."""
    ordinals, done = zeros(dictionary.count, np.uint32), 0
    if dictionary.id_type == "string":
        writers = [
            ArrayWriter(store, "id_bytes", np.uint8),
            ArrayWriter(store, "id_offsets", np.int64),
        ]
        writers[1].append(np.zeros(1))
    else:
        writers = [ArrayWriter(store, "ids", dictionary.id_type)]
    for numbers, ids in dictionary.ascending():
        ordinals[numbers] = np.arange(done, done := done + len(numbers))
        if not isinstance(ids, np.ndarray):
            offsets, data = string_parts(ids)
            writers[1].append(offsets[1:] + writers[0].length)
            ids = data[: offsets[-1]]
        writers[0].append(ids)
    for writer in writers:
        writer.close()
    return ordinals


def _moved(values: Array, places: Array) -> Array:
    moved = zeros(len(values), np.uint32)
    for start in range(0, len(values), CHUNK):
        moved[places[start : start + CHUNK]] = values[start : start + CHUNK]
    return moved


class _Build:
    def __init__(self, plan: Plan, reading: Reading, store: StoreWriter, spill: Spill) -> None:
        self._plan, self._reading, self._store, self._spill = plan, reading, store, spill
        self._layout = store.layout

    def _workspace(self, phase: str, vertex_bytes: int) -> Workspace:
        layout, progress = self._layout, self._reading.progress
        taken = layout.vertices * vertex_bytes + layout.intervals * _TILE_BYTES
        free = max(BUFFER_BYTES, self._plan.memory - taken)
        threads = min(thread_count(), free // _THREAD_BYTES)
        entries = free // (threads + 1) // _ENTRY_BYTES[self._spill.weighted]
        # Every piece of the spill is written to every bucket, so a huge graph needs large ones.
        wanted = max(setting("build.sort-entries"), self._spill.count >> 8)
        progress.phase, progress.bytes = phase, 0

        def report(share: float) -> None:
            progress.phase = f"{phase}, {share:.0%}"

        return Workspace(threads, min(entries, wanted), report)

    def run(self, ordinals: Array) -> None:
        layout, spill = self._layout, self._spill
        space = self._workspace("ordering", VERTEX_BYTES - 4)
        degrees = {side: zeros(layout.vertices, np.uint32) for side in layout.sides}
        loops = spill.count_degrees(degrees["out"], degrees[layout.side("in")], space.entries)
        entries = 2 * spill.count - loops * (not layout.directed)
        if sum(int(counts.sum()) for counts in degrees.values()) != entries:
            raise InputError("one vertex is named by more than 2**32 rows; remove repeated edges")
        if layout.order == "auto":
            layout.order = (
                "ioe" if spill.count and not ordering.has_locality(spill, ordinals) else "none"
            )
        number = ordinals
        if layout.order != "none" and spill.count:
            number = ordering.arrange(
                layout.order, spill, degrees["out"], degrees[layout.side("in")], space
            )
        self._store.write_array("vertices", _moved(number, ordinals))
        self._store.write_array("ordinals", _moved(ordinals, number))
        for side in layout.sides:
            self._write_side(side, _moved(degrees.pop(side), number), number)
        notes = self._reading.notes
        layout.report = {
            "input": notes.findings,
            "warnings": list(notes.doubts.values()),
            "rows": spill.count,
            "bad_rows": notes.skipped,
            "repeats": spill.count - layout.edges,
            "self_loops": loops,
        }
        if spill.weighted:
            layout.report["weight_name"] = self._reading.weight_name

    def _edge(self, vertices: tuple[int, ...]) -> str:
        ids = Ids(Store("", Folder(str(self._store.folder)), self._layout))
        source, target = ids.of_vertices(np.array(vertices)).tolist()
        return f"the edge from {source!r} to {target!r}"

    def _write_side(self, side: str, degrees: Array, number: Array) -> None:
        layout, spill = self._layout, self._spill
        writer = SideWriter(self._store, side, self._plan.duplicates)
        if spill.count:
            space = self._workspace(f"sorting {side}-lists" if layout.directed else "sorting", 16)
            ways = side == "out", side == "in" or not layout.directed
            buckets = Buckets(spill, degrees, number, ways, layout.width, spill.weighted, space)
            try:
                writer.write(buckets, degrees, space)
            except RepeatedEdge as repeat:
                why = '; merge repeats with duplicates="min", "max" or "sum"'
                if self._plan.duplicates == "sum":
                    why = (
                        ", and its weights add up to NaN or overflow a float64; scale them down, "
                        'or merge repeats with duplicates="min" or "max"'
                    )
                edge = self._edge(repeat.args)
                raise InputError(f"{self._reading.current}: {edge} is repeated{why}") from None
        if writer.conflict and not (self._plan.duplicates_given or self._reading.least_is_meant):
            self._reading.notes.doubt(
                "duplicates",
                f"{self._edge(writer.conflict)} is repeated with different weights, and each such "
                'edge keeps its least; settle it with duplicates="min", "max" or "sum"',
            )
            self._reading.notes.say()
        self._store.write_array(f"{side}/degree", degrees)
        layout.longest[side] = int(degrees.max(initial=0))
        if side == "out":
            entries = int(degrees.sum())
            layout.edges = entries if layout.directed else (entries + writer.loops) // 2
            layout.degrees = _histogram(degrees)
            if spill.weighted:  # JSON has no infinity
                bounded = np.nan_to_num(
                    [writer.min_weight, writer.weight_sum / entries], nan=sys.float_info.max
                )
                layout.min_weight, layout.mean_weight = bounded.tolist()


def _histogram(degrees: Array) -> list[int]:
    counts = np.zeros(33, np.int64)
    for start in range(0, len(degrees), CHUNK):
        counts += np.bincount(np.frexp(degrees[start : start + CHUNK])[1], minlength=33)
    return [int(count) for count in np.trim_zeros(counts, "b")]


def _is_directed(plan: Plan, reading: Reading) -> bool:
    if plan.directed is None and len(reading.declared) > 1:
        raise InputError(
            f"{reading.declared[True]} is directed and {reading.declared[False]} is not; "
            "settle it with the option directed"
        )
    return False not in reading.declared if plan.directed is None else plan.directed


def _room_check(memory: int) -> Callable[[int, int], None]:
    def check(vertices: int, text_bytes: int) -> None:
        if needed(vertices, text_bytes) > memory:
            raise too_small(memory, vertices, text_bytes)

    return check


@allocating()
def build_store(edges: Any, vertices: Any, path: Path, plan: Plan, reading: Reading) -> None:
    reading.check_room = _room_check(plan.memory)
    reading.threads = max(1, min(thread_count(), 4, plan.memory // (8 * _THREAD_BYTES)))
    reading.directed = plan.directed
    with staged(path, lambda target: _check_target(target, plan.overwrite)) as (folder, scratch):
        with closing(sources.read(edges, vertices, reading)) as batches:
            dictionary, spill = ingest(batches, reading, plan.memory, scratch)
        directed = _is_directed(plan, reading)
        fewest = fewest_intervals(dictionary.count, directed, plan.memory, thread_count())
        weight_type = "float64" if plan.duplicates == "sum" else spill.weight_type
        layout = Layout(
            id=uuid.uuid4().hex,
            vertices=dictionary.count,
            edges=0,
            directed=directed,
            id_type=dictionary.id_type,
            weight_type=weight_type if spill.weighted else None,
            min_weight=1.0,
            mean_weight=1.0,
            codec=plan.codec,
            order=plan.order,
            intervals=min(plan.intervals or fewest or 1, MAX_INTERVALS),
            block_pages=setting("build.block-pages"),
        )
        store = StoreWriter(folder, layout)
        reading.progress.phase = "sorting the ids"
        ordinals = _write_ids(store, dictionary)
        del dictionary
        _Build(plan, reading, store, spill).run(ordinals)
        store.finish()
        reading.progress.phase = "syncing"
