"""Runs a program's steps: once, or in a turn for each of many values."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

from daskgraph.config import setting
from daskgraph.engine.jobs import turn_jobs, vertex_jobs
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.plan.traversal import Traversal
from daskgraph.engine.runtime.steps import MapStep, Step
from daskgraph.engine.runtime.tasks import Job
from daskgraph.jit import Array
from daskgraph.storage.format.spans import without
from daskgraph.storage.memory.budget import THREAD_BYTES
from daskgraph.storage.read.cursor import SHELF_BYTES

_SMALL_GRAPH = 16  # times the largest fused superstep; beyond it, pulls gain more than turns do
_ROUND_SECONDS = 0.25  # between looks at progress and at snapshots
_FIRST_TURNS = 2  # of each thread in a round
_GROWTH = 8  # of those from one round to the next, at most


class Turn(NamedTuple):
    name: str  # of the constant that varies
    sums: Sequence[str]  # the properties that it adds to
    steps: list[Step]


def _map_vertices(session: Session, step: MapStep) -> None:
    operation, queue, exchange = step.operation, session.round, session.exchange
    exchange.refresh(operation.afar)
    # It may use a vertex's root, so each owner of a part of an interval does the whole.
    repeated = any(declared.combine == "union" for declared in session.properties.values())
    if repeated:
        exchange.refresh(operation.names, "home")
        queue.by_interval(
            vertex_jobs.map_vertices,
            operation,
            False,
            name="vertices",
            spans=lambda share, i: without(exchange.home(share, i), share.owned[i]),
        )
    queue.by_interval(vertex_jobs.map_vertices, operation, name="vertices")
    exchange.changed(operation.names, also_at_home=repeated)
    if step.totals:
        queue.everyone(vertex_jobs.tell_totals, len(step.totals))
        queue.everyone(vertex_jobs.add_totals, step.totals)


def run_step(session: Session, step: Step) -> int | None:
    """Return the level at which a traversal has spent its effort, if it has."""
    if isinstance(step, MapStep):
        _map_vertices(session, step)
        return None
    return Traversal(session, step).run()


def _threads_for(session: Session, steps: Sequence[Step]) -> int:
    """How many can take turns side by side, with all supersteps fused; 0 if that does not suit."""
    layout, first = session.layout, session.started[0]
    small = max(layout.entries, layout.vertices) <= _SMALL_GRAPH * setting("engine.fuse-edges")
    traversals = [step for step in steps if not isinstance(step, MapStep)]
    if not small or session.exchange.divided or first.paged:
        return 0
    frontiers = 4 * (len(layout.sides) * layout.entries + layout.vertices) * len(traversals)
    each = frontiers + 2 * first.state_bytes + SHELF_BYTES + THREAD_BYTES  # with room for inboxes
    return max(0, min(session.shares[0].threads, (first.spare + first.state_bytes) // each))


def _side_by_side(session: Session, turn: Turn, values: Array, threads: int) -> None:
    def count_supersteps(reply: Reply) -> None:
        for key, log in reply.answers.items():
            if key[0] == "fused":
                session.call.tally.extend("fused", log, session.call.stats.rounds)

    parts = max(1, min(len(values), threads))
    arguments = turn.steps, turn.name, values, setting("engine.heads")
    session.round.everyone(turn_jobs.make_twins, parts, turn.sums)
    session.round.add(0, Job(turn_jobs.take_turns, arguments, parts=parts, name="turns"))
    session.round.everyone(turn_jobs.merge_twins, turn.sums)
    session.read(count_supersteps)


def take_turns(session: Session, turn: Turn, values: Array) -> None:
    """How many go side by side is kept in the journal, since a resumed run may choose otherwise."""
    threads = _threads_for(session, turn.steps) if len(values) > 1 else 0
    done, each = 0, _FIRST_TURNS
    while done < len(values):
        began, replayed = time.monotonic(), session.replaying
        if count := session.remember(threads * each):
            _side_by_side(session, turn, values[done : done + count], threads)
            growth = min(_GROWTH, _ROUND_SECONDS / max(1e-6, time.monotonic() - began))
            each = each if replayed else max(1, int(each * growth))
        else:
            session.let({turn.name: values[done]})
            for step in turn.steps:
                run_step(session, step)
        done += max(1, count)
        session.call.progress.phase = f"{min(done, len(values)):,} of {len(values):,} turns"
