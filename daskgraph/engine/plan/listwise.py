"""Turns the operations on whole lists into rounds of jobs."""

from __future__ import annotations

from daskgraph.config import parse_size, setting
from daskgraph.engine.jobs import edge_jobs, list_jobs
from daskgraph.engine.jobs.list_jobs import Sides
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Job
from daskgraph.storage.format.layout import HUBS_FIRST, Layout

_PARTS_A_THREAD = 8  # the work on a list is far from proportional to its length
_PARTS_A_WORKERS_THREAD = 2  # for triangles, where each part has many pieces
_DEGREES = "out_degree", "in_degree"
_HUB = 32  # times the mean degree
_LEAST_ENTRIES = 50_000  # in a part
_FIRST_VISITS, _MOST_VISITS = 1 << 10, 1 << 19  # a part's, before the vertices are dealt afresh


def _parts(session: Session, share: Share) -> int:
    most = 1 if share.threads == 1 else share.threads * _PARTS_A_THREAD
    return max(1, min(most, session.layout.entries // _LEAST_ENTRIES))


def _refresh(session: Session, operation: Operation) -> None:
    """These functions may look at any vertex."""
    session.exchange.refresh(session.exchange.mirror(operation.names, operation))


def map_lists(session: Session, operation: Operation, sides: Sides) -> None:
    layout = session.layout
    if layout.vertices:
        _refresh(session, operation)
        superstep = session.superstep("lists", layout.vertices, layout.entries * len(sides))
        arguments = operation, sides, superstep
        for share in session.shares:
            parts = _parts(session, share)
            job = Job(list_jobs.map_lists, arguments, parts=parts, name="lists", apart=True)
            session.round.add(share.slot, job)
        session.exchange.settle(operation)
        session.exchange.changed([str(operation.into)])


def _has_scattered_hubs(layout: Layout, room: int) -> bool:
    """Whether triangles are better ordered by degree than by number, and there is room for that."""
    mean = layout.entries / max(1, layout.vertices)
    hubs = max(layout.longest.values()) > _HUB * max(1, mean)
    return hubs and layout.order not in HUBS_FIRST and 2 * layout.vertices <= room


def map_triangles(session: Session, operation: Operation) -> None:
    """One superstep for each panel of lists that memory can hold.

    Deferred messages wait for the last panel, and so do snapshots, which hold no inbox.
    """
    layout, exchange, low = session.layout, session.exchange, 0
    session.stage(list_jobs.stage_all_lists, layout.sides)
    room = min(started.panel for started in session.started)
    if (most := setting("engine.panel")) is not None:
        room = min(room, parse_size(most, "daskgraph.engine.panel"))
    by_size = _has_scattered_hubs(layout, room)
    parts = [_parts(session, share) for share in session.shares]
    if exchange.divided:  # in proportion to the threads
        parts = [share.threads * _PARTS_A_WORKERS_THREAD for share in session.shares]

    def next_panel(reply: Reply) -> int:
        """Its sign keeps a resumed run to the order with which it began."""
        return int(-reply.answers["panel"] if by_size else reply.answers["panel"])

    def end_superstep() -> None:
        exchange.deliver(operation, True, False, superstep)
        exchange.settle(operation)
        exchange.changed([str(operation.into)])

    while low < layout.vertices:
        _refresh(session, operation)
        if by_size:
            session.stage(edge_jobs.stage_given, _DEGREES, ((0, layout.vertices),))
        superstep = session.superstep("lists", layout.vertices - low, 0)
        for slot, count in enumerate(parts):
            job = Job(list_jobs.load_panel, (low, room, by_size, superstep), name="panel")
            session.round.add(slot, job)
            arguments = operation, low, sum(parts[:slot]), sum(parts), superstep
            job = Job(list_jobs.map_triangles, arguments, parts=count, name="triangles", apart=True)
            session.round.add(slot, job)
        if not operation.deferred:
            end_superstep()
        reached = session.read(next_panel, snapshot=not operation.deferred)
        low, by_size = abs(reached), reached < 0
        if operation.deferred and low == layout.vertices:
            end_superstep()


def explore(session: Session, operation: Operation, sides: Sides, waiting: int) -> None:
    visits = _FIRST_VISITS
    while waiting:
        arguments = operation, sides, visits, session.superstep("lists", 0, 0)
        parts = min(waiting, session.shares[0].threads)
        session.round.add(0, Job(list_jobs.explore, arguments, parts=parts, name="explore"))
        session.round.add(0, Job(list_jobs.count_pending))
        waiting = session.read(lambda reply: int(reply.counts["pending"]))
        visits = min(2 * visits, _MOST_VISITS)
