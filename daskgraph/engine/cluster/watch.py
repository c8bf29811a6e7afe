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


def task_name(kind: str) -> str:
    return f"daskgraph_{kind}-{uuid.uuid4().hex}"


class Watch:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._patience = parse_timedelta(setting("cluster.patience"))

    def _begin(self, action: Callable[[], Awaitable[Any]]) -> concurrent.futures.Future[Any]:
        async def act() -> Any:
            return await action()

        if self.client.status != "running":
            raise ClusterError(f"the Dask client is {self.client.status}; connect a new one")
        return asyncio.run_coroutine_threadsafe(act(), self.client.loop.asyncio_loop)

    def workers(self) -> dict[str, Any]:
        asking = self._begin(lambda: self.client.scheduler.identity(n_workers=-1))
        try:
            return dict(asking.result(self._patience)["workers"])
        except (OSError, AttributeError, concurrent.futures.CancelledError):
            raise ClusterError("the Dask scheduler does not answer") from None
        finally:
            asking.cancel()

    def usable(self, avoided: Collection[str]) -> dict[str, Any]:
        """The workers that are alive, waiting a while if there are none."""
        deadline = time.monotonic() + self._patience
        while True:
            workers = self.workers()
            recent = max((w["last_seen"] for w in workers.values()), default=0) - self._patience
            if usable := {
                address: worker
                for address, worker in sorted(workers.items())
                if worker["status"] == "running"
                and worker["last_seen"] >= recent
                and address not in avoided
            }:
                return usable
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the cluster has had no usable worker for {self._patience:g} s; start some "
                    "workers, or raise daskgraph.cluster.patience"
                )
            time.sleep(_POLL_SECONDS)

    def wait(self, action: Callable[[], Awaitable[Any]], addresses: Collection[str]) -> Any:
        """The outcome of an action that needs these workers, or ``Lost``."""
        waiting, busy = self._begin(action), time.monotonic()
        heard = dict.fromkeys(addresses, (None, busy))  # the last heartbeat, and when it was new
        try:
            while not concurrent.futures.wait([waiting], _POLL_SECONDS).done:
                workers, now = self.workers(), time.monotonic()
                for address in addresses:
                    if (worker := workers.get(address)) is None:
                        raise Lost
                    if worker["status"] == "running" and worker["last_seen"] != heard[address][0]:
                        heard[address] = worker["last_seen"], now
                    if worker["metrics"].get("task_counts", {}).get("executing"):
                        busy = now
                if silent := [a for a in addresses if now - heard[a][1] > self._patience]:
                    raise Lost(*silent)
                if now - busy > _STALL * self._patience:
                    raise Lost(max(addresses, key=lambda address: heard[address][1]))
            return waiting.result()
        except (KilledWorker, OSError, concurrent.futures.CancelledError):
            raise Lost from None
        finally:
            waiting.cancel()

    def gather(self, futures: Sequence[Any], addresses: Collection[str]) -> list[Any]:
        action = functools.partial(self.client.gather, list(futures), asynchronous=True)
        try:
            return list(self.wait(action, addresses))
        finally:
            # The client keeps an error, whose traceback would keep its future and the graph alive.
            for future in futures:
                if future.status == "error":
                    future.release()

    def run(
        self,
        address: str,
        kind: str,
        function: Callable[..., Any],
        *arguments: Any,
        loosely: bool = False,
    ) -> Any:
        """Submit a call to one worker. ``loosely`` lets it fail elsewhere if that one is lost."""
        call = functools.partial(function, *arguments)  # keeps Dask from looking into the arguments
        return self.client.submit(
            call, key=task_name(kind), workers=[address], allow_other_workers=loosely
        )
