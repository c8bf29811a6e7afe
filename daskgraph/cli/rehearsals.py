"""Calls of the built-in algorithms on tiny graphs, which between them use every kernel.

Which operations a program asks for depends on its arguments, on the weights, and on some traits of
the graph, which the one here has all of. ``compile_ahead`` sees to the rest.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask.config
import numpy as np

import daskgraph as dg
from daskgraph import generate

_SCALE = 7
_SOURCE = 1 << _SCALE  # the first id after those of the tangle
_TARGET = _SOURCE + 10
_RINGS = 40  # more than strong components has pivots
_LAYERS = 1000  # of two vertices each: too many paths to count without logarithms
_DIVIDED = {"daskgraph.engine.fuse-edges": 0, "daskgraph.engine.task-edges": 1, "num_workers": 2}
# Each kind is stored in a type of its own, and the last makes PageRank scale them.
WEIGHTS: dict[str, Callable[[Any], Any]] = {
    "bytes": lambda small: small,
    "singles": lambda small: small + 0.5,
    "doubles": lambda small: small * 1e305,
}


def edges(weights: str | None, deep: bool = False) -> tuple[Any, ...]:
    """A power-law tangle, a ladder that begins at the source, and some rings."""
    (tangle,) = generate.kronecker(_SCALE)
    rungs = _SOURCE + np.arange(2 * (_LAYERS if deep else _TARGET - _SOURCE))
    ladder = [(rungs, (rungs | 1) + step) for step in (1, 2)]
    pairs = -1 - np.arange(2 * _RINGS)
    ends = np.unique(np.hstack([tangle, *ladder, (pairs, pairs ^ 1)]), axis=1)
    return (*ends, WEIGHTS[weights](1 + sum(ends) % 9)) if weights else tuple(ends)


def _both(g: dg.Graph) -> list[bool]:
    """The values that ``weighted`` may have."""
    return [False, True] if g.weighted else [False]


def _pagerank(g: dg.Graph) -> None:
    for weighted, method in itertools.product(_both(g), ("power", "delta")):
        dg.pagerank(g, weighted=weighted, method=method, tol=0.1)
        dg.pagerank(g, weighted=weighted, method=method, tol=0.1, personalization={_SOURCE: 1})


def _spectral(g: dg.Graph) -> None:
    calls: tuple[Any, ...] = dg.eigenvector_centrality, dg.katz_centrality, dg.hits
    for weighted, call in itertools.product(_both(g), calls):
        with suppress(dg.ConvergenceError):
            call(g, weighted=weighted, tol=10, max_iter=3)
    with suppress(dg.ConvergenceError):
        dg.katz_centrality(g, 1e-9, dg.degree(g, "both"))


def _sums(g: dg.Graph) -> None:
    dg.spmv(g, np.ones(g.num_vertices))
    dg.belief_propagation(g, np.full((g.num_vertices, 2), 0.5), [[2, 1], [1, 2]], iterations=1)
    for direction in ("out", "in", "both"):
        dg.degree(g, direction)


def _searches(g: dg.Graph) -> None:
    dg.bfs(g, _SOURCE)
    for mode in ("push", "pull"):  # each has kernels that all operations share
        with dask.config.set({**_DIVIDED, "daskgraph.engine.mode": mode}):
            dg.bfs(g, hub := dg.degree(g).top(1).index[0])
            with dg.open(g.info()["path"]) as on_threads:
                dg.bfs(on_threads, hub)
    dg.dfs(g, _SOURCE)
    dg.distances(g, [_SOURCE])
    dg.radii(g, k=65)  # more than go together


def _paths(g: dg.Graph) -> None:
    dg.shortest_paths(g, _SOURCE)
    dg.shortest_path(g, _SOURCE, _TARGET)
    dg.shortest_path(g, _SOURCE, dg.bfs(g, _SOURCE).top(1).index[0])


def _centralities(g: dg.Graph) -> None:
    dg.betweenness_centrality(g, sources=[_SOURCE, _TARGET])
    if g.num_vertices < _LAYERS:
        dg.harmonic_centrality(g)
        dg.harmonic_centrality(g, error=1)


def _components(g: dg.Graph) -> None:
    dg.connected_components(g)
    dg.strongly_connected_components(g)
    with suppress(dg.InputError):  # it has a cycle, and finding that takes kernels too
        dg.topological_generations(g)


def _cohesion(g: dg.Graph) -> None:
    dg.core_number(g)
    dg.k_core(g, 2)
    dg.triangles(g)
    dg.clustering(g)


def _communities(g: dg.Graph) -> None:
    dg.label_propagation(g, iterations=1)
    for weighted in _both(g):
        for labels in (dg.leiden(g, weighted=weighted), dg.degree(g)):  # of 32 and of 64 bits
            dg.modularity(g, labels, weighted=weighted)
    for resolution in (0.005, 0.03):  # so that in one of them a later level gains little
        dg.leiden(g, resolution=resolution)
    dg.spanning_forest(g).close()


def _questions(g: dg.Graph) -> None:
    dg.similar(g, [_SOURCE]).compute(scheduler="sync")
    for weighted in _both(g):
        dg.random_walks(g, [_SOURCE], 2, weighted=weighted)
        dg.random_walks(g, [_SOURCE], 3, weighted=weighted, p=2, q=2)


ALGORITHMS = (
    _components,
    _paths,
    _centralities,
    _communities,
    _cohesion,
    _searches,
    _pagerank,
    _spectral,
    _sums,
    _questions,
)


def _inputs(folder: Path) -> Iterator[Any]:
    """Ids that are close together, far apart and text, as arrays and in files."""
    for weights in (None, *WEIGHTS):
        yield edges(weights)
    sources, targets = edges(None)
    for number, form in enumerate(("{}", "-1{}0000000000", "v{}", '"v{}"')):
        rows = (f"{form} {form} 1.5\n".format(*pair) for pair in zip(sources, targets, strict=True))
        (path := folder / f"edges{number}.txt").write_text("".join(rows))
        yield path


def builds(folder: Path) -> None:
    path, orders = folder / "g.zarr", ("ioe", "bfs", "neighborhood", "balls", "components")
    for given, directed in itertools.product(_inputs(folder), (True, False)):
        dg.build(given, path, directed=directed, overwrite=True).close()
    for weights, rule in itertools.product((None, *WEIGHTS), ("sum", "count")):
        dg.build(edges(weights), path, duplicates=rule, overwrite=True).close()
    for order in orders:
        dg.build(edges(None), path, order=order, intervals=2, overwrite=True).close()
    for given in _inputs(folder):  # ids are sorted in many ranges
        with dask.config.set({"daskgraph.build.sort-entries": 100}):
            dg.build(given, path, overwrite=True).close()
    dg.build(generate.weighted([edges(None)]), path, duplicates="min", overwrite=True).close()
    dg.verify(path)


def rewrites(folder: Path) -> None:
    for weights, intervals in itertools.product((None, *WEIGHTS), (1, 2)):
        path, given = folder / f"{weights}{intervals}.zarr", edges(weights)
        with dg.build(given, path, intervals=intervals) as g:
            made = [g.ego(_SOURCE, 2), g.reverse(), g.to_undirected(), g.contract(dg.degree(g))]
            made += [g.filter(min_weight=2)] if weights else []
            g.neighbors(_SOURCE)
        for graph in made:
            graph.close()
        dg.update(path, add=given, remove=given[:2], duplicates="min").close()
