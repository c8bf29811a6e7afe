"""Hands stretches to tasks, and takes in what they found in the order of the input.

A stretch whose guess turns out wrong is read again from the right place. So is one that has
something to say about a line, which thereby gets its true number.
"""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from daskgraph.errors import InputError
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.reading import Notes, Reading
from daskgraph.storage.inputs.stretches import Afterwards, Found, Stretch, Stretches, Tally

Kept = TypeVar("Kept")
Finish = Callable[[Batch, Reading], Iterator[Batch]]  # applies the options to a batch


class Keeper(Protocol[Kept]):
    def add(self, batch: Batch) -> None: ...

    def close(self) -> list[Kept]: ...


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
    notes: Notes
    bytes_read: int
    binary_is_text: bool | None
    error: InputError | None


def _perform(
    new_keeper: Callable[[], Keeper[Any]],
    finish: Finish,
    read: Stretch,
    context: Reading,
    before: Tally | None,
    *partition: Any,
) -> _Outcome:
    reading, keeper, kept, error = context.for_task(), new_keeper(), [], None
    tally = Tally(encodings=set(before.encodings if before else ()))
    try:
        for given in read(reading, tally, before, *partition):
            for batch in finish(given, reading):
                keeper.add(batch)
        kept = keeper.close()
    except InputError as caught:
        error = caught
    notes, size = reading.notes, reading.progress.bytes
    return _Outcome(kept, tally, notes, size, reading.binary_is_text, error)


class Feed(Generic[Kept]):
    """Gives every batch to a keeper, of which each task has its own."""

    def __init__(self, runner: Runner, new_keeper: Callable[[], Keeper[Kept]]) -> None:
        self._runner, self._new_keeper = runner, new_keeper
        self._own = new_keeper()
        self._kept: list[Kept] = []
        self._waiting: deque[Callable[[], None]] = deque()
        self._workers_can_open = True

    def close(self) -> list[Kept]:
        return [*self._kept, *self._own.close()]

    def take(self, everything: Iterator[Found], reading: Reading, finish: Finish) -> None:
        """Doubts are warned of as they arise, so that a long build can be stopped early."""
        try:
            while (found := self._next(everything)) is not None:
                if isinstance(found, Stretches):
                    self._start(found, reading, finish)
                elif isinstance(found, Afterwards):
                    self._waiting.append(found.check)
                else:
                    self._drain()
                    for batch in finish(found, reading):
                        self._own.add(batch)
                    reading.progress.phase = f"reading, {reading.notes.edges:,} edges"
                reading.notes.say()
            self._drain()
        finally:
            self._waiting.clear()
            if isinstance(everything, Generator):
                everything.close()

    def _next(self, everything: Iterator[Found]) -> Found | None:
        try:
            return next(everything, None)
        except InputError:
            self._drain()  # an earlier row may be at fault too
            raise

    def _drain(self, backlog: int = 0) -> None:
        while len(self._waiting) > backlog:
            self._waiting.popleft()()

    def _start(self, stretches: Stretches, reading: Reading, finish: Finish) -> None:
        perform = partial(_perform, self._new_keeper, finish)
        count, context = len(stretches.reads), reading.for_task()
        # Partitions may share work, such as a shuffle, so Dask must see them together.
        step = count if stretches.partitions else 1
        for first in range(0, count, max(1, step)):
            far = stretches.portable and (self._workers_can_open or bool(stretches.partitions))
            calls = [
                partial(perform, r, context, None) for r in stretches.reads[first : first + step]
            ]
            futures = self._runner.start(calls, far, stretches.partitions)
            for number, future in enumerate(futures, first):
                task = _Started(stretches, number, future, context, perform)
                self._waiting.append(partial(self._settle, task, reading))
            self._drain(self._runner.backlog(far))

    def _settle(self, task: _Started, reading: Reading) -> None:
        stretches, notes = task.stretches, reading.notes
        outcome: _Outcome = self._runner.result(task.future)
        names_a_line = outcome.notes.skipped and not notes.skipped and stretches.guessing
        decided = {reading.binary_is_text, outcome.binary_is_text} - {None}
        fits = stretches.before.is_followed_by(outcome.tally) and len(decided) < 2
        if outcome.error or names_a_line or not fits:
            if outcome.error and outcome.tally.began is None and not stretches.partitions:
                self._workers_can_open = False  # if it fails here too, that ends the build
            outcome = self._again(task, reading)
        notes.merge(outcome.notes, task.context.current)
        if outcome.error:
            raise outcome.error
        stretches.before.add(outcome.tally)
        self._kept += outcome.kept
        if reading.binary_is_text is None:
            reading.binary_is_text = outcome.binary_is_text
        reading.progress.phase = f"reading, {notes.edges:,} edges"
        reading.progress.bytes += outcome.bytes_read
        if stretches.whole_file:
            reading.reach((task.number + 1) / len(stretches.reads), task.context.files)
        notes.say()

    def _again(self, task: _Started, reading: Reading) -> _Outcome:
        """Here and now, with all that is known of the rows before it."""
        stretches, context = task.stretches, copy.copy(task.context)
        context.binary_is_text = reading.binary_is_text
        partition = map(reading.compute, stretches.partitions[task.number :][:1])
        return task.perform(stretches.reads[task.number], context, stretches.before, *partition)


class _Started(NamedTuple):
    stretches: Stretches
    number: int
    future: Future[Any]
    context: Reading
    perform: Callable[..., _Outcome]
