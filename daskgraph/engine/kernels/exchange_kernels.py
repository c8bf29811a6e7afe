"""Loops that pack values for another worker, and unpack them there.

Some vertices travel as a bitmap without its empty words, and a value for each bit, so one form is
small for few vertices and for many.
"""

from __future__ import annotations

from typing import Any

from daskgraph.engine.kernels.combine import UNCHANGED
from daskgraph.engine.kernels.indicator import Indicator, add_word, mark, word_range
from daskgraph.engine.kernels.templates import UPDATE, Scope
from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import lowest_bit
from daskgraph.storage.read.cursor import Lane, plan, stretch
from daskgraph.storage.read.tiles import tile_at

_FULL = u64(2**64 - 1)


@kernel
def choose_words(spans: Array, marks: Array, mask: Array, words: Array, bits: Array) -> int:
    """List the vertices of the spans that are in both bitmaps; return the number of words.

    An empty bitmap stands for all vertices.
    """
    count = 0
    for i in range(len(spans)):
        high = spans[i, 1]
        for word in range(*word_range(spans[i, 0], high)):
            chosen = marks[u64(word)] if len(marks) else _FULL
            if chosen:
                chosen &= mask[u64(word)] if len(mask) else _FULL
                chosen &= _FULL >> u64(max(0, 64 * word + 64 - high))
                words[u64(count)], bits[u64(count)] = word, chosen
                count += chosen != 0
    return count


@kernel
def drop_equal(values: Array, width: int, common: Any, words: Array, bits: Array) -> None:
    """Take out of the list those vertices whose whole row is ``common``."""
    for i in range(len(words)):
        remaining = bits[i]
        while remaining:
            first, same = (64 * i64(words[i]) + lowest_bit(remaining)) * width, True
            for k in range(width):
                same &= values[u64(first + k)] == common
            rest = remaining & (remaining - u64(1))
            bits[i] ^= remaining ^ rest if same else u64(0)
            remaining = rest


@inline
def _move(values: Array, at: int, packed: Array, place: int, count: int, packing: bool) -> None:
    if packing:
        for k in range(count):
            packed[u64(place + k)] = values[u64(at + k)]
    else:
        for k in range(count):
            values[u64(at + k)] = packed[u64(place + k)]


@kernel
def move_rows(
    values: Array, width: int, words: Array, bits: Array, packed: Array, packing: bool
) -> None:
    """Copy the listed vertices' rows to ``packed``, or from there."""
    place = 0
    for i in range(len(words)):
        first, remaining = 64 * i64(words[i]), bits[i]
        if remaining == _FULL:
            _move(values, first * width, packed, place, 64 * width, packing)
            place += 64 * width
        elif width == 1:
            while remaining:
                _move(values, first + lowest_bit(remaining), packed, place, 1, packing)
                place, remaining = place + 1, remaining & (remaining - u64(1))
        else:
            while remaining:
                at = (first + lowest_bit(remaining)) * width
                _move(values, at, packed, place, width, packing)
                place, remaining = place + width, remaining & (remaining - u64(1))


@kernel
def fill(values: Array, words: Array, bits: Array, value: Any) -> None:
    for i in range(len(words)):
        remaining = bits[i]
        while remaining:
            values[u64(64 * i64(words[i]) + lowest_bit(remaining))] = value
            remaining &= remaining - u64(1)


@kernel
def add_marks(marks: Array, more: Array, spans: Array) -> None:
    for i in range(len(spans)):
        for word in range(*word_range(spans[i, 0], spans[i, 1])):
            marks[u64(word)] |= more[u64(word)]


@kernel
def add_to_frontier(frontier: Indicator, words: Array, bits: Array) -> None:
    for i in range(len(words)):
        if bits[i]:
            add_word(frontier, i64(words[i]), bits[i], 0, 0)


@kernel
def combine_messages(scope: Scope, words: Array, bits: Array, messages: Array) -> None:
    """Merge in the messages that another worker has gathered, while other threads add theirs."""
    place = 0
    for i in range(len(words)):
        remaining = bits[i]
        while remaining:
            v = 64 * i64(words[i]) + lowest_bit(remaining)
            changed = UPDATE(scope.into, v, messages[u64(place)], True)
            if changed != UNCHANGED:  # in a union, it is some root that changes
                mark(scope.changed, changed, True)
            place, remaining = place + 1, remaining & (remaining - u64(1))


@kernel
def mark_neighbors(table: Array, lane: Lane, marks: Array, halt: Array) -> None:
    """Mark every vertex that a range of a tile's entries names."""
    tile = tile_at(table, 0)
    lane.starts[0], lane.stops[0] = start, _ = tile.start, tile.stop
    plan(lane.neighbors, tile.neighbors, lane, 1)
    while start < tile.stop and not halt[0]:
        neighbors, _ = stretch(lane, False, start, tile.stop)
        for v in neighbors:
            mark(marks, v, True)
        start += len(neighbors)
