"""Runs a program to its end, starting again from the last consistent state if some is lost."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, TypeVar

from daskgraph.engine.access import Access
from daskgraph.engine.identity import checkpoint_folder
from daskgraph.engine.kernels.compiler import Uncompilable
from daskgraph.engine.plan.journal import Checkpoint, Journal
from daskgraph.engine.plan.session import Call, Session
from daskgraph.engine.run import Run
from daskgraph.engine.runtime.residents import Lost
from daskgraph.errors import ClusterError
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.memory.allocation import allocating

Outcome = TypeVar("Outcome")
CheckpointOption = str | os.PathLike[str] | None
_FRUITLESS_ATTEMPTS = 6  # in a row, without reaching a new snapshot


def _attempts(
    access: Access, call: Call, attempt: Callable[[Run], Outcome], one_worker: bool
) -> Outcome:
    avoided: set[str] = set()
    fruitless = 0
    while True:
        before = call.journal
        try:
            with closing(access.site(avoided, one_worker)) as site:
                session = Session(call, site)
                outcome = attempt(Run(session, access.ids))
                with suppress(Lost):
                    session.finish()
                return outcome
        except Lost as lost:
            avoided.update(lost.args)
            call.stats.restarts += 1
            call.progress.phase = "recovering from a lost worker"
            fruitless = 0 if call.journal is not before else fruitless + 1
            if fruitless >= _FRUITLESS_ATTEMPTS:
                raise ClusterError(
                    f"the run lost its state {fruitless} times in a row; see the workers' logs, "
                    "and check that they reach each other and have enough memory"
                ) from None


@allocating()
def run_program(
    access: Access,
    program: Callable[..., Outcome],
    arguments: tuple[Any, ...],
    *,
    whole_lists: bool = False,
    one_worker: bool = False,
    progress: ProgressOption = None,
    checkpoint: CheckpointOption = None,
) -> Outcome:
    """The work of ``execute``, which explains the arguments."""
    began, label = time.perf_counter(), getattr(program, "__name__", "run").strip("_<>")
    saved = None
    if checkpoint is not None:
        folder = checkpoint_folder(checkpoint, access.store.layout.id, program, arguments)
        saved = Checkpoint(folder) if folder else None
    claims: list[Any] = []
    try:
        with showing(label, progress) as shown:
            call = Call(
                store=access.store,
                label=label,
                whole_lists=whole_lists,
                progress=shown,
                checkpoint=saved,
                journal=saved.load() if saved else Journal(),
                claims=claims,
            )
            outcome = _attempts(access, call, lambda run: program(run, *arguments), one_worker)
        if saved:
            shutil.rmtree(saved.folder, ignore_errors=True)
    except Uncompilable as error:
        raise error.explain() from None
    finally:
        for claim in claims:
            claim.release()
        if saved:
            saved.release()
    call.stats.seconds = time.perf_counter() - began
    return outcome
