"""Contraction: a store with a vertex for each label, and the sum of the edges between two labels.

Tasks stream the tiles of one column at a time, with only that interval's labels in memory. They
turn entries into spills of labels, which the build then sorts and sums like any others.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, kernel, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.build.builder import Build
from daskgraph.storage.build.numbering import Numbered, number_ids
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.spill import Spill, Spiller, id_type_of, spill_bytes
from daskgraph.storage.build.workshop import Workshop
from daskgraph.storage.build.writer import Chain
from daskgraph.storage.format.layout import Layout, TileKey
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import ROW_BYTES, Batch, IdColumn
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.memory.space import empty
from daskgraph.storage.read.stream import Adjacent, Bearings, cut_tile, stream_rows
from daskgraph.storage.rewrite.origin import Origin
from daskgraph.storage.rewrite.sides import ENTRY_BYTES

_SLOT_BITS = 15  # 512 KiB of recent pairs stay in the processor's cache
_MIX = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_AHEAD = 24  # entries between a prefetch and its use


class _Ends(NamedTuple):
    vertices: Array  # of the rows
    row_codes: Array  # one for each of those
    column_codes: Array
    first_column: int
    twice: bool  # an edge is in the lists of both


class Fate(NamedTuple):
    """What becomes of the old edges."""

    directed: bool = True  # if they are
    inner: bool = True  # those within a label stay, and all are given weights
    weighted: bool = True  # else each counts as 1
    unit: float = 0.0  # each counts as its weight over this, rounded up; 0 for as it is
    narrow: bool = False  # the sums are stored in the least type that holds them, else as float64


@kernel
def _pair_up(
    ends: _Ends, lists: Adjacent, wanted: Fate, recent: Array, out: tuple[Array, Array, Array]
) -> int:
    """Return the number of pairs. A pair that came a short while before takes the weight instead.

    That leaves far fewer to sort where labels are few, or where neighbours share them.
    """
    (sources, targets, sums), neighbors, count = out, lists.neighbors, 0
    for row in range(len(ends.vertices)):
        for at in range(u64(lists.offsets[row]), u64(lists.offsets[row + 1])):
            soon = neighbors[min(at + u64(_AHEAD), u64(len(neighbors) - 1))]
            prefetch(ends.column_codes, soon - ends.first_column)
            if ends.twice and neighbors[at] < ends.vertices[row]:
                continue
            source = ends.row_codes[row]
            target = ends.column_codes[u64(neighbors[at] - ends.first_column)]
            if source == target and not wanted.inner:
                continue
            if target < source and not wanted.directed:
                source, target = target, source
            pair = u64(source) << u64(32) | u64(target)
            slot = pair * u64(_MIX) >> u64(64 - _SLOT_BITS)
            weight = np.float64(lists.weights[at]) if len(lists.weights) else 1.0
            if wanted.unit:
                weight = np.ceil(weight / wanted.unit)
            if recent[slot, 0] == pair and np.isfinite(sums[recent[slot, 1]] + weight):
                sums[recent[slot, 1]] += weight
            else:
                recent[slot, 0], recent[slot, 1] = pair, count
                sources[u64(count)], targets[u64(count)], sums[u64(count)] = source, target, weight
                count += 1
    return count


class _Work(NamedTuple):
    tile: Bearings
    codes: list[Extent]  # of its rows, from the first on; none if they are the column's too


def _contract(
    origin: Origin, fate: Fate, size: int, scratch: Scratch, work: _Work, table: Array
) -> list[Spill]:
    """``table`` has the codes of the tile's column, and ``size`` is that of a spill."""
    layout = origin.store.layout
    vertices, lists = stream_rows(origin.store, work.tile, weights=fate.inner and fate.weighted)
    first = layout.span(work.tile.key.column)[0]
    if work.codes:
        row_codes = scratch.view(*work.codes)[vertices - (work.tile.chunks[0].previous + 1)]
    else:
        row_codes = table[vertices - first]
    entries = len(lists.neighbors)
    out = empty(entries, np.uint32), empty(entries, np.uint32), empty(entries, np.float64)
    recent = np.full((1 << _SLOT_BITS, 2), 2**64 - 1, np.uint64)
    ends = _Ends(vertices, row_codes, table, first, twice=not layout.directed)
    count = _pair_up(ends, lists, fate, recent, out)
    del lists
    spiller = Spiller(scratch, size)
    spiller.add(Batch(out[0][:count], out[1][:count], out[2][:count] if fate.inner else None))
    return spiller.close()


def _tiles(layout: Layout, inner: bool) -> list[TileKey]:
    """Those that have each wanted edge once."""
    keys = [key for key in layout.sizes if key.side == "out"]
    keys = [key for key in keys if layout.directed or key.row <= key.column]
    return [key for key in keys if inner or key.row != key.column]


def _spills(shop: Workshop, store: Store, codes: Chain[Extent], fate: Fate) -> list[Spill]:
    layout, plan, keys = store.layout, shop.plan, _tiles(store.layout, fate.inner)
    fate = fate._replace(directed=fate.directed and layout.directed)
    total = sum(layout.sizes[key].entries for key in keys)
    most = plan.task_bytes(total * ENTRY_BYTES, ENTRY_BYTES) // ENTRY_BYTES
    task, spills = partial(_contract, Origin(store), fate, spill_bytes(plan)), []
    columns = sorted({key.column for key in keys})
    for number, column in enumerate(columns, 1):
        work, need = [], 0
        for tile in (t for key in keys if key.column == column for t in cut_tile(store, key, most)):
            first, last = tile.chunks[0], tile.chunks[-1]
            span = first.previous + 1, last.previous + 1
            work.append(_Work(tile, [] if tile.key.row == column else codes.cut(*span)))
            entries = last.entry - first.entry
            size = min(entries, most) * ENTRY_BYTES + max(0, entries - most) * ENTRY_BYTES // 2
            need = max(need, size + sum(extent.nbytes for extent in work[-1].codes))
        table = codes.cut(*layout.span(column))
        if (least := need + sum(extent.nbytes for extent in table)) > plan.memory:
            raise plan.too_small(2 * least, "contraction", "a store with more intervals")
        phase = "contracting" + f" ({number} of {len(columns)})" * (len(columns) > 1)
        for some in shop.tasks.run(phase, task, work, need, table=table):
            spills += some
    return spills


def _build(shop: Workshop, store: Store, numbered: Numbered, fate: Fate) -> Layout:
    reading = Reading(current="contract")
    reading.found(f"contraction of {store.name}")
    build = Build(shop, reading, numbered, narrow=fate.narrow)
    layout = build.run(fate.directed and store.layout.directed)
    layout.report["self_loops"] = build.stored_loops
    return layout


def contract(shop: Workshop, store: Store, labels: Iterable[IdColumn], fate: Fate) -> Layout:
    """``labels`` has those of all vertices, in their order. They become the ids."""
    old, spiller = store.layout, Spiller(shop.scratch, spill_bytes(shop.plan))
    for some in labels:
        spiller.add(Batch(some))
    shop.offer(ROW_BYTES * (old.edges + old.vertices))
    spills = spiller.close()
    numbered = number_ids(shop.tasks, shop.plan, spills, id_type_of(spills))
    codes = Chain([spill.ends[0].values for spill in numbered.spills])
    edges = _spills(shop, store, codes, fate)
    layout = _build(shop, store, numbered._replace(spills=[*numbered.spills, *edges]), fate)
    layout.weight_type = layout.weight_type or "float64"
    layout.report |= {"rows": old.edges, "repeats": old.edges - layout.edges}
    layout.report |= {"weight_name": old.weight_name, "options": {}}
    layout.report["input_files"] = old.report.get("input_files", "")
    return layout


def contract_crossing(shop: Workshop, store: Store, labels: Iterable[Array], fate: Fate) -> Layout:
    """Of only the edges that join two intervals and two labels, which are uint32, without weights.

    A label that has no such edge gets no vertex.
    """
    old = store.layout
    codes = Chain(extents := [shop.scratch.put(some) for some in labels])
    shop.offer(ROW_BYTES * sum(old.sizes[key].entries for key in _tiles(old, inner=False)))
    edges = _spills(shop, store, codes, fate)
    shop.scratch.drop(extents)
    return _build(shop, store, number_ids(shop.tasks, shop.plan, edges, "int64"), fate)
