"""Random walks. All walkers step together, so a block is read once for all in it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from daskgraph import piecewise
from daskgraph.algorithms.common import (
    EVERY,
    NONE,
    SKIMS,
    Array,
    Folder,
    Graph,
    Run,
    Show,
    Sources,
    between,
    check_weights,
    execute,
    id_list,
    shared_seed,
    uses_weights,
    whole,
)
from daskgraph.algorithms.search import node2vec
from daskgraph.graph import access_to
from daskgraph.results.labels import Labels

_LEAST_WALKS = 4096  # fewer are not worth another worker
_WIDEST = 1e100  # of p and q, so that no bias rounds to 0
_STEP_BYTES, _WALK_BYTES = 4, 128  # while they are under way
_WRITTEN_STEPS = 1 << 19  # that become ids at a time


class _Walks(NamedTuple):
    number: int
    length: int
    seed: int | None
    weighted: bool
    biases: node2vec.Biases | None


def _random_walks(run: Run, walks: _Walks, starts: Array, first: int, hand: slice = EVERY) -> Array:
    """The vertices of those from ``first`` on, a column for each. As a uint32, -1 is NONE.

    Each step draws a number for every walk, so a hand of them skips the others' numbers.
    """
    generator, mine = run.random(walks.seed), starts[hand]
    skip = cast(np.random.PCG64, generator.bit_generator).advance
    skip(first + (hand.start or 0))
    steps = np.full((walks.length + 1, len(mine)), NONE, np.uint32)
    steps[0] = mine
    for number in range(walks.length):
        if not (going := steps[number] != NONE).any():
            break
        here, draws = steps[number][going], generator.random(len(mine))[going]
        skip(walks.number - len(mine))
        if walks.biases and number:
            walkers = node2vec.Walkers(steps[number - 1][going], here, draws.view(np.uint64))
            steps[number + 1][going] = node2vec.step(run, walks.biases, walks.weighted, walkers)
        else:
            steps[number + 1][going] = run.pick(here, draws, weighted=walks.weighted)
    return steps


def _ordinals(g: Graph, steps: Array) -> Array:
    """A step that was not taken gets that of some vertex."""
    return access_to(g).ids.ordinals((steps * (steps != NONE)).ravel()).reshape(steps.shape)


def _frame(g: Graph, steps: Array, ordinals: Array, first: int, labels: Labels) -> Any:
    import pandas as pd

    ended = steps == NONE
    ids = labels.of_ordinals(access_to(g).store, ordinals.ravel()).reshape(steps.shape)
    if ids.dtype == object:
        ids[ended] = None
        columns: Any = (pd.array(row, "string") for row in ids)
    else:
        columns = map(pd.arrays.IntegerArray, ids, ended)
    index = pd.RangeIndex(first, first + steps.shape[1], name="walk")
    return pd.DataFrame(dict(enumerate(columns)), index, copy=False)


def _frames(g: Graph, steps: Array, first: int, labels: Labels) -> Iterator[Any]:
    """For a file, a bounded number of bytes at a time."""
    for at in range(0, max(1, steps.shape[1]), rows := _WRITTEN_STEPS // len(steps) + 1):
        ordinals = _ordinals(g, some := steps[:, at : at + rows])
        for low, high in labels.batches(access_to(g).store, ordinals.T):
            frame = _frame(g, some[:, low:high], ordinals[:, low:high], first + at + low, labels)
            yield frame.rename(columns=str).reset_index()


def _side_by_side(hands: list[Array]) -> Array:
    return np.concatenate(hands, axis=1)


def random_walks(
    g: Graph,
    starts: Iterable[Any] | None,
    length: int,
    *,
    seed: int | None = None,
    progress: Show = None,
    checkpoint: Folder = None,
    weighted: bool = False,
    p: float = 1.0,
    q: float = 1.0,
    path: str | os.PathLike[str] | None = None,
    exact: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> Any:
    """A DataFrame with a row for each start and ``length + 1`` ids, missing after a sink.

    The same seed gives the same walks.

    Parameters
    ----------
    starts
        Ids, or None for one walk from each vertex.
    weighted
        Follow edges in proportion to their weights. A vertex whose weights are all 0 is a sink.
    p, q
        As in node2vec, the chance of going back is divided by ``p``, and that of going where the
        vertex before has no edge to by ``q``.
    path, exact, storage_options
        Write the walks there as ``Result.save`` does, within ``memory``, and return None.

    Examples
    --------
    >>> dg.random_walks(dg.build(([1, 2], [2, 3]), "g.zarr"), [1], 3).loc[0].dropna().tolist()
    [1, 2, 3]
    """
    access, listed = access_to(g), None if starts is None else id_list(g, "starts", starts)
    if weighted := uses_weights(g, bool(weighted)):
        check_weights(g, "a weighted walk")
    p, q = between("p", p, 1 / _WIDEST, _WIDEST), between("q", q, 1 / _WIDEST, _WIDEST)
    walks = _Walks(
        number=g.num_vertices if listed is None else len(listed),
        length=whole("length", length),
        seed=shared_seed(seed, checkpoint),
        weighted=weighted,
        biases=None if p == q == 1 else node2vec.Biases.of(p, q),
    )

    def walk(hand: slice, shown: Show, folder: Folder = None) -> Array:
        if listed is None:
            vertices = access.store.slice("vertices", hand.start, hand.stop)
        else:
            vertices = access.ids.vertices(listed[hand])
        hints = SKIMS._replace(sources=Sources(len(vertices), _LEAST_WALKS, _side_by_side))
        arguments = walks, vertices, hand.start
        return execute(g, _random_walks, *arguments, hints=hints, progress=shown, checkpoint=folder)

    if path is None:
        steps = walk(slice(0, walks.number), progress, checkpoint)
        return _frame(g, steps, _ordinals(g, steps), 0, Labels())

    def frames() -> Iterator[Any]:
        size = _WALK_BYTES + _STEP_BYTES * (walks.length + 1)
        work = piecewise.Work(_random_walks, (walks, listed), walks.number, size, walk)
        labels = Labels()
        for hand, steps in piecewise.in_hands(access, work, progress, checkpoint):
            yield from _frames(g, steps, hand.start, labels)
            del steps

    return piecewise.save(access, frames(), walks.number, path, exact, storage_options)
