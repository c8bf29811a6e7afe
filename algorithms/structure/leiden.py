"""Communities by the Leiden method: Traag, Waltman and van Eck, "From Louvain to Leiden".

On each *level*, vertices move to the communities that raise the modularity most. Each community is
then refined into *parts*, which are the vertices of the next level, and start in that community.

As in Sahu's GVE-Leiden, a vertex is looked at again only if a neighbour has moved, moving ends when
a sweep gains little, and refinement is one greedy sweep. In place of a second iteration, vertices
at the borders move once more on the way back, and any community that this cuts in two is split.

Weights count as whole numbers, whose sums do not depend on their order. So neither does the answer.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from daskgraph.algorithms.common import (
    LISTS,
    NONE,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    check_weights,
    execute,
    finite,
    uses_weights,
    weight_unit,
    whole,
)
from daskgraph.engine.kernels.combine import atomic_min
from daskgraph.errors import InputError

# Gains of modularity in one sweep, under which moving ends. The first level's sweeps cost most.
_FIRST_TOLERANCE, _TOLERANCE = 1e-2, 1e-3
_LAST_TOLERANCE = 1e-5  # of the very last moves; one that is left undone can strand a leaf
_WORTH_REFINING = 0.1  # a later level that gains less is contracted by its communities
_FEW_JOINED = 0.2  # a share of the vertices; GVE-Leiden ends there too
_MOST_SWEEPS, _MOST_LEVELS = 20, 40


class _Level(NamedTuple):
    resolution: float
    seed: int
    directed: bool
    weighted: bool
    unit: float | None
    depth: int = 0


def _gain(
    v: int,
    candidate: int,
    links: float,
    size: float,
    strength: Array,
    bound: Array,
    toll: float,
    refining: bool,
) -> Any:
    """In units of weight. While refining, a label is the number of a vertex that has it."""
    is_outside = refining and bound[candidate] != bound[v]
    return -np.inf if is_outside else links - toll * strength[v] * size


def _be_alone(v: int, label: Array, bound: Array, due: Array) -> None:
    bound[v], label[v], due[v] = label[v], v, 1


def _count(v: int, strength: Array, volume: Array) -> Any:
    return np.float64(strength[v] > 0) - np.float64(volume[v] > 0)


def _rest(v: int, due: Array) -> None:
    due[v] = 0


class _Mover:
    """Moves the vertices of one level. Its gains are of modularity."""

    def __init__(self, run: Run, level: _Level) -> None:
        self._run, self._level = run, level
        self._generator = np.random.default_rng([level.seed, level.depth])
        run.let(unit=level.unit or 1.0, loop=1.0 if level.directed else 2.0)
        run.edge_map(
            (lambda u, v, weight, unit, loop: np.ceil(weight / unit) * (loop if u == v else 1.0))
            if level.weighted
            else (lambda u, v, loop: loop if u == v else 1.0),
            into="strength",
            direction="both",
        )
        run.vertex_map(lambda v, strength: strength[v], totals="twice")
        self._half = max(1.0, run.total("twice")) / 2
        if math.isinf(self._half):
            raise InputError("leiden needs finite weights, and the graph has inf")
        run.let(toll=level.resolution / self._half / 2)

    def sweep(self, refining: bool) -> Any:
        self._run.let(refining=refining)
        return self._run.label_map(
            _gain,
            "label",
            mass="strength",
            sizes="volume",
            due="due",
            weighted=self._level.weighted,
            unit=self._level.unit,
            merging=refining,
            seed=int(self._generator.integers(1 << 62)),
        )

    def settle(self, tolerance: float) -> float:
        """Sweep until that gains little, and return the whole gain."""
        gain = 0.0
        for _ in range(_MOST_SWEEPS):
            moves = self.sweep(refining=False)
            gain += moves.gain / self._half
            if not moves.due or (moves.number and moves.gain / self._half < tolerance):
                break
        return gain


def _declare(run: Run) -> None:
    run.property("label", "uint32")
    run.property("bound", "uint32", combine="min")  # the community, while labels are its parts
    run.property("strength", "float64", combine="sum")
    run.property("volume", "float64")
    run.property("due", "uint8", combine="max")


def _is_last(run: Run, level: _Level, gain: float) -> bool:
    """A small gain is not enough, since on a road it comes with communities that still double."""
    run.vertex_map(_count, totals="joined")
    if not (joined := run.total("joined")) or level.depth == _MOST_LEVELS:
        return True
    if not level.depth or gain >= _TOLERANCE:
        return False
    run.vertex_map(lambda v, out_degree: out_degree[v] > 1, totals="linked")  # by more than a loop
    return joined < _FEW_JOINED * run.total("linked")


def _find_communities(run: Run, level: _Level) -> None:
    """From those in ``label``."""
    mover = _Mover(run, level)
    gain = mover.settle(_TOLERANCE if level.depth else _FIRST_TOLERANCE)
    if _is_last(run, level, gain):
        return
    run.vertex_map(_be_alone)
    is_refined = (gain >= _WORTH_REFINING or not level.depth) and mover.sweep(refining=True).number
    run.contract(
        "label" if is_refined else "bound",
        _next_level,
        _Level(level.resolution, level.seed, False, True, None, level.depth + 1),
        into="label",
        carry="bound",
        directed=False,
        weighted=level.weighted,
        unit=level.unit,
    )
    run.vertex_map(_rest)
    run.edge_map(lambda u, v, label: label[u] != label[v], into="due", direction="both")
    mover.settle(_TOLERANCE if level.depth else _LAST_TOLERANCE)


def _next_level(run: Run, level: _Level, communities: Array) -> Result:
    """Each community is named anew, by its first vertex here."""
    _declare(run)
    vertices = np.arange(run.num_vertices, dtype=np.uint32)
    firsts = np.full(communities.max() + 1, NONE, np.uint32)
    np.minimum.at(firsts, communities, vertices)
    run.vertex_map(_be_alone)
    run.assign("label", vertices, firsts[communities])
    del vertices, firsts
    _find_communities(run, level)
    return run.result("label")


def _unname(v: int, bound: Array) -> None:
    bound[v] = NONE


def _take_roots_name(v: int, parent: Array, bound: Array) -> None:
    bound[v] = bound[parent[v]]


def _name_the_pieces(run: Run, everywhere: bool) -> None:
    """Give ``bound`` the least ordinal that a vertex reaches within its community."""
    run.edge_map(lambda u, v, label: u if label[u] == label[v] else v, into="parent")
    run.vertex_map(_unname)
    run.vertex_map(lambda v, parent, bound, ordinal: atomic_min(bound, parent[v], ordinal[v]))
    run.vertex_map(_take_roots_name)
    if not everywhere:
        run.traverse(
            lambda v: True,
            lambda u, v, label, bound: bound[u] if label[u] == label[v] else NONE,
            into="bound",
            direction="both",
            monotone=True,
        )


def _leiden(run: Run, level: _Level) -> Result:
    _declare(run)
    run.property("parent", "uint32", combine="union")
    run.vertex_map(_be_alone)
    _find_communities(run, level)
    _name_the_pieces(run, run.widen_unions())
    return run.result("bound", ordinals=True)


def leiden(
    g: Graph,
    *,
    resolution: float = 1.0,
    weighted: bool | None = None,
    seed: int = 0,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Result:
    """The smallest id in each vertex's community. Communities are connected, and raise modularity.

    Directions are ignored, so two opposite edges count as one with both their weights.

    Parameters
    ----------
    resolution
        A greater one gives smaller communities.
    weighted
        By default, weights are used if there are any.
    seed
        A store and a seed give one answer, whatever the threads, workers or memory.

    Examples
    --------
    >>> bow = dg.build(([1, 2, 3, 3, 4, 5, 6], [2, 3, 1, 4, 5, 6, 4]), "g.zarr")
    >>> dg.leiden(bow).to_numpy().tolist()
    [1, 1, 1, 4, 4, 4]
    """
    if weighted := uses_weights(g, weighted):
        check_weights(g, "leiden")
    level = _Level(
        resolution=finite("resolution", resolution, least=0),
        seed=whole("seed", seed),
        directed=g.directed,
        weighted=bool(weighted),
        unit=weight_unit(g) if weighted else None,
    )
    return execute(
        g, _leiden, level, whole_lists=True, hints=LISTS, progress=progress, checkpoint=checkpoint
    )
