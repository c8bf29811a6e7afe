"""An undirected store with another's vertices, in their order, and with other edges."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from daskgraph.storage.build import tiling
from daskgraph.storage.build.buckets import Edges, Keying, deal
from daskgraph.storage.build.builder import report_of
from daskgraph.storage.build.record import inherited
from daskgraph.storage.build.sorting import sort_buckets
from daskgraph.storage.build.spill import Spiller, spill_bytes, weight_type_of
from daskgraph.storage.build.workshop import Workshop
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES, Batch
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.rewrite import vertices
from daskgraph.storage.rewrite.derive import successor


def with_edges(shop: Workshop, store: Store, name: str, batches: Iterable[Batch]) -> Layout:
    """The batches name vertices, and have no repeats. Their weights are among the store's own."""
    layout, tasks = successor(shop, store.layout), shop.tasks
    layout.directed = False
    spiller = Spiller(shop.scratch, spill_bytes(shop.plan))
    for batch in batches:
        spiller.add(batch)
    spills, pieces = spiller.close(), []
    shop.offer(ROW_BYTES * sum(spill.rows for spill in spills))
    vertices.copy_vertices(shop, store, layout)
    if spills:
        edges = Edges(spills, None, weight_type_of(spills))
        keying = Keying(0, layout.width, layout.intervals, forward=True, backward=True)
        buckets = deal(tasks, shop.plan, "dealing lists", edges, keying, last_use=True)
        keep = partial(tiling.keep_pieces, shop.plan, layout.weight_type)
        kept, _ = sort_buckets(tasks, shop.plan, "sorting lists", buckets, keying, "min", keep)
        pieces = [piece for some in kept for piece in some]
    shop.write_side(layout, "out", pieces)
    reading = Reading(current=name)
    reading.found(f"{name} of {store.name}")
    loops = sum(piece.loops for piece in pieces)
    layout.report = report_of(reading, layout.edges, repeats=0, loops=loops)
    layout.report |= inherited(store.layout)
    return layout
