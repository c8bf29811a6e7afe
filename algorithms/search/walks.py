"""Uniform random walks. All walkers step together, so a block is read once for all in it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from daskgraph.algorithms.common import (
    EVERY,
    SKIMS,
    Folder,
    Graph,
    Run,
    Show,
    Sources,
    execute,
    id_list,
    shared_seed,
    whole,
)

_LEAST_WALKS = 4096  # fewer are not worth another worker


def _one_below_another(frames: list[Any]) -> Any:
    import pandas as pd

    return pd.concat(frames, ignore_index=True).rename_axis("walk")


def _random_walks(run: Run, starts: Any, length: int, seed: int | None, hand: slice = EVERY) -> Any:
    """Each step draws a number for every start, so a hand of them skips the others' numbers."""
    import pandas as pd

    generator, mine = run.random(seed), starts[hand]
    skip = cast(np.random.PCG64, generator.bit_generator).advance
    skip(hand.start or 0)
    steps = np.full((length + 1, len(mine)), -1)
    steps[0] = run.vertices(mine)
    for here, there in itertools.pairwise(steps):
        if not (going := here >= 0).any():
            break
        there[going] = run.pick(here[going], generator.random(len(mine))[going])
        skip(len(starts) - len(mine))
    ids = run.ids(np.maximum(steps, 0).ravel()).reshape(steps.shape)
    if ids.dtype == object:
        ids[steps < 0] = None
        columns: Any = (pd.array(row, "string") for row in ids)
    else:
        columns = map(pd.arrays.IntegerArray, ids, steps < 0)
    return pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(mine), name="walk"), copy=False)


def random_walks(
    g: Graph,
    starts: Iterable[Any],
    length: int,
    *,
    seed: int | None = None,
    progress: Show = None,
    checkpoint: Folder = None,
) -> Any:
    """A DataFrame with a row for each start and ``length + 1`` ids, missing after a sink.

    The same seed gives the same walks.

    Examples
    --------
    >>> dg.random_walks(dg.build(([1, 2], [2, 3]), "g.zarr"), [1], 3).loc[0].dropna().tolist()
    [1, 2, 3]
    """
    arguments = id_list("starts", starts), whole("length", length), shared_seed(seed, checkpoint)
    hints = SKIMS._replace(sources=Sources(len(arguments[0]), _LEAST_WALKS, _one_below_another))
    return execute(
        g, _random_walks, *arguments, hints=hints, progress=progress, checkpoint=checkpoint
    )
