"""Templates that go over vertices. ``low`` is always a multiple of 64 unless it says otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.kernels.combine import UNCHANGED
from daskgraph.engine.kernels.indicator import (
    CHUNK_VERTICES,
    EMPTY,
    Indicator,
    add,
    add_word,
    clear,
    leave_word,
    mark,
    next_word,
    register,
    word_range,
)
from daskgraph.engine.kernels.templates import (
    BUCKET,
    DEFERRED,
    JOINS,
    LANES,
    RESETS,
    START,
    TOTALS,
    TRAVERSES,
    UPDATE,
    VERTEX,
    VISIT,
    Now,
    Scope,
)
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import address_of, choose, lowest_bit
from daskgraph.jit.vectors import local_array


@kernel
def map_vertices(state: Any, low: int, high: int, now: Now, totals: Array) -> None:
    """Totals are kept by chunk, so that they round alike however the work is split.

    Within a chunk they are added in lanes, so that the loop can use vectors of any width.
    """
    sums = local_array(TOTALS * LANES, np.float64)
    while low < high:
        chunk = low // CHUNK_VERTICES
        stop = min(high, (chunk + 1) * CHUNK_VERTICES)
        for place in range(len(sums)):
            sums[place] = 0
        for first in range(low, stop, LANES):
            for place in range(min(LANES, stop - first)):
                for i, term in enumerate(VERTEX(u32(first + place), now, state)):
                    sums[i * LANES + place] += term
        for i in range(TOTALS):
            for place in range(LANES):
                totals[chunk, i] += sums[i * LANES + place]
        low = stop


@inline
def bucket_of(v: int, scope: Scope) -> Any:
    """A NaN goes last."""
    bucket = BUCKET(u32(v), (0, 0), scope.state)
    return i64(max(-EMPTY, bucket)) if bucket < EMPTY - 1 else i64(EMPTY - 1)


@kernel
def bucket_at(v: int, scope: Scope) -> Any:
    return bucket_of(v, scope)


@inline
def deliver(v: int, message: Any, shared: bool, scope: Scope) -> None:
    v = UPDATE(scope.into, v, message, shared)
    if v != UNCHANGED:
        if DEFERRED or len(scope.changed):
            mark(scope.changed, v, shared)
        elif TRAVERSES:
            add(scope.pending, v, bucket_of(v, scope), shared)


@inline
def settle_vertex(v: int, scope: Scope) -> Any:
    """Move what is in a vertex's inbox to its property; return whether that changed."""
    message = scope.into[u64(v)]
    if JOINS:
        scope.into[u64(v)] = v
    else:
        scope.into[u64(v)] = scope.identity
    return UPDATE(scope.target, v, message, False) != UNCHANGED


@kernel
def settle(scope: Scope, low: int, high: int) -> None:
    """End a superstep whose changes were only marked."""
    in_place = address_of(scope.into) == address_of(scope.target)
    for word in range(*word_range(low, high)):
        bits = scope.changed[u64(word)]
        if bits:
            scope.changed[u64(word)] = 0
        while bits:
            v = 64 * word + lowest_bit(bits)
            if (in_place or settle_vertex(v, scope)) and TRAVERSES:
                add(scope.pending, v, bucket_of(v, scope), False)
            bits &= bits - u64(1)


@inline
def visit(v: int, scope: Scope, now: Now) -> int:
    """Return 1 if the visit may undo a NaN or an infinity, which could then come round again."""
    not_finite = RESETS and not np.isfinite(scope.target[u64(v)])
    VISIT(v, now, scope.state)
    return int(not_finite)


@kernel
def activate(scope: Scope, vertices: Array) -> None:
    for v in vertices:
        add(scope.pending, v, bucket_of(v, scope), False)


@kernel
def activate_where(scope: Scope, low: int, high: int) -> None:
    for first in range(low, high, 64):
        bits, lowest, highest = u64(0), EMPTY, -EMPTY
        for v in range(first, min(high, first + 64)):
            if START(u32(v), (0, 0), scope.state):
                bits, bucket = bits | u64(1) << u64(v - first), bucket_of(v, scope)
                lowest, highest = min(lowest, bucket), max(highest, bucket)
        if bits:
            add_word(scope.pending, first >> 6, bits, lowest, highest)


@inline
def take_word(queue: Indicator, word: int, level: int, scope: Scope) -> Any:
    """Take the vertices of one word whose buckets have come up."""
    bits, taken, rest = queue.bits[u64(word)], u64(0), EMPTY
    if -queue.ceiling[0] <= level:  # as in a BFS, where no bucket need be looked at
        bits, taken = u64(0), bits
    while bits:
        bucket = bucket_of(64 * word + lowest_bit(bits), scope)
        remaining = bits & (bits - u64(1))
        taken |= choose(bucket <= level, bits ^ remaining, u64(0))
        rest = min(rest, choose(bucket <= level, i64(EMPTY), bucket))
        bits = remaining
    queue.bits[u64(word)] ^= taken
    queue.words[u64(word)] = rest
    return taken


@inline
def degree_of(degrees: tuple[Array, Array], v: int) -> Any:
    """The second array is empty unless edges are followed both ways."""
    return i64(degrees[0][u64(v)]) + (i64(degrees[1][u64(v)]) if len(degrees[1]) else 0)


@kernel
def select(
    scope: Scope, degrees: tuple[Array, Array], low: int, high: int, level: int, now: Now
) -> tuple[int, int, int]:
    """Make the pending vertices up to ``level`` the frontier.

    Return the number of its vertices, of its edges, and the sum of what ``visit`` returned.
    """
    clear(scope.frontier, low, high)
    first, end = word_range(low, high)
    word = next_word(scope.pending, first, end, level)
    count = edges = not_finite = 0
    while word < end:
        bits = take_word(scope.pending, word, level, scope)
        if bits:
            scope.frontier.bits[word] = bits
            register(scope.frontier, word, 0)
        while bits:
            v = u32(64 * word + lowest_bit(bits))
            not_finite += visit(v, scope, now)
            count, edges = count + 1, edges + degree_of(degrees, v)
            bits &= bits - u64(1)
        word = leave_word(scope.pending, word, end, level)
    return count, edges, not_finite


@kernel
def flatten(parents: Array, low: int, high: int) -> None:
    for v in range(u32(low), u32(high)):
        root = parents[u32(v)]
        while parents[root] != root:
            root = parents[root]
        parents[u32(v)] = root


@kernel
def follow(values: Array, low: int, high: int, none: Any, chain: Array) -> int:
    """Extend ``chain`` until a vertex names itself or ``none``, or lies outside the range."""
    count = 1
    while (
        count < len(chain)
        and low <= chain[count - 1] < high
        and values[chain[count - 1]] != chain[count - 1]
        and values[chain[count - 1]] != none
    ):
        chain[count] = values[chain[count - 1]]
        count += 1
    return count
