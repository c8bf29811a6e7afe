"""A *selection*: some of the numbers below a limit, in which each knows its rank among them.

It is an array with two words for each 64 numbers: their bits, and how many are chosen before them.
So it takes a quarter of a byte for each number, and a lookup touches one line of the cache.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.jit.machine import bit_count, lowest_bit
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.memory.space import empty, zeros


def nothing_of(limit: int) -> Array:
    """To be filled by ``choose``, and finished by ``count_up``."""
    return zeros(2 * (limit // 64 + 1), np.uint64)


@inline
def _word(number: Any) -> Any:
    return u64(number) >> u64(6) << u64(1)


@inline
def _bit(number: Any) -> Any:
    return u64(1) << (u64(number) & u64(63))


@inline
def is_chosen(selection: Array, number: Any) -> Any:
    return (selection[_word(number)] & _bit(number)) != 0


@inline
def rank(selection: Array, number: Any) -> Any:
    """How many chosen numbers are less."""
    below = selection[_word(number)] & (_bit(number) - u64(1))
    return u32(selection[_word(number) + u64(1)] + bit_count(below))


@kernel
def choose(selection: Array, numbers: Array) -> None:
    for number in numbers:
        selection[_word(number)] |= _bit(number)


@kernel
def choose_new(selection: Array, numbers: Array) -> int:
    """Also gather those that were not chosen before, at the start; return how many."""
    count = 0
    for number in numbers:
        numbers[u64(count)] = number
        count += not is_chosen(selection, number)
        selection[_word(number)] |= _bit(number)
    return count


@kernel
def count_up(selection: Array) -> int:
    """Give the numbers their ranks, and return how many there are."""
    total = u64(0)
    for word in range(0, len(selection), 2):
        selection[word + 1] = total
        total += bit_count(selection[word])
    return int(total)


@kernel
def _ranks(selection: Array, numbers: Array, out: Array) -> None:
    for i in range(len(numbers)):
        out[i] = rank(selection, numbers[i])


def ranks(selection: Array, numbers: Any) -> Array:
    out = empty(len(numbers), np.uint32)
    _ranks(selection, np.asarray(numbers, np.uint32), out)
    return out


@kernel
def _members(selection: Array, low: int, out: Array) -> None:
    count, word = 0, low >> 6
    bits = selection[_word(low)] & ~(_bit(low) - u64(1))
    while count < len(out):
        while not bits:
            word += 1
            bits = selection[u64(2 * word)]
        out[u64(count)] = 64 * word + lowest_bit(bits)
        count, bits = count + 1, bits & (bits - u64(1))


def members(selection: Array, low: int, high: int) -> Array:
    """The chosen numbers from ``low`` to ``high - 1``, ascending."""
    first, last = ranks(selection, [low, high]).tolist()
    _members(selection, low, out := empty(last - first, np.uint32))
    return out


def chunks_in_use(selection: Array, limit: int) -> list[tuple[int, int]]:
    """The ranges of an index array's chunks that have a chosen number."""
    cuts = np.append(np.arange(0, limit, CHUNK), limit)
    used = np.flatnonzero(np.diff(ranks(selection, cuts)))
    return list(zip(cuts[used].tolist(), cuts[used + 1].tolist(), strict=True))
