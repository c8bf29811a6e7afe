"""Hands input splits to tasks, and takes in what they found in the order of the input.

A task starts before those ahead of it have ended, so it has to guess where its first row begins.
A split whose guess was wrong is read again from the right place. So is one that has something to
say about a line, which thereby gets its true number.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, Protocol

from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import Found, Rows, Splits, Tally
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables.edges import batches


class Runner(Protocol):
    def backlog(self, far: bool) -> int:
        """How many tasks should be waiting or running."""

    def start(
        self, calls: Sequence[Callable[..., Any]], far: bool, partitions: Sequence[Any]
    ) -> list[Future[Any]]:
        """On a cluster's workers if ``far``; each call then takes its partition, if it has one."""

    def result(self, future: Future[Any]) -> Any: ...


class _Outcome(NamedTuple):
    kept: list[Any]
    tally: Tally
    notes: Any
    bytes_read: int
    error: InputError | None


def _perform(
    new_keeper: Callable[[], Any],
    read: Callable[..., Iterator[Rows]],
    context: Reading,
    before: Tally | None,
    *partition: Any,
) -> _Outcome:
    reading, keeper, tally, kept, error = context.for_task(), new_keeper(), Tally(), [], None
    try:
        for rows in read(reading, tally, before, *partition):
            for batch in batches(rows, reading):
                keeper.add(batch)
        kept = keeper.close()
    except InputError as caught:
        error = reading.with_first_rows(caught)
    return _Outcome(kept, tally, reading.notes, reading.progress.bytes, error)


class Feed:
    """Gives every batch to a keeper's ``add``. Each task has its own, whose ``close`` answers."""

    def __init__(self, runner: Runner, new_keeper: Callable[[], Any]) -> None:
        self._runner, self._perform = runner, partial(_perform, new_keeper)
        self._own = new_keeper()
        self._kept: list[Any] = []
        self._waiting: deque[Callable[[], None]] = deque()
        self._workers_can_open = True

    def close(self) -> list[Any]:
        return [*self._kept, *self._own.close()]

    def take(self, everything: Iterator[Found], reading: Reading) -> None:
        """Warnings are given as they arise, so that a long build can be stopped early."""
        try:
            while (found := self._next(everything, reading)) is not None:
                if isinstance(found, Splits):
                    self._start(found, reading)
                else:
                    self._drain()
                    for batch in batches(found, reading):
                        self._own.add(batch)
                    reading.progress.phase = f"reading, {reading.notes.edges:,} edges"
                reading.notes.say()
            self._drain()
        finally:
            self._waiting.clear()
            if isinstance(everything, Generator):
                everything.close()

    def _next(self, everything: Iterator[Found], reading: Reading) -> Found | None:
        try:
            return next(everything, None)
        except InputError as error:
            self._drain()  # an earlier row may be at fault too
            reading.with_first_rows(error)
            raise

    def _drain(self, backlog: int = 0) -> None:
        while len(self._waiting) > backlog:
            self._waiting.popleft()()

    def _start(self, splits: Splits, reading: Reading) -> None:
        context = reading.for_task()
        calls = [partial(self._perform, read, context, None) for read in splits.reads]
        # Partitions may share work, such as a shuffle, so Dask must see them together.
        step = max(1, len(splits.partitions))
        for first in range(0, len(calls), step):
            far = splits.portable and (self._workers_can_open or bool(splits.partitions))
            futures = self._runner.start(calls[first : first + step], far, splits.partitions)
            for number, future in enumerate(futures, first):
                settle = partial(self._settle, splits, number, future, context, reading)
                self._waiting.append(settle)
            self._drain(self._runner.backlog(far))
        if splits.then:
            self._waiting.append(splits.then)

    def _settle(
        self, splits: Splits, number: int, future: Future[Any], context: Reading, reading: Reading
    ) -> None:
        outcome: _Outcome = self._runner.result(future)
        before, notes = splits.before, reading.notes
        names_a_line = outcome.error or (outcome.notes.skipped and not notes.skipped)
        if names_a_line or outcome.tally.began not in (None, before.bytes):
            if outcome.error and not splits.partitions:
                self._workers_can_open = False  # if it fails here too, that ends the build
            partition = map(reading.compute, splits.partitions[number : number + 1])
            outcome = self._perform(splits.reads[number], context, before, *partition)
        try:
            notes.merge(outcome.notes, context.current)
        except InputError as error:
            raise context.with_first_rows(error) from None
        if outcome.error:
            raise outcome.error
        before.bytes += outcome.tally.bytes
        before.lines += outcome.tally.lines
        before.rows += outcome.tally.rows
        self._kept += outcome.kept
        reading.progress.phase = f"reading, {notes.edges:,} edges"
        reading.progress.bytes += outcome.bytes_read
        if splits.whole_file:
            reading.reach((number + 1) / len(splits.reads), context.files)
        notes.say()
