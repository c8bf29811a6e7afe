"""The modularity of some labels, which is that of the graph with a vertex for each."""

from __future__ import annotations

import math
from typing import Any

from daskgraph.algorithms.common import (
    SWEEPS,
    Folder,
    Graph,
    Run,
    Show,
    check_weights,
    execute,
    finite,
    uses_weights,
)
from daskgraph.errors import InputError
from daskgraph.graph import access_to


def _modularity(run: Run, resolution: float) -> float:
    """Of an undirected graph whose vertices are each alone."""
    run.property("inside", "float64", combine="sum")
    run.property("volume", "float64", combine="sum")
    run.edge_map(lambda u, v, weight: weight if u == v else 0.0, into="inside")
    run.edge_map(lambda u, v, weight: weight if u == v else weight / 2, into="volume")
    run.vertex_map(lambda v, inside, volume: (inside[v], volume[v]), totals=("kept", "whole"))
    if math.isinf(whole := run.total("whole")):
        raise InputError("modularity needs weights that add up to a finite number")
    if not whole:
        return 0.0
    run.vertex_map(lambda v, volume, whole: (volume[v] / whole) ** 2, totals="expected")
    return run.total("kept") / whole - resolution * run.total("expected")


def modularity(
    g: Graph,
    labels: Any,
    *,
    resolution: float = 1.0,
    weighted: bool | None = None,
    progress: Show = None,
    checkpoint: Folder = None,
) -> float:
    """The share of the weight that lies within labels, less what chance would put there.

    ``labels`` are integers or strings by id, in a ``Result``, a Series or a dict. The rest is as
    for ``leiden``. A graph without edges gives 0.

    Examples
    --------
    >>> dg.modularity(dg.build(([1, 3], [2, 4]), "g.zarr"), {1: "a", 2: "a", 3: "b", 4: "b"})
    0.5
    """
    from daskgraph.derived import stores  # loads Arrow

    resolution = finite("resolution", resolution, least=0)
    if weighted := uses_weights(g, weighted):
        check_weights(g, "modularity")
    access, target = access_to(g), stores.Target(None, progress=progress)
    store = stores.contracted(access, target, labels, directed=False, weighted=weighted)
    with Graph(store, access.options, access.own_client) as groups:
        return execute(
            groups, _modularity, resolution, hints=SWEEPS, progress=progress, checkpoint=checkpoint
        )
