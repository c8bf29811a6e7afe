"""Packs sorted rows into *pieces* of tiles, and joins the pieces into the arrays of a side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from daskgraph.jit import Array, kernel, u64
from daskgraph.storage.build.columns import concatenated
from daskgraph.storage.build.pages import packed_pages, plain_pages
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.sorting import Rows
from daskgraph.storage.build.spill import narrowed
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.build.writer import Segment, StoredArray
from daskgraph.storage.format.layout import CHUNK, Layout, TileKey, weight_pages
from daskgraph.storage.memory.space import empty, zeros

NARROWEST = "narrowest"  # as a weight type: for each bucket, the least that holds its weights
_DEGREE_BYTES = 32  # for each vertex of a task that adds up degrees


class Piece(NamedTuple):
    """Some consecutive rows of a tile, as they will be stored."""

    tile: tuple[int, int]
    span: tuple[int, int]  # of their vertices
    entries: int
    loops: int
    min_weight: float
    weight_sum: float  # of those that are finite
    vertices: Extent
    lengths: Extent
    heads: Extent
    page_ends: Extent  # among the piece's own entries
    pages: Extent
    weights: Extent


@kernel
def _index(ends: Array, neighbors: Array, lengths: Array, heads: Array) -> None:
    start = 0
    for row in range(len(ends)):
        lengths[row] = ends[row] - start
        heads[2 * row] = neighbors[u64(start)]
        heads[2 * row + 1] = neighbors[u64(min(start + 1, ends[row] - 1))]
        start = ends[row]


@kernel
def _add_lengths(vertices: Array, lengths: Array, low: int, degrees: Array) -> None:
    for i in range(len(vertices)):
        if 0 <= vertices[i] - low < len(degrees):
            degrees[u64(vertices[i] - low)] += lengths[i]


def _arrays(plan: Plan, weight_type: str | None, rows: Rows) -> tuple[Array, ...]:
    """In the order of the extents of a ``Piece``."""
    lengths, heads = empty(len(rows.ends), np.uint32), empty(2 * len(rows.ends), np.uint32)
    _index(rows.ends, rows.neighbors, lengths, heads)
    if plan.codec == "packed":
        pages = packed_pages(rows.neighbors, rows.ends if plan.whole_lists else rows.ends[-1:])
    else:
        pages = plain_pages(rows.neighbors)
    page_ends = np.cumsum(pages.view(np.uint16)[:, 2], dtype=np.int64)
    weights = rows.weights if weight_type == NARROWEST else rows.weights.astype(weight_type)
    return rows.vertices.copy(), lengths, heads, page_ends, pages.flatten(), weights


@kernel
def _sum_of_bytes(weights: Array) -> int:
    """NumPy would widen them first, which takes as long as packing their neighbours."""
    total = 0
    for i in range(len(weights)):
        total += weights[i]
    return total


def _least_and_sum(weights: Array) -> tuple[float, float]:
    if weights.dtype == np.uint8 and len(weights):
        return float(weights.min()), float(_sum_of_bytes(weights))
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(total := weights.sum(dtype=np.float64)):
            total = weights.sum(dtype=np.float64, where=np.isfinite(weights))
    return float(weights.min()) if len(weights) else np.inf, float(total)


def _put(scratch: Scratch, parts: Sequence[Array], narrow: bool = False) -> list[Extent]:
    values, cuts = concatenated(parts), [0, *accumulate(map(len, parts))]
    whole = scratch.put(narrowed(values) if narrow else values)
    return list(map(whole.cut, cuts, cuts[1:]))


def keep_pieces(
    plan: Plan, weight_type: str | None, scratch: Scratch, bucket: Iterator[Rows]
) -> list[Piece]:
    """The pieces of one bucket share their files, since a bucket may have thousands."""
    summaries, arrays = [], []
    for rows in bucket:
        span = int(rows.vertices[0]), int(rows.vertices[-1]) + 1
        least, total = _least_and_sum(rows.weights)
        summaries.append((rows.tile, span, len(rows.neighbors), rows.loops, least, total))
        arrays.append(_arrays(plan, weight_type, rows))
    if not arrays:
        return []
    *others, weights = zip(*arrays, strict=True)
    extents = [_put(scratch, parts) for parts in others]
    extents.append(_put(scratch, weights, narrow=weight_type == NARROWEST))
    return [
        Piece(*summary, *own)
        for summary, own in zip(summaries, zip(*extents, strict=True), strict=True)
    ]


def tile_arrays(layout: Layout, side: str, pieces: Sequence[Piece]) -> Iterator[StoredArray]:
    """Each tile's size goes into the layout."""
    for tile, group in groupby(pieces, lambda piece: piece.tile):
        own, path = list(group), TileKey(side, *tile).path
        before = [0, *accumulate(piece.entries for piece in own)]
        low = layout.span(tile[0])[0]
        vertices = [Segment(range(low - 1, low)), *(Segment(piece.vertices) for piece in own)]
        page_ends = map(Segment, (piece.page_ends for piece in own), before)
        yield StoredArray(f"{path}/row_gaps", "uint32", vertices, "gaps")
        yield StoredArray(f"{path}/lengths", "uint32", [Segment(p.lengths) for p in own])
        yield StoredArray(f"{path}/heads", "uint32", [Segment(p.heads) for p in own])
        yield StoredArray(f"{path}/starts", "int64", [Segment(range(1)), *page_ends])
        yield StoredArray(f"{path}/neighbors", "uint8", [Segment(p.pages) for p in own], "pages")
        if layout.weight_type:
            weights = [Segment(piece.weights) for piece in own]
            yield StoredArray(f"{path}/weights", layout.weight_type, weights, "plain pages")
        layout.tiles[path] = [
            sum(piece.vertices.size for piece in own),
            before[-1],
            sum(piece.page_ends.size for piece in own),
            weight_pages(before[-1], layout.weight_bytes),
        ]


class Degrees(NamedTuple):
    """Of a span of vertices."""

    values: Extent
    longest: int
    histogram: Array  # by bit length


def _add_up(scratch: Scratch, work: tuple[range, Sequence[Piece]]) -> Degrees:
    span, pieces = work
    degrees = zeros(len(span), np.uint32)
    for piece in pieces:
        _add_lengths(scratch.view(piece.vertices), scratch.view(piece.lengths), span.start, degrees)
    histogram = np.zeros(33, np.int64)
    for start in range(0, len(degrees), CHUNK):
        histogram += np.bincount(np.frexp(degrees[start : start + CHUNK])[1], minlength=33)
    return Degrees(scratch.put(degrees), int(degrees.max()), histogram)


def add_up_degrees(
    tasks: Tasks, plan: Plan, phase: str, vertices: int, pieces: Sequence[Piece]
) -> list[Degrees]:
    """A list has a row in each of several tiles, and so in several pieces."""
    need = plan.task_bytes(vertices * _DEGREE_BYTES, _DEGREE_BYTES)
    size = need // _DEGREE_BYTES
    work: list[tuple[range, list[Piece]]] = [
        (range(low, min(vertices, low + size)), []) for low in range(0, vertices, size)
    ]
    for piece in pieces:
        for _, touching in work[piece.span[0] // size : -(-piece.span[1] // size)]:
            touching.append(piece)
    return tasks.run(phase, _add_up, work, need)
