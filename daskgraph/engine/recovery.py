"""Runs a program to its end, starting again from the last consistent state if some is lost."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from daskgraph.engine.access import Access
from daskgraph.engine.attempts import Attempts, Request
from daskgraph.engine.identity import checkpoint_folder
from daskgraph.engine.kernels.compiler import explain
from daskgraph.engine.plan.call import Call, Nesting, Regroup
from daskgraph.engine.plan.choice import Hints as Hints
from daskgraph.engine.plan.choice import Sources as Sources
from daskgraph.engine.plan.journal import Checkpoint, Journal
from daskgraph.engine.runtime.residents import Lost
from daskgraph.errors import ClusterError
from daskgraph.jit import Uncompilable
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.format.store import Store
from daskgraph.storage.memory.allocation import allocating

Outcome = TypeVar("Outcome")
CheckpointOption = str | os.PathLike[str] | None
_FRUITLESS_ATTEMPTS = 6  # in a row, without reaching a new snapshot
_SETBACKS = 3


def _attempts(access: Access, call: Call, request: Request) -> Any:
    fruitless = 0
    with ExitStack() as cleanup:
        attempts = Attempts(access, call, request, cleanup)
        while True:
            before = call.journal
            try:
                return attempts.next()
            except Regroup:
                fruitless = 0
            except Lost as lost:
                attempts.avoided.update(lost.args)
                call.stats.restarts += 1
                call.progress.phase = "recovering from a lost worker"
                fruitless = 0 if call.journal is not before else fruitless + 1
                if fruitless >= _FRUITLESS_ATTEMPTS:
                    raise ClusterError(
                        f"the run lost its state {fruitless} times in a row; see the workers' "
                        "logs, and check that they reach each other and have enough memory"
                    ) from None
                if call.setbacks >= _SETBACKS:
                    raise ClusterError(
                        f"the run had to start again {call.setbacks} times, since the workers "
                        "that held its snapshot all ended; stagger the workers' lifetimes, or "
                        "give a checkpoint folder that outlasts them"
                    ) from None


def _run_nested(
    nesting: Nesting,
    outer: Call,
    store: Store,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Any:
    """It has no checkpoint of its own, and counts towards the outer call's statistics."""
    access = Access(store, nesting.options, nesting.client, local=nesting.client is None)
    call = Call(
        store=store,
        label=outer.label,
        whole_lists=outer.whole_lists,
        progress=outer.progress,
        checkpoint=None,
        journal=Journal(),
        nesting=nesting,
        tally=outer.tally,
    )
    with closing(access):
        hints = Hints.for_any(outer.whole_lists)
        return _attempts(access, call, Request(program, arguments, False, hints))


@allocating()
def run_program(
    access: Access,
    program: Callable[..., Outcome],
    arguments: tuple[Any, ...],
    *,
    whole_lists: bool = False,
    one_worker: bool = False,
    hints: Hints | None = None,
    progress: ProgressOption = None,
    checkpoint: CheckpointOption = None,
) -> Outcome:
    """The work of ``execute``, which explains the arguments. Built-in programs give ``hints``."""
    began, label = time.perf_counter(), getattr(program, "__name__", "run").strip("_<>")
    saved = None
    if checkpoint is not None:
        folder = checkpoint_folder(checkpoint, access.store.layout.id, program, arguments)
        saved = Checkpoint(folder) if folder else None
    request = Request(program, arguments, one_worker, hints or Hints.for_any(whole_lists))
    try:
        with showing(label, progress) as shown:
            call = Call(
                store=access.store,
                label=label,
                whole_lists=whole_lists,
                progress=shown,
                checkpoint=saved,
                journal=saved.load() if saved else Journal(),
                nesting=Nesting(_run_nested, access.options, access.client),
            )
            try:
                outcome: Outcome = _attempts(access, call, request)
            finally:
                call.parcels = []  # a traceback would keep them
        if saved:
            saved.remove()
    except Uncompilable as error:
        raise explain(error) from None
    finally:
        if saved:
            saved.release()
    call.stats.seconds = time.perf_counter() - began
    return outcome
