"""Turns edge maps and traversals into rounds of jobs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from daskgraph.config import one_of, setting
from daskgraph.engine.jobs import edge_jobs, vertex_jobs
from daskgraph.engine.jobs.edge_jobs import Limits
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.plan.cost import Outlook, should_pull
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Job
from daskgraph.errors import ConvergenceError
from daskgraph.storage.format.layout import Layout, TileKey

_PARTS_A_THREAD = 8  # evens out what the prediction of work misses
_SPARE_TASKS = 12  # times the least work, in each of those parts
_PATIENCE = 6  # small supersteps in a row, which mark a graph of great diameter
_LOCAL_EDGES = 1 << 20  # the largest superstep that runs ahead
# Left alone, a value is visited as not finite twice at most: as an infinity, and then as a NaN.
_NOT_FINITE_EACH, _NOT_FINITE_SPARE = 16, 500


def sides_of(layout: Layout, direction: str) -> tuple[str, ...]:
    """The stored sides that hold each vertex's list in a direction."""
    one_of("direction", direction, ("out", "in", "both"))
    return layout.sides if direction == "both" else (layout.side(direction),)


def opposite(layout: Layout, sides: Sequence[str]) -> list[str]:
    return [layout.side("in" if side == "out" else "out") for side in sides]


class Work(NamedTuple):
    key: TileKey
    kernel: str
    edges: float  # predicted


def _parts(share: Share, tasks: float) -> int:
    """How to divide work that is worth so many tasks. Spare parts must be worth more."""
    if share.threads == 1 or tasks < 2 * _SPARE_TASKS * share.threads:
        return max(1, min(share.threads, int(tasks)))
    return share.threads * min(_PARTS_A_THREAD, int(tasks / _SPARE_TASKS / share.threads))


def _back_and_forth(work: Work) -> tuple[int, int]:
    """Tiles go row by row, back and forth, so that each has an interval of the one before."""
    _, row, column = work.key
    return row, -column if row % 2 else column


def queue_edges(
    session: Session, operation: Operation, work: Sequence[Work], superstep: int
) -> None:
    """Queue a job for each process that has some of each tile, and then the exchange."""
    touched, least = [], setting("engine.task-edges")
    heads, equal = setting("engine.heads"), setting("engine.equal-work")
    for key, kernel, edges in sorted(work, key=_back_and_forth):
        for share in session.shares:
            if key in share.tiles:
                start, stop = share.tiles[key]
                parts = _parts(share, edges * (stop - start) / least)
                job = Job(
                    edge_jobs.map_edges,
                    (operation, kernel, heads, equal, superstep),
                    parts=parts,
                    intervals=tuple({key.row, key.column}),
                    tile=key,
                    name=kernel,
                    apart=parts > 2 * share.threads,
                )
                session.round.add(share.slot, job)
                touched.append((key.column if kernel == "push" else key.row, share.slot))
    session.end_superstep(operation, touched, superstep)


def map_all_edges(session: Session, operation: Operation, direction: str, heads: bool) -> None:
    layout, union = session.layout, operation.combine == "union"
    sides = opposite(layout, sides_of(layout, direction))
    if heads:
        kernel = "sample"
    elif union or "WHERE" in operation.functions:
        kernel = "pull"
    else:
        kernel = "sweep"
    work = []
    for key, size in layout.sizes.items():
        if key.side in sides and (not union or key.row == key.column):
            cost = size.entries + LIST_COST * size.rows if kernel == "sweep" else 2 * size.rows
            work.append(Work(key, kernel, cost))
    if heads:
        superstep = session.superstep("heads", layout.vertices, 0)
    else:
        edges = sum(layout.sizes[key].entries for key, _, _ in work)
        superstep = session.superstep("pull", layout.vertices, edges)
    queue_edges(session, operation, work, superstep)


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
        self._small = setting("engine.fuse-edges")
        # One process has all edges and state at hand, so it can fuse whole supersteps.
        self._exact = len(session.shares) == 1 and not session.started[0].paged
        self._entries = session.layout.entries * len(self._sides)
        self._open = self._entries  # those in lists that still take messages
        self._running_ahead = self._all_pulled = False
        self._not_finite = 0  # visits to a vertex whose value is NaN or infinite

    def run(self) -> None:
        streak, frontier = 0, self._select(fuse=True, split=True)
        while frontier is not None:
            vertices = sum(count for _, count, _ in frontier)
            edges = sum(volume for _, _, volume in frontier)
            small = max(vertices, edges) <= self._small
            streak = streak + 1 if small else 0
            superstep = self._map_edges(frontier, vertices, edges) if vertices else -1
            if self._unordered and not self._exact and streak >= _PATIENCE and vertices:
                self._running_ahead = setting("engine.converge")
            if self._running_ahead and vertices:
                self._run_ahead(superstep)
            frontier = self._select(fuse=small, split=not small)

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
        queue_edges(session, operation, work, superstep)
        session.everyone(vertex_jobs.next_step)
        return superstep

    def _run_ahead(self, superstep: int) -> None:
        """Each process goes as far as its own diagonal tiles take it, before anything travels.

        What changes stays pending, and the next superstep sends from all of it along all edges.
        """
        session, touched = self._session, []
        limits = Limits(_LOCAL_EDGES, self._last_level, rising=False, partial=True)
        for share in session.shares:
            for interval in share.held:
                diagonal = [TileKey(side, interval, interval) for side in self._sides]
                keys = [key for key in diagonal if key in share.tiles]
                if not keys:
                    continue
                # A paged process has the index of one tile at a time.
                groups = [[key] for key in keys] if session.started[share.slot].paged else [keys]
                for group in groups:
                    job = Job(
                        edge_jobs.fuse,
                        (self._operation, group, limits, setting("engine.heads")),
                        intervals=(interval,),
                        tile=group[0],
                        name="converge",
                        apart=True,
                    )
                    session.round.add(share.slot, job)
                touched.append((interval, share.slot))
        session.end_superstep(self._operation, touched, superstep)

    def _select(self, fuse: bool, split: bool) -> list[list[int]] | None:
        """Return the interval, vertices and edges of each part of the frontier; None at the end."""
        session, rising = self._session, not self._unordered
        if fuse and self._exact and self._small:
            keys = [key for key in self._layout.sizes if key.side in self._sides]
            limits = Limits(self._small, self._last_level, rising=rising, partial=False)
            job = Job(
                edge_jobs.fuse,
                (self._operation, keys, limits, setting("engine.heads")),
                intervals=tuple(session.shares[0].held),
                name="fused",
                apart=True,
            )
            session.round.add(0, job)
        session.agree(lambda _: Job(vertex_jobs.lowest_pending), vertex_jobs.choose_level, rising)
        choice = self._operation, self._sides, self._last_level, self._running_ahead
        session.by_interval(vertex_jobs.select, *choice, name="select", split=split)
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
