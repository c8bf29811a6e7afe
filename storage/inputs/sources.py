"""The way in: the batches of a build's ``edges`` and ``vertices``, and what to say of them."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.storage.inputs import objects, parts
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.cells import as_mask, as_text
from daskgraph.storage.inputs.ends import of_type, on_side
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import reversed_edges

_REMEMBERED = 5000  # ids of each end, by which a table of vertices is understood
_TABLES = (".csv", ".tsv", ".txt", ".parquet", ".arrow", ".feather", ".npy", ".v", ".gz", ".zip")


def _sides(reading: Reading) -> tuple[str, str]:
    return reading.sides or ("0", "1")


def _two_sided(batch: Batch, reading: Reading) -> Batch:
    first, second = sides = _sides(reading)
    if batch.target is not None:
        return Batch(on_side(batch.source, first), on_side(batch.target, second), batch.weight)
    if batch.side is None:
        raise InputError(
            f"{reading.current} has one set of vertices, so it cannot be read with bipartite=True"
        )
    return Batch(on_side(batch.source, sides[batch.side]))


def _edges(edges: Any, reading: Reading, ids: set[str] | None) -> Generator[Batch, None, None]:
    """Some of the first ids are added to ``ids``."""
    kept = 0
    for given in parts.read(edges, reading):
        batch = of_type(given, reading)
        if batch.target is not None:
            kept += len(batch.source)
            if ids is not None and len(ids) < _REMEMBERED:
                ids.update(*(as_text(end[:_REMEMBERED]).to_pylist() for end in batch[:2]))
        batch = _two_sided(batch, reading) if reading.bipartite else batch
        yield batch
        if reading.directed and reading.symmetric and batch.target is not None:
            yield reversed_edges(batch)
    if reading.filters and not kept:
        reading.notes.doubt("filters", "no edge passes the filters, so the graph has none")


def _names_files(vertices: Any, reading: Reading) -> bool:
    """Strings in a list are ids, unless they are data files here and the edges' ids are not."""
    if not isinstance(vertices, list | tuple) or not vertices:
        return parts.is_path(vertices)
    if all(isinstance(item, os.PathLike) for item in vertices):
        return True
    if any(name.endswith(_TABLES) for name in reading.edge_ids):
        return False
    return all(
        isinstance(item, str) and item.endswith(_TABLES) and os.path.isfile(item)
        for item in vertices
    )


def _listed(vertices: Any, reading: Reading) -> Iterator[Batch]:
    if isinstance(vertices, range) and vertices.step == 1:
        return reading.vertices(vertices.start, vertices.stop - vertices.start, "vertices")
    if _names_files(vertices, reading) or objects.is_table(vertices):
        return parts.read(vertices, reading)
    if isinstance(vertices, list | tuple | Iterator):
        first = list(itertools.islice(rest := iter(vertices), 1))
        vertices = itertools.chain(first, rest)
        if first and (objects.is_table(first[0]) or isinstance(first[0], os.PathLike)):
            return parts.read(vertices, reading)
    return objects.read_ids(vertices, reading)


def _on_its_side(ids: IdColumn, reading: Reading) -> IdColumn:
    first, second = sides = _sides(reading)
    if reading.vertex_column in sides and not str(reading.vertex_column).isdigit():
        return on_side(ids, str(reading.vertex_column))
    marked = (as_mask(pc.starts_with(as_text(ids), f"{side}:")) for side in sides)
    if not np.logical_or(*marked).all():
        raise InputError(
            f"{reading.current}: with bipartite=True, each vertex must start with {first + ':'!r} "
            f"or {second + ':'!r}, or be in a column named {first!r} or {second!r}"
        )
    return ids


def _vertices(vertices: Any, edges: Reading, edge_ids: set[str]) -> Iterator[Batch]:
    """The options that describe the edges' own table do not apply here."""
    reading = dataclasses.replace(
        edges,
        columns=None,
        format=None,
        delimiter=None,
        header=None,
        filters=None,
        dialect=None,
        current="vertices",
        several=False,
        declared={},
        choices={},
        weight_names=set(),
        for_vertices=True,
        edge_ids=edge_ids,
    )
    integers = bool(edge_ids) and all(name.lstrip("-").isdigit() for name in edge_ids)
    integers &= reading.id_type is None
    for batch in _listed(vertices, reading):
        for ids in (batch if reading.bipartite else of_type(batch, reading))[:2]:
            if ids is None or not len(ids):
                continue
            if reading.bipartite:
                ids = _on_its_side(ids, reading)
            elif integers and reading.dialect and not isinstance(ids, np.ndarray):
                what = "it has names, and the edges have integers, so all ids become strings"
                reading.doubt("types", f'{what}; give id_type="string" if that is meant')
            yield Batch(ids)


def _sum_up(reading: Reading) -> None:
    notes = reading.notes
    for name, why in notes.left_out.items():
        if os.path.abspath(name) not in notes.read:
            notes.found(f"without {name}")
            notes.doubt(
                "left out",
                f"{why}; it is left out. Give it as vertices if it lists them, "
                "or name just the files of edges",
            )
    if notes.skipped:
        rows = f"{notes.skipped:,} bad row{'s' * (notes.skipped > 1)}"
        notes.doubt("skipped", f'on_bad_rows="skip" left out {rows}, such as {notes.first_skipped}')


def read(edges: Any, vertices: Any, reading: Reading) -> Generator[Batch, None, None]:
    """Doubts are warned of as they arise, so that a long build can be stopped early."""
    edge_ids: set[str] = set()
    batches = _edges(edges, reading, None if vertices is None else edge_ids)
    more = () if vertices is None else _vertices(vertices, reading, edge_ids)
    try:
        for batch in itertools.chain(batches, more):
            reading.notes.say()
            yield batch
    except InputError as error:
        guesses = [reading.notes.doubts.get(subject) for subject in ("header", "columns")]
        causes = "".join(f". The cause may be a guess about {guess}" for guess in guesses if guess)
        raise InputError(f"{error}{causes}") from error.__cause__
    finally:
        batches.close()
    _sum_up(reading)
    reading.notes.say()
