"""Lets the tasks of one process work through a run of jobs together.

Dask takes about 0.2 ms to go from one task to the next, and 3 ms on a cluster. Here the task that
ends a job goes straight on to the next. A task waits only for parts that are already running, so
a crew gets done on any number of threads.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence


class Crew:
    def __init__(
        self,
        sizes: Sequence[int],
        allowed: Callable[[], int],
        wait: Callable[[threading.Condition], object] | None = None,
    ) -> None:
        """``sizes`` has the number of parts in each job. An idle task calls ``wait``.

        ``allowed`` says how many parts of the job that is beginning may run at once.
        """
        self._sizes, self._allowed, self._wait = sizes, allowed, wait or threading.Condition.wait
        self._job = self._taken = self._done = 0
        self._most = 1
        self._moved = threading.Condition(threading.Lock())

    def work(self, do: Callable[[int, int], None]) -> None:
        """Call ``do(job, part)`` until no part is left, or one has failed in any task."""
        part = self._next(False)
        while part:
            try:
                do(*part)
            except BaseException:
                with self._moved:
                    self._job, self._done = len(self._sizes), 0
                    self._moved.notify_all()
                raise
            part = self._next(True)

    def _next(self, finished: bool) -> tuple[int, int] | None:
        sizes = self._sizes
        with self._moved:
            self._done += finished
            if self._job < len(sizes) and self._done == sizes[self._job]:
                self._job += 1
                self._taken = self._done = 0
                if self._job == len(sizes) or sizes[self._job] > 1:
                    self._moved.notify_all()
            while self._job < len(sizes):
                if not self._taken and sizes[self._job] > 1:
                    self._most = self._allowed()
                if self._taken < min(sizes[self._job], self._done + self._most):
                    self._taken += 1
                    return self._job, self._taken - 1
                if self._job == len(sizes) - 1:
                    break
                self._wait(self._moved)
            return None
