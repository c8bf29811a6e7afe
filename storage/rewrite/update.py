"""Adds and removes edges. Only they are parsed and sorted; the rewrite merges them in."""

from __future__ import annotations

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.build.buckets import Edges, Keying, deal, find_bounds
from daskgraph.storage.build.builder import read_input, report_of
from daskgraph.storage.build.census import codes_of
from daskgraph.storage.build.numbering import number_ids
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.sorting import Sorter
from daskgraph.storage.build.spill import Spill, id_type_of, weight_type_of
from daskgraph.storage.build.tasks import Workers
from daskgraph.storage.build.workshop import Workshop, lists_of, workshop
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.staging import work_folder
from daskgraph.storage.format.layout import ROOT, WEIGHT_TYPES, Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.memory.budget import fewest_intervals
from daskgraph.storage.rewrite import joining, vertices
from daskgraph.storage.rewrite.derive import inherited, successor
from daskgraph.storage.rewrite.sides import Division, Rule, Sorted, divide, rewrite_side


class Input(NamedTuple):
    edges: Any  # or None
    vertices: Any
    reading: Reading


def _has_kind(old: Layout) -> bool:
    """A store that was built from nothing says that its ids are int64, but takes any."""
    return old.vertices > 0 or old.id_type != "int64"


def _read(shop: Workshop, old: Layout, given: Input, workers: Workers | None) -> list[Spill]:
    """Ids are read as the store has them, so that ``007`` finds the vertex that it did before."""
    reading, own = given.reading, "string" if old.id_type == "string" else "integer"
    if given.edges is None and given.vertices is None:
        return []
    if old.report.get("bipartite") and reading.bipartite is None:
        reading.bipartite = True
    if (names := old.report.get("columns")) and (
        old.report.get("bipartite") or not reading.bipartite
    ):
        reading.stored_sides = names[0], names[1]
    if _has_kind(old):
        if reading.id_type not in (None, own) or (reading.bipartite and own != "string"):
            option = "bipartite=True" if reading.bipartite else f"id_type={reading.id_type!r}"
            raise InputError(f"the store has {own} ids, so it cannot be updated with {option}")
        reading.id_type = reading.id_type if reading.bipartite else own
    edges = iter(()) if given.edges is None else given.edges
    return read_input(shop, edges, given.vertices, reading, workers)


def _id_type(old: Layout, spills: list[Spill]) -> str:
    if not _has_kind(old):
        return id_type_of(spills)
    if old.id_type != "string":
        limits = np.iinfo(old.id_type)
        for number in (bound for spill in spills for bound in (spill.low, spill.high)):
            if not limits.min <= number <= limits.max:
                raise InputError(
                    f"the id {number} does not fit the store's, which are {old.id_type}"
                )
    return old.id_type


def _weight_type(old: Layout, plan: Plan, spills: list[Spill]) -> str | None:
    new = weight_type_of(spills)
    if not any(spill.edges for spill in spills):
        return old.weight_type
    if old.edges and bool(new) != bool(old.weight_type):
        raise InputError(
            "the added edges have weights, and the store has none; choose two columns"
            if new
            else "the added edges have no weights, and the store has them; give a third column, "
            "and name it in the option columns if it is not found"
        )
    if new and plan.duplicates == "sum":
        return "float64"
    return new and max(new, old.weight_type or new, key=WEIGHT_TYPES.index)


def _sort_beside(
    shop: Workshop, layout: Layout, side: str, inputs: list[Edges | None], division: Division
) -> tuple[Division, list[Sorted | None]]:
    """Deal each input into a bucket for each span, after cutting spans that would get too much."""
    phase, width = f"dealing {lists_of(layout, side)}", layout.vertices + 1  # one for the absent
    forward, backward = side == "out", side == "in" or not layout.directed

    def keying(edges: Edges) -> Keying:
        return Keying(codes_of(edges.spills).start, width, 1, forward, backward)

    cuts = {low for low, _ in division.spans}
    for edges in filter(None, inputs):
        bounds = find_bounds(shop.tasks, shop.plan, phase, edges, keying(edges))
        cuts |= {row for row in (bounds // np.uint64(width)).tolist() if row < layout.vertices}
    firsts = sorted(cuts)
    bounds = np.array([*firsts[1:], layout.vertices], np.uint64) * np.uint64(width)

    def dealt(edges: Edges, duplicates: str) -> Sorted:
        last_use = side == layout.sides[-1]
        buckets = deal(shop.tasks, shop.plan, phase, edges, keying(edges), last_use, bounds)
        buckets = buckets._replace(cuts=buckets.cuts[:, :-1])  # the last has only the absent
        return Sorted(Sorter.of(shop.plan, buckets, keying(edges), duplicates), buckets.cuts)

    rules = "min", shop.plan.duplicates
    spans = list(itertools.pairwise([*firsts, layout.vertices]))
    found = [edges and dealt(edges, rule) for edges, rule in zip(inputs, rules, strict=True)]
    return division._replace(spans=spans), found


def _update(
    shop: Workshop, store: Store, add: Input, remove: Input, workers: Workers | None
) -> Layout:
    old, tasks = store.layout, shop.tasks
    if shop.asked.directed not in (None, old.directed):
        kind = "directed" if old.directed else "undirected"
        raise InputError(f"{store.location} is {kind}, and an update cannot change that")
    shop.asked = dataclasses.replace(shop.asked, directed=old.directed, codec=old.codec)
    gone, new = (_read(shop, old, given, workers) for given in (remove, add))
    shop.offer(ROW_BYTES * (old.edges + old.vertices))
    layout = successor(shop, old)
    layout.id_type = _id_type(old, new)
    layout.weight_type = _weight_type(old, shop.plan, new)

    added = removed = None
    if new:
        numbered = number_ids(tasks, shop.plan, new, layout.id_type)
        table = joining.add_ids(shop, store, layout, numbered)
        if any(spill.edges for spill in new):
            added = Edges(numbered.spills, table, weight_type_of(new))
    else:
        vertices.copy_vertices(shop, store, layout)
    if old.edges and any(spill.edges for spill in gone):
        numbered = number_ids(tasks, shop.plan, gone, _id_type(old, gone))
        table = joining.find_ids(shop, store, numbered, absent=layout.vertices)
        removed = Edges(numbered.spills, table, None)
    if layout.vertices > old.vertices and not shop.plan.intervals:
        fewest = fewest_intervals(layout.vertices, old.directed, shop.plan.memory)
        layout.intervals = max(old.intervals, fewest or 1)

    for side in layout.sides:
        division = divide(shop.plan, store, [side], layout)
        division, (unwanted, wanted) = _sort_beside(shop, layout, side, [removed, added], division)
        rule = Rule((side,), removed=unwanted, added=wanted)
        loops, lost = rewrite_side(shop, store, layout, side, rule, division, add.reading)
        for edges in filter(None, (unwanted, wanted)):
            edges.sorter.drop(shop.scratch)

    rows, gained = sum(spill.edges for spill in new), layout.edges - old.edges + lost
    notes, more = add.reading.notes, remove.reading.notes
    for finding in more.findings:
        notes.found(f"removals: {finding}")
    notes.doubts |= {f"removals: {subject}": doubt for subject, doubt in more.doubts.items()}
    notes.skipped += more.skipped
    layout.report = report_of(add.reading, rows=rows, repeats=rows - gained, loops=loops)
    layout.report |= inherited(old) | {"added": gained, "removed": lost}
    if layout.weight_type and not old.edges:
        layout.report["weight_name"] = add.reading.weight_name
    return layout


def _refuse_if_absent(location: Location) -> None:
    """Before any folder is made. On a disk, another update may be replacing the store just now."""
    if location.is_url or not (
        os.path.exists(Path(location.name, ROOT))
        or work_folder(Path(location.name).resolve()).exists()
    ):
        Store.open(location)


@allocating()
def update_store(
    location: Location, plan: Plan, add: Input, remove: Input, workers: Workers | None
) -> None:
    _refuse_if_absent(location)
    add.reading.progress.begin("waiting for any other writer")
    with workshop(location, plan, add.reading.progress, workers) as shop:
        # Only now is it sure that no other writer will change what this one builds on.
        shop.finish(_update(shop, Store.open(location), add, remove, workers))
