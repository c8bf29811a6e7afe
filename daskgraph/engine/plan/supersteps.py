"""Queues one superstep: its jobs on tiles, in an order that lets transfers run beside them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from daskgraph.config import one_of, setting
from daskgraph.engine.jobs import edge_jobs, vertex_jobs
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Job
from daskgraph.storage.format.layout import Layout, TileKey

_PARTS_A_THREAD = 8  # evens out what the prediction of work misses
_SPARE_TASKS = 12  # times the least work, in each of those parts
_SCAN = 1 << 20  # edges of a push or a pull, from which the cache treats it as a sweep
_WORTH_A_PASS = 0.25  # of all entries; a run that has come so far reads them to see what it uses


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


def _add(
    session: Session, share: Share, work: Work, function: Callable[..., None], *arguments: Any
) -> None:
    key, fraction = work.key, share.portion.entries[work.key.row] if share.portion else 1
    parts = _parts(share, work.edges * fraction / setting("engine.task-edges"))
    job = Job(
        function,
        arguments,
        parts=parts,
        intervals=tuple({key.row, key.column}),
        spans=share.owned[key.row],
        tile=key,
        name=work.kernel,
        apart=parts > 2 * share.threads,
    )
    session.round.add(share.slot, job)


def _in_order(session: Session, work: Sequence[Work]) -> list[tuple[list[Work], list[Work]]]:
    """Each process's work, as what comes before its messages can be sent, and what comes after.

    Tiles go in the order in which their columns' mirrors arrive, and pushes that stay within the
    process go last. Where state is paged, each has an interval of the one before instead.
    """
    owners, rows = defaultdict(list), defaultdict(list)
    for share in session.shares:
        for interval in share.owned:
            owners[interval].append(share.slot)
    for item in work:
        rows[item.key.row].append(item)
    ordered = []
    for share in session.shares:
        mine = [item for interval in share.owned for item in rows[interval]]
        mine.sort(key=lambda w: (w.key.row, -w.key.column if w.key.row % 2 else w.key.column))
        last: list[Work] = []
        if session.exchange.divided and not session.started[share.slot].paged:
            wait = {
                column: max((slot - share.slot) % len(session.shares) for slot in slots)
                for column, slots in owners.items()
            }
            mine.sort(key=lambda w, wait=wait: (wait[w.key.column], w.key.column))  # type: ignore[misc]
            last = [w for w in mine if w.kernel == "push" and not wait[w.key.column]]
            mine = [w for w in mine if w.kernel != "push" or wait[w.key.column]]
        ordered.append((mine, last))
    return ordered


def can_overlap(layout: Layout) -> bool:
    """A tile needs the mirrors of its whole column, so a store of one tile must wait for all."""
    return len(layout.used_intervals) > 1


def queue_edges(
    session: Session,
    operation: Operation,
    work: Sequence[Work],
    superstep: int,
    large: bool = True,
    mirrored: bool = False,
) -> None:
    """Queue the jobs on tiles, then send the messages to their owners, and settle them."""
    tuning = setting("engine.heads"), setting("engine.equal-work")
    ordered = _in_order(session, work)

    def queue(stage: int) -> None:
        for share, stages in zip(session.shares, ordered, strict=True):
            for item in stages[stage]:
                scans = item.kernel == "sweep" or item.edges > _SCAN
                arguments = operation, item.kernel, scans, *tuning, superstep
                _add(session, share, item, edge_jobs.map_edges, *arguments)

    queue(0)
    if operation.combine == "union" or any(item.kernel == "push" for item in work):
        background = large and any(last for _, last in ordered)
        session.exchange.deliver(operation, large, background, superstep)
    queue(1)
    touched = {key.column if kernel == "push" else key.row for key, kernel, _ in work}
    session.exchange.settle(operation, touched, mirrored, split=large)


def find_uses(session: Session, superstep: int) -> None:
    """From then on, an owner sends each process only the vertices that its lists name."""
    exchange, layout = session.exchange, session.layout
    if not exchange.wants_uses or session.call.whole_lists:
        return
    if session.edges_done >= _WORTH_A_PASS * layout.entries:
        for share in session.shares:
            for key, size in layout.sizes.items():
                if key.row in share.owned:
                    work = Work(key, "neighbors", size.entries)
                    _add(session, share, work, edge_jobs.find_neighbors, superstep)
        exchange.tell_uses(superstep)


def map_all_edges(
    session: Session, operation: Operation, direction: str, heads: bool, crossing: bool
) -> None:
    layout, union, exchange = session.layout, operation.combine == "union", session.exchange
    sides = opposite(layout, sides_of(layout, direction))
    if heads:
        kernel = "sample"
    elif union or "WHERE" in operation.functions:
        kernel = "pull"
    else:
        kernel = "sweep"
    work, confined = [], union and not session.wide_unions
    for key, size in layout.sizes.items():
        if key.side in sides and not (crossing if key.row == key.column else confined):
            cost = size.entries + LIST_COST * size.rows if kernel == "sweep" else 2 * size.rows
            work.append(Work(key, kernel, cost))
    if heads:
        superstep = session.superstep("heads", layout.vertices, 0)
    else:
        edges = sum(layout.sizes[key].entries for key, _, _ in work)
        superstep = session.superstep("pull", layout.vertices, edges)
    into = str(operation.into)
    names = exchange.mirror([*operation.named_by("EDGE"), *operation.afar], operation)
    if union:
        exchange.refresh([*names, into], "home", superstep=superstep)
    elif names:
        find_uses(session, superstep)
        exchange.refresh(names, background=can_overlap(layout), superstep=superstep)
    queue_edges(session, operation, work, superstep)
    exchange.changed([into], also_at_home=union)
    if union:
        session.round.by_interval(vertex_jobs.flatten, into, name="flatten", spans=exchange.home)
