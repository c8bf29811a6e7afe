"""``execute``: runs a program, a user's or a built-in one, on a ``Graph``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from daskgraph.engine.recovery import CheckpointOption, Outcome, run_program
from daskgraph.graph import Graph, access_to
from daskgraph.progress import ProgressOption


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
    return run_program(
        access_to(graph),
        program,
        arguments,
        whole_lists=whole_lists,
        one_worker=one_worker,
        progress=progress,
        checkpoint=checkpoint,
    )
