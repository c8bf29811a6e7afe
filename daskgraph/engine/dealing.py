"""Deals many independent sources among workers that each hold the whole graph.

In a *wave*, each worker runs the program as an errand on a *hand* of sources. Then the outcomes are
merged and kept twice, so a wave is the most that a lost worker costs.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dask.utils import parse_timedelta

from daskgraph.config import setting
from daskgraph.engine.cluster import stowage
from daskgraph.engine.cluster.client import Cluster, Member
from daskgraph.engine.cluster.stowage import Found, Stowed
from daskgraph.engine.cluster.watch import Watch
from daskgraph.engine.errands import Errand, Note, Sent, result_of
from daskgraph.engine.plan.call import Call
from daskgraph.engine.plan.choice import Sources
from daskgraph.engine.runtime.parcels import Parcel

_ENTRY, _VERTEX = 5e-9, 100e-9  # seconds of one core for the least hand, until one has been timed
_ROUNDS = 0.02  # seconds that any hand takes besides
_GROWTH = 8  # of a hand from one wave to the next, at most
_SHORTEST_WAVE = 0.5  # seconds


def _merge(how: Callable[..., Any], dtype: np.dtype[Any], first: Parcel, second: Parcel) -> Parcel:
    pairs = zip(first.pieces(), second.pieces(), strict=True)
    return Parcel.of(how(a.view(dtype), b.view(dtype)) for a, b in pairs)


class Dealer:
    """It outlasts an attempt."""

    def __init__(self, call: Call, sources: Sources) -> None:
        self._call, self._sources, layout = call, sources, call.store.layout
        self._period = max(_SHORTEST_WAVE, parse_timedelta(setting("snapshot-every")))
        guess = layout.entries * _ENTRY + layout.vertices * _VERTEX + _ROUNDS
        # For each thread, in units of the least. The first is short, since the guess may be low.
        self._hand = max(1.0, self._period / guess / 2)
        self._done = 0
        self._merged: Stowed | None = None
        self._frames: list[Any] = []

    def _hands(self, members: Sequence[Member]) -> list[tuple[Member, slice]]:
        count, least = self._sources.number, self._sources.least
        threads = np.cumsum([0, *(member.threads for member in members)])
        left = math.ceil((count - self._done) / least)
        waves = math.ceil(left / max(len(members), self._hand * threads[-1]))
        units = np.ceil(math.ceil(left / waves) * threads / threads[-1]).astype(int)
        ends = np.minimum(count, self._done + least * units).tolist()
        hands = zip(members, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        return [(member, hand) for member, hand in hands if hand.start < hand.stop]

    def _merge_all(self, watch: Watch, note: Note, parcels: list[Found], ring: list[str]) -> Stowed:
        assert note.result is not None
        how, dtype, holders = self._sources.merge, note.result[1].dtype, {p.holder for p in parcels}
        while len(parcels) > 1:
            (first, holder), second, *parcels = parcels
            inputs = [first, second.lent(watch)]
            merged = watch.run(holder, "merge", _merge, how, dtype, inputs=inputs)
            parcels.append(Found(merged, holder))
        (last,) = parcels
        (stowed,) = stowage.stow(watch, [(last, stowage.spare_for(last.holder, ring), None)])
        watch.finish(stowed.futures, {*holders, *stowed.made_on})
        return stowed

    def run(
        self, cluster: Cluster, members: list[Member], everyone: list[Member], errand: Errand
    ) -> Any:
        """Do one wave. Return the outcome after the last, and None before."""
        call, watch, began = self._call, Watch(cluster.client), time.monotonic()
        earlier = stowage.find(watch, [self._merged]) if self._merged else []
        if earlier is None:
            self._done, self._merged, earlier = 0, None, []
            call.setbacks += 1
        call.progress.phase = f"{self._done:,} of {self._sources.number:,} sources"
        hands = self._hands(members)
        sent = [
            Sent(cluster, member, errand._replace(arguments=(*errand.arguments, hand)))
            for member, hand in hands
        ]
        try:
            notes = [one.wait() for one in sent]
            if notes[0].result:
                parcels = [Found(one.parcel.futures[0], one.member.address) for one in sent]
                ring = [member.address for member in everyone]
                self._merged = self._merge_all(watch, notes[0], parcels + earlier, ring)
        except BaseException:
            for one in sent:
                one.cancel()
            raise
        for note in notes:
            call.tally.absorb(note.tally)
        call.stats.state_bytes = [note.tally.stats.state_bytes[0] for note in notes]
        self._frames += [note.outcome for note in notes]
        self._hand *= min(_GROWTH, self._period / (time.monotonic() - began))
        self._done = hands[-1][1].stop
        if self._done < self._sources.number:
            return None
        if self._merged:
            return result_of(cluster, call, notes[0], self._merged)
        return self._sources.merge(self._frames)
