"""``Run.contract``: a temporary store of the labels, a run on that, and its values brought back.

It adds nothing to the journal. No snapshot is taken meanwhile, so a run that is resumed has either
all of its effect, or does it again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from daskgraph.config import memory_or_default
from daskgraph.engine.jobs import contraction_jobs
from daskgraph.engine.jobs.contraction_jobs import Answers
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.tasks import Job
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.aligning import by_vertex, dtype_of
from daskgraph.results.result import Result
from daskgraph.storage.build import options
from daskgraph.storage.build.plan import LEAST_MEMORY
from daskgraph.storage.format.spans import overlap
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import THREAD_BYTES
from daskgraph.storage.rewrite import contraction
from daskgraph.storage.rewrite.making import make_store
from daskgraph.storage.rewrite.origin import Origin

_LABELS_IN_A_ROUND = 1 << 22  # 16 MB, which pass through the client
_WORTH_A_CLUSTER = 1 << 20  # entries; the client's threads do fewer sooner than its rounds would


def _labels(session: Session, name: str) -> Iterator[Array]:
    count = session.layout.vertices
    for low in range(0, count, _LABELS_IN_A_ROUND):
        wanted = [(low, min(count, low + _LABELS_IN_A_ROUND))]
        for share in session.shares:
            for interval, owned in share.owned.items():
                if spans := overlap(owned, wanted):
                    job = Job(
                        contraction_jobs.read_labels, (name,), intervals=(interval,), spans=spans
                    )
                    session.round.add(share.slot, job)
        answers = session.send().answers
        for key in sorted(key for key in answers if key[0] == "labels"):
            if answers[key].max() >= count:
                raise InputError(f"to contract by {name!r}, its values must be below num_vertices")
            yield answers[key]
    session.round.everyone(contraction_jobs.page_out)
    if any(started.paged for started in session.started):
        session.send()


def _contracted(session: Session, by: str, crossing: bool, memory: int, client: Any) -> Store:
    store, workers = session.call.store, None
    plan = options.checked_plan(
        directed=None,
        duplicates="sum",
        order="none",
        codec=store.layout.codec,
        intervals=None,
        memory=memory,
        manner="temporary",
        location=None,
    )
    if client:
        from daskgraph.engine.cluster.builders import Builders  # loads distributed

        workers = Builders(client, asked=False, reach=Origin(store).reach)
    method = contraction.contract_crossing if crossing else contraction.contract
    fill = partial(method, store=store, labels=_labels(session, by))
    return make_store(None, plan, session.call.progress, workers, fill)


def _expand(
    session: Session, by: str, into: str, store: Store, result: Result, memory: int
) -> None:
    """The store has no order, so its vertices are its ordinals."""
    first, dtype = 0, session.properties[into].dtype
    for values in by_vertex(result, store, memory):
        if first:
            session.send()
        answers = Answers.of(store.slice("ids", first, first + len(values)), values.astype(dtype))
        session.round.by_interval(contraction_jobs.expand, by, into, answers, name="expand")
        first += len(values)
    session.round.everyone(contraction_jobs.end_expansion)


def contract(
    session: Session,
    by: str,
    into: str,
    crossing: bool,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    if session.replaying:
        return
    call, layout, nesting = session.call, session.layout, session.call.nesting
    least = LEAST_MEMORY + max(session.site.threads) * THREAD_BYTES
    spare = min(started.spare for started in session.started)
    memory = max(least, min(spare, memory_or_default(nesting.options.memory)))
    large = (layout.crossing if crossing else layout.entries) >= _WORTH_A_CLUSTER
    nesting = nesting._replace(
        options=dataclasses.replace(nesting.options, memory=memory),
        client=nesting.client if large else None,
    )
    call.progress.begin("contracting")
    store = _contracted(session, by, crossing, memory, nesting.client)
    call.progress.begin("on the contracted graph")
    result = nesting.run(nesting, call, store, program, arguments)
    if not isinstance(result, Result) or dtype_of(result) is None:
        raise InputError("the program of a contraction must return a result of one value a vertex")
    _expand(session, by, into, store, result, memory)
    session.exchange.changed([into])
