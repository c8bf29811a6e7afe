"""A cluster's workers, as a build uses them: the ``Workers`` of ``storage/build/tasks.py``.

A build's tasks leave their arrays in a place that all share, so none is tied to a worker, and Dask
itself runs again those that it loses.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from dask.delayed import Delayed, delayed
from distributed import KilledWorker, get_worker

from daskgraph.config import memory_or_default, setting
from daskgraph.engine.cluster.client import check_versions
from daskgraph.engine.cluster.watch import Watch, task_name
from daskgraph.engine.runtime.residents import Lost
from daskgraph.errors import ClusterError, InputWarning, StoreError, warn
from daskgraph.storage.disk.places import Place
from daskgraph.storage.memory.heap import reusing_memory, share_heaps

_WORTH_SENDING = 8 << 20  # bytes of input that threads build in the time of a cluster's rounds
_POLL_SECONDS = 0.5
_QUIET_SECONDS = 0.05
_TOKEN = "token"


class _Failure(NamedTuple):
    """An error as a task's answer. If it were raised, the worker would log the task's arguments."""

    error: Exception
    worker: str


_admission = threading.Condition()
_running: Counter[str] = Counter()  # on this worker, the tasks of each build


def _admitted(build: str, at_once: int, call: Callable[..., Any], *inputs: Any) -> Any:
    """Waits until the task fits in memory beside the others."""
    with _admission:
        _admission.wait_for(lambda: _running[build] < at_once)
        _running[build] += 1
    try:
        share_heaps(get_worker().state.nthreads)
        with reusing_memory():
            return call(*inputs)
    except Exception as error:
        return _Failure(error.with_traceback(None), get_worker().address)
    finally:
        with _admission:
            _running[build] -= 1
            if not _running[build]:
                del _running[build]
            _admission.notify_all()


async def _quiet(build: str) -> None:
    """A task that was given up runs to its end, and could write after the build has cleared up."""
    await asyncio.sleep(_QUIET_SECONDS)
    while _running[build]:
        await asyncio.sleep(_QUIET_SECONDS)


def _look(place: Place, token: str, reach: Callable[[], None] | None) -> int | None:
    """The worker's default budget, if it can read and write the build's files."""
    with suppress(OSError, StoreError):
        if reach:
            reach()
        if place.read(_TOKEN).decode() == token:
            place.write({f"{_TOKEN}-{uuid.uuid4().hex}": b"seen"})
            return memory_or_default(None)
    return None


def _is_on_a_worker() -> bool:
    try:
        return bool(get_worker())
    except ValueError:
        return False


class Builders:
    """A client that was not ``asked`` for, but is the current one, is used only where it helps."""

    def __init__(self, client: Any, asked: bool, reach: Callable[[], None] | None = None) -> None:
        """``reach`` raises ``StoreError`` on a worker that cannot open a store that tasks read."""
        self._client, self._watch, self._asked = client, Watch(client), asked
        self._reach = reach
        self._id = uuid.uuid4().hex
        self._declined = not asked and (client.asynchronous or _is_on_a_worker())
        self._unanswered: set[Future[Any]] = set()
        self.threads = self.threads_in_one = self.memory = 0

    def _survey(self, place: Place) -> str | None:
        """Why the workers cannot take over, if they cannot."""
        watch = self._watch
        if not (workers := watch.heard_within(watch.patience)):
            if not self._asked:
                return "the cluster has no workers"
            self.wait(self.start("waiting", [int], (), 1))  # an adaptive cluster grows for a task
            workers = watch.usable(())
        check_versions(watch, list(workers))
        looks = [
            watch.run(address, "look", _look, place, self._id, self._reach) for address in workers
        ]
        budgets = watch.gather(looks, workers)
        if None in budgets:
            return f"the worker {list(workers)[budgets.index(None)]} cannot write beside the store"
        threads = [int(worker["nthreads"]) for worker in workers.values()]
        self.threads, self.threads_in_one, self.memory = sum(threads), max(threads), min(budgets)
        return None

    def engage(self, place: Place, size: float) -> bool:
        if self._declined or not (
            self._asked or size >= _WORTH_SENDING or setting("cluster.spread")
        ):
            return False
        place.write({_TOKEN: self._id.encode()})
        while not (self.threads or self._declined):
            try:
                why = self._survey(place)
            except Lost:
                continue
            except ClusterError:
                if self._asked:
                    raise
                why = "the cluster cannot be used"
            self._declined = why is not None
            if why and self._asked:
                advice = "give a path that all workers share, or a URL"
                warn(f"{why}, so this process builds it alone; {advice}", InputWarning)
        return not self._declined

    def compute(self, lazy: Any) -> Any:
        return self._client.compute(lazy).result() if self._asked else lazy.compute()

    def share(self, call: Callable[[], Any]) -> Any:
        return self._client.submit(call, key=task_name("table"))

    async def _answer(self, future: Any) -> Any:
        try:
            (answer,) = await self._watch.fetch([future])
        except KilledWorker as error:
            raise ClusterError(
                f"one task of the build was running on {error.allowed_failures + 1} workers as "
                "they died; if they ran out of memory, give a smaller memory="
            ) from None
        finally:
            future.release()
        if isinstance(answer, _Failure):
            answer.error.add_note(f"This was on the worker {answer.worker}.")
            raise answer.error
        return answer

    def start(
        self, name: str, calls: Sequence[Callable[..., Any]], inputs: Sequence[Any], at_once: int
    ) -> list[Future[Any]]:
        tasks = [partial(_admitted, self._id, at_once, call) for call in calls]
        if inputs and isinstance(inputs[0], Delayed):
            pairs = zip(tasks, inputs, strict=True)
            futures = self._client.compute(
                [delayed(task)(part, dask_key_name=task_name(name)) for task, part in pairs]
            )
        else:
            futures = [
                self._client.submit(task, *inputs[number : number + 1], key=task_name(name))
                for number, task in enumerate(tasks)
            ]
        answers = [self._watch.begin(partial(self._answer, future)) for future in futures]
        self._unanswered.update(answers)
        return answers

    def wait(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        first = concurrent.futures.FIRST_COMPLETED
        while not (done := concurrent.futures.wait(futures, _POLL_SECONDS, first).done):
            self._watch.usable(())
        self._unanswered -= done
        if any(future.cancelled() for future in done):
            raise ClusterError("the cluster gave up a task of the build; was its client closed?")
        return done

    def close(self) -> None:
        if self._unanswered:
            while self._unanswered:
                self._unanswered.pop().cancel()
            with suppress(ClusterError, TimeoutError):
                self._watch.ask(
                    partial(
                        self._client.run, _quiet, self._id, on_error="ignore", asynchronous=True
                    )
                )
