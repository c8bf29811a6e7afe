"""Loops that answer a question about each of some vertices, and change no state."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.kernels.templates import NO_STEP, PAIR
from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.lists import Lists, collect, sort
from daskgraph.storage.read.tiles import search

_BIN_ENTRIES = 16  # on average


class Bins(NamedTuple):
    """One thread's room for putting a list in the order of the ids, as far as its askers need.

    It is dealt into bins of ordinals, and only the bins that are asked about are sorted.
    """

    keys: Array  # for each entry, its ordinal and then its place in the list
    shares: Array  # running totals of the weights within a sorted bin
    starts: Array  # of each bin among the keys
    before: Array  # the weight of the bins before each
    is_sorted: Array

    @classmethod
    def allocate(cls, longest: int) -> Bins:
        count = longest // _BIN_ENTRIES + 3
        return cls(
            keys=np.empty(longest, np.uint64),
            shares=np.empty(longest),
            starts=np.empty(count, np.int64),
            before=np.empty(count),
            is_sorted=np.empty(count, np.uint8),
        )


@inline
def _rescale(weights: Array) -> None:
    """To units of the greatest, so that no sum overflows."""
    most = 0.0
    for weight in weights:
        most = max(most, weight)
    for i in range(len(weights)):
        weights[i] = 0.0 if not weights[i] > 0 else 1.0 if weights[i] == most else weights[i] / most


@inline
def _deal(ordinals: Array, weights: Array, bins: Bins) -> int:
    """Return the number of bins."""
    count, low, high = len(ordinals) // _BIN_ENTRIES + 1, ordinals[0], ordinals[0]
    for ordinal in ordinals:
        low, high = min(low, ordinal), max(high, ordinal)
    scale = (u64(count) << u64(32)) // (u64(high - low) + u64(1))
    for b in range(count + 2):
        bins.starts[b], bins.before[b], bins.is_sorted[b] = 0, 0, 0
    for i in range(len(ordinals)):
        b = u64(ordinals[i] - low) * scale >> u64(32)
        bins.starts[b + u64(2)] += 1
        if len(weights):
            bins.before[b + u64(1)] += weights[i]
    for b in range(count):
        bins.starts[b + 2] += bins.starts[b + 1]
        bins.before[b + 1] += bins.before[b]
    for i in range(len(ordinals)):
        b = (u64(ordinals[i] - low) * scale >> u64(32)) + u64(1)
        bins.keys[u64(bins.starts[b])] = u64(ordinals[i]) << u64(32) | u64(i)
        bins.starts[b] += 1
    return count


@inline
def _sort_bin(b: int, weights: Array, bins: Bins) -> None:
    if not bins.is_sorted[b]:
        bins.is_sorted[b], total = 1, 0.0
        sort(bins.keys[bins.starts[b] : bins.starts[b + 1]])
        for at in range(bins.starts[b], bins.starts[b + 1] if len(weights) else 0):
            bins.shares[at] = total = total + weights[u32(bins.keys[at])]


@inline
def _passing(totals: Array, amount: float, start: int, stop: int) -> int:
    """The first of some running totals that is greater, or else the first that is the greatest."""
    return search(totals, min(np.nextafter(amount, np.inf), totals[stop - 1]), start, stop)


@inline
def _place_at(fraction: float, count: int, weights: Array, bins: Bins) -> int:
    if len(weights):
        amount = fraction * bins.before[count]
        b = _passing(bins.before, amount, 1, count + 1) - 1
        _sort_bin(b, weights, bins)
        at = _passing(bins.shares, amount - bins.before[b], bins.starts[b], bins.starts[b + 1])
    else:
        at = int(fraction * bins.starts[count])
        _sort_bin(search(bins.starts, at + 1, 1, count + 1) - 1, weights, bins)
    return int(u32(bins.keys[at]))


@kernel
def pick(lists: Lists, ordinals: Array, asked: tuple[Array, Array], bins: Bins, out: Array) -> None:
    """For some ascending rows and their fractions. ``out`` stays where nothing can be picked."""
    (rows, fractions), count = asked, 0
    for i in range(len(rows)):
        start, stop = lists.offsets[rows[i]], lists.offsets[rows[i] + 1]
        weights = lists.weights[start:stop]
        if start < stop and (i == 0 or rows[i] != rows[i - 1]):
            _rescale(weights)
            count = _deal(ordinals[start:stop], weights, bins)
        if start < stop and (bins.before[count] > 0 or not len(weights)):
            out[i] = lists.neighbors[start + _place_at(fractions[i], count, weights, bins)]


@kernel
def find_entries(lists: Lists, rows: Array, targets: Array, found: Array) -> None:
    """The entry of each row that names its target; -1 if none does."""
    for i in range(len(rows)):
        stop = lists.offsets[rows[i] + 1]
        at = search(lists.neighbors, targets[i], lists.offsets[rows[i]], stop)
        found[i] = at if at < stop and lists.neighbors[at] == targets[i] else -1


class Pairing(NamedTuple):
    """One thread's room for the vertices that share a neighbour with the one in hand."""

    lists: Lists  # of the vertices that are asked about
    back: Lists  # of their neighbours, in the other direction
    counts: Array  # for each vertex
    met: Array  # those whose count is not 0


class Best(NamedTuple):
    """For each vertex that is asked about, a row that is a heap with the worst on top."""

    others: Array
    scores: Array
    ordinals: Array  # of all vertices


@inline
def _is_worse(score: float, v: Any, row: int, place: int, best: Best) -> Any:
    if score != best.scores[row, place]:
        return score < best.scores[row, place]
    return best.ordinals[v] > best.ordinals[best.others[row, place]]


@inline
def _offer(score: float, v: Any, row: int, best: Best) -> None:
    """A place that is still empty has the score 0."""
    place, size = 0, best.scores.shape[1]
    if not score > 0 or _is_worse(score, v, row, 0, best):
        return
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _is_worse(
                best.scores[row, child + 1], best.others[row, child + 1], row, child, best
            )
        if _is_worse(score, v, row, child, best):
            break
        best.scores[row, place] = best.scores[row, child]
        best.others[row, place] = best.others[row, child]
        place = child
    best.scores[row, place], best.others[row, place] = score, v


@inline
def _count_common(neighbors: Array, table: Array, lane: Lane, room: Pairing, halt: Array) -> Any:
    """Return how many vertices it has met."""
    done, met = 0, u64(0)
    while done < len(neighbors) and not halt[0]:
        fetched = collect(table, lane, neighbors[done:], room.back)
        for v in room.back.neighbors[: room.back.offsets[fetched]]:
            room.met[met] = v
            met += u64(room.counts[v] == 0)
            room.counts[v] += u32(1)
        done += fetched
    return met


@inline
def _keep_best(u: Any, row: int, met: Any, room: Pairing, best: Best, state: Any) -> None:
    for v in room.met[:met]:
        common, room.counts[v] = np.int64(room.counts[v]), 0
        if v != u:
            _offer(np.float64(PAIR(u, v, common, NO_STEP, state)), v, row, best)


@kernel
def top_pairs(
    tables: tuple[Array, Array],
    lane: Lane,
    vertices: Array,
    room: Pairing,
    best: Best,
    state: Any,
    halt: Array,
) -> None:
    """The vertices ascend."""
    done, lists = 0, room.lists
    while done < len(vertices) and not halt[0]:
        fetched = collect(tables[0], lane, vertices[done:], lists)
        for i in range(fetched):
            neighbors = lists.neighbors[lists.offsets[i] : lists.offsets[i + 1]]
            met = _count_common(neighbors, tables[1], lane, room, halt)
            _keep_best(vertices[done + i], done + i, met, room, best, state)
        done += fetched
