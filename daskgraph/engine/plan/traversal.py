"""Turns a traversal into rounds of jobs."""

from __future__ import annotations

import itertools
import math
from typing import Any

from daskgraph.config import setting
from daskgraph.engine.jobs import fused_jobs, small_steps, vertex_jobs
from daskgraph.engine.jobs.small_steps import INNER, Bounds, Loop
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.kernels.fused_kernels import NO_GOAL, is_small
from daskgraph.engine.plan.cost import Outlook, should_pull
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.plan.supersteps import (
    Work,
    can_overlap,
    find_uses,
    opposite,
    queue_edges,
)
from daskgraph.engine.runtime.steps import ENDLESS, TraversalStep
from daskgraph.engine.runtime.tasks import Job
from daskgraph.storage.format.layout import TileKey

_PATIENCE = 6  # small supersteps in a row, which mark a graph of great diameter
_REMOTE_PATIENCE = 32  # among workers, where those take no round each
_REMOTE_ROUND = 2  # times as many edges as are fused: among workers, these too take no round
_THIN = 10  # times fewer edges than are fused, in a superstep that is small where state is paged
_LOCAL_EDGES = 1 << 20  # the largest superstep that runs ahead
_MOST_SMALL_STEPS = 1 << 16  # in one round
_LEAST_SUPERSTEPS = 16  # that any effort allows, however costly each is to set up


def activate(session: Session, step: TraversalStep) -> None:
    """Make a traversal's first vertices pending."""
    session.exchange.refresh(step.operation.afar)
    session.round.everyone(vertex_jobs.begin_traversal)
    if step.start is None:
        session.round.by_interval(vertex_jobs.activate_where, step.operation, name="start")
        return
    for slot, interval, places in session.by_owner(step.start):
        arguments = step.operation, step.start[places]
        session.round.add(slot, Job(vertex_jobs.activate, arguments, intervals=(interval,)))


def _closes_lists(operation: Operation) -> bool:
    """If ``where`` sees what changes, the lists of a frontier are taken to want no more."""
    changing = operation.into, *operation.named_by("VISIT"), "level", "step"
    return any(operation.uses("WHERE", name) for name in changing if name)


class Traversal:
    """Supersteps until no vertex is pending. Each round ends by selecting the next frontier."""

    def __init__(self, session: Session, step: TraversalStep) -> None:
        self._session, self._step, self._layout = session, step, session.layout
        self._operation = operation = step.operation
        self._sides, self._last_level = step.sides, step.last_level
        self._divided = session.exchange.divided
        # One process has all edges and state at hand, so it can fuse whole supersteps.
        self._exact = not self._divided and not session.started[0].paged
        self._small = fused = setting("engine.fuse-edges")
        if self._divided:
            self._small *= _REMOTE_ROUND
        elif not self._exact:
            self._small //= _THIN
        # What a superstep that is not fused takes of the effort, at least.
        self._toll = max(1, min(fused, step.effort // _LEAST_SUPERSTEPS))
        self._spent = self._level = 0
        self._entries = session.layout.entries * len(self._sides)
        self._open = self._entries  # those in lists that still take messages
        self._closes = _closes_lists(operation)
        self._running_ahead = self._all_pulled = False
        able = step.unordered and not self._exact and not operation.afar
        self._may_run_ahead = able and bool(setting("engine.converge"))
        self._patience = _REMOTE_PATIENCE if self._divided else _PATIENCE
        self._streak = 0  # of small supersteps
        self._last_edges = 0
        self._not_finite = 0  # visits to a vertex whose value is NaN or infinite
        self._loops: dict[bool, list[Loop]] = {}  # of each process, by whether it runs ahead

    def run(self) -> int | None:
        """Return the level at which its effort was spent; None if it came to its end."""
        activate(self._session, self._step)
        frontier = self._select(fuse=True, split=self._step.start is None)
        while frontier is not None:
            vertices = sum(count for _, count, _ in frontier)
            edges = sum(volume for _, _, volume in frontier)
            self._spent += max(self._toll, vertices + edges)
            if self._spent > self._step.effort:
                break
            small = max(vertices, edges) <= self._small
            if self._exact:
                small = is_small(vertices, edges, self._last_edges, self._small)
            self._streak = self._streak + 1 if small else 0
            superstep = self._map_edges(frontier, vertices, edges) if vertices else -1
            if self._may_run_ahead and self._streak >= self._patience and vertices:
                self._running_ahead = True
            if self._running_ahead and vertices:
                self._run_ahead(superstep, large=True)
            frontier = self._select(fuse=small, split=not small)
        changed = [str(self._operation.into), *self._operation.named_by("VISIT")]
        self._session.exchange.changed(changed)
        return None if frontier is None else self._level

    def _refresh(self) -> list[str]:
        """Return the properties that have mirrors. Once right, supersteps keep those so."""
        operation = self._operation
        seen = [*operation.named_by("EDGE", "WHERE"), *operation.afar]
        if not operation.uses_inbox(self._divided):  # a message takes effect on a mirror first
            seen.append(str(operation.into))
        names = self._session.exchange.mirror(seen, operation)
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
            growth=edges / self._last_edges if self._last_edges else math.inf,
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
        limits = self._step.limits(_LOCAL_EDGES)._replace(partial=True, goal=NO_GOAL)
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
        queue.everyone(vertex_jobs.choose_level, not self._step.unordered)
        if self._step.goal != NO_GOAL:
            queue.everyone(vertex_jobs.end_at_goal, self._operation, self._step.goal)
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
        count = min(count, (self._step.effort - self._spent) // self._toll)
        bounds = Bounds(
            min(self._small, self._step.effort),
            self._last_level,
            count,
            self._session.seconds_for_round(),
        )
        for slot, loop in enumerate(self._loop()):
            job = Job(small_steps.repeat, (loop, bounds), name="small_supersteps")
            self._session.round.add(slot, job)

    def _select(self, fuse: bool, split: bool) -> list[list[int]] | None:
        """Return the interval, vertices and edges of each part of the frontier; None at the end."""
        session = self._session
        if fuse and self._exact and self._small:
            keys = [key for key in self._layout.sizes if key.side in self._sides]
            limits = self._step.limits(self._small, self._spent)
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
        frontier, self._running_ahead, self._open, *more = session.read(self._summarise)
        if more:
            self._spent, self._level = more
        self._all_pulled = False
        return frontier  # type: ignore[no-any-return]

    def _summarise(self, reply: Reply) -> Any:
        self._not_finite += int(reply.counts["not finite"])
        self._step.check_finite(self._not_finite, self._layout.vertices)
        tally, still_open = self._session.call.tally, self._open
        if self._all_pulled:  # a pull counts what the prediction can only guess
            still_open = int(reply.counts["volume"])
        counted = still_open
        if "small steps" in reply.counts:
            log = reply.counts["small steps"]
            tally.extend("fused", log, tally.stats.rounds)
            self._session.call.progress.phase = f"superstep {tally.stats.supersteps:,}"
            still_open -= int(log[:, 1].sum())
            self._streak, self._last_edges = self._streak + len(log), 0
            self._spent += int(log[:, :2].sum(axis=1).clip(self._toll).sum())
        for key, log in reply.answers.items():
            if key[0] == "fused":
                tally.extend("fused" if self._exact else "local", log, tally.stats.rounds)
                vertices, edges = log[:, :2].sum(axis=0).tolist()
                self._spent += vertices + edges
                if self._exact and len(log):
                    still_open, self._last_edges = still_open - edges, int(log[-1, 1])
        parts = [
            [key[1], *size.tolist()] for key, size in reply.counts.items() if key[0] == "frontier"
        ]
        still_open -= sum(edges for _, _, edges in parts)
        if not self._closes:
            still_open = counted
        level = reply.scalars["level"]
        summary = (
            None if level > self._last_level else parts,
            self._running_ahead,
            max(0, still_open),
        )
        return summary if self._step.effort == ENDLESS else (*summary, self._spent, level)
