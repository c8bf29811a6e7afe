"""The client's side of one attempt at a run: queues jobs, and sends them when an answer is due."""

from __future__ import annotations

import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dask.utils import parse_timedelta

from daskgraph.config import setting
from daskgraph.engine.jobs import exchange_jobs, snapshots, vertex_jobs
from daskgraph.engine.jobs.edge_jobs import stage_share
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.indicator import CHUNK_VERTICES
from daskgraph.engine.plan.journal import Checkpoint, Journal
from daskgraph.engine.plan.placement import deal
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.runtime.process import Property
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Order, Site, Started
from daskgraph.engine.runtime.tasks import Job
from daskgraph.progress import Progress
from daskgraph.results.stats import Stats, Tally
from daskgraph.storage.format.store import Store

_SNAPSHOT_FRACTION = 0.1  # of the time, at most, goes into snapshots
_MOST_QUEUED = 16  # supersteps in one round
_PART_CHUNKS, _PARTS_A_THREAD = 4, 4  # spare parts even out the work on vertices
_MOST_SENDERS = 2  # of one interval's changes that every holder hears directly


@dataclass
class Call:
    """What outlasts an attempt."""

    store: Store
    label: str
    whole_lists: bool
    progress: Progress
    checkpoint: Checkpoint | None
    journal: Journal
    claims: list[Any] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    lineage: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def stats(self) -> Stats:
        return self.tally.stats


class Reply(NamedTuple):
    """What all processes report after a round."""

    counts: dict[Any, Any]
    answers: dict[Any, Any]
    scalars: dict[str, Any]


class Session:
    def __init__(self, call: Call, site: Site) -> None:
        self.call, self.site, self.layout = call, site, call.store.layout
        self.shares = deal(self.layout, site.threads, call.whole_lists)
        self.properties: dict[str, Property] = {}
        self.constants: dict[str, Any] = {}
        self.started: list[Started] = []
        self.cached: dict[str, int] = {}  # pages, over all processes
        # Every process holds every interval.
        self.everywhere = all(len(s.held) == len(self.layout.used_intervals) for s in self.shares)
        self.round = Round(self.site.threads)
        self._staged: set[object] = set()
        self._reads: list[Any] = []
        self._scalars: dict[str, Any] = {}  # as the last round left them
        self._replaying = False
        self._copies: dict[int, list[int]] = defaultdict(list)  # the slots with each snapshot file
        self._queued: list[int] = []  # the edges of each superstep
        self._period = parse_timedelta(setting("snapshot-every"))
        self._due = time.monotonic() + self._period
        self._wrote = False

    def start(self) -> None:
        """Allocate the state. From here on no more properties can be declared."""
        if self.started:
            return
        call, journal = self.call, self.call.journal
        folder = str(call.checkpoint.folder) if call.checkpoint else None
        order = Order(self.properties, call.whole_lists, checkpoint=folder, lineage=call.lineage)
        self.started = self.site.start(self.shares, order)
        call.stats.state_bytes = [started.state_bytes for started in self.started]
        self.stage(stage_share, [()] * len(self.shares))
        if journal.snapshot:
            self.everyone(snapshots.survey, journal.snapshot, journal.checksums)
            for _, interval, slot in self.send().answers:
                self._copies[interval].append(slot)
            self._replaying = len(self._copies) == len(self.layout.used_intervals)
        self.by_interval(vertex_jobs.initialise, name="initialise")

    def stage(self, function: Callable[..., None], arguments: list[tuple[Any, ...]]) -> None:
        """Have each process that reads a copy of the store fetch the files it will need."""
        if (function, *arguments) not in self._staged and any(s.copies for s in self.started):
            self.call.progress.phase = "copying blocks"
            self.site.prepare(function, arguments)
            self._staged.add((function, *arguments))

    def holders(self, interval: int) -> list[Share]:
        return [share for share in self.shares if interval in share.held]

    def owner(self, interval: int) -> int:
        return next(share.slot for share in self.shares if interval in share.owned)

    def everyone(self, function: Callable[..., Any], *arguments: Any) -> None:
        for share in self.shares:
            self.round.add(share.slot, Job(function, arguments))

    def by_interval(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        name: str,
        split: bool = True,
        only: Container[int] | None = None,
    ) -> None:
        """Every holder of an interval does the same to its own copy, so nothing need travel."""
        for share in self.shares:
            for interval in share.held:
                if only is not None and interval not in only:
                    continue
                low, high = self.layout.span(interval)
                chunks, parts = (high - low) // CHUNK_VERTICES, 1
                if split and share.threads > 1:
                    each = min(_PARTS_A_THREAD, chunks // (_PART_CHUNKS * share.threads))
                    parts = max(1, min(share.threads, chunks), share.threads * each)
                job = Job(function, arguments, parts=parts, intervals=(interval,), name=name)
                self.round.add(share.slot, job)

    def agree(
        self, offer: Callable[[Share], Job], settle: Callable[..., Any], *arguments: Any
    ) -> None:
        """Work out a number from all intervals on every process."""
        offers = []
        if not self.everywhere:
            offers = [self.round.ask(share.slot, offer(share)) for share in self.shares]
        for share in self.shares:
            self.round.add(share.slot, Job(settle, (*arguments, self.everywhere)), offers)

    def end_superstep(
        self, operation: Operation, touched: Sequence[tuple[int, int]], superstep: int
    ) -> None:
        """Let the messages take effect everywhere. Each ``(interval, slot)`` has had some."""
        if len(self.shares) > 1:
            self._exchange(operation, touched, superstep)
        if operation.deferred:
            intervals = {interval for interval, _ in touched}
            self.by_interval(vertex_jobs.settle, operation, name="settle", only=intervals)

    def _exchange(
        self, operation: Operation, touched: Sequence[tuple[int, int]], superstep: int
    ) -> None:
        """Bring the changes of each ``(interval, slot)`` to all holders of that interval.

        If many have changed an interval, its owner combines their changes and passes on one set.
        With fewer intervals than processes, the owners would be a bottleneck.
        """

        def send(interval: int, slot: int) -> int:
            job = Job(exchange_jobs.send, (operation,), intervals=(interval,), name="send")
            return self.round.ask(slot, job)

        def receive(interval: int, slot: int, tasks: dict[int, int], relay: bool) -> None:
            arguments = operation, list(tasks), relay, superstep
            job = Job(exchange_jobs.receive, arguments, intervals=(interval,), name="combine")
            self.round.add(slot, job, list(tasks.values()))

        senders: dict[int, list[int]] = defaultdict(list)
        for interval, slot in sorted(set(touched)):
            senders[interval].append(slot)
        spread = len(self.layout.used_intervals) >= len(self.shares)
        relays = {i: self.owner(i) for i in senders if spread and len(senders[i]) > _MOST_SENDERS}
        sent = {i: {s: send(i, s) for s in senders[i] if s != relays.get(i)} for i in senders}
        for interval, owner in relays.items():
            receive(interval, owner, sent[interval], True)
            sent[interval] = {owner: send(interval, owner)}
        for interval, tasks in sent.items():
            for share in self.holders(interval):
                receive(interval, share.slot, tasks, False)

    def superstep(self, mode: str, frontier: int, edges: int, repeated: bool = False) -> int:
        """Open a row of the statistics. ``repeated`` work is done even while replaying."""
        self._queued.append(edges)
        if self._replaying and not repeated:
            return -1
        self.call.progress.phase = (
            f"superstep {self.call.stats.supersteps + 1:,}, frontier {frontier:,}"
        )
        return self.call.tally.begin(mode, frontier, edges)

    def send(self, jobs: Round | None = None) -> Reply:
        """Run the queued jobs, or some others that do not depend on them."""
        if jobs is None:
            jobs, self.round, self._queued = self.round, Round(self.site.threads), []
        last = [jobs.ask(share.slot, Job(vertex_jobs.report)) for share in self.shares]
        layers, keys = jobs.graph([started.address for started in self.started], self.call.label)
        stats = self.call.stats
        stats.rounds += 1
        stats.tasks += len(keys)
        reports = self.site.compute(layers, [keys[number] for number in last])
        reply = Reply(defaultdict(int), {}, reports[0]["scalars"])
        self._scalars = reply.scalars
        for report in reports:
            reply.answers.update(report["answers"])
            for key, amounts in report["counts"].items():
                reply.counts[key] += amounts
                if key[0] in ("read", "exchanged", "visited"):
                    self.call.tally.count(key[1], key[0], amounts)
        self.cached = {side: sum(r["cached"][side] for r in reports) for side in self.layout.sides}
        self.call.progress.bytes = stats.bytes_read
        return reply

    def read(self, extract: Callable[[Reply], Any], snapshot: bool = True) -> Any:
        """Run what is queued, and return something from the reply that JSON can hold."""
        if self._replaying:
            return self._replay()
        reply = self.send()
        self._reads.append(extract(reply))
        if snapshot and self._snapshot_is_due():
            self._snapshot(reply.scalars)
        return self._reads[-1]

    def flush(self) -> None:
        """Run what is queued at the end of a program."""
        if self._replaying or not self.round.is_empty():
            self.read(lambda reply: None, snapshot=False)

    def total(self, name: str) -> Any:
        """It takes no round if the last one has brought the answer."""
        if self.round.is_empty() and name in self._scalars:
            return self.remember(self._scalars[name])
        return self.read(lambda reply: reply.scalars[name])

    def remember(self, value: Any) -> Any:
        """A choice that must be the same when the program is run again."""
        if self._replaying:
            return self._replay()
        self._reads.append(value)
        return value

    def pause(self) -> None:
        """A place between supersteps, where the queue is sent if it is long enough."""
        full = len(self._queued) >= _MOST_QUEUED or sum(self._queued) >= self.site.round_edges
        if full or (self._queued and self._snapshot_is_due()):
            self.read(lambda reply: None)
        else:
            self.remember(None)

    def _replay(self) -> Any:
        journal = self.call.journal
        self._reads.append(journal.reads[len(self._reads)])
        self.round, self._queued = Round(self.site.threads), []
        if len(self._reads) == len(journal.reads):
            self._replaying = False
            self._restore(journal)
        return self._reads[-1]

    def _snapshot_is_due(self) -> bool:
        wanted = self.properties and (self.call.checkpoint or len(self.shares) > 1)
        return bool(wanted) and time.monotonic() >= self._due

    def _snapshot(self, scalars: dict[str, Any]) -> None:
        call, began, name = self.call, time.monotonic(), uuid.uuid4().hex
        if not self._wrote:
            call.claims += self.site.claim_snapshots(call.lineage)
        self._wrote = True
        self.by_interval(snapshots.write, name, bool(call.checkpoint), name="snapshot", split=False)
        checksums: list[list[int]] = [[] for _ in self.layout.used_intervals]
        for (_, interval, _), checksum in self.send().answers.items():
            checksums[interval].append(checksum)
        call.journal = Journal(list(self._reads), name, scalars, checksums)
        if call.checkpoint:
            call.checkpoint.save(call.journal)
        self.everyone(snapshots.discard_all_but, name)
        spent = time.monotonic() - began
        wait = max(self._period, spent / _SNAPSHOT_FRACTION) if self._period else 0
        self._due = time.monotonic() + wait

    def _restore(self, journal: Journal) -> None:
        for interval, slots in self._copies.items():
            lacking = [share.slot for share in self.holders(interval) if share.slot not in slots]
            if lacking:
                copy = self.round.ask(
                    slots[0], Job(snapshots.send, (journal.snapshot, interval), name="restore")
                )
            for share in self.holders(interval):
                job = Job(
                    snapshots.restore,
                    (journal.snapshot, journal.checksums[interval]),
                    intervals=(interval,),
                    name="restore",
                )
                self.round.add(share.slot, job, [copy] if share.slot in lacking else [])
        self.everyone(vertex_jobs.let, dict(self.constants))
        self.everyone(vertex_jobs.set_scalars, journal.scalars)

    def finish(self) -> None:
        """A finished run leaves no checkpoint behind, on any machine."""
        if self.started and self.call.checkpoint and self.call.journal.snapshot:
            self.call.journal = Journal()
            jobs = Round(self.site.threads)
            for share in self.shares:
                jobs.add(share.slot, Job(snapshots.remove_folder))
            self.send(jobs)
