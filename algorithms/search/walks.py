"""Uniform random walks. All walkers step together, so a block is read once for all in it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    Folder,
    Graph,
    Run,
    Show,
    execute,
    id_list,
    optional_whole,
    whole,
)


def _random_walks(run: Run, starts: Any, length: int, seed: int | None) -> Any:
    import pandas as pd

    generator = run.random(seed)
    steps = np.full((length + 1, len(starts)), -1)
    steps[0] = run.vertices(starts)
    for here, there in itertools.pairwise(steps):
        if not (going := here >= 0).any():
            break
        there[going] = run.pick(here[going], generator.random(len(starts))[going])
    ids = run.ids(np.maximum(steps, 0).ravel()).reshape(steps.shape)
    columns = (pd.array(row, "string" if ids.dtype == object else None) for row in ids)
    return pd.DataFrame(dict(enumerate(columns))).mask(steps.T < 0).rename_axis("walk")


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
    arguments = id_list("starts", starts), whole("length", length), optional_whole("seed", seed)
    return execute(g, _random_walks, *arguments, progress=progress, checkpoint=checkpoint)
