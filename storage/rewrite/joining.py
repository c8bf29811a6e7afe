"""Finds the ids of an input among a store's, and fits in those that are new.

Both ascend, so that is one merge. A new id takes its place among the ordinals, but its vertex comes
after all others, so the store's lists stay as they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.build import columns
from daskgraph.storage.build.census import codes_of
from daskgraph.storage.build.numbering import Numbered, SortedIds
from daskgraph.storage.build.permutations import looked_up
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.workshop import Workshop
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import MAX_VERTICES, Layout
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store, chunk_spans
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.memory.space import empty
from daskgraph.storage.rewrite.origin import Origin
from daskgraph.storage.rewrite.vertices import CHUNK_BYTES, PHASE, ids_in, write_vertices

_CODE_BYTES = 16  # for each id of the input: its vertex twice, and if it is new, its place twice


class _Stretch(NamedTuple):
    """The store's ids and the input's in one range. One of the two may have none."""

    span: Span  # of the store's ordinals
    old: IdColumn | None
    new: IdColumn | None


class _Joined(NamedTuple):
    table: Extent  # the vertex of each code
    places: Extent  # of each new id: how many old ones are less
    ids: list[SortedIds]
    vertices: list[Extent]


def _stretches(store: Store, batches: Iterator[IdColumn]) -> Iterator[_Stretch]:
    olds = (ids_in(store, span) for span in Ids(store).spans())
    old, new, ordinal = next(olds, None), next(batches, None), 0
    while old is not None or new is not None:
        if old is None or new is None:
            taken, given = (0 if ids is None else len(ids) for ids in (old, new))
        else:
            taken, given = (
                int(columns.range_of(a[-1:], b)[0]) for a, b in ((new, old), (old, new))
            )
        yield _Stretch(
            span=(ordinal, ordinal + taken),
            old=old[:taken] if old is not None and taken else None,
            new=new[:given] if new is not None and given else None,
        )
        ordinal += taken
        old = old[taken:] if old is not None and taken < len(old) else next(olds, None)
        new = new[given:] if new is not None and given < len(new) else next(batches, None)


def _look_up(old: IdColumn | None, new: IdColumn | None) -> tuple[Array, Array]:
    """For each of ``new``: how many of ``old`` are not greater, and whether it is among them."""
    if old is None or new is None:
        return np.zeros(size := 0 if new is None else len(new), np.int64), np.zeros(size, bool)
    reached = columns.range_of(new, old)
    nearest = columns.take(old, np.maximum(reached - 1, 0))
    same = nearest == new if isinstance(new, np.ndarray) else pc.equal(nearest, new)
    return reached, np.asarray(same)


def _join(origin: Origin, absent: int | None, scratch: Scratch, numbered: Numbered) -> _Joined:
    """An id that the store lacks gets the vertex ``absent``, or without that, a new one."""
    store, table, done = origin.store, empty(numbered.vertices, np.uint32), 0
    batches = (ids for some in numbered.ids for ids in some.batches(scratch, numbered.id_type))
    count, places, all_ids, all_vertices = store.layout.vertices, [], [], []
    for span, old, new in _stretches(store, batches):
        vertices, (reached, known) = store.slice("vertices", *span), _look_up(old, new)
        own, fresh = table[done : done + len(known)], np.flatnonzero(~known)
        own[known], done = vertices[reached[known] - 1], done + len(known)
        if absent is not None:
            own[fresh] = absent
            continue
        if count + len(fresh) > MAX_VERTICES:
            raise InputError(f"a store holds at most {MAX_VERTICES:,} vertices")
        own[fresh], count, ids = count + np.arange(len(fresh)), count + len(fresh), old
        if len(fresh):
            ids = columns.take(new, fresh)
            if old is not None:
                order = np.insert(
                    np.arange(len(old)), reached[fresh], len(old) + np.arange(len(ids))
                )
                ids = columns.take(columns.concatenated([old, ids]), order)
            places.append((span[0] + reached[fresh]).astype(np.uint32))
        all_ids.append(SortedIds.of(columns.put_as_stored(scratch, ids)))
        all_vertices.append(scratch.put(np.insert(vertices, reached[fresh], own[fresh])))
    if numbered.ordinals:
        table = looked_up(table, scratch.view(numbered.ordinals))
    inserted = scratch.put(columns.joined(places, np.uint32))
    return _Joined(scratch.put(table), inserted, all_ids, all_vertices)


def _joined(shop: Workshop, store: Store, numbered: Numbered, absent: int | None) -> _Joined:
    codes = len(codes_of(numbered.spills))
    shop.plan.require(
        codes * _CODE_BYTES,
        f"an update that names {numbered.vertices:,} vertices",
        "smaller updates",
    )
    join = partial(_join, Origin(store), absent)
    return shop.tasks.one("finding the ids", join, numbered, codes * _CODE_BYTES + CHUNK_BYTES)


def find_ids(shop: Workshop, store: Store, numbered: Numbered, absent: int) -> Extent:
    """The vertex of each code. It is ``absent`` for an id that the store does not have."""
    return _joined(shop, store, numbered, absent).table


def _shift(origin: Origin, scratch: Scratch, span: Span, table: Array) -> Extent:
    """The ordinals of some vertices, where ``table`` has the places of the new ids."""
    if (first := span[0] - origin.store.layout.vertices) >= 0:
        numbers = np.arange(first, first + span[1] - span[0], dtype=np.uint32)
        return scratch.put(table[numbers] + numbers)
    ordinals = origin.store.slice("ordinals", *span)
    return scratch.put(ordinals + np.searchsorted(table, ordinals, "right").astype(np.uint32))


def add_ids(shop: Workshop, store: Store, layout: Layout, numbered: Numbered) -> Extent:
    """Write the vertices of the store and of the input, and return the vertex of each code."""
    joined, count = _joined(shop, store, numbered, absent=None), store.layout.vertices
    layout.vertices = count + joined.places.size
    spans = chunk_spans(count) + [
        (count + a, count + b) for a, b in chunk_spans(joined.places.size)
    ]
    shift = partial(_shift, Origin(store))
    ordinals = shop.tasks.run(PHASE, shift, spans, CHUNK_BYTES, table=joined.places)
    write_vertices(shop, layout, joined.ids, joined.vertices, ordinals)
    return joined.table
