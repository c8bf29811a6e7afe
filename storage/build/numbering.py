"""Gives the ids in some spills their codes, in one of two ways, and keeps the ids in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from daskgraph.storage.build import census, ranges
from daskgraph.storage.build.columns import Column
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.build.writer import Segment, StoredArray
from daskgraph.storage.format.store import chunk_spans
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.inputs.strings import as_strings


class SortedIds(NamedTuple):
    """Some consecutive ids of all."""

    values: Segment  # integers, or where each string ends in the text
    text: Extent | None = None

    @classmethod
    def of(cls, column: Column) -> SortedIds:
        """From ``columns.put_as_stored``."""
        return cls(Segment(column.values), column.text)

    def batches(self, scratch: Scratch, id_type: str) -> Iterator[IdColumn]:
        if self.text:
            ends = self.values.read(scratch, "int64")
            yield as_strings(np.append(0, ends), scratch.view(self.text))
            return
        for span in chunk_spans(self.values.size):
            yield self.values.cut(*span).read(scratch, id_type)


class Numbered(NamedTuple):
    id_type: str
    ids: list[SortedIds]
    spills: list[Spill]  # which now hold codes
    census: census.Census | None  # if that is what numbered them

    @property
    def vertices(self) -> int:
        return sum(some.values.size for some in self.ids)

    @property
    def ordinals(self) -> Extent | None:
        """That of each code, unless it is the code itself."""
        return self.census.ordinals if self.census else None


def number_ids(tasks: Tasks, plan: Plan, spills: list[Spill], id_type: str) -> Numbered:
    if not spills:
        return Numbered(id_type, [], [], None)
    if id_type != "string" and census.ids_are_codes(plan, spills):
        found = census.take_census(tasks, spills)
        ids = Segment(found.codes or range(found.vertices), census.codes_of(spills).start)
        return Numbered(id_type, [SortedIds(ids)], spills, found)
    spills, ranked = ranges.ordinal_spills(tasks, plan, spills, id_type)
    return Numbered(id_type, [SortedIds.of(each.ids) for each in ranked], spills, None)


def id_arrays(id_type: str, ids: Sequence[SortedIds]) -> list[StoredArray]:
    if id_type != "string":
        return [StoredArray("ids", id_type, [some.values for some in ids])]
    texts = [some.text for some in ids if some.text]
    before = accumulate((text.size for text in texts), initial=0)
    ends = [some.values._replace(plus=size) for some, size in zip(ids, before, strict=False)]
    return [
        StoredArray("id_bytes", "uint8", list(map(Segment, texts))),
        StoredArray("id_offsets", "int64", [Segment(range(1)), *ends]),
    ]
