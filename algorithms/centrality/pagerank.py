"""PageRank, by power iteration or by pushing residuals, and random walk with restart."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from daskgraph.algorithms.common import (
    SWEEPS,
    TRAVERSES,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    between,
    by_vertex,
    check_weights,
    execute,
    has_wide_weights,
    moderated,
    optional_whole,
    whole,
)
from daskgraph.config import one_of
from daskgraph.errors import ConvergenceError, InputError

_RESTART_TOLERANCE = 1e-10
# A rank is divided by its vertex's weights. If they add up to more than this, or to less than its
# reciprocal, they are all first scaled by a power of two, which keeps their proportions exact.
_EXTREME, _RESCALE = 1e200, 2.0**600


class _Settings(NamedTuple):
    damping: float
    tol: float
    max_iter: int
    iterations: int | None
    bias: tuple[Array, Array] | None  # vertices and their shares of the jumps
    weighted: bool
    wide: bool  # the weights can be infinite, or near the ends of float64
    delta: bool


def _scaled(weight: float, scaling: int) -> float:
    return weight * (_RESCALE if scaling > 0 else 1 / _RESCALE if scaling < 0 else 1.0)


def _choose_scaling(v: int, scaling: Array, out_weight: Array) -> Any:
    total = out_weight[v]
    scaling[v] = -1 if total > _EXTREME else 1 if 0 < total < 1 / _EXTREME else 0
    out_weight[v] = 0.0 if scaling[v] else total
    return scaling[v] != 0


def _add_up_weights(run: Run, wide: bool) -> bool:
    """Fill ``out_weight``, and return whether the weights of some vertices must be scaled."""
    run.property("out_weight", "float64", combine="sum")
    if wide:
        run.property("scaling", "int8")
    run.edge_map(lambda weight: weight, into="out_weight", direction="in")
    if not wide:
        return False
    run.vertex_map(_choose_scaling, totals="extreme")
    if not run.total("extreme"):
        return False
    run.edge_map(
        lambda v, weight, scaling: _scaled(weight, scaling[v]),
        into="out_weight",
        where=lambda v, scaling: scaling[v] != 0,
        direction="in",
    )
    run.vertex_map(lambda v, out_weight: math.isinf(out_weight[v]), totals="infinite")
    if run.total("infinite"):
        raise InputError("weighted PageRank needs finite weights, and the graph has inf")
    return True


def _outflow(v: int, out_weight: Array, out_degree: Array) -> Any:
    return out_weight[v] if len(out_weight) else out_degree[v]


def _divide(v: int, rank: Array, out_weight: Array, out_degree: Array) -> Any:
    """Between iterations, ``rank`` is what ``v`` sends on a unit of weight; a sink's is whole."""
    outflow = _outflow(v, out_weight, out_degree)
    rank[v] /= outflow if outflow else 1
    return 0.0 if outflow else rank[v]


def _multiply(v: int, rank: Array, out_weight: Array, out_degree: Array) -> None:
    rank[v] *= _outflow(v, out_weight, out_degree) or 1


def _settle(
    v: int,
    rank: Array,
    inflow: Array,
    bias: Array,
    out_weight: Array,
    out_degree: Array,
    damping: float,
    sunk: float,
) -> Any:
    _multiply(v, rank, out_weight, out_degree)
    new = damping * inflow[v] + (damping * sunk + 1 - damping) * bias[v if len(bias) > 1 else 0]
    change, rank[v], inflow[v] = abs(new - rank[v]), new, 0.0
    return change, _divide(v, rank, out_weight, out_degree)


def _power(run: Run, settings: _Settings, rescaled: bool) -> float:
    message = (
        (lambda u, weight, rank, scaling: _scaled(weight, scaling[u]) * rank[u])
        if rescaled
        else (lambda u, weight, rank: weight * rank[u])
        if settings.weighted
        else (lambda u, rank: rank[u])
    )
    change = -1.0
    run.vertex_map(_divide, totals="sunk")
    for _ in range(settings.max_iter if settings.iterations is None else settings.iterations):
        run.edge_map(message, into="inflow")
        run.vertex_map(_settle, totals=("change", "sunk"))
        if settings.iterations is None and (change := run.total("change")) < settings.tol:
            break
    run.vertex_map(_multiply)
    return change


def _seed(v: int, rank: Array, inflow: Array, bias: Array, damping: float) -> None:
    rank[v], inflow[v] = 0.0, (1 - damping) * bias[v if len(bias) > 1 else 0]


def _bank(
    v: int,
    rank: Array,
    share: Array,
    inflow: Array,
    out_weight: Array,
    out_degree: Array,
    damping: float,
    step: int,
    max_iter: int,
) -> None:
    residual, outflow = inflow[v] * (step < max_iter), _outflow(v, out_weight, out_degree)
    share[v] = damping * residual / outflow if outflow else 0.0
    rank[v] += residual
    inflow[v] -= residual


def _normalise(v: int, rank: Array, inflow: Array, banked: float, unsent: float) -> None:
    rank[v] = (rank[v] + inflow[v]) / (banked + unsent)


def _delta(run: Run, settings: _Settings, rescaled: bool) -> float:
    """Sinks drop their share. It would have followed the jumps, so that only scales the ranks."""
    message = (
        (lambda u, weight, share, scaling: _scaled(weight, scaling[u]) * share[u])
        if rescaled
        else (lambda u, weight, share: weight * share[u])
        if settings.weighted
        else (lambda u, share: share[u])
    )
    slack = 1 - settings.damping
    run.let(max_iter=settings.max_iter, least=settings.tol * slack / max(1, run.num_vertices) / 2)
    run.vertex_map(_seed)
    run.traverse(
        lambda v: True,
        message,
        into="inflow",
        visit=_bank,
        bucket=lambda v, inflow, least: inflow[v] <= least,
        until=0,
        monotone=True,
    )
    run.vertex_map(lambda v, rank, inflow: (rank[v], inflow[v]), totals=("banked", "unsent"))
    run.vertex_map(_normalise)
    return run.total("unsent") / slack


def _pagerank(run: Run, settings: _Settings) -> Result:
    even = 1 / max(1, run.num_vertices)
    run.property("rank", "float64", even)
    run.property("inflow", "float64", combine="sum")
    if settings.delta:
        run.property("share", "float64")
    if settings.bias:
        run.property("bias", "float64")
    rescaled = settings.weighted and _add_up_weights(run, settings.wide)
    if not settings.weighted:
        run.let(out_weight=np.empty(0))
    if settings.bias:
        run.assign("bias", *settings.bias)
    else:
        run.let(bias=np.full(1, even))
    run.let(damping=settings.damping)
    change = (_delta if settings.delta else _power)(run, settings, rescaled)
    if not change < settings.tol:
        raise ConvergenceError(
            f"PageRank still changes by {change:.3g} after {settings.max_iter} iterations, and "
            f"tol is {settings.tol:g}; raise max_iter or tol, or lower damping"
        )
    return run.result("rank")


def pagerank(
    g: Graph,
    *,
    damping: float = 0.85,
    tol: float = 1e-6,
    max_iter: int = 200,
    iterations: int | None = None,
    personalization: Any = None,
    weighted: bool = False,
    method: str = "power",
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """Ranks that sum to 1.

    Parameters
    ----------
    tol, max_iter
        It stops when the L1 change is under ``tol``, which is not scaled by the vertex count.
    iterations
        Run exactly so many synchronous iterations instead.
    personalization
        A mapping from ids to their shares of the jumps, and of what sinks hold.
    weighted
        Follow edges in proportion to their weights.
    method
        ``"power"``, or ``"delta"``, which visits only the vertices that still change.

    Examples
    --------
    >>> dg.pagerank(dg.build(([1, 2, 3], [3, 3, 1]), "g.zarr")).top(2).round(3).to_dict()
    {3: 0.486, 1: 0.464}
    """
    one_of("method", method, ("power", "delta"))
    damping, tol = between("damping", damping, 0, 1), between("tol", tol, 0, math.inf)
    if method == "delta" and (iterations is not None or damping == 1):
        raise InputError('method="delta" needs damping below 1, and takes no iterations')
    if weighted:
        check_weights(g, "weighted PageRank")
    bias = None
    if personalization is not None:
        vertices, shares = by_vertex(g, "personalization", personalization)
        if not (np.isfinite(shares) & (shares >= 0)).all() or not shares.any():
            raise InputError("personalization needs finite values, none negative and some above 0")
        shares = moderated(shares)
        bias = vertices, shares / shares.sum()
    settings = _Settings(
        damping=damping,
        tol=tol,
        max_iter=whole("max_iter", max_iter, 1),
        iterations=optional_whole("iterations", iterations),
        bias=bias,
        weighted=bool(weighted and g.weighted),
        wide=has_wide_weights(g),
        delta=method == "delta",
    )
    return execute(
        g,
        _pagerank,
        settings,
        hints=TRAVERSES if settings.delta else SWEEPS,
        progress=progress,
        checkpoint=checkpoint,
    )


def random_walk_with_restart(
    g: Graph,
    source: Any,
    *,
    restart: float = 0.15,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """How likely a walker is to be at each vertex, if it returns to ``source`` with ``restart``.

    It also returns from every sink.

    Examples
    --------
    >>> round(dg.random_walk_with_restart(dg.build(([1], [2]), "g.zarr"), 1, restart=0.5)[2], 4)
    0.3333
    """
    damping = 1 - between("restart", restart, 1e-6, 1)
    enough = int(math.log(_RESTART_TOLERANCE / 4) / math.log(max(damping, 0.01))) + 2
    return pagerank(
        g,
        damping=damping,
        tol=_RESTART_TOLERANCE,
        max_iter=enough,
        personalization={source: 1},
        progress=progress,
        checkpoint=checkpoint,
    )
