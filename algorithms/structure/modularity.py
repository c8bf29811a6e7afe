"""The modularity of some labels: a sweep for the weight within them, and one for their volumes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    SWEEPS,
    Array,
    Folder,
    Graph,
    Run,
    Show,
    check_weights,
    execute,
    finite,
    uses_weights,
    weight_unit,
)
from daskgraph.derived.groups import Groups
from daskgraph.errors import InputError
from daskgraph.graph import access_to


def _collect(v: int, strength: Array) -> Any:
    amount, strength[v] = strength[v], 0
    return amount


def _modularity(
    run: Run, groups: Groups, resolution: float, directed: bool, unit: float | None
) -> float:
    """An edge counts at both its ends, in ``unit`` so that no sum overflows; without, as 1."""
    run.property("label", groups.dtype)
    run.property("strength", "float64", combine="sum")
    groups.assign(run, "label")
    run.let(unit=unit or 1.0, loop=1.0 if directed else 2.0)
    run.edge_map(
        (
            lambda u, v, weight, label, unit, loop: (
                weight / unit * (loop if u == v else label[u] == label[v])
            )
        )
        if unit
        else (lambda u, v, label, loop: loop if u == v else label[u] == label[v]),
        into="strength",
    )
    run.vertex_map(_collect, totals="inside")
    run.edge_map(
        (lambda u, v, weight, unit, loop: weight / unit * (loop if u == v else 1.0))
        if unit
        else (lambda u, v, loop: loop if u == v else 1.0),
        into="strength",
        direction="both",
    )
    run.vertex_map(lambda v, strength: strength[v], totals="twice")
    if math.isinf(twice := run.total("twice")):
        raise InputError("modularity needs finite weights, and the graph has inf")
    if not twice:
        return 0.0
    inside = run.total("inside") * (2 if directed else 1)  # its sweep went one way
    volumes = groups.sums(run.result("strength"))
    expected = math.fsum(np.square(some / twice).sum() for some in volumes)
    return inside / twice - resolution * expected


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

    ``labels`` are integers or strings by id, in a ``Result``, a Series or a dict; or an array
    of them in ascending order of id. Directions are ignored, and the rest is also as for
    ``leiden``. A graph without edges gives 0.

    Examples
    --------
    >>> dg.modularity(dg.build(([1, 3], [2, 4]), "g.zarr"), {1: "a", 2: "a", 3: "b", 4: "b"})
    0.5
    """
    from daskgraph.derived.labels import as_groups  # loads Arrow

    resolution = finite("resolution", resolution, least=0)
    if weighted := uses_weights(g, weighted):
        check_weights(g, "modularity")
    groups = as_groups(access_to(g), labels)
    if checkpoint is not None:
        groups.digest()  # here a missing label is an error, and later it would also be a warning
    return execute(
        g,
        _modularity,
        groups,
        resolution,
        g.directed,
        (weight_unit(g) or 1.0) if weighted else None,
        hints=SWEEPS._replace(portable=groups.portable),
        progress=progress,
        checkpoint=checkpoint,
    )
