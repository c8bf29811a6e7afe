"""Chooses the workers for a run: one if it would finish sooner, else all, with their weights."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from daskgraph.storage.format.layout import Layout
from daskgraph.storage.memory.budget import spread_bytes

if TYPE_CHECKING:
    from daskgraph.engine.cluster.client import Member

_VERTEX = 4e-9  # seconds of one core for each vertex, in a large superstep
_SPREAD_SUPERSTEP = 0.02  # seconds that its round and its exchange add
_THIN = 8  # entries a vertex; with fewer, a traversal is likely to have thousands of supersteps
_THREAD_SECONDS = 0.05  # of a superstep, that are worth asking an adaptive cluster for a thread
_LEAST_ENTRY = 1e-9  # seconds; for that, since even a light run needs room for its graph
_MOST_THREADS = 1024  # that are asked for


class Sources(NamedTuple):
    """Independent sources of a program, which takes a slice of them as one more argument."""

    number: int
    least: int  # that are worth a worker's while
    merge: Callable[..., Any]  # a ufunc for results; else it takes the list of outcomes


class Hints(NamedTuple):
    """What is known of a program before it runs."""

    entry: float = 1e-9  # seconds of one core for each entry of the graph, in a large superstep
    traverses: bool = False
    portable: bool = True  # it has no effects, so it can run on a worker
    sources: Sources | None = None

    @classmethod
    def for_any(cls, whole_lists: bool) -> Hints:
        """For a user's program."""
        return cls(entry=1e-8 if whole_lists else 1e-9, traverses=not whole_lists, portable=False)

    @property
    def hands(self) -> int:
        return math.ceil(self.sources.number / self.sources.least) if self.sources else 1


def _seconds(layout: Layout, hints: Hints) -> float:
    return layout.entries * hints.entry + (layout.vertices * _VERTEX if hints.entry else 0)


def threads_wanted(layout: Layout, hints: Hints) -> int:
    """Of an adaptive cluster."""
    seconds = max(_seconds(layout, hints), layout.entries * _LEAST_ENTRY) * hints.hands
    return max(1, min(_MOST_THREADS, math.ceil(seconds / _THREAD_SECONDS)))


def best_alone(layout: Layout, members: Sequence[Member]) -> Member:
    """Among equals it depends on the graph, whose cache is then found again by the next run."""

    def merit(member: Member) -> tuple[int, ...]:
        lot = zlib.crc32(f"{layout.id}{member.address}".encode())
        return (1, member.threads, lot) if member.holds_all else (0, member.memory, lot)

    return max(members, key=merit)


def is_sooner_alone(layout: Layout, hints: Hints, members: Sequence[Member]) -> bool:
    best = best_alone(layout, members)
    if not best.holds_all:
        return False
    if hints.traverses and layout.entries < _THIN * layout.vertices:
        return True
    gain = 1 / best.threads - 1 / sum(member.threads for member in members)
    return _seconds(layout, hints) * gain < _SPREAD_SUPERSTEP


def weigh(layout: Layout, members: Sequence[Member]) -> tuple[list[Member], list[float]]:
    """Work goes by threads, as far as memory allows without paging.

    A worker with room for no share is left out, unless the others cannot hold the graph either.
    """
    threads = np.array([member.threads for member in members], float)
    rooms = []
    for member in members:
        fixed, divided = spread_bytes(layout, member.memory)
        rooms.append(max(0.0, (member.memory - fixed) / max(1, divided)))
    most = np.array(rooms)
    if most.sum() < 1:
        return list(members), [float(member.memory or 1) for member in members]
    full = np.zeros(len(members), bool)
    while True:
        weights = np.where(full, most, threads * (1 - most[full].sum()) / threads[~full].sum())
        if not (over := weights > most).any() or (full | over).all():
            break
        full |= over
    kept = [(m, float(w)) for m, w in zip(members, np.minimum(weights, most), strict=True) if w > 0]
    return [member for member, _ in kept], [weight for _, weight in kept]
