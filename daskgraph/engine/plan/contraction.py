"""``Run.contract``: a temporary store of the labels, a run on that, and its values brought back.

It adds nothing to the journal. No snapshot is taken meanwhile, so a run that is resumed has either
all of its effect, or does it again.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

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
from daskgraph.storage.build.tasks import return_memory
from daskgraph.storage.build.workshop import make_store
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import overlap
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.budget import THREAD_BYTES
from daskgraph.storage.memory.space import zeros
from daskgraph.storage.rewrite import contraction
from daskgraph.storage.rewrite.contraction import Fate as Fate
from daskgraph.storage.rewrite.origin import Origin

_LABELS_IN_A_ROUND = 1 << 22  # 16 MB, which pass through the client
_WORTH_A_CLUSTER = 1 << 20  # entries; the client's threads do fewer sooner than its rounds would
_FEWEST_TASKS, _LEAST_TASK = 8, 1 << 17  # and entries in each: so threads share a small graph too
_LEAST_MEMORY = LEAST_MEMORY + THREAD_BYTES
_CARGO_BYTES = 12  # for each vertex: a carried value, and the program's work with it
_INDEX_BYTES = 32  # for each vertex, about
_LONGEST_BYTES = 40  # for each thread and each entry of the longest list


class _Cargo(NamedTuple):
    """A property that is carried over."""

    name: str
    values: Array  # by label


def _labels(session: Session, name: str, cargo: _Cargo | None) -> Iterator[Array]:
    count, names = session.layout.vertices, [name, cargo.name] if cargo else [name]
    for low in range(0, count, _LABELS_IN_A_ROUND):
        wanted = [(low, min(count, low + _LABELS_IN_A_ROUND))]
        for share in session.shares:
            for interval, owned in share.owned.items():
                if spans := overlap(owned, wanted):
                    job = Job(
                        contraction_jobs.read_labels, (names,), intervals=(interval,), spans=spans
                    )
                    session.round.add(share.slot, job)
        answers = session.send().answers
        for key in sorted(key for key in answers if key[0] == "labels"):
            labels = answers[key][0]
            if labels.max() >= count:
                raise InputError(f"to contract by {name!r}, its values must be below num_vertices")
            if cargo:
                cargo.values[labels] = answers[key][1]
            yield labels
    session.round.everyone(contraction_jobs.page_out)
    if any(started.paged for started in session.started):
        session.send()


def _contracted(
    session: Session, labels: Iterator[Array], fate: Fate, memory: int, client: Any
) -> Store:
    store, workers = session.call.store, None
    plan = options.checked_plan(
        directed=None,
        duplicates="sum",
        order="none",
        codec=store.layout.codec,
        intervals=1 if session.call.whole_lists else None,
        memory=memory,
        top=None,
    )
    shared = max(_LEAST_TASK, store.layout.entries // _FEWEST_TASKS)
    plan = dataclasses.replace(plan, task_entries=min(plan.task_entries, shared))
    if client:
        from daskgraph.engine.cluster.builders import Builders  # loads distributed

        workers = Builders(client, asked=False, reach=Origin(store).reach)
    method = contraction.contract if fate.inner else contraction.contract_crossing
    fill = partial(method, store=store, labels=labels, fate=fate)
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


def _must_set_aside(session: Session) -> bool:
    """A run on whole lists pages nothing, so it may leave too little for another such run."""
    is_short = any(
        started.spare - started.for_threads < max(_LEAST_MEMORY, started.memory // 2)
        for started in session.started
    )
    return session.call.whole_lists and is_short


def _free_memory(session: Session, set_aside: bool, carries: bool) -> int:
    free = min(started.spare for started in session.started)
    session.round.everyone(contraction_jobs.free_threads)
    if set_aside:
        session.round.everyone(contraction_jobs.set_aside)
        free = min(size for key, size in session.send().answers.items() if key[0] == "free")
    free = min(free, memory_or_default(session.call.nesting.options.memory))
    free -= _CARGO_BYTES * session.layout.vertices * carries
    return max(free, _LEAST_MEMORY)


def _most_cache(session: Session, inner: Layout, memory: int) -> int | None:
    """On whole lists, it leaves room for a state like the outer run's, and for its threads."""
    given = session.call.nesting.options.cache
    if not session.call.whole_lists:
        return given
    threads, longest = max(session.site.threads), sum(inner.longest.values())
    row = sum(p.dtype.itemsize * (p.width or 1) for p in session.properties.values())
    each = 4 * inner.vertices + 2 * THREAD_BYTES + _LONGEST_BYTES * longest
    taken = inner.vertices * (row + _INDEX_BYTES) + each + min((threads - 1) * each, memory // 4)
    return min(max(0, memory - taken) * 3 // 4, memory if given is None else given)


def _unloaded(cargo: _Cargo, store: Store) -> Array:
    """For each vertex of the contracted store."""
    pieces = store.pieces("ids", 0, store.layout.vertices)
    return np.concatenate([cargo.values[:0], *(cargo.values[ids] for _, ids in pieces)])


def contract(
    session: Session,
    by: str,
    into: str,
    carry: str | None,
    fate: Fate,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    if session.replaying:
        return
    call, layout, nesting = session.call, session.layout, session.call.nesting
    set_aside, cargo = _must_set_aside(session), None
    memory = _free_memory(session, set_aside, carries=bool(carry))
    large = (layout.entries if fate.inner else layout.crossing) >= _WORTH_A_CLUSTER
    client = nesting.client if large else None
    call.progress.begin("contracting")
    if carry:
        cargo = _Cargo(carry, zeros(layout.vertices, session.properties[carry].dtype))
    store = _contracted(session, _labels(session, by, cargo), fate, memory, client)
    if set_aside:
        return_memory()
    if cargo:
        arguments, cargo = (*arguments, _unloaded(cargo, store)), None
    cache = _most_cache(session, store.layout, memory)
    options = dataclasses.replace(nesting.options, memory=memory, cache=cache)
    nesting = nesting._replace(options=options, client=client)
    call.progress.begin("on the contracted graph")
    result = nesting.run(nesting, call, store, program, arguments)
    if not isinstance(result, Result) or dtype_of(result) is None:
        raise InputError("the program of a contraction must return a result of one value a vertex")
    if set_aside:
        return_memory()
        session.round.everyone(contraction_jobs.take_up)
    _expand(session, by, into, store, result, memory)
    session.exchange.changed([into])
