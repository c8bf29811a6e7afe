"""Adds and removes edges. Only they are parsed and sorted; the rewrite merges them in."""

from __future__ import annotations

import dataclasses
import itertools
from contextlib import closing, suppress
from functools import partial

import numpy as np

from daskgraph.errors import InputError
from daskgraph.progress import Progress
from daskgraph.storage.build import record, repeats
from daskgraph.storage.build.buckets import Edges, Keying, deal, find_bounds
from daskgraph.storage.build.builder import report_of, weights_of
from daskgraph.storage.build.census import codes_of
from daskgraph.storage.build.numbering import number_ids
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.publishing import Destination, Overtaken, prepare
from daskgraph.storage.build.sorting import Sorter, find_repeated_row
from daskgraph.storage.build.spill import Spill, id_type_of, weight_type_of
from daskgraph.storage.build.tasks import Workers
from daskgraph.storage.build.workshop import Workshop, lists_of, make_store
from daskgraph.storage.disk.places import Directory, Place
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.input_files import digests_of
from daskgraph.storage.format.layout import WEIGHT_TYPES, Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.allocation import allocating
from daskgraph.storage.memory.budget import fewest_intervals
from daskgraph.storage.rewrite import joining, vertices
from daskgraph.storage.rewrite.changes import Changes, ReadChanges, has_id_type
from daskgraph.storage.rewrite.derive import successor
from daskgraph.storage.rewrite.sides import Division, Rule, Sorted, divide, rewrite_side


def _id_type(old: Layout, spills: list[Spill]) -> str:
    if not has_id_type(old):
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


def _update(shop: Workshop, store: Store, changes: ReadChanges) -> Layout:
    old, tasks = store.layout, shop.tasks
    gone, new, reading = changes.gone, changes.new, changes.reading
    changes.check_fit(old, store.name)
    changes.copy_to(shop.scratch)
    shop.offer(ROW_BYTES * (old.edges + old.vertices + sum(spill.rows for spill in gone + new)))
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
    layout.report = report_of(reading, rows=rows, repeats=rows - gained, loops=loops)
    layout.report |= record.inherited(old) | {"added": gained, "removed": lost}
    layout.report["input_files"] = digests_of(reading.notes.read, old.report.get("input_files", ""))
    if layout.weight_type and not old.edges:
        layout.report |= weights_of(reading)
    return layout


@allocating()
def update_store(
    top: Place,
    plan: Plan,
    changes: Changes,
    keep: int | None,
    progress: Progress,
    workers: Workers | None,
) -> Store:
    """If another writer publishes first, the changes are applied again, to its version."""
    old = Store.open(top).layout
    if plan.directed not in (None, old.directed):
        kind = "directed" if old.directed else "undirected"
        raise InputError(f"{top} is {kind}, and an update cannot change that")
    plan.require(0, "an update")
    prepare(Destination(top, overwrite=True))
    duplicates = plan.duplicates or old.report.get("options", {}).get("duplicates")
    plan = dataclasses.replace(plan, directed=old.directed, duplicates=duplicates)
    with closing(TemporaryFolder()) as folder:
        read = ReadChanges(old, changes, plan, Directory(folder.path), progress, workers)
        while True:
            with closing(Store.open(top)) as base, suppress(Overtaken):
                plan = dataclasses.replace(plan, codec=base.layout.codec)
                destination = Destination(top, overwrite=True, base=base, keep=keep)
                fill = partial(_update, store=base, changes=read)
                return make_store(destination, plan, progress, workers, fill)
