"""Reads the start of an input as a build would, to show what is made of it before the work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

from daskgraph.storage.inputs import sources
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.feed import Feed
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import as_text

_ENOUGH_EDGES, _SPLIT_BYTES = 200_000, 1 << 20  # a tenth of a second


class Preview(NamedTuple):
    edges: list[tuple[Any, ...]]  # the first: two ids as text, and perhaps a weight
    is_whole: bool  # the input ended within what was read


class _Enough(Exception):
    pass


class _Glance:
    """Both the runner and every keeper of a feed. It ends the reading once it has seen enough."""

    def __init__(self, reading: Reading, rows: int) -> None:
        self._notes, self._rows = reading.notes, rows
        self.edges: list[tuple[Any, ...]] = []

    def _check(self) -> None:
        if self._notes.seen > _ENOUGH_EDGES and self.edges:
            raise _Enough

    def add(self, batch: Batch) -> None:
        if batch.target is not None and not self.edges:
            columns = [as_text(ids[: self._rows]).to_pylist() for ids in batch[:2]]
            if batch.weight is not None:
                columns.append(batch.weight[: self._rows].tolist())
            self.edges = list(zip(*columns, strict=True))
        self._check()

    def close(self) -> list[None]:
        return []

    def backlog(self, far: bool) -> int:
        return 0

    def start(
        self, calls: Sequence[Callable[..., Any]], far: bool, partitions: Sequence[Any]
    ) -> list[Future[Any]]:
        self._check()
        futures: list[Future[Any]] = [Future() for _ in calls]
        for future, call in zip(futures, calls, strict=True):
            future.set_result(call())
        return futures

    def result(self, future: Future[Any]) -> Any:
        return future.result()


def preview(file: str, reading: Reading, rows: int) -> Preview:
    """What was found is in the reading's notes, and what is left out is warned of."""
    glance, reading.split_bytes = _Glance(reading, rows), _SPLIT_BYTES
    with suppress(_Enough):
        sources.read(file, None, reading, Feed(glance, lambda: glance))
        return Preview(glance.edges, True)
    reading.notes.say()
    return Preview(glance.edges, False)
