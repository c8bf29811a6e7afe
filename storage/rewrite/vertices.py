"""The ids and the two permutations of a new store: the old one's, or a selection of them."""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.build import columns
from daskgraph.storage.build.numbering import SortedIds, id_arrays
from daskgraph.storage.build.plan import LEAST_MEMORY, grouped
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.workshop import Workshop
from daskgraph.storage.build.writer import Segment, StoredArray
from daskgraph.storage.disk.places import Place
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import ROOT, Layout
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.rewrite import selection
from daskgraph.storage.rewrite.origin import Origin

PHASE = "writing the ids"
CHUNK_BYTES = LEAST_MEMORY * 2 // 3  # for a task on one chunk of each array, and a span of ids
_ARRAYS = ("ids", "id_bytes", "id_offsets", "vertices", "ordinals")
_FILES_IN_A_TASK = 8


class Part(NamedTuple):
    """Some consecutive values of each array."""

    ids: list[SortedIds]
    vertices: Extent
    ordinals: Extent


def ids_in(store: Store, span: Span) -> IdColumn:
    ids = Ids(store)
    return ids.strings(*span) if store.layout.id_type == "string" else ids.slice(*span)


def write_vertices(
    shop: Workshop,
    layout: Layout,
    ids: Sequence[SortedIds],
    vertices: Sequence[Extent],
    ordinals: Sequence[Extent],
) -> None:
    permutations = [
        StoredArray("vertices", "uint32", list(map(Segment, vertices))),
        StoredArray("ordinals", "uint32", list(map(Segment, ordinals))),
    ]
    shop.write(PHASE, layout, [*id_arrays(layout.id_type, ids), *permutations])


def _copy(
    origin: Origin, place: Place, store_id: str, _: Scratch, names: Sequence[str]
) -> dict[str, int]:
    files = {name: origin.store.read(name) for name in names}
    for name in names:
        if name.endswith(ROOT):
            node = json.loads(files[name])
            node["attributes"]["store"] = store_id
            files[name] = json.dumps(node).encode()
    place.write(files)
    return {name: zlib.crc32(data) for name, data in files.items()}


def copy_vertices(shop: Workshop, store: Store, layout: Layout) -> None:
    arrays = [array for array in _ARRAYS if array in store.layout.arrays]
    names = [name for array in arrays for name in (f"{array}/{ROOT}", *store.chunk_names(array))]
    copy = partial(_copy, Origin(store), shop.draft.store, layout.id)
    groups = grouped(names, lambda _: 1, _FILES_IN_A_TASK)
    for checksums in shop.tasks.run(PHASE, copy, groups, CHUNK_BYTES):
        layout.files |= checksums
    layout.arrays |= {array: store.length(array) for array in arrays}


def _select(origin: Origin, scratch: Scratch, span: Span, table: Array) -> Part:
    """The span is one of vertices, and also one of ordinals. ``table`` has a selection of each."""
    store, (by_vertex, by_ordinal) = origin.store, np.split(table, 2)
    vertices, ordinals = (selection.members(chosen, *span) for chosen in (by_vertex, by_ordinal))
    ids = [
        columns.put_as_stored(scratch, columns.take(ids_in(store, some), ordinals[at] - some[0]))
        for some, at in Ids(store).by_span(ordinals)
    ]
    return Part(
        ids=list(map(SortedIds.of, ids)),
        vertices=scratch.put(selection.ranks(by_vertex, store.take("vertices", ordinals))),
        ordinals=scratch.put(selection.ranks(by_ordinal, store.take("ordinals", vertices))),
    )


def select_vertices(shop: Workshop, store: Store, layout: Layout, chosen: Array) -> Extent:
    """The chosen keep their order, of ids and on disk. Return the selection, in scratch space."""
    count = store.layout.vertices
    spans, by_ordinal = selection.chunks_in_use(chosen, count), selection.nothing_of(count)
    for span in spans:
        selection.choose(by_ordinal, store.take("ordinals", selection.members(chosen, *span)))
    selection.count_up(by_ordinal)
    spans = sorted({*spans, *selection.chunks_in_use(by_ordinal, count)})
    tables = [shop.scratch.put(chosen), shop.scratch.put(by_ordinal)]
    parts = shop.tasks.run(PHASE, partial(_select, Origin(store)), spans, CHUNK_BYTES, table=tables)
    shop.scratch.drop(tables[1:])
    write_vertices(
        shop,
        layout,
        [some for part in parts for some in part.ids],
        [part.vertices for part in parts],
        [part.ordinals for part in parts],
    )
    return tables[0]
