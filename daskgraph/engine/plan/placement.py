"""Deals the vertices, and with them their lists, to the processes of a run."""

from __future__ import annotations

import itertools
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.runtime.share import Share
from daskgraph.jit import Array
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span, overlap, size_of
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import Portion

_PLACES = 1 << 14  # at most about so many, at which a cut may fall
_ZONES = (1, 2, 4, 8, 16)
_EVEN = 1.05  # times its due, which the process with the most may have
_SLIVER = 0.01  # of a process's due: less is not worth sharing an interval for


class _Profile(NamedTuple):
    """How the entries lie along the vertices."""

    vertices: Array  # places for a cut, from 0 to the end, with every interval's first
    entries: Array  # before each of those, on each side


def _sums_of_words(store: Store) -> Iterator[tuple[Array, Array]]:
    """For each 64 vertices, a chunk at a time: the vertex after them, and their entries."""
    count = store.layout.vertices
    sides = [store.pieces(f"{side}/degree", 0, count) for side in store.layout.sides]
    for pieces in zip(*sides, strict=True):
        start, firsts = pieces[0][0], np.arange(0, len(pieces[0][1]), 64)
        sums = [np.add.reduceat(degrees, firsts, dtype=np.int64) for _, degrees in pieces]
        yield np.minimum(start + firsts + 64, count), np.array(sums)


_profiles: weakref.WeakKeyDictionary[Store, _Profile] = weakref.WeakKeyDictionary()


def _profile_of(store: Store) -> _Profile:
    if store not in _profiles:
        layout, before = store.layout, np.zeros((len(store.layout.sides), 1), np.int64)
        vertices, entries, total = [np.zeros(1, np.int64)], [before], layout.entries * len(before)
        for ends, sums in _sums_of_words(store):
            running = before + np.cumsum(sums, axis=1)
            way = (ends / layout.vertices + running.sum(axis=0) / max(1, total)) / 2
            kept = np.diff((way * _PLACES).astype(np.int64), append=-1) != 0
            kept |= ends % layout.width == 0
            vertices.append(ends[kept])
            entries.append(running[:, kept])
            before = running[:, -1:]
        _profiles[store] = _Profile(np.concatenate(vertices), np.concatenate(entries, axis=1))
    return _profiles[store]


def _stripes(
    layout: Layout, profile: _Profile, dues: Array, zones: int
) -> tuple[float, list[list[Span]]]:
    """Cut the vertices into zones, and give each process its due of each zone's work on edges.

    The order of the processes goes there and back again, which evens out the vertices too. Return
    how many times its due the process with the most of either has, and each one's spans.
    """
    measures = np.vstack([profile.vertices, profile.entries + LIST_COST * profile.vertices])
    measures = measures / measures[:, -1:]
    work = measures[1:].mean(axis=0)
    borders = np.interp(np.linspace(0, 2, zones + 1), measures[0] + work, work)
    slots = [s for z in range(zones) for s in range(len(dues))[:: -1 if z % 2 else 1]]
    goals = np.cumsum([0, *(dues[slots] * np.diff(borders).repeat(len(dues)))])
    cuts = np.rint(np.interp(goals, work, np.arange(len(work)))).astype(np.int64)
    for border in np.flatnonzero(profile.vertices % layout.width == 0):
        near = abs(measures[:, cuts] - measures[:, [border]]) < _SLIVER * dues.min() / zones
        cuts[near.all(axis=0)] = border
    cuts[0], cuts[-1] = 0, len(work) - 1
    loads = np.zeros((len(dues), len(measures)))
    spans: list[list[Span]] = [[] for _ in dues]
    for slot, (first, last) in zip(slots, itertools.pairwise(cuts), strict=True):
        loads[slot] += measures[:, last] - measures[:, first]
        low, high = profile.vertices[[first, last]].tolist()
        if spans[slot] and spans[slot][-1][1] == low:
            low = spans[slot].pop()[0]
        if low < high:
            spans[slot].append((low, high))
    return float((loads / dues[:, None]).max()), spans


def _even_spans(layout: Layout, profile: _Profile, dues: Array) -> list[list[Span]]:
    """As few spans as give each process its due of both vertices and entries.

    One each would do for neither in a store that has its hubs together.
    """
    excess, best = _stripes(layout, profile, dues, _ZONES[0])
    for zones in _ZONES[1:]:
        if excess > _EVEN and (found := _stripes(layout, profile, dues, zones))[0] < excess - 0.01:
            excess, best = found
    return best


def _portion(
    layout: Layout, profile: _Profile, owned: dict[int, list[Span]], held: list[int]
) -> Portion:
    before = profile.entries.sum(axis=0)

    def entries(spans: list[Span]) -> float:
        ends = before[np.searchsorted(profile.vertices, np.reshape(spans, (-1, 2)))]
        return float(np.diff(ends).sum())

    pairs = [(owned.get(i, []), [layout.span(i)]) for i in layout.used_intervals]
    return Portion(
        vertices=tuple(size_of(own) / size_of(whole) for own, whole in pairs),
        entries=tuple(entries(own) / max(1, entries(whole)) for own, whole in pairs),
        mirrored=size_of([layout.span(i) for i in held]) - sum(map(size_of, owned.values())),
    )


def deal(
    store: Store, threads: Sequence[int], weights: Sequence[float], whole_lists: bool
) -> list[Share]:
    """Each process gets work in proportion to its weight."""
    layout = store.layout
    intervals = list(layout.used_intervals)
    if len(threads) == 1 or not layout.vertices:
        owned = {interval: [layout.span(interval)] for interval in intervals}
        return [Share(slot, count, owned, intervals, None) for slot, count in enumerate(threads)]
    columns = defaultdict(set)
    for key in layout.sizes:
        columns[key.row].add(key.column)
    profile, shares = _profile_of(store), []
    for slot, spans in enumerate(_even_spans(layout, profile, np.divide(weights, sum(weights)))):
        owned = {}
        for span in overlap(spans, [layout.span(interval) for interval in intervals]):
            owned.setdefault(span[0] // layout.width, []).append(span)
        held = intervals if whole_lists else sorted(set(owned).union(*(columns[i] for i in owned)))
        shares.append(
            Share(slot, threads[slot], owned, held, _portion(layout, profile, owned, held))
        )
    return shares
