"""Filter, reverse, to_undirected and subgraph: the rewrite under different rules."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from daskgraph.jit import Array
from daskgraph.storage.build.builder import report_of
from daskgraph.storage.build.record import inherited
from daskgraph.storage.build.workshop import Workshop
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.rewrite import selection, vertices
from daskgraph.storage.rewrite.lists import Bounds
from daskgraph.storage.rewrite.sides import Rule, divide, rewrite_side


class Change(NamedTuple):
    name: str  # for the store's report, and for messages
    bounds: Bounds | None = None  # of the weights that stay
    chosen: Array | None = None  # a selection of the vertices that stay
    reversed: bool = False
    undirected: bool = False


def successor(shop: Workshop, old: Layout) -> Layout:
    """A layout like the old one, of a store that has yet to be written."""
    return dataclasses.replace(
        old.outline(),
        id=shop.draft.id,
        min_weight=1.0,
        mean_weight=1.0,
        codec=shop.plan.codec,
        intervals=shop.plan.intervals or old.intervals,
        block_pages=shop.plan.block_pages,
    )


def _old_sides(old: Layout, change: Change, side: str) -> tuple[str, ...]:
    if change.undirected:
        return old.sides
    return (old.side({"out": "in", "in": "out"}[side] if change.reversed else side),)


def derive(shop: Workshop, store: Store, change: Change) -> Layout:
    old, layout, chosen = store.layout, successor(shop, store.layout), change.chosen
    merge = shop.plan.duplicates or "min"
    counts = merge == "count" or (merge == "sum" and not old.weight_type)
    layout.directed &= not change.undirected
    if counts:
        merge, layout.weight_type = "sum", "uint8"
    elif merge == "sum" and old.directed:
        layout.weight_type = "float64"
    if chosen is not None:
        layout.vertices = selection.count_up(chosen)
        layout.intervals = shop.plan.intervals or max(1, -(-layout.vertices // old.width))
    shop.offer(ROW_BYTES * (old.edges + old.vertices) * layout.vertices / max(1, old.vertices))
    rules = {
        side: Rule(_old_sides(old, change, side), merge, counts, change.bounds)
        for side in layout.sides
    }
    divisions = {s: divide(shop.plan, store, rules[s].sides, layout, chosen) for s in layout.sides}
    table = None
    if chosen is None:
        vertices.copy_vertices(shop, store, layout)
    else:
        table = vertices.select_vertices(shop, store, layout, chosen)
    reading = Reading(current=change.name)
    reading.found(f"{change.name} of {store.name}")
    for side, rule in rules.items():
        rule = rule._replace(selection=table)
        loops, _ = rewrite_side(shop, store, layout, side, rule, divisions[side], change.name)
    layout.report = report_of(reading, rows=layout.edges, repeats=0, loops=loops)
    layout.report |= inherited(old) | ({"weight_name": None, "counted": True} if counts else {})
    if change.reversed and old.directed:  # its source is now what the input called the target
        layout.report["reversed"] = not old.report.get("reversed")
        names = layout.report.pop("columns", None)
        if old.report.get("bipartite"):
            layout.report["columns"] = names[::-1]
        if columns := old.report.get("options", {}).get("columns"):
            turned = [columns[1], columns[0], *columns[2:]]
            layout.report["options"] = old.report["options"] | {"columns": turned}
    return layout
