"""The hierarchical indicator: a set of vertices that is walked in time proportional to its size.

It follows Jo, Jang, Kim and Park, "RealGraph: A Graph Engine Leveraging the Power-Law Distribution
of Real-World Graphs". Above the bitmap, each node keeps the least bucket below it instead of one
bit, so the same tree is also the priority queue of a bucketed traversal.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.kernels.combine import atomic_min
from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import atomic_or

EMPTY = 2**31 - 1  # above every bucket
FAN = 32
CHUNK_VERTICES = 64 * FAN * FAN  # threads that take vertices out never share a chunk


class Indicator(NamedTuple):
    bits: Array
    words: Array  # at most the least bucket among 64 vertices
    groups: Array  # the least of 32 words
    chunks: Array  # the least of 32 groups
    ceiling: Array  # one number that no bucket is above, negated to be kept by a minimum
    skips: bool  # else every word is looked at, as in a flat bitmap

    @classmethod
    def allocate(cls, vertices: int, skips: bool) -> Indicator:
        chunks = vertices // CHUNK_VERTICES + 1
        words, groups, tops = (np.full(chunks * n, EMPTY, np.int32) for n in (FAN * FAN, FAN, 1))
        bits, ceiling = np.zeros(len(words), np.uint64), np.full(1, EMPTY, np.int32)
        return cls(bits, words, groups, tops, ceiling, skips)

    def rebuild(self) -> None:
        """Work out the upper levels from the words."""
        self.ceiling[0] = -EMPTY
        self.groups[:] = self.words.reshape(-1, FAN).min(axis=1)
        self.chunks[:] = self.groups.reshape(-1, FAN).min(axis=1)


@inline
def bit_of(vertex: int) -> Any:
    return u64(1) << (u64(vertex) & u64(63))


@inline
def has(bits: Array, vertex: int) -> Any:
    return (bits[u64(vertex) >> u64(6)] >> (u64(vertex) & u64(63))) & u64(1) != 0


@inline
def mark(bits: Array, vertex: int, shared: bool) -> None:
    """``shared`` says that another thread may be writing to the same word."""
    if not shared:
        bits[u64(vertex) >> u64(6)] |= bit_of(vertex)
    elif not has(bits, vertex):
        atomic_or(bits, u64(vertex) >> u64(6), bit_of(vertex))


@inline
def register(indicator: Indicator, word: int, bucket: int) -> None:
    atomic_min(indicator.ceiling, 0, -bucket)
    if atomic_min(indicator.words, u64(word), bucket):
        atomic_min(indicator.groups, u64(word) // u64(FAN), bucket)
        atomic_min(indicator.chunks, u64(word) // u64(FAN * FAN), bucket)


@inline
def add(indicator: Indicator, vertex: int, bucket: int, shared: bool) -> None:
    mark(indicator.bits, vertex, shared)
    register(indicator, i64(vertex) >> 6, bucket)


@inline
def add_word(indicator: Indicator, word: int, bits: Any, lowest: int, highest: int) -> None:
    """Add vertices with buckets in this range, to a word that no other thread writes to."""
    indicator.bits[u64(word)] |= bits
    register(indicator, word, lowest)
    atomic_min(indicator.ceiling, 0, -highest)


@inline
def word_range(low: int, high: int) -> tuple[int, int]:
    return low >> 6, (high + 63) >> 6


@inline
def next_word(indicator: Indicator, word: int, end: int, level: int) -> int:
    """The first word from ``word`` on with a bucket of at most ``level``, or ``end``."""
    while word < end:
        if indicator.skips and indicator.chunks[u64(word) // u64(FAN * FAN)] > level:
            word = (word | (FAN * FAN - 1)) + 1
        elif indicator.skips and indicator.groups[u64(word) // u64(FAN)] > level:
            word = (word | (FAN - 1)) + 1
        else:
            stop = min(end, (word | (FAN - 1)) + 1)
            while word < stop:
                if indicator.words[u64(word)] <= level:
                    return word
                word += 1
    return end


@inline
def least(values: Array, start: int, count: int) -> Any:
    lowest = np.int32(EMPTY)
    for i in range(count):
        lowest = min(lowest, values[u64(start + i)])
    return lowest


@inline
def leave_word(indicator: Indicator, word: int, end: int, level: int) -> int:
    """Like ``next_word``, after taking vertices out of ``word``: it repairs the nodes it leaves."""
    following = next_word(indicator, word + 1, end, level)
    group, chunk = word // FAN, word // (FAN * FAN)
    if following == end or following // FAN != group:
        indicator.groups[group] = least(indicator.words, group * FAN, FAN)
        if following == end or following // (FAN * FAN) != chunk:
            indicator.chunks[chunk] = least(indicator.groups, chunk * FAN, FAN)
    return following


@kernel
def clear(indicator: Indicator, low: int, high: int) -> None:
    first, end = word_range(low, high)
    word = next_word(indicator, first, end, EMPTY - 1)
    while word < end:
        indicator.bits[word], indicator.words[word] = 0, EMPTY
        word = leave_word(indicator, word, end, EMPTY - 1)
