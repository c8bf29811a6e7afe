"""Communities by label propagation, with the rules of LDBC Graphalytics' CDLP."""

from __future__ import annotations

from typing import Any

from daskgraph.algorithms.common import (
    LISTS,
    NONE,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    execute,
    whole,
)


def _start(v: int, label: Array, ordinal: Array) -> None:
    label[v] = ordinal[v]  # labels in the order of the ids make the smallest id win ties


def _vote(v: int, neighbors: Array, scratch: Array, label: Array) -> Any:
    best, most = label[v], 0
    for i in range(len(neighbors)):
        neighbors[i] = candidate = label[neighbors[i]]
        scratch[candidate] += 1
        if scratch[candidate] > most or (scratch[candidate] == most and candidate < best):
            best, most = candidate, scratch[candidate]
    for candidate in neighbors:
        scratch[candidate] = 0
    return best


def _adopt(v: int, label: Array, elected: Array) -> Any:
    moved, label[v], elected[v] = label[v] != elected[v], elected[v], NONE
    return moved


def _label_propagation(run: Run, iterations: int) -> Result:
    run.property("label", "uint32")
    run.property("elected", "uint32", combine="min")
    run.vertex_map(_start)
    for _ in range(iterations):
        run.list_map(_vote, into="elected", direction="both")
        run.vertex_map(_adopt, totals="moved")
        if not run.total("moved"):
            break
    return run.result("label", ordinals=True)


def label_propagation(
    g: Graph, *, iterations: int = 10, progress: Show = None, checkpoint: Folder = None
) -> Result:
    """Each vertex's community, named by an id, after synchronous iterations of majority votes.

    Both directions vote, so a mutual neighbour votes twice. The smallest id wins a tie.

    Examples
    --------
    >>> graph = dg.build(([1, 2, 3], [2, 3, 1]), "g.zarr", directed=False)
    >>> dg.label_propagation(graph).to_numpy().tolist()
    [1, 1, 1]
    """
    return execute(
        g,
        _label_propagation,
        whole("iterations", iterations),
        whole_lists=True,
        hints=LISTS,
        progress=progress,
        checkpoint=checkpoint,
    )
