"""Numbers the ids that one task meets, in the order they first appear.

Arrow's and pandas' hash tables take several times the memory, and wait for each miss of the
processor's cache, where this one has many on their way.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.inputs.strings import as_strings, frozen, string_parts
from daskgraph.storage.inputs.words import WORD, word_at
from daskgraph.storage.memory.space import empty, zeros

_FULLEST = 0.6  # the table's load; it then doubles
_AHEAD = 8  # ids between a prefetch and its use
_SLICE = 1 << 16  # ids whose digests stay in the cache
_HALF = 32


class _Known(NamedTuple):
    table: Array  # in each word, the top half of a digest and a number plus one; 0 if it is free
    keys: Array  # the integers, or where each string starts and the last ends
    text: Array


@inline
def _mix(word: Any) -> Any:
    word = (word ^ (word >> u64(32))) * u64(0x9E3779B97F4A7C15)
    return (word ^ (word >> u64(29))) * u64(0xBF58476D1CE4E5B9)


@kernel
def _hash_integers(ids: Array, digests: Array) -> None:
    for i in range(len(ids)):
        digests[i] = _mix(u64(ids[i]))


@kernel
def _hash_strings(offsets: Array, text: Array, digests: Array) -> None:
    for i in range(len(digests)):
        start, stop = offsets[i], offsets[i + 1]
        digest = last = u64(stop - start)
        for at in range(start, stop - WORD, WORD):
            digest = _mix(digest ^ word_at(text, at))
        if stop - start >= WORD:
            last = word_at(text, stop - WORD)
        else:
            for at in range(start, stop):
                last = last << u64(8) | u64(text[u64(at)])
        digests[i] = _mix(_mix(digest) ^ last)


@inline
def _slot(table: Array, digest: Any) -> Any:
    return (digest >> u64(_HALF)) * u64(len(table)) >> u64(_HALF)


@inline
def _next(table: Array, slot: Any) -> Any:
    return slot + u64(1) if slot + u64(1) < u64(len(table)) else u64(0)


@inline
def _number_in(word: Any) -> Any:
    return i64(word & u64(2**_HALF - 1)) - 1


@inline
def _likely(table: Array, digest: Any, slot: Any) -> Any:
    """From this slot on, the first that is free or has the same half of a digest."""
    while table[slot] and (table[slot] ^ digest) >> u64(_HALF):
        slot = _next(table, slot)
    return slot


@inline
def _ahead(digests: Array, i: int, steps: int) -> Any:
    return digests[u64(min(i + steps * _AHEAD, len(digests) - 1))]


@inline
def _guess(table: Array, digest: Any) -> Any:
    return max(0, _number_in(table[_likely(table, digest, _slot(table, digest))]))


@kernel
def _move(old: Array, table: Array) -> None:
    for word in old:
        if word:
            slot = _slot(table, word)
            while table[slot]:
                slot = _next(table, slot)
            table[slot] = word


@kernel
def _number_integers(known: _Known, count: int, ids: Array, digests: Array, out: Array) -> int:
    table, keys = known.table, known.keys
    for i in range(len(ids)):
        prefetch(table, _slot(table, _ahead(digests, i, 2)))
        prefetch(keys, _guess(table, _ahead(digests, i, 1)))
        slot = _likely(table, digests[i], _slot(table, digests[i]))
        while table[slot] and keys[u64(_number_in(table[slot]))] != ids[i]:
            slot = _likely(table, digests[i], _next(table, slot))
        if not table[slot]:
            keys[count] = ids[i]
            count += 1
            table[slot] = digests[i] >> u64(_HALF) << u64(_HALF) | u64(count)
        out[i] = _number_in(table[slot])
    return count


@inline
def _is_string(known: _Known, number: int, text: Array, start: int, size: int) -> bool:
    own = known.keys[u64(number)]
    if known.keys[u64(number + 1)] - own != size:
        return False
    difference = u64(0)
    if size < WORD:
        for at in range(size):
            difference |= u64(known.text[u64(own + at)] ^ text[u64(start + at)])
    else:
        for step in range(0, size, WORD):
            at = min(step, size - WORD)
            difference |= word_at(known.text, own + at) ^ word_at(text, start + at)
    return bool(difference == 0)


@kernel
def _number_strings(
    known: _Known, count: int, ids: tuple[Array, Array], digests: Array, out: Array
) -> int:
    table, keys, (offsets, text) = known.table, known.keys, ids
    for i in range(len(digests)):
        prefetch(table, _slot(table, _ahead(digests, i, 3)))
        prefetch(keys, _guess(table, _ahead(digests, i, 2)))
        start, size = offsets[i], offsets[i + 1] - offsets[i]
        soon = keys[u64(_guess(table, _ahead(digests, i, 1)))]
        prefetch(known.text, soon)
        prefetch(known.text, soon + size)
        slot = _likely(table, digests[i], _slot(table, digests[i]))
        while table[slot] and not _is_string(known, _number_in(table[slot]), text, start, size):
            slot = _likely(table, digests[i], _next(table, slot))
        if not table[slot]:
            source, target = text[start:], known.text[keys[count] :]
            for at in range(size):
                target[at] = source[at]
            keys[count + 1] = keys[count] + size
            count += 1
            table[slot] = digests[i] >> u64(_HALF) << u64(_HALF) | u64(count)
        out[i] = _number_in(table[slot])
    return count


class Dictionary:
    """For at most so many ids and bytes of text. Only what is used of that takes any memory."""

    def __init__(self, id_type: str, most: int, text_bytes: int) -> None:
        self._id_type, self._count = id_type, 0
        keys = zeros(most + 1, np.int64)
        self._known = _Known(np.zeros(16, np.uint64), keys, empty(text_bytes, np.uint8))

    def _make_room(self, more: int) -> None:
        old = self._known.table
        if (least := int((self._count + more) / _FULLEST) + 1) > len(old):
            self._known = self._known._replace(table=zeros(max(least, 2 * len(old)), np.uint64))
            _move(old, self._known.table)

    def number(self, ids: IdColumn) -> Array:
        numbers = empty(len(ids), np.uint32)
        for start in range(0, len(ids), _SLICE):
            some, out = ids[start : start + _SLICE], numbers[start : start + _SLICE]
            self._make_room(len(some))
            digests = np.empty(len(some), np.uint64)
            if self._id_type == "string":
                _hash_strings(*(parts := string_parts(some)), digests)
                self._count = _number_strings(self._known, self._count, parts, digests, out)
            else:
                _hash_integers(bits := frozen(some.view(np.int64)), digests)
                self._count = _number_integers(self._known, self._count, bits, digests, out)
        return numbers

    def ids(self) -> IdColumn:
        _, keys, text = self._known
        if self._id_type == "string":
            return as_strings(keys[: self._count + 1], text)
        return keys[: self._count].view(self._id_type)
