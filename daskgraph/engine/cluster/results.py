"""A result that stays on the workers, and the work on it that is done there."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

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
from daskgraph.results.values import Batches, Finish, Values, partitions
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store

Answer = TypeVar("Answer")
_TRIES, _PAUSE = 8, 0.1  # seconds, in which the scheduler learns of a lost worker
_MOST_ROWS = 1 << 20  # that one task names, since Dask warns of a task graph of over 10 MB


def _stage_ids(source: Source) -> None:
    stores.with_files(source, stores.id_files)


def _with_all(
    source: Source,
    contents: Contents,
    function: Callable[[Store, ParcelValues], Any],
    *parcels: Parcel,
) -> Any:
    store = stores.with_files(source, stores.id_files)
    return function(store, ParcelValues(store, contents, parcels))


def _shared(finish: Finish) -> Finish:
    """As a task's answer, each worker has it once, and so keeps what it has learnt of the ids."""
    return finish


def _partition(
    source: Source, contents: Contents, span: Span, finish: Finish, *parcels: Parcel
) -> Any:
    return _with_all(source, contents, lambda _, values: values(span, finish), *parcels)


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


class WorkerValues:
    remote = True

    def __init__(self, cluster: Cluster, contents: Contents, parcels: Sequence[Stowed]) -> None:
        self._cluster, self._contents, self._parcels = cluster, contents, parcels
        self._watch = Watch(cluster.client)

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
            return self._cluster.insist(self._watch, "top", requests)

        return self._using(ask)

    def elsewhere(
        self, suits: Callable[[], bool], function: Callable[[Store, Values], Answer]
    ) -> Answer | None:
        def ask(found: list[Found]) -> Answer | None:
            watch, holders = self._watch, list(dict.fromkeys(holder for _, holder in found))
            suited = watch.gather([watch.run(a, "reach", suits) for a in holders], holders)
            if not any(suited):
                return None
            whole = functools.partial(_with_all, self._cluster.source, self._contents, function)
            request = Request(holders[suited.index(True)], whole, [f.lent(watch) for f in found])
            answer: Answer = self._cluster.insist(watch, "save", [request], holders)[0]
            return answer

        return self._using(ask)

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        cluster, watch = self._cluster, self._watch

        def spread(found: list[Found]) -> list[Any]:
            everyone, stage = list(watch.usable(())), functools.partial(_stage_ids, cluster.source)
            cluster.insist(watch, "place", [Request(address, stage) for address in everyone])
            frames, inputs = [], [copy.lent(watch) for copy in found]
            shared = watch.client.submit(functools.partial(_shared, finish), key=task_name("form"))
            for span in partitions(cluster.store.layout):
                make = functools.partial(_partition, cluster.source, self._contents, span)
                frames.append(watch.client.submit(make, shared, *inputs, key=task_name("result")))
            watch.finish(frames, {holder for _, holder in found})
            return frames

        return dd.from_delayed(self._using(spread), meta=meta, verify_meta=False)

    def __reduce__(self) -> Any:
        raise TypeError(
            "a result that lives on a cluster cannot be pickled; use to_pandas() or save()"
        )
