"""Turns the operations on whole lists into rounds of jobs."""

from __future__ import annotations

import numpy as np

from daskgraph.engine.jobs import list_jobs
from daskgraph.engine.jobs.list_jobs import Sides
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.tasks import Job
from daskgraph.jit import Array

_PARTS_A_THREAD = 8  # the work on a list is far from proportional to its length
_LEAST_ENTRIES = 50_000  # in a part
_FIRST_VISITS, _MOST_VISITS = 1 << 10, 1 << 19  # a part's, before the vertices are dealt afresh


def _spread(session: Session, job: Job) -> None:
    for share in session.shares:
        most = 1 if share.threads == 1 else share.threads * _PARTS_A_THREAD
        parts = max(1, min(most, session.layout.entries // _LEAST_ENTRIES))
        own = Job(job.function, job.arguments, parts=parts, name=job.name, apart=True)
        session.round.add(share.slot, own)


def _end_superstep(session: Session, operation: Operation, superstep: int) -> None:
    touched = [(interval, share.slot) for share in session.shares for interval in share.held]
    session.end_superstep(operation, touched, superstep)


def _stage(session: Session, sides: Sides, span: tuple[int, int] | None) -> None:
    session.stage(list_jobs.stage_lists, [(sides, span)] * len(session.shares))


def map_lists(session: Session, operation: Operation, sides: Sides) -> None:
    layout = session.layout
    if layout.vertices:
        _stage(session, sides, None)
        superstep = session.superstep("lists", layout.vertices, layout.entries * len(sides))
        _spread(session, Job(list_jobs.map_lists, (operation, sides, superstep), name="lists"))
        _end_superstep(session, operation, superstep)


def map_triangles(session: Session, operation: Operation) -> None:
    """One superstep for each panel of lists that memory can hold.

    Deferred messages wait for the last panel, and so do snapshots, which hold no inbox.
    """
    layout, low = session.layout, 0
    _stage(session, layout.sides, (0, layout.vertices))
    room = min(started.panel for started in session.started)
    while low < layout.vertices:
        superstep = session.superstep("lists", layout.vertices - low, 0)
        for share in session.shares:
            session.round.add(
                share.slot, Job(list_jobs.load_panel, (low, room, superstep), name="panel")
            )
        _spread(
            session, Job(list_jobs.map_triangles, (operation, low, superstep), name="triangles")
        )
        if not operation.deferred:
            _end_superstep(session, operation, superstep)
        low = session.read(lambda reply: reply.answers["panel"], snapshot=not operation.deferred)
        if operation.deferred and low == layout.vertices:
            _end_superstep(session, operation, superstep)


def explore(session: Session, operation: Operation, sides: Sides, waiting: int) -> None:
    _stage(session, sides, (0, session.layout.vertices))
    visits = _FIRST_VISITS
    while waiting:
        arguments = operation, sides, visits, session.superstep("lists", 0, 0)
        parts = min(waiting, session.shares[0].threads)
        session.round.add(0, Job(list_jobs.explore, arguments, parts=parts, name="explore"))
        session.round.add(0, Job(list_jobs.count_pending))
        waiting = session.read(lambda reply: int(reply.counts["pending"]))
        visits = min(2 * visits, _MOST_VISITS)


def pick(session: Session, sides: Sides, vertices: Array, fractions: Array) -> Array:
    """Askers are grouped by vertex, so that each block is read once for all of them."""
    slots, count = len(session.shares), session.layout.vertices
    spans = [(count * slot // slots, count * (slot + 1) // slots) for slot in range(slots)]
    session.stage(list_jobs.stage_lists, [(sides, span) for span in spans])
    order = np.argsort(vertices)
    askers, fractions = vertices[order], fractions[order]
    superstep = session.superstep("lists", len(askers), 0, repeated=True)
    jobs = Round(session.site.threads)
    for slot, span in enumerate(spans):
        mine = slice(*np.searchsorted(askers, span))
        jobs.add(
            slot,
            Job(list_jobs.pick, (sides, askers[mine], fractions[mine], superstep), name="pick"),
        )
    found = session.send(jobs).answers
    answers = np.empty(len(askers), np.int64)
    answers[order] = np.concatenate([found["picked", slot] for slot in range(slots)])
    return answers
