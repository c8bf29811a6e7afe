"""Runs a program to its end, starting again from the last consistent state if some is lost."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from daskgraph.engine.identity import checkpoint_folder
from daskgraph.engine.kernels.compiler import Uncompilable
from daskgraph.engine.plan.journal import Checkpoint, Journal
from daskgraph.engine.plan.session import Call, Session
from daskgraph.engine.run import Run
from daskgraph.engine.runtime.residents import Lost
from daskgraph.errors import ClusterError, InputError
from daskgraph.progress import ProgressOption, showing

if TYPE_CHECKING:
    from daskgraph.graph import Graph

Outcome = TypeVar("Outcome")
CheckpointOption = str | os.PathLike[str] | None
_FRUITLESS_ATTEMPTS = 6  # in a row, without reaching a new snapshot


def check_graph(graph: Any) -> None:
    if not hasattr(graph, "_site"):
        raise InputError(
            f"this takes a graph from dg.build or dg.open, not a {type(graph).__name__}"
        )


def _attempts(
    graph: Graph, call: Call, attempt: Callable[[Run], Outcome], one_worker: bool
) -> Outcome:
    avoided: set[str] = set()
    fruitless = 0
    while True:
        before = call.journal
        try:
            with closing(graph._site(avoided, one_worker)) as site:
                session = Session(call, site)
                outcome = attempt(Run(session, graph._ids))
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


def execute(
    graph: Graph,
    program: Callable[..., Outcome],
    *arguments: Any,
    whole_lists: bool = False,
    one_worker: bool = False,
    progress: ProgressOption = None,
    checkpoint: CheckpointOption = None,
) -> Outcome:
    """Call ``program(run, *arguments)`` with a ``Run`` on the graph, and return what it returns.

    After a lost worker or with a checkpoint, the program is called again and must then do the same.

    Parameters
    ----------
    whole_lists : bool
        The program uses ``list_map``, ``triangle_map`` or ``explore``. Its state is then never
        paged, and every worker holds all of it.
    one_worker : bool
        On a cluster, use a single worker.
    progress : bool or callable, optional
        Show progress, or pass each line of it to a function. By default, only when interactive.
    checkpoint : path, optional
        A folder for snapshots, from which the same call resumes if this process is killed.

    Examples
    --------
    >>> def in_weight(run):
    ...     run.property("total", "float64", combine="sum")
    ...     run.edge_map(lambda weight: weight, into="total")
    ...     return run.result("total")
    >>> graph = dg.build(([1, 2], [3, 3], [0.5, 2.0]), "weights.zarr")
    >>> dg.execute(graph, in_weight)[3]
    2.5
    """
    check_graph(graph)
    began, label = time.perf_counter(), getattr(program, "__name__", "run").strip("_<>")
    saved = None
    if checkpoint is not None:
        store_id = graph._store.layout.id
        saved = Checkpoint(checkpoint_folder(checkpoint, store_id, program, arguments))
    claims: list[Any] = []
    try:
        with showing(label, progress) as shown:
            call = Call(
                graph._store,
                label,
                whole_lists,
                shown,
                saved,
                saved.load() if saved else Journal(),
                claims,
            )
            outcome = _attempts(graph, call, lambda run: program(run, *arguments), one_worker)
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
