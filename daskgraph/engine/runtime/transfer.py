"""One exchange among all processes, in steps that any number of threads can take."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from daskgraph.engine.runtime.peers import Peers
from daskgraph.storage.format.spans import Span


class Step(NamedTuple):
    """What a process sends to one peer, and receives from another. Either may be no vertices."""

    receiver: int
    outgoing: list[Span]
    sender: int
    incoming: list[Span]


class Transfer:
    """Steps are numbered alike on all processes, and taken in order, so none can deadlock.

    Sending keeps ``ahead`` steps in front of receiving, which bounds what is in buffers.
    """

    def __init__(
        self,
        peers: Peers,
        tag: int,
        steps: Sequence[Step],
        ahead: int,
        pack: Callable[[int, list[Span]], Any],
        unpack: Callable[[int, list[Span], Any], None],
    ) -> None:
        self._peers, self._tag, self._steps, self._ahead = peers, tag, steps, ahead
        self._pack, self._unpack = pack, unpack
        self._taken = 0
        self._running: set[int] = set()
        self._error: BaseException | None = None
        self._moved = threading.Condition(threading.Lock())

    def start(self) -> None:
        """Go on in a thread of its own, while the tasks work on edges."""

        def work() -> None:
            with suppress(Exception):  # the task that waits next raises it
                self.complete()

        threading.Thread(target=work, name="daskgraph-exchange", daemon=True).start()

    def complete(self, span: Span | None = None) -> None:
        """Help until all has been sent and received, or until a span's vertices have arrived."""
        count = len(self._steps)
        if span:
            low, high = span
            touching = (
                number + 1
                for number, step in enumerate(self._steps)
                if any(start < high and low < stop for start, stop in step.incoming)
            )
            count = max(touching, default=0)
        while count and (turn := self._take(count + self._ahead)) is not None:
            try:
                self._do(turn)
            except BaseException as error:
                self._error = error
                raise
            finally:
                with self._moved:
                    self._running.remove(turn)
                    self._moved.notify_all()

    def _take(self, turns: int) -> int | None:
        """The next of the first so many turns; None once they are all done."""
        with self._moved:
            while not self._error:
                if self._taken < turns:
                    self._running.add(self._taken)
                    self._taken += 1
                    return self._taken - 1
                if min(self._running, default=turns) >= turns:
                    return None
                self._peers.wait(self._moved)
            raise self._error

    def _do(self, turn: int) -> None:
        if turn < len(self._steps) and (step := self._steps[turn]).outgoing:
            payload = self._pack(step.receiver, step.outgoing)
            self._peers.send(step.receiver, (self._tag, turn), payload)
        if (number := turn - self._ahead) >= 0 and (step := self._steps[number]).incoming:
            payload = self._peers.receive(step.sender, (self._tag, number))
            self._unpack(step.sender, step.incoming, payload)
