"""Runs a function in a fresh process with two threads, and reads the system's own counters."""

from __future__ import annotations

import multiprocessing
import os
import re
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

THREADS = 2
ALLOWANCE = 350e6  # for Python and its libraries, on top of ``memory``
os.environ.update(OMP_NUM_THREADS=str(THREADS), DASK_NUM_WORKERS=str(THREADS))


def _counter(file: str, name: str) -> int:
    path = Path("/proc/self", file)
    return int(re.findall(rf"^{name}:\s*(\d+)", path.read_text(), re.M)[0]) if path.exists() else 0


def peak_bytes() -> int:
    return 1024 * _counter("status", "VmHWM")


def timed(function: Callable[[], Any]) -> tuple[float, int, Any]:
    """Seconds, bytes that the device delivered, and the outcome."""
    read, began = _counter("io", "read_bytes"), time.perf_counter()
    outcome = function()
    return time.perf_counter() - began, _counter("io", "read_bytes") - read, outcome


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def forget(files: Iterable[Path]) -> None:
    """Take files out of the page cache."""
    for path in files:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def disk_use(folder: Path) -> Iterator[list[int]]:
    """Yields a list whose one item becomes the most by which the folder's disk has filled."""
    start, most, over = shutil.disk_usage(folder).used, [0], threading.Event()

    def watch() -> None:
        while not over.wait(0.1):
            most[0] = max(most[0], shutil.disk_usage(folder).used - start)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield most
    finally:
        over.set()


@contextmanager
def workers(count: int, **options: Any) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, **settings, **options) as cluster, Client(cluster) as client:
        yield client


def figure(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(figure, row)) + " |", flush=True)
