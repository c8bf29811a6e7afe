"""Turns a question about each of some vertices into a round.

Its jobs depend on no state, so they run at once, even while a run is replayed, and leave nothing in
the journal. They overtake the queued jobs, so they must change nothing that those use.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from daskgraph.engine.jobs import exchange_jobs, list_jobs, question_jobs
from daskgraph.engine.jobs.list_jobs import Sides
from daskgraph.engine.jobs.question_jobs import Question
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.process import GIVEN
from daskgraph.engine.runtime.tasks import Job
from daskgraph.jit import Array

_PARTS_A_THREAD = 8  # some askers have far longer lists than others
_LEAST_ASKERS, _LEAST_PAIRERS = 2048, 16  # in a part


def _ask(
    session: Session,
    jobs: Round,
    question: Question,
    least: int,
    function: Callable[..., None],
    *arguments: Any,
) -> list[Array]:
    """Askers go to their owners, grouped by vertex, so that each block is read once for all."""
    order, places = np.argsort(question.askers), []
    askers, details = question.askers[order], question.details[order]
    superstep = session.superstep("lists", len(askers), 0, repeated=True)
    for share in session.shares:
        ends = np.searchsorted(askers, np.reshape(share.spans, (-1, 2)))
        mine = np.concatenate([np.arange(0), *(np.arange(*pair) for pair in ends)])
        asked = question._replace(askers=askers[mine], details=details[mine], superstep=superstep)
        alone = share.threads == 1 or session.started[share.slot].paged
        parts = 1 if alone else max(1, min(len(mine) // least, share.threads * _PARTS_A_THREAD))
        job = Job(function, (asked, *arguments), parts=parts, name=function.__name__)
        jobs.add(share.slot, job)
        places.append(order[mine])
    found = session.send(jobs).answers
    back = np.empty(len(order), np.int64)
    back[np.concatenate(places)] = np.arange(len(order))
    answers = (found[key] for key in sorted(key for key in found if key[0] == "asked"))
    return [np.concatenate(parts)[back] for parts in zip(*answers, strict=True)]


def pick(
    session: Session, sides: Sides, vertices: Array, fractions: Array, weighted: bool
) -> Array:
    session.stage(question_jobs.stage_ordinals)
    question = Question(sides, weighted, vertices, fractions, -1)
    return _ask(session, Round(session.shares), question, _LEAST_ASKERS, question_jobs.pick)[0]


def weigh(session: Session, sources: Array, targets: Array) -> Array:
    question = Question(("out",), bool(session.layout.weight_type), sources, targets, -1)
    return _ask(session, Round(session.shares), question, _LEAST_ASKERS, question_jobs.weigh)[0]


def top_pairs(
    session: Session, operation: Operation, hops: Sides, vertices: Array, k: int
) -> tuple[Array, Array]:
    session.stage(list_jobs.stage_all_lists, session.layout.sides)
    jobs, (distinct, places) = Round(session.shares), np.unique(vertices, return_inverse=True)
    jobs.everyone(question_jobs.make_room_for_pairs)
    if session.exchange.divided:
        given = {"ordinal", *operation.names} & set(GIVEN)
        jobs.everyone(exchange_jobs.add_mirrors, dict.fromkeys(given, 4))
    question = Question(hops, False, distinct, distinct, -1)
    arguments = operation, dict(session.constants), k
    others, scores = _ask(
        session, jobs, question, _LEAST_PAIRERS, question_jobs.top_pairs, *arguments
    )
    return others[places], scores[places]
