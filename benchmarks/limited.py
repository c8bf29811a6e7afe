"""Times a system's jobs in a process of its own, which is killed if one passes the time limit."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

_PATIENCE = 900  # seconds for what is not timed: loading a graph, or reading an answer
_POLL = 0.25  # seconds between looks at the clock
_ENOUGH = 1.0  # seconds of trials, after which no more are begun
WARM_UP = 2.0  # seconds; a shorter first call owes too much to loading code, and is dropped

# A killed Dask cluster leaves semaphores. Python removes them, and would say so after the tables.
os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")

# It does what a job needs but is not timed, and gives that job; None if the system has none.
Ready = Callable[[str], Callable[[Sequence[int]], Callable[[], Any]] | None]
System = Callable[[], AbstractContextManager[Ready]]


class Timing(NamedTuple):
    seconds: float | None  # None if it failed
    answer: Any = None
    over: bool = False  # it was stopped, and ``seconds`` is the limit
    error: str | None = None


def mark_compiling(marker: Path) -> None:
    """Touch a file whenever a kernel begins or ends its compilation in this process."""

    class Toucher(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            marker.touch()

    logger = logging.getLogger("daskgraph.jit")
    logger.addHandler(Toucher())
    logger.setLevel(logging.DEBUG)
    logger.propagate = False


class _Serving(NamedTuple):
    pid: int


def _serve(system: System, forks: bool, parent: Connection) -> None:
    os.setsid()  # so that its Dask workers can be killed with it
    try:
        with system() as ready:
            while forks and (copy := os.fork()):
                os.waitpid(copy, 0)
            parent.send(_Serving(os.getpid()))
            while True:  # until it is killed
                name, sources = parent.recv()
                job = ready(name)
                parent.send(job is not None)
                if job is not None:
                    began = time.perf_counter()
                    read = job(sources)
                    parent.send(time.perf_counter() - began)
                    wants_answer = parent.recv()
                    parent.send(read() if wants_answer else None)
                    del read  # the next trial finds the memory free
    except Exception as error:
        with suppress(OSError):  # the parent may be gone
            parent.send(RuntimeError(f"{type(error).__name__}: {error}"))


class Limited:
    """Starts the system when it is first needed, and again after each kill.

    ``marker`` is the file that the system gives to ``mark_compiling``. Compiling counts neither
    towards the limit nor in a time: a trial that compiled is run again.

    With ``forks``, jobs run in a fork of the loaded system, so a kill does not cost another load.
    The system must load without starting threads.
    """

    def __init__(self, system: System, trials: int, marker: Path, forks: bool = False) -> None:
        self._system, self._trials, self._marker, self._forks = system, trials, marker, forks
        self._process: Any = None
        self._serving: int | None = None  # the process that takes jobs
        marker.touch()

    def _compiled_at(self) -> float:
        return self._marker.stat().st_mtime

    def _receive(self, seconds: float) -> Any:
        began = time.time()
        while not self._child.poll(min(_POLL, seconds)):
            if time.time() > max(began, self._compiled_at()) + seconds:
                raise TimeoutError
        message = self._child.recv()
        if isinstance(message, RuntimeError):
            raise message
        if isinstance(message, _Serving) and self._serving:  # another fork has taken its place
            raise EOFError
        return message

    def _untimed(self) -> Any:
        try:
            return self._receive(_PATIENCE)
        except TimeoutError:
            raise RuntimeError(f"it took over {_PATIENCE} s to load, or to answer") from None

    def _run_trials(self, job: str, sources: Sequence[int], limit: float) -> Timing | None:
        while not self._serving:  # a killed fork may have left a last word
            message = self._untimed()
            self._serving = message.pid if isinstance(message, _Serving) else None
        times, answers = [], []
        while len(times) < self._trials and sum(times) < _ENOUGH:
            self._child.send((job, sources))
            if not self._untimed():
                return None
            compiled_at = self._compiled_at()
            seconds = self._receive(limit)
            warm = bool(answers) or seconds >= WARM_UP
            if warm and self._compiled_at() == compiled_at:
                times.append(seconds)
            self._child.send(not answers)
            answers.append(self._untimed())
        return Timing(median_low(times), answers[0])

    def time(self, job: str, sources: Sequence[int], limit: float) -> Timing | None:
        """None if the system has no such job."""
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._child, other_end = context.Pipe()
            arguments = self._system, self._forks, other_end
            self._process = context.Process(target=_serve, args=arguments)
            self._process.start()
            other_end.close()
        try:
            return self._run_trials(job, sources, limit)
        except TimeoutError:
            timing = Timing(limit, over=True)
            if self._forks and self._serving:
                os.kill(self._serving, signal.SIGKILL)
                self._serving = None
                return timing
        except RuntimeError as error:
            timing = Timing(None, error=str(error))
        except (EOFError, OSError):
            timing = Timing(None, error="its process died")
        self.close()
        return timing

    def close(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):  # it has ended, or has no group of its own yet
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
            self._process.join()
            self._child.close()
            self._process = self._serving = None
