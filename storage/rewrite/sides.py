"""The one rewrite: each task reads the lists of a span of vertices, changes and packs them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage.build import tiling
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.sorting import Repeat, Sorter, first_repeat
from daskgraph.storage.build.workshop import Workshop, lists_of
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store, chunk_spans
from daskgraph.storage.read.lists import tiles_of
from daskgraph.storage.read.stream import Adjacent, Bearings, bearings, stream_lists
from daskgraph.storage.rewrite import lists, selection
from daskgraph.storage.rewrite.origin import Origin

# Bytes at the peak of a task, for each entry. They suffice even if each is a row of its own.
ENTRY_BYTES = 80
_ONE_TILE_BYTES = 40  # in a store of one interval, where rows are vertices, which count apart
_VERTEX_COST = 2  # entries that take as much memory


class Sorted(NamedTuple):
    """Edges from an input, dealt into a bucket for each task."""

    sorter: Sorter
    cuts: Array  # as in ``Buckets``


class Rule(NamedTuple):
    """How the lists of one side of the new store come about, in this order."""

    sides: tuple[str, ...]  # of the old store; two are merged
    merge: str  # the rule for an edge that two sides have, or a side and ``added``
    counts: bool = False  # each old edge weighs 1
    bounds: lists.Bounds | None = None  # of the weights that stay
    selection: Extent | None = None  # of the vertices that stay
    removed: Sorted | None = None
    added: Sorted | None = None


class Division(NamedTuple):
    """The spans of old vertices that tasks take."""

    spans: list[Span]
    need: int  # bytes for the largest


class _Work(NamedTuple):
    span: Span
    tiles: list[list[Bearings]]  # of each old side
    removed: Sorted | None  # with the cuts of this span's bucket alone
    added: Sorted | None


class Done(NamedTuple):
    pieces: list[tiling.Piece]
    repeat: Repeat
    removed: tuple[int, int]  # entries, and the self-loops among them


def divide(
    plan: Plan, store: Store, sides: Sequence[str], layout: Layout, chosen: Array | None = None
) -> Division:
    """Spans of about equal work, for the ``chosen`` vertices, or for all that ``layout`` has."""
    old = store.layout
    entry_bytes = _ONE_TILE_BYTES if old.intervals == layout.intervals == 1 else ENTRY_BYTES
    total = len(sides) * old.entries + _VERTEX_COST * layout.vertices
    most = plan.task_bytes(total * entry_bytes, entry_bytes) // entry_bytes
    if chosen is None:
        chunks = chunk_spans(layout.vertices)
    else:
        chunks = selection.chunks_in_use(chosen, old.vertices)
    cuts: list[int] = []
    done, longest, end, task = 0, 0, 0, -1
    for low, high in chunks:
        costs = np.full(high - low, _VERTEX_COST)
        for side in sides if low < old.vertices else ():
            degrees = store.slice(f"{side}/degree", low, min(high, old.vertices))
            costs[: len(degrees)] += degrees
        vertices = np.arange(low, high) if chosen is None else selection.members(chosen, low, high)
        costs = costs[vertices - low]
        before = done + np.cumsum(costs) - costs
        cuts += vertices[np.diff(before // most, prepend=task) > 0].tolist()
        task = int(before[-1] // most)
        done, longest = int(before[-1] + costs[-1]), max(longest, int(costs.max()))
        end = int(vertices[-1]) + 1
    need = min(done, most + longest) * entry_bytes
    if need > plan.memory:  # the part beyond ``most`` is one row in each tile, which takes less
        need = most * entry_bytes + longest * _ONE_TILE_BYTES
    if need > plan.memory:
        raise plan.too_small(2 * need, "rewriting the longest list")
    return Division(list(itertools.pairwise([*cuts, end])), need)


def _as_lists(scratch: Scratch, edges: Sorted, span: Span, dtype: str) -> tuple[Adjacent, Repeat]:
    keys, weights, repeat = edges.sorter.sort(scratch, edges.cuts)
    return lists.of_keys(keys, weights.astype(dtype), span, edges.sorter.keying.width), repeat


def _rewrite(
    origin: Origin,
    plan: Plan,
    layout: Layout,
    rule: Rule,
    scratch: Scratch,
    work: _Work,
    table: Array | None = None,
) -> Done:
    """``table`` is the selection, and ``work`` has its own part of the rule's edges."""
    first, dtype, repeats, removed = work.span[0], layout.weight_type or "uint8", [], (0, 0)
    if table is None:
        vertices = np.arange(*work.span, dtype=np.uint32)
    else:
        vertices, first = (
            selection.members(table, *work.span),
            int(selection.ranks(table, [first])[0]),
        )

    def read(tiles: list[Bearings]) -> Adjacent:
        found = stream_lists(origin.store, tiles, vertices)
        if rule.counts:
            return found._replace(weights=np.ones(len(found.neighbors), dtype))
        return found._replace(weights=found.weights.astype(dtype, copy=False))

    found = read(work.tiles[0])
    for tiles in work.tiles[1:]:
        found, more = lists.merged(found, read(tiles), first, rule.merge, two_sides=True)
        repeats.append(more)
    if rule.bounds:
        found = lists.within(found, rule.bounds)
    if table is not None:
        found = lists.among(found, table)
    if work.removed:
        unwanted, before = (
            _as_lists(scratch, work.removed, work.span, dtype)[0],
            len(found.neighbors),
        )
        found, loops = lists.without(found, first, unwanted)
        removed = before - len(found.neighbors), loops
    if work.added:
        new, among_new = _as_lists(scratch, work.added, work.span, dtype)
        found, with_old = lists.merged(found, new, first, rule.merge, two_sides=False)
        repeats += [among_new, with_old]
    rows = lists.by_tile(found, first, layout)
    return Done(
        tiling.keep_pieces(plan, layout.weight_type, scratch, rows),
        first_repeat(repeats),
        removed,
    )


def _bucket(edges: Sorted | None, number: int) -> Sorted | None:
    if edges is None or not np.diff(cuts := edges.cuts[:, number : number + 2]).any():
        return None
    return edges._replace(cuts=cuts)


def rewrite_side(
    shop: Workshop,
    store: Store,
    layout: Layout,
    side: str,
    rule: Rule,
    division: Division,
    where: str,
) -> tuple[int, int]:
    """Write a side of ``layout``. Return its self-loops, and how many edges were ``removed``."""
    work = [
        _Work(
            span=span,
            tiles=[bearings(store, tiles_of(store.layout, [s], *span), *span) for s in rule.sides],
            removed=_bucket(rule.removed, number),
            added=_bucket(rule.added, number),
        )
        for number, span in enumerate(division.spans)
    ]
    need = division.need + sum(edges.sorter.need for edges in (rule.removed, rule.added) if edges)
    common = rule._replace(removed=None, added=None)
    task = partial(_rewrite, Origin(store), shop.plan, layout.outline(), common)
    phase = f"rewriting {lists_of(layout, side)}"
    answers = shop.tasks.run(phase, task, work, need, table=rule.selection)
    shop.refuse(layout, first_repeat(done.repeat for done in answers), where)
    pieces = sorted((piece for done in answers for piece in done.pieces), key=lambda p: p.tile)
    shop.write_side(layout, side, pieces)
    entries, loops = (sum(done.removed[kind] for done in answers) for kind in (0, 1))
    return sum(p.loops for p in pieces), entries if layout.directed else (entries + loops) // 2
