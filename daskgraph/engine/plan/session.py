"""The client's side of one attempt at a run: queues jobs, and sends them when an answer is due."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.jobs import edge_jobs, snapshots, vertex_jobs
from daskgraph.engine.plan.call import Call, Regroup
from daskgraph.engine.plan.exchange import Exchange
from daskgraph.engine.plan.journal import Journal
from daskgraph.engine.plan.keeping import Keeper
from daskgraph.engine.plan.placement import deal
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.runtime.process import Order, Property
from daskgraph.engine.runtime.site import Site, Started
from daskgraph.jit import Array

_MOST_QUEUED = 16  # supersteps in one round
_ROUND_EDGES, _REMOTE_ROUND_EDGES = 1 << 26, 1 << 32  # with fewer, supersteps share a round
_SHORTEST_ROUND, _LONGEST_ROUND = 0.05, 1.0  # seconds of small supersteps among workers


class Reply(NamedTuple):
    """What all processes report after a round."""

    counts: dict[Any, Any]
    answers: dict[Any, Any]
    scalars: dict[str, Any]


class Session:
    def __init__(
        self, call: Call, site: Site, weights: Sequence[float] = (1,), may_page: bool = True
    ) -> None:
        """Each of the site's processes gets work in proportion to its weight."""
        self.call, self.site, self.layout = call, site, call.store.layout
        self.shares = deal(call.store, site.threads, weights, call.whole_lists)
        self.properties: dict[str, Property] = {}
        self.constants: dict[str, Any] = {}
        self.started: list[Started] = []
        self.at_start: list[Callable[[], None]] = []  # they fill properties from the client
        self.cached: dict[str, int] = {}  # pages, over all processes
        self.edges_done = 0  # in the supersteps that the client has planned
        self.wide_unions = False  # they use the edges between intervals too
        self.round = Round(self.shares)
        session = weakref.proxy(self)  # a circle would keep a closed graph's cache and files
        self.exchange = Exchange(
            self.round,
            self.layout,
            self.properties,
            call.mirrors,
            stage_given=lambda name: session.stage(edge_jobs.stage_given, (name,)),
        )
        self._keeper, self._may_page = Keeper(call, site, self.shares), may_page
        self._staged: set[object] = set()
        self._reads: list[Any] = []
        self._scalars: dict[str, Any] = {}  # as the last round left them
        self.replaying = False
        self._queued: list[int] = []  # the edges of each superstep

    def start(self) -> None:
        """Allocate the state. From here on no more properties can be declared."""
        if self.started:
            return
        call = self.call
        order = Order(
            shares=self.shares,
            properties=self.properties,
            mirrors=dict(call.mirrors) if self.exchange.divided else {},
            whole_lists=call.whole_lists,
            may_page=self._may_page,
        )
        self.started = self.site.start(order)
        call.stats.state_bytes = [started.state_bytes for started in self.started]
        self.stage(edge_jobs.stage_share)
        self.replaying = self._keeper.find(lambda jobs: self.send(jobs).answers)
        call.setbacks += bool(call.journal.snapshot) and not self.replaying
        split = not self.started[0].filled or self.exchange.divided
        self.round.by_interval(vertex_jobs.initialise, name="initialise", split=split)
        while self.at_start:
            self.at_start.pop(0)()

    def stage(self, function: Callable[..., None], *arguments: Any) -> None:
        """Have each process that reads a copy of the store fetch the files it will need."""
        if (function, *arguments) not in self._staged and any(s.copies for s in self.started):
            self.call.progress.phase = "copying blocks"
            self.site.prepare(lambda process: function(process, *arguments))
            self._staged.add((function, *arguments))

    def let(self, constants: dict[str, Any]) -> None:
        self.constants.update(constants)
        self.round.everyone(vertex_jobs.let, constants)

    def by_owner(self, vertices: Array) -> list[tuple[int, int, Array]]:
        """Group vertices: a slot, an interval, and the places of those that it owns there."""
        spans = sorted(
            (low, share.slot, interval)
            for share in self.shares
            for interval, some in share.owned.items()
            for low, _ in some
        )
        if len(spans) == 1 and len(vertices):
            return [(*spans[0][1:], np.arange(len(vertices)))]
        found = np.searchsorted([low for low, _, _ in spans], vertices, "right") - 1
        numbers = np.flatnonzero(np.bincount(found)).tolist()
        return [(*spans[number][1:], np.flatnonzero(found == number)) for number in numbers]

    def superstep(self, mode: str, frontier: int, edges: int, repeated: bool = False) -> int:
        """Open a row of the statistics. ``repeated`` work is done even while replaying."""
        self._queued.append(edges)
        self.edges_done += edges
        if self.replaying and not repeated:
            return -1
        self.call.progress.phase = (
            f"superstep {self.call.stats.supersteps + 1:,}, frontier {frontier:,}"
        )
        return self.call.tally.begin(mode, frontier, edges)

    def seconds_for_round(self) -> float:
        return min(_LONGEST_ROUND, max(_SHORTEST_ROUND, self._keeper.seconds_to_go()))

    def send(self, jobs: Round | None = None) -> Reply:
        """Run the queued jobs, or some others that do not depend on them."""
        if jobs is None:
            jobs, self._queued = self.round, []
        jobs.everyone(vertex_jobs.report)
        addresses = [started.address for started in self.started]
        layers, keys = jobs.graph(addresses, self.call.label, self.site.remote)
        jobs.clear()
        stats = self.call.stats
        stats.rounds += 1
        stats.tasks += sum(map(len, layers))
        reports = [report for report in self.site.compute(layers, keys) if report]
        reply = Reply(defaultdict(int), {}, reports[0]["scalars"])
        self._scalars = reply.scalars
        for report in reports:
            reply.answers.update(report["answers"])
            for key, amounts in report["counts"].items():
                reply.counts[key] += amounts
                if key[0] in ("read", "exchanged", "visited"):
                    self.call.tally.count(key[1], key[0], amounts)
        self.cached = {side: sum(r["cached"][side] for r in reports) for side in self.layout.sides}
        stats.state_bytes = [report["state"] for report in reports]
        self.call.progress.bytes = stats.bytes_read
        return reply

    def read(self, extract: Callable[[Reply], Any], snapshot: bool = True) -> Any:
        """Run what is queued, and return something from the reply that JSON can hold."""
        if self.replaying:
            return self._replay()
        reply = self.send()
        self._reads.append(extract(reply))
        if snapshot and self._snapshot_is_due():
            self._snapshot(reply.scalars)
        return self._reads[-1]

    def flush(self) -> None:
        """Run what is queued at the end of a program."""
        if self.replaying or not self.round.is_empty():
            self.read(lambda reply: None, snapshot=False)

    def total(self, name: str) -> Any:
        """It takes no round if the last one has brought the answer."""
        if self.round.is_empty() and name in self._scalars:
            return self.remember(self._scalars[name])
        return self.read(lambda reply: reply.scalars[name])

    def remember(self, value: Any) -> Any:
        """A choice that must be the same when the program is run again."""
        if self.replaying:
            return self._replay()
        self._reads.append(value)
        return value

    def is_in_one_place(self) -> bool:
        """Whether one process has all state in memory. A run that relies on it must stay so."""
        able = not self.exchange.divided and not self.started[0].paged_state
        chosen = self.remember(able)
        if chosen and not able:  # the snapshot needs what this site cannot give
            self.call.journal, self.call.parcels = Journal(), []
            raise Regroup
        return bool(chosen)

    def widen_unions(self) -> bool:
        """A set's root may then be any vertex."""
        self.wide_unions = self.is_in_one_place()
        return self.wide_unions

    def pause(self) -> None:
        """A place between supersteps, where the queue is sent if it is long enough."""
        most = _REMOTE_ROUND_EDGES if self.site.remote else _ROUND_EDGES
        full = len(self._queued) >= _MOST_QUEUED or sum(self._queued) >= most
        if full or (self._queued and self._snapshot_is_due()):
            self.read(lambda reply: None)
        else:
            self.remember(None)

    def _replay(self) -> Any:
        journal = self.call.journal
        self._reads.append(journal.reads[len(self._reads)])
        self.round.clear()
        self._queued = []
        if len(self._reads) == len(journal.reads):
            self.replaying = False
            self._restore(journal)
        return self._reads[-1]

    def _snapshot_is_due(self) -> bool:
        return bool(self.properties) and self._keeper.seconds_to_go() <= 0

    def _snapshot(self, scalars: dict[str, Any]) -> None:
        row_bytes = sum(p.dtype.itemsize * (p.width or 1) for p in self.properties.values())
        name = self._keeper.take(self._reads, scalars, row_bytes)
        if self.site.is_outgrown():
            raise Regroup
        if self._keeper.folder:
            self.round.everyone(snapshots.discard_all_but, self._keeper.folder, name)

    def _restore(self, journal: Journal) -> None:
        self._keeper.restore()
        self.exchange.forget()
        self.round.everyone(snapshots.rebuild_indicators)
        self.round.everyone(vertex_jobs.let, dict(self.constants))
        self.round.everyone(vertex_jobs.set_scalars, journal.scalars)

    def finish(self) -> None:
        """A finished run leaves no checkpoint behind, on any machine."""
        if self.started and self._keeper.folder and self.call.journal.snapshot:
            self.call.journal = Journal()
            jobs = Round(self.shares)
            jobs.everyone(snapshots.remove_folder, self._keeper.folder)
            self.send(jobs)
