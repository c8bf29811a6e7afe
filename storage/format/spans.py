"""Spans: ranges of vertices, each from its first vertex to just past its last.

A list of spans ascends, and none in it is empty or overlaps another.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from daskgraph.jit import Array

Span = tuple[int, int]


def size_of(spans: Sequence[Span]) -> int:
    return sum(high - low for low, high in spans)


def overlap(first: Sequence[Span], second: Sequence[Span]) -> list[Span]:
    """The vertices that are in both, cut wherever either is."""
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low < high:
            common.append((low, high))
        if first[i][1] < second[j][1]:
            i += 1
        else:
            j += 1
    return common


def without(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    if not spans:
        return []
    ends = [0, *(end for span in others for end in span), spans[-1][1]]
    return overlap(spans, list(zip(ends[::2], ends[1::2], strict=True)))


def grouped(spans: Sequence[Span], most: int) -> list[list[Span]]:
    """Groups of about ``most`` vertices. Cuts fall between the words of a bitmap."""
    groups: list[list[Span]] = []
    room = 0
    for low, high in spans:
        while low < high:
            if room <= 0:
                groups.append([])
                room = max(most, 1)
            stop = min(high, -(-(low + room) // 64) * 64)
            groups[-1].append((low, stop))
            low, room = stop, room - (stop - low)
    return groups


def by_size(sizes: Array, most: int, first: int = 0) -> list[Span]:
    """Spans of items, counted from ``first``, whose sizes add up to about ``most``."""
    before = np.cumsum(sizes) - sizes
    starts = first + np.flatnonzero(np.diff(before // most, prepend=-1))
    return list(itertools.pairwise([*starts.tolist(), first + len(sizes)]))
