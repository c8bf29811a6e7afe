"""One line that says how a long build or run is going."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from daskgraph.jit import is_compiling

ProgressOption = bool | Callable[[str], object] | None
_QUIET_SECONDS = 0.5  # quicker work shows nothing
_REFRESH_SECONDS = 0.2
_SETTLING_SECONDS = 0.5  # from which a pace can be judged
_silenced = ContextVar("silenced", default=False)


class Progress:
    """What the work has reached. The worker sets it; a thread of its own shows it."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.phase = "starting"
        self.bytes = 0
        self.share = 0.0  # of the phase that is done, if that is known
        self.started = time.monotonic()
        self._first: tuple[float, float] | None = None  # when a share was first seen, and which

    def begin(self, phase: str) -> None:
        """A phase whose end can be estimated from its ``share``."""
        self.phase, self.bytes, self.share, self._first = phase, 0, 0.0, None

    def _estimate(self, now: float, share: float) -> str:
        """It goes by the pace since the first share, before which a phase starts up or compiles."""
        then, before = self._first = self._first or (now, share)
        if now - then < _SETTLING_SECONDS or share <= before:
            return ""
        left = (now - then) * (1 - share) / (share - before)
        return f" (about {left:.0f} s more)" if left >= 1 else ""

    def line(self, compiling: bool) -> str:
        now, share = time.monotonic(), self.share
        seconds = now - self.started
        parts = ["compiling (first use only)" if compiling else self.phase]
        if share:
            parts.append(f"{share:.0%}{self._estimate(now, share)}")
        if self.bytes:
            parts.append(f"{self.bytes / 1e6 / seconds:,.0f} MB/s")
        return f"{self.title}: {', '.join(parts)}, {seconds:.0f} s"


def _in_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


def _open_display(cleanup: ExitStack) -> Callable[[str], object]:
    if _in_notebook():
        display: Any = sys.modules["IPython.display"].display
        handle = display({"text/plain": ""}, raw=True, display_id=True)
        cleanup.callback(handle.update, {"text/plain": ""}, raw=True)
        return lambda line: handle.update({"text/plain": line}, raw=True)
    if not sys.stderr.isatty():
        return lambda line: print(line, file=sys.stderr)
    from rich.console import Console
    from rich.text import Text

    status = cleanup.enter_context(Console(stderr=True).status(""))
    return lambda line: status.update(Text(line))


@contextmanager
def silenced() -> Iterator[None]:
    """Calls in this thread show no progress unless they are told to."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


@contextmanager
def showing(title: str, option: ProgressOption) -> Iterator[Progress]:
    """Show progress: ``None`` when interactive, ``True`` always, or by calling a function."""
    progress = Progress(title)
    if option is None and not _silenced.get():
        option = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not option:
        yield progress
        return
    finished = threading.Event()

    def refresh() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        with ExitStack() as cleanup:
            show = option if callable(option) else _open_display(cleanup)
            shown = ""
            while not finished.is_set():
                if (line := progress.line(is_compiling())) != shown:
                    show(shown := line)
                finished.wait(_REFRESH_SECONDS)

    thread = threading.Thread(target=refresh, name="daskgraph-progress", daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        finished.set()
        thread.join()
