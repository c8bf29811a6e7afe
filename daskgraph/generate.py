"""Synthetic graphs, made a batch at a time so that they may be larger than memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daskgraph.atomic import replacing
from daskgraph.errors import InputError
from daskgraph.jit import Array, inline, kernel, u64

Edges = tuple[Array, ...]  # sources, targets and perhaps weights
_BATCH = 1 << 20
_EDGE_FACTOR = 16  # this and the quadrants' odds of 0.57, 0.19, 0.19 and 0.05 are Graph500's
_A, _AB, _ABC = (round(odds * 2**16) for odds in (0.57, 0.76, 0.95))
_KEPT = 0.7  # of a grid's edges, which makes it about as sparse as a road network


@inline
def _scramble(word: Any) -> Any:
    word = (word + u64(1)) * u64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> u64(27))) * u64(0x94D049BB133111EB)
    return word ^ (word >> u64(31))


@inline
def _shuffle(vertex: Any, scale: int, key: Any) -> Any:
    """A permutation of the numbers of ``scale`` bits."""
    mask = (u64(1) << u64(scale)) - u64(1)
    for _ in range(3):
        vertex = ((vertex + key) * u64(0x9E3779B97F4A7C15)) & mask
        vertex ^= vertex >> u64(scale // 2 + 1)
    return vertex


@kernel
def _kronecker(scale: int, seed: int, first: int, sources: Array, targets: Array) -> None:
    key = _scramble(u64(seed))
    for i in range(len(sources)):
        source = target = random = u64(0)
        for level in range(scale):
            random = (
                random >> u64(16)
                if level % 4
                else _scramble(key + u64(8 * (first + i) + level // 4))
            )
            draw = random & u64(0xFFFF)
            source = source << u64(1) | u64(draw >= _AB)
            target = target << u64(1) | u64((draw >= _A) ^ (draw >= _AB) ^ (draw >= _ABC))
        sources[i], targets[i] = _shuffle(source, scale, key), _shuffle(target, scale, key)


@kernel
def _weigh(sources: Array, targets: Array, weights: Array) -> None:
    for i in range(len(sources)):
        low, high = min(sources[i], targets[i]), max(sources[i], targets[i])
        weights[i] = _scramble(u64(low) << u64(32) | u64(high)) % u64(255) + u64(1)


def weighted(batches: Iterable[Edges]) -> Iterator[Edges]:
    """Add weights from 1 to 255, which depend on an edge's ends alone."""
    for sources, targets in batches:
        weights = np.empty(len(sources), np.int64)
        _weigh(sources, targets, weights)
        yield sources, targets, weights


def kronecker(scale: int, seed: int = 0) -> Iterator[Edges]:
    """``16 * 2**scale`` edges of a power-law graph, with shuffled ids, repeats and self-loops."""
    for first in range(0, _EDGE_FACTOR << scale, _BATCH):
        sources, targets = np.empty((2, min(_BATCH, (_EDGE_FACTOR << scale) - first)), np.int64)
        _kronecker(scale, seed, first, sources, targets)
        yield sources, targets


def grid(side: int, seed: int = 0, kept: float = _KEPT) -> Iterator[Edges]:
    """A square grid, numbered row by row, that keeps a share of its edges."""
    generator = np.random.default_rng(seed)
    for first in range(0, side * side, _BATCH):
        sources = np.repeat(np.arange(first, min(side * side, first + _BATCH)), 2)
        targets = sources + np.tile([1, side], len(sources) // 2)
        exists = targets < side * side
        exists[::2] = targets[::2] % side != 0
        exists &= generator.random(len(sources)) < kept
        yield sources[exists], targets[exists]


def write_edges(batches: Iterable[Edges], path: Path) -> int:
    """Write Parquet, CSV or plain text by the suffix, perhaps gzipped; return the edge count."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    if path.exists():
        raise InputError(f"{path} already exists; choose another name")
    is_csv, count = ".csv" in path.suffixes, 0
    options = csv.WriteOptions(include_header=is_csv, delimiter="," if is_csv else " ")
    with (
        replacing(path) as partial,
        pa.output_stream(str(partial), "gzip" if path.suffix == ".gz" else None) as file,
    ):
        writer = None
        for batch in batches:
            table = pa.table(list(batch), ["source", "target", "weight"][: len(batch)])
            if writer is None and path.suffix == ".parquet":
                writer = parquet.ParquetWriter(file, table.schema)
            writer = writer or csv.CSVWriter(file, table.schema, write_options=options)
            writer.write_table(table)
            count += len(table)
        if writer:
            writer.close()
    return count
