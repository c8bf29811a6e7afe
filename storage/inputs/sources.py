"""The way in: goes through all that the user gave as ``edges`` and ``vertices``."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterator, Set
from contextlib import ExitStack
from typing import Any

from daskgraph.errors import InputError
from daskgraph.storage.format.input_files import full_name
from daskgraph.storage.inputs import objects
from daskgraph.storage.inputs.batch import Found, NotEdges, Rows
from daskgraph.storage.inputs.feed import Feed
from daskgraph.storage.inputs.files import finding
from daskgraph.storage.inputs.files.streams import as_archive, opened
from daskgraph.storage.inputs.files.trees import File
from daskgraph.storage.inputs.formats.recognise import READERS, format_of
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables.table import partition_passes

_TABLES = (".csv", ".tsv", ".txt", ".parquet", ".arrow", ".feather", ".npy", ".v", ".gz", ".zip")


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _one(everything: Iterator[Found], reading: Reading) -> Iterator[Found]:
    for found in everything:
        if not isinstance(found, Rows) or found.get("target") is not None:
            reading.least_is_meant &= reading.keeps_least
        yield found


def _file(file: File, reading: Reading, optional: bool) -> Iterator[Found]:
    reading.begin(file.name, optional)
    if not partition_passes({name: file.partition[name] for name in file.prunable}, reading):
        reading.found("without the partitions that the filters rule out")
        return
    with opened(file) as stream, ExitStack() as cleanup:
        if stream.packed:
            reading.found(stream.packed.compression)
        if archive := as_archive(stream, cleanup):
            if not (members := finding.data_files(archive, "", archive.below(""), reading)):
                raise NotEdges(f"{file.name} holds no data files")
            yield from _files(members, reading, optional)
            return
        if file.directed is not None:
            reading.declare(file.directed)
        yield from _one(READERS[format_of(stream, reading)](stream, reading), reading)
    reading.notes.read.add(full_name(file.name))


def _files(files: list[File], reading: Reading, optional: bool = False) -> Iterator[Found]:
    """A file that was only found, and holds something else, is left out if others hold edges."""
    files, aside = finding.with_companions(files), []
    reading.several |= len(files) > 1
    for number, file in enumerate(files):
        if not file.tree.archive:
            reading.files = number, len(files)
        may_go = optional or (len(files) > 1 and not file.named)
        try:
            yield from _file(file, reading, may_go)
        except NotEdges as error:
            if not may_go:
                raise
            aside.append((file, error))
    if optional and len(aside) == len(files):
        raise aside[0][1]
    for file, why in aside:
        if len(aside) == len(files) or why.key in reading.earlier:  # it has the edges' header
            yield from _file(file, reading, optional=False)
        else:
            reading.aside[file.name] = why.reason


def _paths(addresses: list[str], reading: Reading) -> Iterator[Found]:
    files: list[File] = []
    for address in [a for a in addresses if not finding.LEFTOVERS.search(a)] or addresses:
        if isinstance(found := finding.find(address, reading), list):
            files += found
        else:
            yield from _read(found, reading)
    yield from _files(files, reading)


def _is_row(value: Any) -> bool:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        return False
    return all(isinstance(cell, str) or not hasattr(cell, "__len__") for cell in value)


def _is_collection(value: Any) -> bool:
    listed = isinstance(value, list | tuple | Set | Iterator)
    return listed and not objects.is_arrays(value) and not objects.is_table(value)


def _peeked(items: Any) -> tuple[Any, Iterator[Any]]:
    """The first item or ``None``, and all of them."""
    first = list(itertools.islice(rest := iter(items), 1))
    return next(iter(first), None), itertools.chain(first, rest)


def peek_for_arrays(value: Any) -> tuple[Any, bool]:
    """An input to read in place of this one, and whether it is arrays or pairs, and no table."""
    first, value = _peeked(value) if _is_collection(value) else (value, value)
    return value, objects.is_arrays(first) or _is_row(first)


def _read(value: Any, reading: Reading) -> Iterator[Found]:
    if not (is_path(value) or _is_collection(value)):
        reading.begin("vertices" if reading.for_vertices else f"the {type(value).__name__}")
        yield from _one(objects.read(value, reading), reading)
        return
    first, items = _peeked([value] if is_path(value) else value)
    for rows in objects.groups(items) if _is_row(first) else ():
        are_listed = all(issubclass(kind, list | tuple) for kind in set(map(type, rows)))
        if not are_listed or len(set(map(len, rows))) > 1:
            raise InputError("in a list of edges, all must be pairs, or all triples with a weight")
        yield from _read(tuple(map(list, zip(*rows, strict=True))), reading)
    for are_paths, group in itertools.groupby(items, is_path):
        if are_paths:
            yield from _paths(list(map(os.fspath, group)), reading)
        else:
            reading.several = True
            yield from (found for part in group for found in _read(part, reading))


def _vertices(vertices: Any, reading: Reading) -> Iterator[Found]:
    """Strings in a list are ids, unless they are data files here and the edges' ids are not."""
    first = vertices
    if isinstance(vertices, list | tuple | Iterator) and not objects.is_table(vertices):
        are_files = isinstance(vertices, list | tuple) and all(
            isinstance(item, str) and item.endswith(_TABLES) and os.path.isfile(item)
            for item in vertices
        )
        if are_files and not any(name.endswith(_TABLES) for name in reading.edge_ids):
            return _read(vertices, reading)
        first, vertices = _peeked(vertices)
    if isinstance(vertices, str) or isinstance(first, os.PathLike) or objects.is_table(first):
        return _read(vertices, reading)
    return objects.read_ids(vertices, reading)


def read(edges: Any, vertices: Any, reading: Reading, feed: Feed) -> None:
    notes, reading.wants_ids = reading.notes, vertices is not None
    feed.take(_read(edges, reading), reading)
    if reading.filters and not notes.edges:
        reading.left_out("filters", "no edge passes the filters, so this input gives none")
    if vertices is not None:  # the options that describe the edges' own table do not apply
        unset: Any = dict.fromkeys(("columns", "format", "delimiter", "header", "filters"))
        fresh: Any = {"declared": {}, "earlier": {}, "weight_names": set(), "several": False}
        own = dataclasses.replace(reading, for_vertices=True, **unset, **fresh)
        own.begin("vertices")
        own.edge_ids = notes.edge_ids
        feed.take(_vertices(vertices, own), own)
    for name, why in reading.aside.items():
        if full_name(name) not in notes.read:
            reading.found(f"without {name}")
            way = "Give it as vertices if it lists them, or name just the files of edges"
            reading.left_out("files", f"{why}; it is left out. {way}")
    if notes.skipped:
        rows = f"{notes.skipped:,} bad row{'s' if notes.skipped > 1 else ''}"
        reading.left_out("skipped", f"it left out {rows}, such as {notes.first_skipped}")
    notes.say()
