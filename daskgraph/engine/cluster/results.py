"""A result that stays on the workers, and the work on it that is done there."""

from __future__ import annotations

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from daskgraph.engine.cluster import stores, stowage
from daskgraph.engine.cluster.client import Cluster, Request
from daskgraph.engine.cluster.stores import Source
from daskgraph.engine.cluster.stowage import Found, Stowed
from daskgraph.engine.cluster.watch import Watch, task_name
from daskgraph.engine.runtime.parcels import Parcel
from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.values import Contents, ParcelValues
from daskgraph.errors import ClusterError
from daskgraph.jit import Array
from daskgraph.results.values import Batches, Finish, Formula, Joined, Values
from daskgraph.storage.format.spans import Span

Answer = TypeVar("Answer")
_TRIES, _PAUSE = 8, 0.1  # seconds, in which the scheduler learns of a lost worker
_MOST_ROWS = 1 << 20  # that one task names, since Dask warns of a task graph of over 10 MB


def _stage_ids(source: Source) -> None:
    stores.with_files(source, stores.id_files)


class _Assembly(NamedTuple):
    """How a worker that is given all their parcels makes the values of them."""

    sources: list[tuple[Source, Contents]]
    formula: Formula | None

    def call(self, function: Callable[[Values], Any], *parcels: Parcel) -> Any:
        found, rest = [], iter(parcels)
        for source, contents in self.sources:
            own = list(itertools.islice(rest, len(contents.spans)))
            found.append(ParcelValues(stores.with_files(source, stores.id_files), contents, own))
        return function(found[0] if self.formula is None else Joined(found, self.formula))


def _shared(finish: Finish) -> Finish:
    """As a task's answer, each worker has it once, and so keeps what it has learnt of the ids."""
    return finish


def _partition(assembly: _Assembly, span: Span, finish: Finish, *parcels: Parcel) -> Any:
    return assembly.call(lambda values: values(span, finish), *parcels)


def _with_ordinals(
    source: Source,
    contents: Contents,
    spans: list[Span],
    function: Callable[[Batches], Any],
    parcel: Parcel,
) -> Any:
    store = stores.with_files(
        source, lambda store: [n for span in spans for n in store.chunk_names("ordinals", *span)]
    )

    def batches() -> Iterator[tuple[Array, Array]]:
        rows, done = contents.rows_of(parcel), 0
        for span in spans:
            for _, ordinals in store.pieces("ordinals", *span):
                yield ordinals, rows[done : done + len(ordinals)]
                done += len(ordinals)

    return function(batches())


class _Held(NamedTuple):
    """One property on the workers."""

    cluster: Cluster
    contents: Contents
    parcels: Sequence[Stowed]


class _OnWorkers(Values):
    """Work that needs all the values, for which one worker is brought all the parcels."""

    remote = True

    def _hold(self, held: list[_Held], formula: Formula | None) -> None:
        self.held, self._watch = held, Watch(held[0].cluster.client)
        self._parcels = [parcel for one in held for parcel in one.parcels]
        self._assembly = _Assembly([(one.cluster.source, one.contents) for one in held], formula)

    def _using(self, action: Callable[[list[Found]], Answer]) -> Answer:
        """Call ``action`` with a copy of each parcel, and again if a worker is lost meanwhile."""
        for _ in range(_TRIES):
            if (found := stowage.find(self._watch, self._parcels)) is None:
                break
            try:
                return action(found)
            except Lost:
                time.sleep(_PAUSE)
        raise ClusterError(
            "the workers that held this result are gone. Run the algorithm again, and call "
            "save() or to_pandas() before the cluster closes"
        )

    def _stage_ids(self, addresses: Sequence[str]) -> None:
        for cluster in dict.fromkeys(one.cluster for one in self.held):
            stage = functools.partial(_stage_ids, cluster.source)
            cluster.insist(self._watch, "place", [Request(address, stage) for address in addresses])

    def elsewhere(
        self, suits: Callable[[], bool], function: Callable[[Values], Answer]
    ) -> Answer | None:
        def ask(found: list[Found]) -> Answer | None:
            watch, holders = self._watch, list(dict.fromkeys(holder for _, holder in found))
            suited = watch.gather([watch.run(a, "reach", suits) for a in holders], holders)
            if not any(suited):
                return None
            self._stage_ids([address := holders[suited.index(True)]])
            whole = functools.partial(self._assembly.call, function)
            request = Request(address, whole, [copy.lent(watch) for copy in found])
            answer: Answer = self.held[0].cluster.insist(watch, "whole", [request], holders)[0]
            return answer

        return self._using(ask)

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        def spread(found: list[Found]) -> list[Any]:
            watch = self._watch
            self._stage_ids(list(watch.usable(())))
            frames, inputs = [], [copy.lent(watch) for copy in found]
            shared = watch.client.submit(functools.partial(_shared, finish), key=task_name("form"))
            for span in self.frame_spans():
                make = functools.partial(_partition, self._assembly, span)
                frames.append(watch.client.submit(make, shared, *inputs, key=task_name("result")))
            watch.finish(frames, {holder for _, holder in found})
            return frames

        return dd.from_delayed(self._using(spread), meta=meta, verify_meta=False)

    def __reduce__(self) -> Any:
        raise TypeError(
            "a result that lives on a cluster cannot be pickled; use to_pandas() or save()"
        )


class WorkerValues(_OnWorkers):
    def __init__(self, cluster: Cluster, contents: Contents, parcels: Sequence[Stowed]) -> None:
        super().__init__(cluster.store, contents.empty(1).nbytes)
        self._cluster, self._contents = cluster, contents
        self._hold([_Held(cluster, contents, parcels)], None)

    def in_order(self, start: int, stop: int) -> Array:
        return super().in_order(start, stop) if start < stop else self._contents.empty(0)

    def of_vertices(self, vertices: Array) -> Array:
        contents, watch = self._contents, self._watch
        wanted = [
            (number, places[at : at + _MOST_ROWS], rows[at : at + _MOST_ROWS])
            for number, places, rows in contents.locate(vertices)
            for at in range(0, len(rows), _MOST_ROWS)
        ]

        def fetch(found: list[Found]) -> list[Array]:
            futures = [
                watch.run(found[n].holder, "read", contents.take, rows, inputs=[found[n].future])
                for n, _, rows in wanted
            ]
            return watch.gather(futures, {found[number].holder for number, _, _ in wanted})

        values = contents.empty(len(vertices))
        for (_, places, _), some in zip(wanted, self._using(fetch), strict=True):
            values[places] = some
        return values

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        def ask(found: list[Found]) -> list[Answer]:
            given = functools.partial(_with_ordinals, self._cluster.source, self._contents)
            requests = [
                Request(holder, functools.partial(given, spans, function), [future])
                for (future, holder), spans in zip(found, self._contents.spans, strict=True)
            ]
            return self._cluster.insist(self._watch, "part", requests)

        return self._using(ask)

    def joining(self, sources: Sequence[Values], formula: Formula) -> Values:
        there = [source for source in sources if isinstance(source, WorkerValues)]
        clients = {source.held[0].cluster.client for source in there}
        if len(there) < len(sources) or len(clients) > 1:
            return super().joining(sources, formula)
        return _JoinedOnWorkers(there, formula)


class _JoinedOnWorkers(_OnWorkers, Joined):
    def __init__(self, sources: Sequence[WorkerValues], formula: Formula) -> None:
        super().__init__(sources, formula)
        self._hold([source.held[0] for source in sources], formula)

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        """Two runs may have divided the vertices in different ways, so their parts do not match."""
        if len(self.sources) == 1:
            return super().in_parts(function)
        return self.elsewhere(lambda: True, lambda values: values.in_parts(function)) or []
