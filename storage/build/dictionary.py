"""Numbers ids in the order they first appear.

The hash table holds only 4-byte numbers, and the ids lie once beside it. Arrow's and pandas' tables
take several times the memory, and neither can be held to a budget.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array, i64, inline, kernel, u64
from daskgraph.jit.machine import prefetch
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.memory.space import Growing, zeros

_FULLEST, _EMPTIEST = 0.6, 0.34  # the table's load before and after it grows
_AHEAD = 16  # ids between a prefetch and its use


@inline
def _mix(word: Any) -> Any:
    word = (word ^ (word >> u64(32))) * u64(0x9E3779B97F4A7C15)
    return (word ^ (word >> u64(29))) * u64(0xBF58476D1CE4E5B9)


@inline
def _slot(table: Array, digest: Any) -> Any:
    return ((digest >> u64(34)) * u64(len(table))) >> u64(30)


@inline
def _next(table: Array, slot: Any) -> Any:
    return slot + u64(1) if slot + u64(1) < u64(len(table)) else u64(0)


@kernel
def _hash_integers(ids: Array, digests: Array) -> None:
    for i in range(len(ids)):
        digests[i] = _mix(u64(ids[i]))


@kernel
def _hash_strings(offsets: Array, data: Array, digests: Array) -> None:
    for i in range(len(digests)):
        digest = u64(0)
        for at in range(offsets[i], offsets[i + 1]):
            digest = (digest + u64(data[u64(at)]) + u64(1)) * u64(0x100000001B3)
        digests[i] = _mix(digest)


@kernel
def _place(table: Array, digests: Array, first: int) -> None:
    for i in range(len(digests)):
        prefetch(table, _slot(table, digests[min(i + _AHEAD, len(digests) - 1)]))
        slot = _slot(table, digests[i])
        while table[slot]:
            slot = _next(table, slot)
        table[slot] = first + i + 1


@inline
def _look_ahead(table: Array, keys: Array, digests: Array, i: int) -> None:
    last = len(digests) - 1
    prefetch(table, _slot(table, digests[u64(min(i + 2 * _AHEAD, last))]))
    prefetch(keys, i64(table[_slot(table, digests[u64(min(i + _AHEAD, last))])]) - 1)


@kernel
def _number_integers(
    table: Array, keys: Array, count: int, ids: Array, digests: Array, out: Array
) -> int:
    for i in range(len(ids)):
        _look_ahead(table, keys, digests, i)
        slot = _slot(table, digests[i])
        while table[slot] and keys[u64(table[slot] - 1)] != ids[i]:
            slot = _next(table, slot)
        if not table[slot]:
            keys[count] = ids[i]
            table[slot] = count = count + 1
        out[i] = table[slot] - 1
    return count


@inline
def _equal(left: Array, right: Array) -> bool:
    if len(left) != len(right):
        return False
    difference = 0
    for k in range(len(left)):
        difference |= left[k] ^ right[k]
    return difference == 0


@kernel
def _number_strings(
    table: Array,
    known: tuple[Array, Array],
    count: int,
    ids: tuple[Array, Array],
    digests: Array,
    out: Array,
) -> int:
    (keys, text), (offsets, data) = known, ids
    for i in range(len(digests)):
        _look_ahead(table, keys, digests, i)
        name, slot = data[offsets[i] : offsets[i + 1]], _slot(table, digests[i])
        while table[slot] and not _equal(text[keys[table[slot] - 1] : keys[table[slot]]], name):
            slot = _next(table, slot)
        if not table[slot]:
            for k in range(len(name)):
                text[keys[count] + k] = name[k]
            keys[count + 1] = keys[count] + len(name)
            table[slot] = count = count + 1
        out[i] = table[slot] - 1
    return count


def string_parts(ids: Any) -> tuple[Array, Array]:
    """The offsets and the bytes of an Arrow array of large strings."""
    _, offsets, data = ids.buffers()
    parts = (
        np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset),
        np.frombuffer(data, np.uint8),
    )
    return _frozen(parts[0]), _frozen(parts[1])


def _frozen(values: Array) -> Array:
    """To Numba, a read-only array has another type; with one type, each kernel compiles once."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def digests_of(ids: IdColumn) -> Array:
    digests = np.empty(len(ids), np.uint64)
    if isinstance(ids, np.ndarray):
        _hash_integers(_frozen(ids.view(np.int64)), digests)
    else:
        _hash_strings(*string_parts(ids), digests)
    return digests


class Dictionary:
    """Integers until the first string comes; then all ids are strings."""

    def __init__(self) -> None:
        self.count = 0
        self._keys = Growing(np.int64)  # the ids, or the offsets of their text
        self._text: Growing | None = None
        self._table = zeros(1024, np.uint32)
        self._negative = self._huge = False

    @property
    def id_type(self) -> str:
        return "string" if self._text is not None else "uint64" if self._huge else "int64"

    @property
    def text_bytes(self) -> int:
        return 0 if self._text is None else int(self._keys.values[self.count])

    def _all(self) -> IdColumn:
        if self._text is None:
            return self._keys.values[: self.count].view(self.id_type)
        buffers = pa.py_buffer(self._keys.values), pa.py_buffer(self._text.values)
        return pa.LargeStringArray.from_buffers(self.count, *buffers)

    def pieces(self) -> Iterator[IdColumn]:
        ids = self._all()
        return (ids[start : start + CHUNK] for start in range(0, len(ids), CHUNK))

    def _make_room(self, more: int) -> None:
        self._keys.reserve(self.count + more + 1, self.count + 1)
        if self.count + more > _FULLEST * len(self._table):
            size = max(self.count / _EMPTIEST, (self.count + more) / _FULLEST)
            self._table = zeros(int(size) + 1, np.uint32)
            for number, ids in enumerate(self.pieces()):
                _place(self._table, digests_of(ids), number * CHUNK)

    def _become_strings(self) -> None:
        integers = self.pieces()
        self._keys, self._text = Growing(np.int64), Growing(np.uint8)
        self.count, self._table = 0, zeros(len(self._table), np.uint32)
        for ids in integers:
            self.number(ids, np.empty((len(ids), 2), np.uint32)[:, 0])

    def number(self, ids: IdColumn, out: Array) -> None:
        """Write each id's number to ``out``, which is a column of a table of pairs."""
        if not isinstance(ids, np.ndarray) and self._text is None:
            self._become_strings()
        self._make_room(len(ids))
        if self._text is not None:
            ids = pa.array(ids).cast(pa.large_string()) if isinstance(ids, np.ndarray) else ids
            offsets, _ = parts = string_parts(ids)
            self._text.reserve(self.text_bytes + int(offsets[-1] - offsets[0]), self.text_bytes)
            known = self._keys.values, self._text.values
            self.count = _number_strings(
                self._table, known, self.count, parts, digests_of(ids), out
            )
            return
        bits = _frozen(ids.view(np.int64))
        if bits.min() < 0:
            self._huge |= ids.dtype == np.uint64
            self._negative |= ids.dtype == np.int64
            if self._huge and self._negative:
                raise InputError(
                    "some ids are negative and some are 2**63 or more, so they fit neither int64 "
                    "nor uint64; give them as strings"
                )
        self.count = _number_integers(
            self._table, self._keys.values, self.count, bits, digests_of(bits), out
        )

    def ascending(self) -> Iterator[tuple[Array, IdColumn]]:
        """The numbers and the ids, in pieces, in the order of the ids. It takes no more then."""
        del self._table
        ids = self._all()
        if isinstance(ids, np.ndarray):
            order = np.argsort(ids)
        else:
            order = pc.sort_indices(ids, memory_pool=pa.system_memory_pool()).to_numpy()
        for start in range(0, len(order), CHUNK):
            numbers = order[start : start + CHUNK]
            yield numbers, ids.take(numbers)
