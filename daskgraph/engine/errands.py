"""Errands: a built-in program that a worker runs by itself, as on threads, with no round trips.

An errand ends with the program, or at its first snapshot, from which the next one goes on.
"""

from __future__ import annotations

import functools
import math
import operator
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import cloudpickle

from daskgraph.config import DEFAULTS, overriding, setting
from daskgraph.engine.cluster import stores, stowage, worker
from daskgraph.engine.cluster.client import Cluster, Member
from daskgraph.engine.cluster.results import WorkerValues
from daskgraph.engine.cluster.stowage import Found, Stowed
from daskgraph.engine.cluster.watch import Watch
from daskgraph.engine.plan.call import Call, Nesting, Regroup
from daskgraph.engine.plan.journal import Journal
from daskgraph.engine.plan.session import Session
from daskgraph.engine.run import Run
from daskgraph.engine.runtime.host import Host
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.process import Property
from daskgraph.engine.runtime.residents import Address, Lost
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.site import Threads
from daskgraph.engine.runtime.values import Contents, ParcelValues, pack_property
from daskgraph.errors import Error
from daskgraph.progress import Progress
from daskgraph.results.result import Result, recipe_of
from daskgraph.results.stats import Tally
from daskgraph.results.values import Values
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.read.copies import Missing

_LARGE = 1 << 20  # bytes of arguments, which then go apart from the task


class Errand(NamedTuple):
    program: Callable[..., Any]
    arguments: tuple[Any, ...]
    label: str
    whole_lists: bool
    may_page: bool
    journal: Journal
    nesting: Nesting
    seconds: float | None  # that the worker has left; None if the errand takes no snapshot


class Note(NamedTuple):
    """How an errand went. At most one of the last four is set."""

    tally: Tally
    outcome: Any = None
    result: tuple[Callable[..., Result], Contents] | None = None  # its values are in the parcel
    journal: Journal | None = None  # the snapshot is in the parcel
    error: Exception | None = None


class _Alone(Threads):
    """A worker's own threads."""

    def __init__(self, host: Host, seconds: float | None) -> None:
        super().__init__(host, host.edges.store, worker.adopt())
        self.fragile, self._seconds = seconds is not None, seconds or math.inf
        self.kept: tuple[Contents, Parcel]

    def keep(self, name: str, declared: Property, shares: Sequence[Share]) -> Values:
        contents = Contents(declared.dtype, declared.width, [shares[0].spans])
        self.kept = contents, pack_property(self.process, name, shares[0].spans)
        return ParcelValues(self.process.edges.store, contents, self.kept[1:])

    def seconds_left(self) -> float:
        return self._seconds

    def is_outgrown(self) -> bool:
        return True


def _do(
    graph: Address, serial: str, settings: dict[str, Any], packed: bytes, *parcels: Parcel
) -> tuple[Note, Parcel | None]:
    opened, errand = graph.find(), cloudpickle.loads(packed)
    if serial in opened.errands:  # Dask runs a task again if a result that rests on it is lost
        raise Lost
    opened.errands.add(serial)
    tally = Tally()
    try:
        host = opened.seat.host(None)
        host.edges.need_everything()
        with overriding(settings), closing(_Alone(host, errand.seconds)) as site:
            call = Call(
                store=host.edges.store,
                label=errand.label,
                whole_lists=errand.whole_lists,
                progress=Progress(errand.label),
                checkpoint=None,
                journal=errand.journal,
                nesting=errand.nesting,
                parcels=list(parcels),
                tally=tally,
            )
            session = Session(call, site, may_page=errand.may_page)
            outcome = errand.program(Run(session, Ids(call.store)), *errand.arguments)
    except Regroup:
        return Note(tally, journal=call.journal), call.parcels[0]
    except Missing as missing:
        return Note(tally, outcome=stores.Lacking(list(missing.args[0]))), None
    except Error as error:  # the user's to see, and nothing for the worker's log
        return Note(tally, error=error), None
    if isinstance(outcome, Result):
        return Note(tally, result=(recipe_of(outcome), site.kept[0])), site.kept[1]
    return Note(tally, outcome=outcome), None


class Sent:
    """An errand under way."""

    def __init__(
        self,
        cluster: Cluster,
        member: Member,
        errand: Errand,
        parcels: Sequence[Found] = (),
        spare: str | None = None,
    ) -> None:
        self._cluster, self._watch, self.member = cluster, Watch(cluster.client), member
        self._errand, self._parcels, self._spare = errand, parcels, spare
        self._submit()

    def _submit(self) -> None:
        watch, address, label = self._watch, self.member.address, self._errand.label
        settings = {key: setting(key) for key in ("snapshot-every", *_engine_keys())}
        do = functools.partial(_do, self.member.graph, uuid.uuid4().hex, settings)
        packed, inputs = (
            cloudpickle.dumps(self._errand),
            [found.lent(watch) for found in self._parcels],
        )
        if len(packed) < _LARGE:
            do = functools.partial(do, packed)
        else:
            inputs.insert(0, watch.scatter([packed], address)[0])
        done = watch.run(address, "on_one_worker", do, inputs=inputs, prefix=label)
        self._note = watch.run(address, "report", operator.itemgetter(0), inputs=[done])
        parcel = watch.run(address, "result", operator.itemgetter(1), inputs=[done])
        (self.parcel,) = stowage.stow(watch, [(Found(parcel, address), self._spare, None)])

    def wait(self) -> Note:
        watch, address = self._watch, self.member.address
        try:
            needed = {address, *(found.holder for found in self._parcels)}
            note: Note = watch.gather([self._note], needed)[0]
        except Lost:
            self._cluster.close([address])  # it may have been restarted under its old address
            raise
        if isinstance(note.outcome, stores.Lacking):
            self._cluster.supply(watch, address, note.outcome.names)
            self._submit()
            return self.wait()
        if note.error:
            raise note.error
        if note.result or note.journal:
            stowage.await_copies(watch, [self.parcel])
        return note

    def cancel(self) -> None:
        """A traceback could otherwise keep it running."""
        for future in (self._note, *self.parcel.futures):
            future.release()


def _engine_keys() -> list[str]:
    return [f"engine.{key}" for key in DEFAULTS["engine"]]


def result_of(cluster: Cluster, call: Call, note: Note, parcel: Stowed) -> Result:
    assert note.result is not None
    recipe, contents = note.result
    return recipe(
        store=call.store, values=WorkerValues(cluster, contents, [parcel]), stats=call.stats
    )


def run_alone(
    cluster: Cluster,
    member: Member,
    everyone: Sequence[Member],
    call: Call,
    errand: Errand,
) -> Any:
    """Return the program's outcome, or raise ``Regroup`` with a new snapshot in the call."""
    parcels = stowage.find(Watch(cluster.client), call.parcels)
    call.setbacks += parcels is None
    errand = errand._replace(
        journal=call.journal if parcels else Journal(), seconds=member.seconds_left()
    )
    spare = stowage.spare_for(member.address, [other.address for other in everyone])
    done = f", past superstep {call.stats.supersteps:,}" if call.stats.supersteps else ""
    call.progress.phase = f"on one worker{done}"
    sent = Sent(cluster, member, errand, parcels or (), spare)
    try:
        note = sent.wait()
    except BaseException:
        sent.cancel()
        raise
    call.tally.absorb(note.tally)
    call.stats.state_bytes = note.tally.stats.state_bytes
    if note.journal:
        call.journal, call.parcels = note.journal, [sent.parcel]
        raise Regroup
    return result_of(cluster, call, note, sent.parcel) if note.result else note.outcome
