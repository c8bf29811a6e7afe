"""For formats in which each edge has its own direction, and may or may not have a weight."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.reading import Reading


def no_such_weight(reading: Reading) -> InputError:
    why = f"no edge has the attribute {reading.attribute!r}"
    return reading.error(why, give("for a graph without weights", columns=(0, 1)))


def settled(everything: Iterable[Rows], reading: Reading, fill: bool = True) -> Iterator[Rows]:
    """Hold the rows in a scratch file until the last shows what kind of graph they make.

    It is weighted if any edge has a weight, and if ``fill``, the others then weigh 1. It is
    undirected if every edge is; else the undirected ones go both ways.
    """
    count, is_weighted, has_edges = 0, not fill, False
    undirected: set[bool] = set()
    with tempfile.TemporaryFile(dir=scratch_folder()) as waiting:
        for rows in everything:
            pickle.dump(rows, waiting)
            count, weight = count + 1, rows.get("weight")
            has_edges |= rows.get("target") is not None and len(rows.batch) > 0
            is_weighted |= weight is not None and weight.null_count < len(weight)
            if rows.get("undirected") is not None:
                undirected.update(rows.get("undirected").unique().to_pylist())
        if has_edges and not is_weighted and len(reading.columns or ()) == 3:
            raise no_such_weight(reading)
        if undirected:
            reading.declare(False in undirected)
        if True in undirected:
            reading.found("some edges are undirected" if False in undirected else "undirected")
        waiting.seek(0)
        for rows in (pickle.load(waiting) for _ in range(count)):
            weight = rows.get("weight") if is_weighted else None
            if fill and is_weighted and rows.get("target") is not None:
                weight = pa.array(np.ones(len(rows.batch))) if weight is None else weight
                weight = weight.fill_null(pa.scalar(1).cast(weight.type))
            is_mixed = len(undirected) > 1 and reading.directed is not False
            both_ways = rows.get("undirected") if is_mixed else None
            yield rows.having(weight=weight, undirected=both_ways)
