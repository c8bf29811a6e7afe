"""The second half of the shuffle of edges: sorts a bucket, merges repeats, and finds its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.storage.build.buckets import SORTING_BYTES, Buckets, Dealt, Edges, Keying, deal
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.format.ids import EXACT_FLOAT
from daskgraph.storage.memory.space import empty
from daskgraph.storage.read.lists import sort

Answer = TypeVar("Answer")
Repeat = tuple[int, int] | None  # the vertices of an edge whose repeats cannot be merged

RULES = ("min", "max", "sum", "error", "equal")
_MIN, _MAX, _SUM, _ERROR, _EQUAL = range(5)  # a rule is its place among those
_SMALL = 256  # whole weights from 1 to below this travel in their keys
_OVERSIZE = 2  # times the usual size, beyond which a bucket is read and merged bit by bit


class Rows(NamedTuple):
    """Some consecutive rows of one tile."""

    tile: tuple[int, int]
    vertices: Array
    ends: Array  # of each row, among the neighbours
    neighbors: Array
    weights: Array
    loops: int


def first_repeat(repeats: Iterable[Repeat]) -> Repeat:
    return next(filter(None, repeats), None)


@inline
def merge_weights(kept: Any, new: Any, rule: int) -> tuple[Any, bool]:
    """Also whether the rule allows it. No rule allows a sum that overflows or is NaN."""
    merged = kept + new if rule == _SUM else max(kept, new) if rule == _MAX else min(kept, new)
    overflows = np.isinf(merged) and np.isfinite(kept) and np.isfinite(new)
    is_forbidden = rule == _ERROR or (rule == _EQUAL and kept != new)
    return merged, not (is_forbidden or np.isnan(merged) or overflows)


@kernel
def _merge(keys: Array, weights: Array, rule: int) -> int:
    """Merge repeats in place and return the new length, or minus the place of one that fails."""
    last = 0
    for i in range(1, len(keys)):
        if keys[i] != keys[u64(last)]:
            last += 1
            keys[u64(last)] = keys[i]
            if len(weights):
                weights[last] = weights[i]
        elif rule == _ERROR:
            return -i
        elif len(weights):
            merged, is_allowed = merge_weights(weights[last], weights[i], rule)
            if not is_allowed:
                return -i
            weights[last] = merged
    return last + 1


@kernel
def _separate(
    keys: Array, width: int, tile: tuple[int, int, int], out: tuple[Array, Array, Array]
) -> tuple[int, int]:
    """Return the numbers of rows and self-loops. ``tile`` has its number, and its intervals."""
    (number, i, j), (vertices, ends, neighbors) = tile, out
    count = loops = 0
    row_stop, shift, vertex = u64(0), u64(0), u32(0)
    for at in range(len(keys)):
        if keys[at] >= row_stop:
            row = keys[at] // u64(width)
            row_stop, shift = (row + u64(1)) * u64(width), (row - u64(j)) * u64(width)
            vertices[u64(count)] = vertex = u32(row - u64((number - i) * width))
            count += 1
        neighbors[at], ends[u64(count - 1)] = keys[at] - shift, at + 1
        loops += neighbors[at] == vertex
    return count, loops


@kernel
def _sort_repeats(keys: Array, weights: Array) -> None:
    """Where a sum may round, put its weights in order, so that both copies of an edge get one."""
    start, exact, size = 0, True, 0.0
    for i in range(len(keys)):
        exact, size = exact & (weights[i] == np.floor(weights[i])), size + abs(weights[i])
        if i + 1 == len(keys) or keys[i + 1] != keys[i]:
            if i - start > 1 and not (exact and size < EXACT_FLOAT):
                sort(weights[start : i + 1])
            start, exact, size = i + 1, True, 0.0


@kernel
def _tag(keys: Array, least: Any, bits: Any, weights: Array, others: Array) -> int:
    """Give each key low bits that hold its weight, or else the weight's place among ``others``.

    Most weights are small whole numbers, which then need not be fetched from all over the bucket.
    Return the number of the others.
    """
    count = u64(0)
    for i in range(len(keys)):
        small = np.uint8(min(weights[i], _SMALL - 1)) if weights[i] > 0 else np.uint8(1)
        is_small, others[count] = small == weights[i], weights[i]
        keys[i] = (keys[i] - least) << bits | (u64(small) if is_small else u64(_SMALL) + count)
        count += u64(not is_small)
    return int(count)


@kernel
def _untag(keys: Array, least: Any, bits: Any, weights: Array, others: Array) -> None:
    for i in range(len(keys)):
        tag = keys[i] & (u64(1) << bits) - u64(1)
        weights[i] = tag if tag < _SMALL else others[tag - u64(_SMALL)]
        keys[i] = (keys[i] >> bits) + least


def _sort(keys: Array, weights: Array, rule: int) -> tuple[Array, Array]:
    if not len(weights):
        keys.sort()
        return keys, weights
    least, bits = keys.min(), np.uint64((len(keys) + _SMALL).bit_length())
    rounds = True
    if int(keys.max() - least).bit_length() + bits <= 64:  # sorting is three times as quick so
        others = np.empty_like(weights)
        rounds = _tag(keys, least, bits, weights, others) > 0
        keys.sort()
        _untag(keys, least, bits, weights, others)
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], weights[order]
    if rule == _SUM and rounds:
        _sort_repeats(keys, weights)
    return keys, weights


def _helpings(
    scratch: Scratch, dealt: Sequence[Dealt], cuts: Array, most: int
) -> Iterator[tuple[Array, Array]]:
    """A bucket's keys and weights. Only one with a huge row comes in more than one helping."""
    sizes = cuts[:, 1] - cuts[:, 0]
    before = np.cumsum(sizes) - sizes

    def gather(extents: Sequence[Extent], start: int) -> Array:
        firsts, lasts = (cuts[:, 0] + np.clip(n - before, 0, sizes) for n in (start, start + most))
        return scratch.gather(list(map(Extent.cut, extents, firsts, lasts)), extents[0].dtype)

    keys, weights = [each.keys for each in dealt], [each.weights for each in dealt if each.weights]
    for start in range(0, sizes.sum(), most):
        yield gather(keys, start), gather(weights, start).astype(float) if weights else np.empty(0)


def _edge_of(keying: Keying, key: int) -> tuple[int, int]:
    rest, column = divmod(int(key), keying.width)
    tile, row = divmod(rest, keying.width)
    i, j = divmod(tile, keying.intervals)
    return i * keying.width + row, j * keying.width + column


def _merged(
    helpings: Iterator[tuple[Array, Array]], keying: Keying, rule: int
) -> tuple[Array, Array, Repeat]:
    keys, weights = np.empty(0, np.uint64), np.empty(0)
    for more_keys, more_weights in helpings:
        keys = np.concatenate([keys, more_keys]) if len(keys) else more_keys
        weights = np.concatenate([weights, more_weights]) if len(weights) else more_weights
        del more_keys, more_weights
        keys, weights = _sort(keys, weights, rule)
        if (count := _merge(keys, weights, rule)) < 0:
            return keys[:0], weights[:0], _edge_of(keying, keys[-count])
        keys, weights = keys[:count], weights[:count]
    return keys, weights, None


def _by_tile(keys: Array, weights: Array, keying: Keying) -> Iterator[Rows]:
    area, start = keying.width**2, 0
    while start < len(keys):
        number = int(keys[start]) // area
        stop = int(np.searchsorted(keys, np.uint64((number + 1) * area)))
        most = min(stop - start, int(keys[stop - 1] - keys[start]) // keying.width + 2)
        vertices, ends = empty(most, np.uint32), empty(most, np.int64)
        neighbors, (i, j) = empty(stop - start, np.uint32), divmod(number, keying.intervals)
        count, loops = _separate(
            keys[start:stop], keying.width, (number, i, j), (vertices, ends, neighbors)
        )
        yield Rows((i, j), vertices[:count], ends[:count], neighbors, weights[start:stop], loops)
        start = stop


class Sorter(NamedTuple):
    dealt: Sequence[Dealt]
    keying: Keying
    rule: int
    most: int  # entries that are read at a time
    need: int  # bytes, for the largest bucket

    @classmethod
    def of(cls, plan: Plan, buckets: Buckets, keying: Keying, rule: str) -> Sorter:
        most, weighted = _OVERSIZE * buckets.usual, buckets.dealt[0].weights is not None
        # Without its repeats, a row is no longer than an interval. It has no index to speak of.
        largest = int(np.diff(buckets.cuts).sum(axis=0).max())
        excess = min(max(0, largest - most), keying.width)
        need = (min(largest, most) + excess // 2) * SORTING_BYTES[weighted]
        if need > plan.memory:
            raise plan.too_small(2 * need, "sorting the longest list", "more intervals")
        return cls(buckets.dealt, keying, RULES.index(rule), most, need)

    def sort(self, scratch: Scratch, cuts: Array) -> tuple[Array, Array, Repeat]:
        """The distinct keys of one bucket, ascending, and their weights."""
        return _merged(_helpings(scratch, self.dealt, cuts, self.most), self.keying, self.rule)

    def drop(self, scratch: Scratch) -> None:
        scratch.drop(extent for dealt in self.dealt for extent in dealt)


def _sort_bucket(
    sorter: Sorter,
    keep: Callable[[Scratch, Iterator[Rows]], Answer],
    scratch: Scratch,
    cuts: Array,
) -> tuple[Answer, Repeat]:
    keys, weights, repeat = sorter.sort(scratch, cuts)
    return keep(scratch, _by_tile(keys, weights, sorter.keying)), repeat


def sort_buckets(
    tasks: Tasks,
    plan: Plan,
    phase: str,
    buckets: Buckets,
    keying: Keying,
    rule: str,
    keep: Callable[[Scratch, Iterator[Rows]], Answer],
) -> tuple[list[Answer], Repeat]:
    """What ``keep`` makes of the rows of each bucket, and the first repeat that is refused."""
    sorter = Sorter.of(plan, buckets, keying, rule)
    answers = tasks.run(phase, partial(_sort_bucket, sorter, keep), buckets.each(), sorter.need)
    sorter.drop(tasks.scratch)
    return [answer for answer, _ in answers], first_repeat(repeat for _, repeat in answers)


def find_repeated_row(
    tasks: Tasks, plan: Plan, edges: Edges, keying: Keying, last_use: bool
) -> Repeat:
    """An edge that two rows give in the same direction."""
    phase, one_way = "looking for repeated rows", keying._replace(forward=True, backward=False)
    buckets = deal(tasks, plan, phase, edges._replace(weight_type=None), one_way, last_use)
    return sort_buckets(tasks, plan, phase, buckets, one_way, "error", _keep_nothing)[1]


def _keep_nothing(scratch: Scratch, rows: Iterator[Rows]) -> None:
    return None
