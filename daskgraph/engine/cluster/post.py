"""Carries a run's packets from worker to worker, over Dask's own comms and so with its TLS.

A task hands a packet to its worker's event loop, which writes it to a comm that stays open for the
run. A handler on the other worker puts it where the task that waits for it looks.
"""

from __future__ import annotations

import asyncio
import pickle
import threading
import time
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from distributed import secede
from distributed.comm.core import connect
from distributed.protocol.serialize import to_serialize
from distributed.utils import thread_state  # type: ignore[attr-defined]

from daskgraph.engine.runtime.residents import Lost

_HANDLER = "daskgraph_post"
_STEP_ASIDE = 0.05  # seconds of waiting, after which a task frees its place for others
_IN_BAND = 1 << 16  # bytes; an array of fewer is copied, which is quicker than a frame of its own
_posts: dict[tuple[str, int], Post] = {}
_seceded = threading.local()


def _step_aside() -> None:
    """Two runs that each held some workers' threads, and waited for the rest, would never end."""
    task = getattr(thread_state, "key", None)
    if task is not None and getattr(_seceded, "task", None) != task:
        _seceded.task = task
        secede()


def _encode(tag: Hashable, payload: Any) -> list[Any]:
    apart: list[Any] = []

    def in_band(buffer: pickle.PickleBuffer) -> bool:
        small = buffer.raw().nbytes < _IN_BAND
        if not small:
            apart.append(to_serialize(buffer.raw()))
        return small

    return [pickle.dumps((tag, payload), 5, buffer_callback=in_band), *apart]


async def _listen(comm: Any, run: str, receiver: int, sender: int) -> None:
    if post := _posts.get((run, receiver)):
        await post.listen(comm, sender)
    comm.abort()


class Post:
    """One worker's end. See ``Peers``."""

    def __init__(
        self, worker: Any, run: str, slot: int, addresses: Sequence[str], patience: float
    ) -> None:
        self._worker, self._loop = worker, worker.loop.asyncio_loop
        self._run, self._slot, self._addresses, self._patience = run, slot, addresses, patience
        self._arrived: dict[tuple[int, Hashable], Any] = {}
        self._changed = threading.Condition(threading.Lock())
        self._silent: set[int] = set()  # the senders whose comms have ended
        self._failure: tuple[str, ...] | None = None  # the arguments of ``Lost``
        self._queues: dict[int, asyncio.Queue[Any]] = {}  # these two are the event loop's
        self._tasks: set[asyncio.Task[None]] = set()
        worker.handlers.setdefault(_HANDLER, _listen)
        _posts[run, slot] = self

    def send(self, slot: int, tag: Hashable, payload: Any) -> None:
        self._loop.call_soon_threadsafe(self._enqueue, slot, _encode(tag, payload))

    def receive(self, slot: int, tag: Hashable) -> Any:
        asked = time.monotonic()
        with self._changed:
            while (slot, tag) not in self._arrived:
                if self._failure is not None or slot in self._silent:
                    raise Lost(*self._failure or ())
                self.wait(self._changed)
                if time.monotonic() - asked > self._patience / 2:
                    asked = time.monotonic()
                    self._loop.call_soon_threadsafe(self._spawn, self._check(slot))
            return self._arrived.pop((slot, tag))

    def wait(self, condition: threading.Condition) -> None:
        if not condition.wait(_STEP_ASIDE):
            _step_aside()

    def close(self) -> None:
        _posts.pop((self._run, self._slot), None)
        self._fail()
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(lambda: [task.cancel() for task in list(self._tasks)])

    def _fail(self, *blamed: str) -> None:
        with self._changed:
            if self._failure is None:
                self._failure = blamed
            self._changed.notify_all()

    def _spawn(self, coroutine: Any) -> None:
        task = self._loop.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _enqueue(self, slot: int, message: Any) -> None:
        if self._failure is None:
            if slot not in self._queues:
                self._queues[slot] = asyncio.Queue()
                self._spawn(self._write(slot))
            self._queues[slot].put_nowait(message)

    async def _write(self, slot: int) -> None:
        address = self._addresses[slot]
        try:
            comm = await connect(address, self._patience, **self._worker.connection_args)
        except OSError:
            return self._fail(address)
        try:
            names = {"run": self._run, "receiver": slot, "sender": self._slot}
            await comm.write({"op": _HANDLER, "reply": False, **names})
            self._spawn(self._await_end(comm))
            while True:
                await comm.write(await self._queues[slot].get())
        except OSError:
            self._fail()
        finally:
            comm.abort()

    async def _await_end(self, comm: Any) -> None:
        """Nothing comes back on a comm, so this returns only if packets may have been lost."""
        with suppress(OSError):
            await comm.read()
        self._fail()

    async def listen(self, comm: Any, sender: int) -> None:
        try:
            while self._failure is None:
                head, *apart = await comm.read()
                tag, payload = pickle.loads(head, buffers=apart)
                with self._changed:
                    self._arrived[sender, tag] = payload
                    self._changed.notify_all()
        except OSError:
            pass
        finally:
            with self._changed:
                self._silent.add(sender)
                self._changed.notify_all()

    async def _check(self, slot: int) -> None:
        """A peer may be slow, but its event loop must answer. Only this sees a cut between two."""
        address = self._addresses[slot]
        try:
            await asyncio.wait_for(self._worker.rpc(address).echo(data=0), self._patience)
        except (OSError, TimeoutError):
            self._fail(address)
