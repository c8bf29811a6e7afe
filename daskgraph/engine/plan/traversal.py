"""Turns a traversal into rounds of jobs."""

from __future__ import annotations

import itertools
from typing import Any

from daskgraph.config import setting
from daskgraph.engine.jobs import fused_jobs, small_steps, vertex_jobs
from daskgraph.engine.jobs.small_steps import INNER, Bounds, Loop
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.fused_kernels import NO_GOAL, Limits
from daskgraph.engine.plan.cost import Outlook, should_pull
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.plan.supersteps import (
    Work,
    can_overlap,
    find_uses,
    opposite,
    queue_edges,
    sides_of,
)
from daskgraph.engine.runtime.tasks import Job
from daskgraph.errors import ConvergenceError
from daskgraph.storage.format.layout import TileKey

_PATIENCE = 6  # small supersteps in a row, which mark a graph of great diameter
_REMOTE_PATIENCE = 32  # among workers, where those take no round each
_REMOTE_ROUND = 20  # times what a round takes on threads
_LOCAL_EDGES = 1 << 20  # the largest superstep that runs ahead
_MOST_SMALL_STEPS = 1 << 16  # in one round
# Left alone, a value is visited as not finite twice at most: as an infinity, and then as a NaN.
_NOT_FINITE_EACH, _NOT_FINITE_SPARE = 16, 500


class Traversal:
    """Supersteps until no vertex is pending. Each round ends by selecting the next frontier."""

    def __init__(
        self,
        session: Session,
        operation: Operation,
        direction: str,
        unordered: bool,
        last_level: int,
    ) -> None:
        """``unordered``: not even the order of supersteps matters, so processes may run ahead."""
        self._session, self._operation, self._layout = session, operation, session.layout
        self._sides = sides_of(session.layout, direction)
        self._unordered, self._last_level = unordered, last_level
        self._small = setting("engine.fuse-edges") * (_REMOTE_ROUND if session.site.remote else 1)
        self._divided = session.exchange.divided
        # One process has all edges and state at hand, so it can fuse whole supersteps.
        self._exact = not self._divided and not session.started[0].paged
        self._entries = session.layout.entries * len(self._sides)
        self._open = self._entries  # those in lists that still take messages
        self._running_ahead = self._all_pulled = False
        self._may_run_ahead = unordered and not self._exact and not operation.afar
        self._may_run_ahead &= bool(setting("engine.converge"))
        self._patience = _REMOTE_PATIENCE if self._divided else _PATIENCE
        self._streak = 0  # of small supersteps
        self._last_edges = 0
        self._not_finite = 0  # visits to a vertex whose value is NaN or infinite
        self._loops: dict[bool, list[Loop]] = {}  # of each process, by whether it runs ahead
        # A message that takes effect at once does so on a mirror first.
        self._seen = [*operation.named_by("EDGE", "WHERE"), *operation.afar]
        if not operation.uses_inbox(self._divided):
            self._seen.append(str(operation.into))

    def run(self) -> None:
        frontier = self._select(fuse=True, split=True)
        while frontier is not None:
            vertices = sum(count for _, count, _ in frontier)
            edges = sum(volume for _, _, volume in frontier)
            small = max(vertices, edges) <= self._small
            self._streak = self._streak + 1 if small else 0
            superstep = self._map_edges(frontier, vertices, edges) if vertices else -1
            if self._may_run_ahead and self._streak >= self._patience and vertices:
                self._running_ahead = True
            if self._running_ahead and vertices:
                self._run_ahead(superstep, large=True)
            frontier = self._select(fuse=small, split=not small)
        changed = [str(self._operation.into), *self._operation.named_by("VISIT")]
        self._session.exchange.changed(changed)

    def _refresh(self) -> list[str]:
        """Return the properties that have mirrors. Once right, supersteps keep those so."""
        names = self._session.exchange.mirror(self._seen, self._operation)
        self._session.exchange.refresh(names)
        return names

    def _queue(self, work: list[Work], superstep: int, large: bool) -> None:
        session, names = self._session, self._refresh()
        pulls = any(item.kernel == "pull" for item in work)
        background = large and can_overlap(self._layout)
        session.exchange.publish(names, pulls, large, background, superstep)
        queue_edges(session, self._operation, work, superstep, large, self._operation.into in names)
        if self._operation.afar:  # the selection may read what the messages have changed
            session.exchange.publish(names, False, large, False, superstep)
        session.round.everyone(vertex_jobs.next_step)

    def _map_edges(self, frontier: list[list[int]], vertices: int, edges: int) -> int:
        session, layout, operation = self._session, self._layout, self._operation
        # One message is enough only if the whole frontier is on one level.
        mode = (
            "push" if self._running_ahead and "FIRST" in operation.flags else setting("engine.mode")
        )
        wanting = self._open / max(1, self._entries)
        outlook = Outlook(
            layout=layout,
            device=session.started[0].device,
            cached=session.cached,
            open_fraction=wanting,
            first="FIRST" in operation.flags,
        )
        work, pulled_sides = [], opposite(layout, self._sides)
        for interval, count, volume in frontier:
            pushed = [k for k in layout.sizes if k.row == interval and k.side in self._sides]
            pulled = [k for k in layout.sizes if k.column == interval and k.side in pulled_sides]
            if not volume or not pushed or not pulled:
                continue
            if mode == "pull" or (
                mode == "auto" and should_pull(outlook, count, volume, pushed, pulled)
            ):
                for key in pulled:
                    size = layout.sizes[key]
                    work.append(Work(key, "pull", LIST_COST * size.rows + wanting * size.entries))
            else:
                entries = sum(layout.sizes[key].entries for key in pushed)
                cost = (volume + LIST_COST * count) / entries
                work += [Work(key, "push", cost * layout.sizes[key].entries) for key in pushed]
        kernels = {kernel for _, kernel, _ in work} or {"push"}
        self._all_pulled = kernels == {"pull"} and len(frontier) == len(layout.used_intervals)
        superstep = session.superstep(
            "mixed" if len(kernels) > 1 else kernels.pop(), vertices, edges
        )
        find_uses(session, superstep)
        large = max(vertices, edges, self._last_edges) > self._small
        self._queue(work, superstep, large)
        self._last_edges = edges
        return superstep

    def _run_ahead(self, superstep: int, large: bool) -> None:
        """Each process goes as far as its own diagonal tiles take it, before anything travels.

        What changes stays pending, and the next superstep sends from all of it along all edges.
        """
        session, operation = self._session, self._operation
        limits = Limits(
            most_edges=_LOCAL_EDGES,
            last_level=self._last_level,
            effort=1 << 62,
            goal=NO_GOAL,
            rising=False,
            chases=False,
            partial=True,
        )
        for share in session.shares:
            for interval, spans in share.owned.items():
                diagonal = [TileKey(side, interval, interval) for side in self._sides]
                keys = [key for key in diagonal if key in self._layout.sizes]
                if not keys:
                    continue
                # A paged process has the index of one tile at a time.
                groups = [[key] for key in keys] if session.started[share.slot].paged else [keys]
                for group, span in itertools.product(groups, spans):
                    job = Job(
                        fused_jobs.fuse,
                        (operation, group, limits, setting("engine.heads")),
                        intervals=(interval,),
                        spans=[span],
                        tile=group[0],
                        name="converge",
                        apart=True,
                    )
                    session.round.add(share.slot, job)
        session.exchange.deliver(operation, large, False, superstep)
        session.exchange.settle(operation, mirrored=True, split=large)

    def _queue_selection(self, split: bool) -> None:
        queue = self._session.round
        queue.everyone(vertex_jobs.choose_level, not self._unordered)
        choice = self._operation, self._sides, self._last_level, self._running_ahead
        queue.by_interval(vertex_jobs.select, *choice, name="select", split=split)

    def _loop(self) -> list[Loop]:
        """A small superstep on each process: a push on all its tiles, by one thread."""
        if self._running_ahead not in self._loops:
            queue = self._session.round
            keys = [key for key in self._layout.sizes if key.side in self._sides]
            with queue.aside() as supersteps:
                self._queue([Work(key, "push", 0) for key in keys], INNER, large=False)
                if self._running_ahead:
                    self._run_ahead(INNER, large=False)
            with queue.aside() as selections:
                self._queue_selection(split=False)
            self._loops[self._running_ahead] = list(map(Loop, supersteps, selections))
        return self._loops[self._running_ahead]

    def _queue_small_steps(self) -> None:
        self._refresh()
        count = _MOST_SMALL_STEPS
        if self._may_run_ahead and not self._running_ahead:
            count = self._patience - self._streak
        bounds = Bounds(self._small, self._last_level, count, self._session.seconds_for_round())
        for slot, loop in enumerate(self._loop()):
            job = Job(small_steps.repeat, (loop, bounds), name="small_supersteps")
            self._session.round.add(slot, job)

    def _select(self, fuse: bool, split: bool) -> list[list[int]] | None:
        """Return the interval, vertices and edges of each part of the frontier; None at the end."""
        session = self._session
        if fuse and self._exact and self._small:
            keys = [key for key in self._layout.sizes if key.side in self._sides]
            limits = Limits(
                most_edges=self._small,
                last_level=self._last_level,
                effort=1 << 62,
                goal=NO_GOAL,
                rising=not self._unordered,
                chases=False,
                partial=False,
            )
            job = Job(
                fused_jobs.fuse,
                (self._operation, keys, limits, setting("engine.heads")),
                intervals=tuple(session.shares[0].held),
                name="fused",
                apart=True,
            )
            session.round.add(0, job)
        self._queue_selection(split)
        if self._divided and self._small:
            self._queue_small_steps()
        frontier, self._running_ahead, self._open = session.read(self._summarise)
        self._all_pulled = False
        return frontier  # type: ignore[no-any-return]

    def _check_finite(self, reply: Reply) -> None:
        """A visit that empties a vertex makes the next NaN a change again, without end."""
        self._not_finite += int(reply.counts["not finite"])
        if self._not_finite > _NOT_FINITE_EACH * self._layout.vertices + _NOT_FINITE_SPARE:
            raise ConvergenceError(
                f"NaN or infinity keeps going round in the property {self._operation.into!r}, so "
                "the traversal may never end; look for an overflow or a division by zero, or "
                "stop it with a where that takes step"
            )

    def _summarise(self, reply: Reply) -> Any:
        self._check_finite(reply)
        tally, still_open = self._session.call.tally, self._open
        if self._all_pulled:  # a pull counts what the prediction can only guess
            still_open = int(reply.counts["volume"])
        if "small steps" in reply.counts:
            log = reply.counts["small steps"]
            tally.extend("fused", log, tally.stats.rounds)
            self._session.call.progress.phase = f"superstep {tally.stats.supersteps:,}"
            still_open -= int(log[:, 1].sum())
            self._streak, self._last_edges = self._streak + len(log), 0
        for key, log in reply.answers.items():
            if key[0] == "fused":
                tally.extend("fused" if self._exact else "local", log, tally.stats.rounds)
                if self._exact:
                    still_open -= int(log[:, 1].sum())
        parts = [
            [key[1], *size.tolist()] for key, size in reply.counts.items() if key[0] == "frontier"
        ]
        still_open -= sum(edges for _, _, edges in parts)
        if "WHERE" not in self._operation.functions:
            still_open = self._entries
        finished = reply.scalars["level"] > self._last_level
        return None if finished else parts, self._running_ahead, max(0, still_open)
