"""For formats in which each edge has its own direction, and may or may not have a weight."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from daskgraph.config import scratch_folder
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.cells import as_mask, as_text
from daskgraph.storage.inputs.reading import Reading


def reversed_edges(batch: Batch, which: Array | bool = True) -> Batch:
    """The other way of some edges. A self-loop has none."""
    if isinstance(batch.source, np.ndarray) and isinstance(batch.target, np.ndarray):
        apart = batch.source != batch.target
    else:
        apart = as_mask(pc.not_equal(as_text(batch.source), as_text(batch.target)))
    rows = np.flatnonzero(apart & which)
    weight = None if batch.weight is None else batch.weight[rows]
    return Batch(batch.target.take(rows), batch.source.take(rows), weight)


def settled(batches: Iterable[Batch], reading: Reading) -> Iterator[Batch]:
    """Hold the batches in a scratch file until the last shows what kind of graph they make.

    It is weighted if any edge has a weight, and the others then weigh 1. It is undirected if every
    edge is; else the undirected ones go both ways.
    """
    count, weighted, has_edges = 0, False, False
    directions: set[bool] = set()
    with tempfile.TemporaryFile(dir=scratch_folder()) as waiting:
        for batch in batches:
            pickle.dump(batch, waiting)
            count += 1
            has_edges |= batch.target is not None and len(batch.target) > 0
            weighted |= batch.weight is not None and not np.isnan(batch.weight).all()
            if batch.undirected is not None:
                directions.update((~np.unique(batch.undirected)).tolist())
        if has_edges and not weighted and len(reading.columns or ()) == 3:
            raise reading.no_such_weight()
        if directions:
            reading.declare(True in directions)
        mixed = len(directions) > 1 and reading.directed is not False
        if mixed:
            reading.found("some edges are undirected, and go both ways")
        elif directions == {False}:
            reading.found("declared undirected")
        waiting.seek(0)
        for _ in range(count):
            batch = pickle.load(waiting)
            weight = None
            if weighted and batch.target is not None:
                weight = np.ones(len(batch.source))
                if batch.weight is not None:
                    weight = np.where(np.isnan(batch.weight), weight, batch.weight)
            plain = batch._replace(weight=weight, undirected=None)
            yield plain
            if mixed and batch.undirected is not None:
                yield reversed_edges(plain, batch.undirected)
