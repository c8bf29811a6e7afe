"""Eigenvector centrality, Katz centrality and HITS, each by power iteration."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from daskgraph.algorithms.common import (
    SWEEPS,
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
    finite,
    uses_weights,
    whole,
)
from daskgraph.errors import ConvergenceError, InputError
from daskgraph.graph import access_to

_SHIFT = 1 / 8  # of the eigenvalue. More slows other graphs down, and less a bipartite one
_SLOW = 0.95  # an iteration's change, as a share of the one before
_TRY_KATZ = ". A graph with few cycles suits katz_centrality better"


class _Settings(NamedTuple):
    tol: float
    max_iter: int
    weighted: bool
    unit: float = 1.0  # in which weights count


def _settings(g: Graph, tol: Any, max_iter: Any, weighted: Any) -> _Settings:
    weighted = uses_weights(g, bool(weighted))
    return _Settings(between("tol", tol, 0, math.inf), whole("max_iter", max_iter, 1), weighted)


def _in_proportion(g: Graph, name: str, settings: _Settings) -> _Settings:
    """Where only proportions count, weights are in units of their mean."""
    if not settings.weighted:
        return settings
    check_weights(g, f"weighted {name}")
    return settings._replace(unit=max(access_to(g).layout.mean_weight, math.ulp(0)))


def _declare(run: Run, settings: _Settings, start: float) -> None:
    run.property("score", "float64", start)
    run.property("heard", "float64", combine="sum")
    run.let(unit=settings.unit)


def _multiply(run: Run, settings: _Settings, direction: str = "out") -> None:
    run.edge_map(
        (lambda u, weight, score, unit: weight / unit * score[u])
        if settings.weighted
        else (lambda u, score: score[u]),
        into="heard",
        direction=direction,
    )


def _has_settled(run: Run, name: str, settings: _Settings, iteration: int, tip: str = "") -> bool:
    change = run.total("change")
    if math.isnan(change):
        raise InputError(f"weighted {name} needs finite weights, and the graph has inf")
    if change >= settings.tol and iteration == settings.max_iter:
        raise ConvergenceError(
            f"{name} still changes by {change:.3g} after {iteration} iterations, and tol is "
            f"{settings.tol:g}; raise max_iter or tol{tip}"
        )
    return change < settings.tol


def _replace(v: int, score: Array, heard: Array, shift: float, squares: float) -> Any:
    new = (shift * score[v] + heard[v]) / np.sqrt(squares)
    change, score[v], heard[v] = abs(new - score[v]), new, 0.0
    return change


def _eigenvector_centrality(run: Run, settings: _Settings) -> Result:
    """A vertex keeps a multiple of its own score too, or a bipartite graph would swing for ever.

    That *shift* starts at 1, as in NetworkX. It hardly damps the swing where the eigenvalue is
    large, so it is raised whenever the change shrinks slowly.
    """
    _declare(run, settings, 1 / math.sqrt(max(1, run.num_vertices)))
    run.let(shift=1.0)
    before = math.inf
    for iteration in range(1, settings.max_iter + 1):
        _multiply(run, settings)
        run.vertex_map(
            lambda v, score, heard, shift: (shift * score[v] + heard[v]) ** 2, totals="squares"
        )
        run.vertex_map(_replace, totals="change")
        if _has_settled(run, "eigenvector_centrality", settings, iteration, _TRY_KATZ):
            break
        if run.total("change") > _SLOW * before:
            run.let(shift=max(1.0, _SHIFT * math.sqrt(run.total("squares"))))
        before = run.total("change")
    return run.result("score")


def _attenuate(v: int, score: Array, heard: Array, alpha: float, beta: Array) -> Any:
    new = alpha * heard[v] + beta[v if len(beta) > 1 else 0]
    change, score[v], heard[v] = abs(new - score[v]), new, 0.0
    return change, new * new


def _divide(v: int, score: Array, length: float) -> None:
    score[v] /= length


def _katz_centrality(
    run: Run, settings: _Settings, alpha: float, vertices: Array | None, beta: Array, safe: str
) -> Result:
    if vertices is not None:
        run.property("beta", "float64")
    _declare(run, settings, 0)
    if vertices is None:
        run.let(beta=beta)
    else:
        run.assign("beta", vertices, beta)
    run.let(alpha=alpha)
    advice = f"alpha must be less than 1 over the greatest eigenvalue of the adjacency matrix{safe}"
    for iteration in range(settings.max_iter + 1):
        if iteration:
            _multiply(run, settings)
        run.vertex_map(_attenuate, totals=("moved", "squares"))
        moved, length = run.total("moved"), math.sqrt(run.total("squares")) or 1.0
        if not math.isfinite(length):
            raise ConvergenceError(f"katz_centrality grows without bound; {advice}")
        if moved < settings.tol * length:
            run.let(length=length)
            run.vertex_map(_divide)
            return run.result("score")
    raise ConvergenceError(
        f"katz_centrality still changes by {moved / length:.3g} after {settings.max_iter} "
        f"iterations, and tol is {settings.tol:g}; raise max_iter or tol, or lower alpha: {advice}"
    )


def _share_out(v: int, score: Array, heard: Array, whole: float) -> Any:
    new = heard[v] / whole if whole else 0.0
    change, score[v], heard[v] = abs(new - score[v]), new, 0.0
    return change


def _share_out_hubs(v: int, hub: Array, heard: Array, whole: float) -> Any:
    return _share_out(v, hub, heard, whole)


def _hits(run: Run, settings: _Settings) -> tuple[Result, Result]:
    """``score`` is the authority."""
    run.property("hub", "float64", 1 / max(1, run.num_vertices))
    _declare(run, settings, 0)
    from_hubs = (
        (lambda u, weight, hub, unit: weight / unit * hub[u])
        if settings.weighted
        else (lambda u, hub: hub[u])
    )
    for iteration in range(1, settings.max_iter + 1):
        run.edge_map(from_hubs, into="heard")
        run.vertex_map(lambda v, heard: heard[v], totals="whole")
        run.vertex_map(_share_out)
        _multiply(run, settings, direction="in")
        run.vertex_map(lambda v, heard: heard[v], totals="whole")
        run.vertex_map(_share_out_hubs, totals="change")
        if _has_settled(run, "hits", settings, iteration):
            break
    return run.result("hub"), run.result("score")


def eigenvector_centrality(
    g: Graph,
    *,
    tol: float = 1e-6,
    max_iter: int = 1000,
    weighted: bool = False,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """Scores in proportion to the sum of those of a vertex's in-neighbours. Their squares sum to 1.

    ``tol``, ``max_iter`` and ``weighted`` are as for ``pagerank``.

    Examples
    --------
    >>> path = dg.build(([1, 2], [2, 3]), "g.zarr", directed=False)
    >>> dg.eigenvector_centrality(path).to_numpy().round(3).tolist()
    [0.5, 0.707, 0.5]
    """
    settings = _in_proportion(g, "eigenvector_centrality", _settings(g, tol, max_iter, weighted))
    return execute(
        g, _eigenvector_centrality, settings, hints=SWEEPS, progress=progress, checkpoint=checkpoint
    )


def katz_centrality(
    g: Graph,
    alpha: float = 0.1,
    beta: Any = 1.0,
    *,
    tol: float = 1e-6,
    max_iter: int = 1000,
    weighted: bool = False,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """``beta`` plus ``alpha`` times the sum of the in-neighbours' scores, scaled to a length of 1.

    ``alpha`` must be less than 1 over the greatest eigenvalue of the adjacency matrix. ``beta`` is
    a number, or numbers by id as for ``spmv``. The rest is as for ``pagerank``.

    Examples
    --------
    >>> dg.katz_centrality(dg.build(([1], [2]), "g.zarr"), 1 / 3).to_numpy().round(3).tolist()
    [0.6, 0.8]
    """
    settings, vertices = _settings(g, tol, max_iter, weighted), None
    if isinstance(beta, Real | str) or beta is None:
        values = np.sign([finite("beta", beta)])
    else:
        vertices, values = by_vertex(g, "beta", beta)
        if not np.isfinite(values).all():
            raise InputError("beta must hold finite numbers")
        values = values / (abs(values).max(initial=0) or 1)
    longest = min(access_to(g).layout.longest.values())  # no eigenvalue is greater
    safe = "" if settings.weighted else f", as {0.9 / max(1, longest):.2g} surely is"
    arguments = settings, finite("alpha", alpha), vertices, values, safe
    return execute(
        g, _katz_centrality, *arguments, hints=SWEEPS, progress=progress, checkpoint=checkpoint
    )


def hits(
    g: Graph,
    *,
    tol: float = 1e-6,
    max_iter: int = 1000,
    weighted: bool = False,
    progress: Show = None,
    checkpoint: Folder = None,
) -> tuple[Result, Result]:
    """Kleinberg's hubs and authorities: a good hub has edges to good authorities.

    Each sums to 1, unless there are no edges. The arguments are as for ``pagerank``.

    Examples
    --------
    >>> hubs, authorities = dg.hits(dg.build(([1, 1], [2, 3]), "g.zarr"))
    >>> hubs[1], authorities[2]
    (1.0, 0.5)
    """
    settings = _in_proportion(g, "hits", _settings(g, tol, max_iter, weighted))
    hints = SWEEPS._replace(portable=False)  # an errand brings back one result
    return execute(g, _hits, settings, hints=hints, progress=progress, checkpoint=checkpoint)
