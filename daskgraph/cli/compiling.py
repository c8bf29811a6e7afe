"""``daskgraph compile``: rehearses on every core, so that later processes find all machine code."""

from __future__ import annotations

import itertools
import logging
import multiprocessing
import signal
import sys
import tempfile
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask.config

import daskgraph as dg
from daskgraph.cli import rehearsals
from daskgraph.config import scratch_folder, thread_count
from daskgraph.engine.kernels.ahead import compile_ahead
from daskgraph.jit import cache, processors
from daskgraph.progress import showing, silenced
from daskgraph.views.text import plain

_MOST_PROCESSES = 8  # each takes about 250 MB
# Some programs take another way where their state is spread.
_ON_WORKERS = {"daskgraph.cluster.spread": True, "daskgraph.cluster.copy": True}


def _begin(processor: processors.Processor) -> None:
    processors.choose(processor)
    compile_ahead()


def _on_threads(algorithms: Callable[[dg.Graph], None], folder: Path) -> None:
    graphs = [rehearsals.edges(weights) for weights in (None, *rehearsals.WEIGHTS)]
    graphs.append(rehearsals.edges(None, deep=True))
    for edges, directed in itertools.product(graphs, (True, False)):
        with dg.build(edges, folder / "g.zarr", directed=directed, overwrite=True) as graph:
            algorithms(graph)


def _on_workers(algorithms: Callable[[dg.Graph], None], client: Any, folder: Path) -> None:
    dg.build(rehearsals.edges("bytes"), folder / "g.zarr", intervals=4).close()
    with dask.config.set(_ON_WORKERS), dg.open(folder / "g.zarr", client=client) as graph:
        algorithms(graph)


def _in_scratch(work: Callable[[Path], None], parent: str) -> None:
    with tempfile.TemporaryDirectory(dir=parent) as folder, warnings.catch_warnings(), silenced():
        warnings.simplefilter("ignore", dg.InputWarning)
        work(Path(folder))


@contextmanager
def _starting_processes() -> Iterator[None]:
    """They never see a Ctrl-C, for which each would print a traceback. This process ends them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_processes(earlier: set[Any]) -> None:
    for process in set(multiprocessing.active_children()) - earlier:
        process.terminate()


def _two_workers(cleanup: ExitStack, folder: str) -> Any:
    """Workers need kernels that threads do not. These listen on loopback alone."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
        local_directory=folder,
        silence_logs=logging.CRITICAL,
    )
    client = cleanup.enter_context(Client(cleanup.enter_context(cluster), set_as_default=False))
    client.run(_begin, processors.target())
    return client


def compile_all(options: Namespace) -> None:
    began = time.perf_counter()
    if options.portable:
        processors.choose(processors.portable())
    if not (folder := cache.writable_folder()):
        places = " or ".join(map(str, cache.roots()))
        raise dg.StoreError(f"cannot write to {places}; set NUMBA_CACHE_DIR to another folder")
    on_threads = [partial(_on_threads, algorithms) for algorithms in rehearsals.ALGORITHMS]
    with ExitStack() as cleanup:
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # to clean up then too
        cleanup.callback(signal.signal, signal.SIGTERM, before)
        progress = cleanup.enter_context(showing("compile", options.progress))
        parent = cleanup.enter_context(tempfile.TemporaryDirectory(dir=scratch_folder()))
        pool = ProcessPoolExecutor(
            min(thread_count(), _MOST_PROCESSES),
            multiprocessing.get_context("spawn"),
            initializer=_begin,
            initargs=(processors.target(),),
        )
        cleanup.callback(pool.shutdown, cancel_futures=True)
        cleanup.callback(_end_processes, set(multiprocessing.active_children()))
        progress.begin("algorithms on threads")
        works: list[Any] = [*on_threads, rehearsals.builds, rehearsals.rewrites]
        with _starting_processes():
            futures = [pool.submit(_in_scratch, work, parent) for work in works]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress.share = done / len(works)
        pool.shutdown()
        progress.begin("algorithms on workers")
        with _starting_processes():
            client = _two_workers(cleanup, parent)
        for done, algorithms in enumerate(rehearsals.ALGORITHMS, 1):
            _in_scratch(partial(_on_workers, algorithms, client), parent)
            progress.share = done / len(rehearsals.ALGORITHMS)
    print(
        f"Compiled for {processors.target().model} in {time.perf_counter() - began:.0f} s; "
        f"the code is in {plain(str(folder))}",
        file=sys.stderr,
    )
