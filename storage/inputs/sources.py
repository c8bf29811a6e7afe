"""The way in: the batches of a build's ``edges`` and ``vertices``, and what to say of them."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.storage.format.input_files import full_name
from daskgraph.storage.inputs import objects, parts
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.cells import as_mask, as_text
from daskgraph.storage.inputs.ends import of_type, on_side
from daskgraph.storage.inputs.feed import Feed, Kept
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import reversed_edges
from daskgraph.storage.inputs.stretches import Found

_TABLES = (".csv", ".tsv", ".txt", ".parquet", ".arrow", ".feather", ".npy", ".v", ".gz", ".zip")


def _sides(reading: Reading) -> tuple[str, str]:
    if reading.stored_sides and not _is_turned_round(reading):
        return reading.stored_sides
    return reading.sides or ("0", "1")


def _is_turned_round(reading: Reading) -> bool:
    """Whether an update's columns have the names of the build's, the other way round."""
    names = reading.sides
    return bool(names and names[::-1] == reading.stored_sides and not names[0].isdigit())


def _have_sides(ids: IdColumn, reading: Reading) -> bool:
    marked = (as_mask(pc.starts_with(as_text(ids), f"{side}:")) for side in _sides(reading))
    return bool(np.logical_or(*marked).all())


def _check_against_store(batch: Batch, names: tuple[str, str], reading: Reading) -> None:
    """The build may have been given an option that an update, which cannot be undone, lacks."""
    first_row = tuple(as_text(ids[:1])[0].as_py() for ids in batch[:2])
    if first_row == names and reading.dialect and reading.header is None and not names[0].isdigit():
        raise InputError(
            f"{reading.current}: the row {names} has the names of the store's columns; "
            "give header=True, or header=False if it is an edge"
        )
    is_given = reading.columns and not (reading.stored and "columns" in reading.stored.reused)
    if reading.directed and not is_given and _is_turned_round(reading):
        reading.notes.doubts.pop("columns", None)  # or the error would also advise the opposite
        raise InputError(
            f"{reading.current}: the store's edges go from {names[0]!r} to {names[1]!r}, and these "
            f"columns come the other way round; give columns={names}, and any weight after them"
        )


def _two_sided(batch: Batch, reading: Reading) -> Batch:
    first, second = sides = _sides(reading)
    if batch.target is not None:
        if reading.stored_sides and all(_have_sides(ids, reading) for ids in batch[:2]):
            return Batch(as_text(batch.source), as_text(batch.target), batch.weight)
        return Batch(on_side(batch.source, first), on_side(batch.target, second), batch.weight)
    if batch.side is None:
        raise InputError(
            f"{reading.current} has one set of vertices, so it cannot be read with bipartite=True"
        )
    return Batch(on_side(batch.source, sides[batch.side]))


def _finish_edges(given: Batch, reading: Reading) -> Iterator[Batch]:
    batch = of_type(given, reading)
    if batch.target is not None and len(batch.source):
        reading.notes.count_edges(len(batch.source), batch.weight is not None, reading.current)
        if reading.stored_sides:
            _check_against_store(batch, reading.stored_sides, reading)
        if reading.wants_ids:
            reading.notes.remember_ids(batch)
        if reading.counts_rows:
            batch = batch._replace(weight=np.ones(len(batch.source)))
    batch = _two_sided(batch, reading) if reading.bipartite else batch
    yield batch
    if reading.directed and reading.symmetric and batch.target is not None:
        yield reversed_edges(batch)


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


def _listed(vertices: Any, reading: Reading) -> Iterator[Found]:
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
    if not _have_sides(ids, reading):
        raise InputError(
            f"{reading.current}: with bipartite=True, each vertex must start with {first + ':'!r} "
            f"or {second + ':'!r}, or be in a column named {first!r} or {second!r}"
        )
    return ids


def _finish_vertices(integers: bool, batch: Batch, reading: Reading) -> Iterator[Batch]:
    """``integers`` says that the edges' ids are."""
    for ids in (batch if reading.bipartite else of_type(batch, reading))[:2]:
        if ids is None or not len(ids):
            continue
        if reading.bipartite:
            ids = _on_its_side(ids, reading)
        elif integers and reading.dialect and not isinstance(ids, np.ndarray):
            what = "it has names, and the edges have integers, so all ids become strings"
            reading.doubt("types", f'{what}; give id_type="string" if that is meant')
        yield Batch(ids)


def _read_vertices(vertices: Any, edges: Reading, feed: Feed[Kept]) -> None:
    """The options that describe the edges' own table do not apply here."""
    edge_ids = edges.notes.edge_ids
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
    feed.take(_listed(vertices, reading), reading, partial(_finish_vertices, integers))


def _sum_up(reading: Reading) -> None:
    notes = reading.notes
    for name, why in notes.left_out.items():
        if full_name(name) not in notes.read:
            notes.found(f"without {name}")
            notes.doubt(
                "left out",
                f"{why}; it is left out. Give it as vertices if it lists them, "
                "or name just the files of edges",
            )
    if notes.skipped:
        rows = f"{notes.skipped:,} bad row{'s' * (notes.skipped > 1)}"
        notes.doubt("skipped", f'on_bad_rows="skip" left out {rows}, such as {notes.first_skipped}')


def read(edges: Any, vertices: Any, reading: Reading, feed: Feed[Kept]) -> None:
    reading.wants_ids = vertices is not None
    try:
        feed.take(parts.read(edges, reading), reading, _finish_edges)
        if reading.filters and not reading.notes.edges:
            reading.notes.doubt("filters", "no edge passes the filters, so this input gives none")
        if vertices is not None:
            _read_vertices(vertices, reading, feed)
    except InputError as error:
        guesses = [reading.notes.doubts.get(subject) for subject in ("header", "columns")]
        causes = "".join(f". The cause may be a guess about {guess}" for guess in guesses if guess)
        raise InputError(f"{error}{causes}") from error.__cause__
    _sum_up(reading)
    reading.notes.say()
