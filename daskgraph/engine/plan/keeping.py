"""Takes a run's snapshots, and brings one back to processes that own other vertices."""

from __future__ import annotations

import functools
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from dask.utils import parse_timedelta

from daskgraph.config import setting
from daskgraph.engine.jobs import snapshots
from daskgraph.engine.plan.call import Call
from daskgraph.engine.plan.journal import Journal
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Packing, Site, Unpacking
from daskgraph.storage.format.spans import grouped, overlap

_FRACTION = 0.1  # of the time, at most, goes into snapshots


class Keeper:
    def __init__(self, call: Call, site: Site, shares: Sequence[Share]) -> None:
        self._call, self._site, self._shares = call, site, shares
        self.folder = str(call.checkpoint.folder) if call.checkpoint else None
        self._period = parse_timedelta(setting("snapshot-every"))
        self._wanted = bool(call.checkpoint or site.fragile)
        self._schedule(spent=0)

    def _schedule(self, spent: float) -> None:
        """Snapshots come ever faster as a worker nears the end of its lifetime."""
        wait = max(self._period, spent / _FRACTION) if self._period else 0
        wait = min(wait, max(self._site.seconds_left() / 2, 2 * spent))
        self._due = time.monotonic() + wait

    def seconds_to_go(self) -> float:
        return self._due - time.monotonic() if self._wanted else float("inf")

    def take(self, reads: list[Any], scalars: dict[str, Any], row_bytes: int) -> str:
        """Return the new snapshot's name."""
        call, site, began, name = self._call, self._site, time.monotonic(), uuid.uuid4().hex
        most = int(min(site.parcel_bytes / row_bytes, call.store.layout.vertices))
        groups = [(s.slot, spans) for s in self._shares for spans in grouped(s.spans, most)]
        orders = []
        for number, (slot, spans) in enumerate(groups):
            path = snapshots.file_of(self.folder, name, number) if self.folder else None
            make = functools.partial(snapshots.write, spans=spans, path=path)
            orders.append(Packing(slot, make, path))
        parcels = site.stow(orders)
        journal = Journal(
            reads=list(reads),
            snapshot=name,
            scalars=scalars,
            checksums=[[checksum] for checksum in site.checksums(parcels)],
            spans=[[list(span) for span in spans] for _, spans in groups],
        )
        call.journal, call.parcels = journal, parcels
        if call.checkpoint:
            call.checkpoint.save(journal)
        self._schedule(spent=time.monotonic() - began)
        return name

    def find(self, ask: Callable[[Round], dict[Any, Any]]) -> bool:
        """Whether all of the journal's snapshot can be had, from the last attempt or from files."""
        call, journal = self._call, self._call.journal
        if not journal.snapshot:
            return False
        if call.parcels and self._site.has_all(call.parcels):
            return True
        if not self.folder:
            return False
        jobs, count = Round(self._shares), len(journal.spans)
        jobs.everyone(snapshots.survey, self.folder, journal.snapshot, journal.checksums)
        if len(slots := ask(jobs)) < count:
            return False
        paths = [snapshots.file_of(self.folder, journal.snapshot, n) for n in range(count)]
        call.parcels = self._site.stow(
            [
                Packing(slots["copy", number], functools.partial(snapshots.reopen, path=path))
                for number, path in enumerate(paths)
            ]
        )
        return True

    def restore(self) -> None:
        call, orders = self._call, []
        groups = call.journal.spans_of_parcels()
        for parcel, spans, checksums in zip(
            call.parcels, groups, call.journal.checksums, strict=True
        ):
            use = functools.partial(snapshots.restore, spans=spans, expected=checksums)
            orders += [
                Unpacking(s.slot, parcel, use) for s in self._shares if overlap(spans, s.spans)
            ]
        self._site.unpack(orders)
