"""Runs a program's steps."""

from __future__ import annotations

from daskgraph.engine.jobs import vertex_jobs
from daskgraph.engine.plan.session import Session
from daskgraph.engine.plan.traversal import Traversal
from daskgraph.engine.runtime.steps import MapStep, Step
from daskgraph.storage.format.spans import without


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
