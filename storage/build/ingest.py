"""The pass over the input: numbers the ids, and spills the edges."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from daskgraph.config import megabytes
from daskgraph.errors import InputError, MemoryBudgetError
from daskgraph.storage.build.dictionary import Dictionary, digests_of
from daskgraph.storage.build.spill import Spill
from daskgraph.storage.format.layout import MAX_VERTICES
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.reading import Reading

VERTEX_BYTES = 40  # the search for an order is the peak: seven arrays of 4 or 8 bytes
BUFFER_BYTES = 24 << 20  # the least that parsing and sorting can work in
_SKETCH = 4096  # smallest hashes kept to count distinct ids, to within 2%


def needed(vertices: int, text_bytes: int = 0) -> int:
    """String ids are gone before the search starts; sorting them takes 28 bytes beside the text."""
    return max(vertices * VERTEX_BYTES, vertices * 28 + text_bytes) + BUFFER_BYTES


def too_small(memory: int, vertices: int, text_bytes: int = 0) -> MemoryBudgetError:
    return MemoryBudgetError(
        f"a build with about {vertices:,} vertices needs more than the budget of "
        f'{megabytes(memory)}: give memory="{megabytes(needed(vertices, text_bytes))}"'
    )


def _count_distinct(columns: Iterable[IdColumn]) -> int:
    """An upper estimate, from the density of the smallest hashes."""
    smallest = np.empty(0, np.uint64)
    for ids in columns:
        digests = digests_of(ids)
        digests = digests[digests < smallest[-1]] if len(smallest) == _SKETCH else digests
        smallest = np.union1d(smallest, digests)[:_SKETCH]
    return (
        len(smallest) if len(smallest) < _SKETCH else int(1.1 * _SKETCH * 2**64 / int(smallest[-1]))
    )


def ingest(
    batches: Iterator[Batch], reading: Reading, memory: int, scratch: Path
) -> tuple[Dictionary, Spill]:
    dictionary, spill = Dictionary(), Spill(scratch)
    for batch in batches:
        if not len(batch.source):
            continue
        pairs = np.empty((len(batch.source), 2), np.uint32)
        if dictionary.count + pairs.size > MAX_VERTICES:
            raise InputError(f"{reading.current}: a store holds at most {MAX_VERTICES:,} vertices")
        dictionary.number(batch.source, pairs[:, 0])
        if batch.target is not None:
            if spill.count and spill.weighted != (batch.weight is not None):
                raise InputError(
                    f"{reading.current} has {'no ' * spill.weighted}weights, unlike the input "
                    "before it; give the option columns to read the same ones from all"
                )
            dictionary.number(batch.target, pairs[:, 1])
            spill.append(pairs, batch.weight)
        if needed(dictionary.count, dictionary.text_bytes) > memory:
            reading.progress.phase = "counting the vertices"
            rest = (ids for later in batches for ids in later[:2] if ids is not None and len(ids))
            count = _count_distinct(itertools.chain(dictionary.pieces(), rest))
            raise too_small(memory, count, dictionary.text_bytes * count // dictionary.count)
        reading.progress.phase = f"reading, {spill.count:,} edges"
    return dictionary, spill
