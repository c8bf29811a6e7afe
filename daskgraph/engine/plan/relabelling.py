"""Turns a ``label_map`` into one round: a job for each shift, and one between each two."""

from __future__ import annotations

from typing import NamedTuple

from daskgraph.engine.jobs import label_jobs
from daskgraph.engine.jobs.label_jobs import Relabel, Rota
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.tasks import Job


class Moves(NamedTuple):
    """What a ``label_map`` has done."""

    number: int  # of vertices that took another label
    gain: float  # the sum of the amounts by which their scores rose
    due: int  # vertices that are due now


def relabel(session: Session, call: Relabel) -> Moves:
    layout, exchange, queue = session.layout, session.exchange, session.round
    if not layout.vertices:
        return Moves(0, 0.0, 0)
    rota = Rota.of(layout)
    # Every process changes its mirrors as the owners do, so they stay up to date.
    exchange.refresh([call.labels, call.mass, call.sizes, call.due, *call.operation.names])
    session.stage(label_jobs.stage_cohorts)
    superstep = session.superstep("lists", layout.vertices, layout.entries * len(layout.sides))
    queue.everyone(label_jobs.begin, call)
    for number in range(rota.shifts):
        queue.everyone(label_jobs.change_shift, number, superstep)
        for share in session.shares:
            parts = min(share.threads, -(-rota.cohorts // rota.shifts))
            job = Job(label_jobs.choose, (call.operation, superstep), parts=parts, name="labels")
            queue.add(share.slot, job)
    queue.everyone(label_jobs.change_shift, None, superstep)
    return Moves(*session.read(lambda reply: reply.answers["moves"]))
