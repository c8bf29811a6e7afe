"""Adds and removes edges. Only they are parsed and sorted; the rewrite merges them in."""

from __future__ import annotations

import dataclasses
import itertools
import os
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import InputError
from daskgraph.progress import Progress
from daskgraph.storage.build import record, repeats
from daskgraph.storage.build.buckets import Edges, Keying, deal, find_bounds
from daskgraph.storage.build.builder import read_input, report_of, weights_of
from daskgraph.storage.build.census import codes_of
from daskgraph.storage.build.numbering import number_ids
from daskgraph.storage.build.options import checked_reading
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.sorting import Sorter, find_repeated_row
from daskgraph.storage.build.spill import Spill, id_type_of, weight_type_of
from daskgraph.storage.build.tasks import Workers
from daskgraph.storage.build.workshop import Workshop, lists_of, workshop
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.staging import work_folder
from daskgraph.storage.format.input_files import digests_of
from daskgraph.storage.format.layout import ROOT, WEIGHT_TYPES, Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.parts import peek_for_arrays
from daskgraph.storage.inputs.reading import Reading, Stored
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.memory.budget import fewest_intervals
from daskgraph.storage.rewrite import joining, vertices
from daskgraph.storage.rewrite.derive import successor
from daskgraph.storage.rewrite.sides import Division, Rule, Sorted, divide, rewrite_side

_CHOOSING_ROWS = {"columns", "filters", "missing"}  # whoever gives one is repeating the options


class Changes(NamedTuple):
    add: Any  # each may be None
    remove: Any
    vertices: Any
    options: dict[str, Any]  # for reading, as far as they were given


def _has_kind(old: Layout) -> bool:
    """A store that was built from nothing says that its ids are int64, but takes any."""
    return old.vertices > 0 or old.id_type != "int64"


def _reading(old: Layout, given: dict[str, Any], arrays: bool, removing: bool) -> Reading:
    """With the build's options, unless others are given.

    Ids are read as the store has them, so that ``007`` finds the vertex that it did before.
    """
    reused = record.reusable(old, given, arrays, removing)
    options = reused | given
    if options.get("filters") == []:
        del options["filters"]
    reading = checked_reading(**options)
    if removing and reading.columns:
        reading.columns = reading.columns[:2]
    is_bipartite = old.report.get("bipartite")
    if is_bipartite and reading.bipartite is None:
        reading.bipartite = True
    names = old.report.get("columns") if is_bipartite or not reading.bipartite else None
    reading.stored = Stored(
        ends=(names[0], names[1]) if names else None,
        weight=None if removing else old.weight_name,
        reused=frozenset(reused),
        is_unknown="options" not in old.report and not given.keys() & _CHOOSING_ROWS,
        had_bad_rows=bool(old.report.get("bad_rows")),
    )
    own = "string" if old.id_type == "string" else "integer"
    if _has_kind(old) and not (reading.bipartite and own == "string"):
        if reading.bipartite or reading.id_type not in (None, own):
            option = "bipartite=True" if reading.bipartite else f"id_type={reading.id_type!r}"
            raise InputError(f"the store has {own} ids, so it cannot be updated with {option}")
        reading.id_type = own
    return reading


def _read(
    shop: Workshop, old: Layout, changes: Changes, workers: Workers | None, removing: bool
) -> tuple[list[Spill], Reading]:
    given, vertices = (changes.remove, None) if removing else (changes.add, changes.vertices)
    if given is None and vertices is None:
        return [], Reading()
    edges, arrays = peek_for_arrays(() if given is None else given)
    reading = _reading(old, changes.options, arrays, removing)
    reading.progress = shop.tasks.progress
    if given is None:
        reading.filters = None
    try:
        return read_input(shop, edges, vertices, reading, workers), reading
    except InputError as error:
        reused = sorted(reading.stored.reused) if reading.stored else []
        if not reused:
            raise
        or_unfiltered = ", or filters=[] to take every row" if "filters" in reused else ""
        raise InputError(
            f"{error}. It was read with these options of the store's build: {', '.join(reused)}. "
            f"Give an option to replace it{or_unfiltered}"
        ) from error.__cause__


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


def _weight_type(old: Layout, reading: Reading, spills: list[Spill]) -> str | None:
    new = weight_type_of(spills)
    if not any(spill.edges for spill in spills):
        return old.weight_type
    has_weights = bool(reading.notes.weighted) and not reading.counts_rows
    if old.edges and reading.counts_rows and not old.report.get("counted"):
        way_out = "were not kept; build it again with that option"
        if old.weight_type:
            way_out = 'are no counts; give the rows weights, and duplicates="sum" to add those'
        raise InputError(
            f'with duplicates="{reading.duplicates}" each added row weighs 1, but the store\'s '
            f"weights {way_out}"
        )
    if old.edges and not reading.counts_rows and has_weights != bool(old.weight_type):
        raise InputError(
            "the added edges have weights, and the store has none; choose two columns"
            if new
            else "the added edges have no weights, and the store has them; give a third column, "
            "and name it in the option columns if it is not found"
        )
    if new and reading.duplicates in ("sum", "count"):
        return "float64"
    return new and max(new, old.weight_type or new, key=WEIGHT_TYPES.index)


def _keying(layout: Layout, side: str, edges: Edges) -> Keying:
    width = layout.vertices + 1  # one for the ids that the store lacks
    forward, backward = side == "out", side == "in" or not layout.directed
    return Keying(codes_of(edges.spills).start, width, 1, forward, backward)


def _sort_beside(
    shop: Workshop,
    layout: Layout,
    side: str,
    inputs: list[Edges | None],
    division: Division,
    merge: str,
) -> tuple[Division, list[Sorted | None]]:
    """Deal each input into a bucket for each span, after cutting spans that would get too much.

    The inputs are the removed edges and the added ones, whose repeats ``merge`` is the rule for.
    """
    phase, width = f"dealing {lists_of(layout, side)}", layout.vertices + 1
    keying = partial(_keying, layout, side)
    cuts = {low for low, _ in division.spans}
    for edges in filter(None, inputs):
        bounds = find_bounds(shop.tasks, shop.plan, phase, edges, keying(edges))
        cuts |= {row for row in (bounds // np.uint64(width)).tolist() if row < layout.vertices}
    firsts = sorted(cuts)
    bounds = np.array([*firsts[1:], layout.vertices], np.uint64) * np.uint64(width)

    def dealt(edges: Edges, rule: str) -> Sorted:
        last_use = side == layout.sides[-1]
        buckets = deal(shop.tasks, shop.plan, phase, edges, keying(edges), last_use, bounds)
        buckets = buckets._replace(cuts=buckets.cuts[:, :-1])  # the last has only the absent
        return Sorted(Sorter.of(shop.plan, buckets, keying(edges), rule), buckets.cuts)

    rules = "min", merge
    spans = list(itertools.pairwise([*firsts, layout.vertices]))
    found = [edges and dealt(edges, rule) for edges, rule in zip(inputs, rules, strict=True)]
    return division._replace(spans=spans), found


def _update(shop: Workshop, store: Store, changes: Changes, workers: Workers | None) -> Layout:
    old, tasks = store.layout, shop.tasks
    if shop.asked.directed not in (None, old.directed):
        kind = "directed" if old.directed else "undirected"
        raise InputError(f"{store.location} is {kind}, and an update cannot change that")
    duplicates = shop.asked.duplicates or old.report.get("options", {}).get("duplicates")
    shop.asked = dataclasses.replace(
        shop.asked, directed=old.directed, codec=old.codec, duplicates=duplicates
    )
    gone, removals = _read(shop, old, changes, workers, removing=True)
    new, reading = _read(shop, old, changes, workers, removing=False)
    shop.offer(ROW_BYTES * (old.edges + old.vertices))
    layout = successor(shop, old)
    layout.id_type = _id_type(old, new)
    layout.weight_type = _weight_type(old, reading, new)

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

    merge = repeats.rule_for(shop.plan, reading, bool(layout.weight_type), old.directed)
    if added and merge == "equal":
        repeat = find_repeated_row(tasks, shop.plan, added, _keying(layout, "out", added), False)
        shop.refuse(layout, repeat, reading.current)
    for side in layout.sides:
        division = divide(shop.plan, store, [side], layout)
        division, (unwanted, wanted) = _sort_beside(
            shop, layout, side, [removed, added], division, merge
        )
        # A store does not know which way an undirected edge was listed.
        rule = Rule((side,), "error" if merge == "equal" else merge, removed=unwanted, added=wanted)
        loops, lost = rewrite_side(shop, store, layout, side, rule, division, reading.current)
        for edges in filter(None, (unwanted, wanted)):
            edges.sorter.drop(shop.scratch)

    rows, gained = sum(spill.edges for spill in new), layout.edges - old.edges + lost
    notes, more = reading.notes, removals.notes
    for finding in more.findings:
        notes.found(f"removals: {finding}")
    notes.doubts |= {f"removals: {subject}": doubt for subject, doubt in more.doubts.items()}
    notes.skipped += more.skipped
    layout.report = report_of(reading, rows=rows, repeats=rows - gained, loops=loops)
    layout.report |= record.inherited(old) | {"added": gained, "removed": lost}
    files = notes.read | more.read
    layout.report["input_files"] = digests_of(files, old.report.get("input_files", ""))
    if layout.weight_type and not old.edges:
        layout.report |= weights_of(reading)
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
    location: Location, plan: Plan, changes: Changes, progress: Progress, workers: Workers | None
) -> None:
    _refuse_if_absent(location)
    progress.begin("waiting for any other writer")
    with workshop(location, plan, progress, workers) as shop:
        # Only now is it sure that no other writer will change what this one builds on.
        shop.finish(_update(shop, Store.open(location), changes, workers))
