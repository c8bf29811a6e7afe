"""The phases of a build, in order."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

from daskgraph.errors import InputError, give
from daskgraph.storage.build import census, ordering, record, repeats, survey, tiling
from daskgraph.storage.build.buckets import Edges, Keying, deal
from daskgraph.storage.build.ingest import ingest
from daskgraph.storage.build.numbering import Numbered, id_arrays, number_ids
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.publishing import Destination
from daskgraph.storage.build.sorting import find_repeated_row, sort_buckets
from daskgraph.storage.build.spill import id_type_of, weight_type_of
from daskgraph.storage.build.tasks import Workers
from daskgraph.storage.build.workshop import Workshop, lists_of, make_store
from daskgraph.storage.build.writer import Segment, StoredArray
from daskgraph.storage.format.layout import WEIGHT_TYPES, Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.allocation import allocating


def _is_directed(plan: Plan, reading: Reading) -> bool:
    if plan.directed is None and len(reading.declared) > 1:
        raise InputError(
            f"{reading.declared[True]} is directed and {reading.declared[False]} is not",
            give("to have the undirected edges go both ways", directed=True),
            give("to drop the directions", directed=False),
        )
    return False not in reading.declared if plan.directed is None else plan.directed


class Build:
    """All that follows the numbering of the ids."""

    def __init__(
        self, shop: Workshop, reading: Reading, numbered: Numbered, narrow: bool = False
    ) -> None:
        """Sums of weights are stored as float64, or if ``narrow`` in the least type that does."""
        self._narrow = narrow
        self._shop, self._tasks, self._reading, self._numbered = shop, shop.tasks, reading, numbered
        self._loops = self.stored_loops = 0  # rows, and edges
        self._spills, self._rows = numbered.spills, sum(spill.edges for spill in numbered.spills)
        self._table = numbered.ordinals  # the vertex of each code, unless that is the code

    def _find_room(self, order: str, count: int) -> None:
        """For an order that was named. If only the client has it, the client does all the rest."""
        need, own = count * ordering.ORDER_BYTES[order], self._shop.asked
        if own.fits(need) and not self._shop.plan.fits(need):
            self._tasks.leave_workers(own.memory)
        what = f"the order {order!r} of {count:,} vertices"
        self._shop.plan.require(need, what, 'order="auto"')

    def _order(self, layout: Layout) -> list[StoredArray]:
        plan, tasks, spills, count = self._shop.plan, self._tasks, self._spills, layout.vertices
        if plan.order == "auto" and not (self._rows and plan.fits(count * census.CODE_BYTES)):
            layout.order = "none"
        vertices = ordinals = Segment(range(count))
        if self._rows and layout.order != "none":
            counted = self._numbered.census or census.take_census(tasks, spills)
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

    def _sort(self, layout: Layout, side: str, rule: str) -> list[tiling.Piece]:
        plan, tasks, lists = self._shop.plan, self._tasks, lists_of(layout, side)
        edges = Edges(self._spills, self._table, weight_type_of(self._spills))
        keying = Keying(
            first_code=census.codes_of(self._spills).start,
            width=layout.width,
            intervals=layout.intervals,
            forward=side == "out",
            backward=side == "in" or not layout.directed,
        )
        last_use = side == layout.sides[-1] and rule != "equal"
        buckets = deal(tasks, plan, f"dealing {lists}", edges, keying, last_use)
        keep = partial(
            tiling.keep_pieces, plan, tiling.NARROWEST if self._narrow else layout.weight_type
        )
        kept, repeat = sort_buckets(tasks, plan, f"sorting {lists}", buckets, keying, rule, keep)
        self._loops = buckets.loops
        pieces = [piece for some in kept for piece in some]
        if rule == "equal":
            was_merged = sum(piece.entries for piece in pieces) < 2 * self._rows - self._loops
            if was_merged and not repeat:
                repeat = find_repeated_row(tasks, plan, edges, keying, last_use=True)
            else:
                tasks.scratch.drop(e for spill in self._spills for e in spill.extents())
        self._shop.refuse(layout, repeat, self._reading.current)
        if self._narrow:
            layout.weight_type = max((p.weights.dtype for p in pieces), key=WEIGHT_TYPES.index)
        return pieces

    def run(self, directed: bool) -> Layout:
        shop, numbered, reading = self._shop, self._numbered, self._reading
        if shop.plan.order != "auto":
            self._find_room(shop.plan.order, numbered.vertices)
        plan, weight_type = shop.plan, weight_type_of(self._spills)
        rule = repeats.rule_for(plan, reading, bool(weight_type), directed)
        layout = Layout(
            id=shop.draft.id,
            vertices=numbered.vertices,
            edges=0,
            directed=directed,
            id_type=numbered.id_type,
            weight_type=weight_type and ("float64" if rule == "sum" else weight_type),
            min_weight=1.0,
            mean_weight=1.0,
            codec=plan.codec,
            order=plan.order,
            intervals=plan.intervals_for(numbered.vertices, directed),
            block_pages=plan.block_pages,
        )
        arrays = [*id_arrays(numbered.id_type, numbered.ids), *self._order(layout)]
        shop.write("writing the ids", layout, arrays, kept=self._table)
        for side in layout.sides:
            pieces = self._sort(layout, side, rule) if self._rows else []
            shop.write_side(layout, side, pieces)
            self.stored_loops = sum(piece.loops for piece in pieces)
        layout.report = report_of(reading, self._rows, self._rows - layout.edges, self._loops)
        if reading.sides or reading.bipartite:
            layout.report["columns"] = list(reading.sides or ("0", "1"))
        if reading.bipartite:
            layout.report["bipartite"] = True
        if weight_type:
            layout.report |= weights_of(reading)
        return layout


def report_of(reading: Reading, rows: int, repeats: int, loops: int) -> dict[str, Any]:
    return {
        "input": reading.notes.findings,
        "warnings": list(map(str, reading.notes.warnings.values())),
        "rows": rows,
        "bad_rows": reading.notes.skipped,
        "repeats": repeats,
        "self_loops": loops,
    }


def weights_of(reading: Reading) -> dict[str, Any]:
    """What a report says of them."""
    counted = reading.counts_rows
    return {"weight_name": None if counted else reading.weight_name, "counted": counted}


class Rebuilt(NamedTuple):
    """The edges of another store, whose record of its own build the new one keeps."""

    edges: Any
    origin: Layout


@allocating()
def build_store(
    edges: Any,
    vertices: Any,
    destination: Destination,
    plan: Plan,
    reading: Reading,
    workers: Workers | None,
) -> Store:
    edges, origin = edges if isinstance(edges, Rebuilt) else (edges, None)
    if workers:
        reading.compute = workers.compute

    def fill(shop: Workshop) -> Layout:
        spills = ingest(shop.tasks, shop.asked, edges, vertices, reading)
        shop.offer(sum(spill.rows for spill in spills) * ROW_BYTES)
        directed = _is_directed(plan, reading)
        numbered = number_ids(shop.tasks, shop.plan, spills, id_type_of(spills))
        layout = Build(shop, reading, numbered, narrow=reading.counts_rows).run(directed)
        if origin is None:
            layout.report |= record.record_of(reading, bool(layout.weight_type))
        else:
            layout.report |= record.inherited(origin)
            layout.report |= weights_of(reading) if reading.counts_rows else {}
        return layout

    return make_store(destination, plan, reading.progress, workers, fill)
