"""Waits for a cluster's tasks, and notices when they will never finish.

A task pinned to a lost worker waits for ever, so the client keeps an eye on the workers itself.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import functools
import time
import uuid
from collections.abc import Awaitable, Callable, Collection, Sequence
from typing import Any

from dask.utils import parse_timedelta
from distributed import KilledWorker

from daskgraph.config import setting
from daskgraph.engine.runtime.residents import Lost
from daskgraph.errors import ClusterError

_POLL_SECONDS = 0.25
_STALL = 2  # times the patience for which no worker computes, as when they cannot reach each other


def task_name(kind: str, prefix: str = "daskgraph") -> str:
    return f"{prefix}_{kind}-{uuid.uuid4().hex}"


class Watch:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.patience = parse_timedelta(setting("cluster.patience"))

    def begin(self, action: Callable[[], Awaitable[Any]]) -> concurrent.futures.Future[Any]:
        async def act() -> Any:
            return await action()

        if self.client.status != "running":
            raise ClusterError(f"the Dask client is {self.client.status}; connect a new one")
        return asyncio.run_coroutine_threadsafe(act(), self.client.loop.asyncio_loop)

    def ask(self, question: Callable[[], Awaitable[Any]]) -> Any:
        """The scheduler's answer."""
        asking = self.begin(question)
        try:
            return asking.result(self.patience)
        except (OSError, AttributeError, concurrent.futures.CancelledError):
            raise ClusterError("the Dask scheduler does not answer") from None
        finally:
            asking.cancel()

    def workers(self) -> dict[str, Any]:
        return dict(self.ask(lambda: self.client.scheduler.identity(n_workers=-1))["workers"])

    def heard_within(self, seconds: float) -> dict[str, Any]:
        """The workers that take tasks, and whose last heartbeat is that recent."""
        workers = self.workers()
        recent = max((worker["last_seen"] for worker in workers.values()), default=0) - seconds
        return {
            address: worker
            for address, worker in sorted(workers.items())
            if worker["status"] == "running" and worker["last_seen"] >= recent
        }

    def usable(self, avoided: Collection[str]) -> dict[str, Any]:
        """The workers that are alive, waiting a while if there are none."""
        deadline = time.monotonic() + self.patience
        while True:
            alive = self.heard_within(self.patience)
            if usable := {a: worker for a, worker in alive.items() if a not in avoided}:
                return usable
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the cluster has had no usable worker for {self.patience:g} s; start some "
                    "workers, or raise daskgraph.cluster.patience"
                )
            time.sleep(_POLL_SECONDS)

    def wait(self, action: Callable[[], Awaitable[Any]], addresses: Collection[str]) -> Any:
        """The outcome of an action that needs these workers, or ``Lost``."""
        waiting, busy = self.begin(action), time.monotonic()
        heard = dict.fromkeys(addresses, (None, busy))  # the last heartbeat, and when it was new
        try:
            while not concurrent.futures.wait([waiting], _POLL_SECONDS).done:
                workers, now = self.workers(), time.monotonic()
                for address in addresses:
                    if (worker := workers.get(address)) is None:
                        raise Lost
                    if worker["status"] == "running" and worker["last_seen"] != heard[address][0]:
                        heard[address] = worker["last_seen"], now
                    counts = worker["metrics"].get("task_counts", {})
                    if counts.get("executing") or counts.get("long-running"):
                        busy = now
                if silent := [a for a in addresses if now - heard[a][1] > self.patience]:
                    raise Lost(*silent)
                if now - busy > _STALL * self.patience:
                    raise Lost(max(addresses, key=lambda address: heard[address][1]))
            return waiting.result()
        except (KilledWorker, OSError, concurrent.futures.CancelledError):
            raise Lost from None
        finally:
            waiting.cancel()

    async def _succeed(self, futures: Sequence[Any]) -> None:
        """Dask's own ``gather`` would log a traceback for each future, if it were given up."""

        async def succeed(future: Any) -> None:
            await future.exception(asynchronous=True)
            if future.status != "finished":
                await self.client.gather([future], asynchronous=True)  # which raises

        waits = [asyncio.ensure_future(succeed(future)) for future in futures]
        try:
            await asyncio.gather(*waits)
        finally:
            for wait in waits:
                wait.cancel()

    async def fetch(self, futures: Sequence[Any]) -> Any:
        await self._succeed(futures)
        return await self.client.gather(list(futures), asynchronous=True)

    def gather(self, futures: Sequence[Any], addresses: Collection[str]) -> list[Any]:
        try:
            return list(self.wait(lambda: self.fetch(futures), addresses))
        finally:
            # The client keeps an error, whose traceback would keep its future and the graph alive.
            for future in futures:
                if future.status == "error":
                    future.release()

    def finish(self, futures: Sequence[Any], addresses: Collection[str]) -> None:
        """Wait for tasks, and leave their results where they are."""
        self.wait(lambda: self._succeed(futures), addresses)

    def scatter(self, contents: list[bytes], address: str) -> list[Any]:
        send = functools.partial(
            self.client.scatter, contents, [address], hash=False, asynchronous=True
        )
        try:
            return list(self.wait(send, [address]))
        except KeyError:  # how the scheduler says that the worker has left
            raise Lost from None

    def run(
        self,
        address: str,
        kind: str,
        function: Callable[..., Any],
        *arguments: Any,
        inputs: Sequence[Any] = (),
        prefix: str = "daskgraph",
    ) -> Any:
        """Submit a call to one worker. The results of the ``inputs`` follow its arguments."""
        call = functools.partial(function, *arguments)  # keeps Dask from looking into the arguments
        return self.client.submit(call, *inputs, key=task_name(kind, prefix), workers=[address])
