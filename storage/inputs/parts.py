"""Reads all that the user gave as one input: files, archives, tables, and lists of these."""

from __future__ import annotations

import functools
import itertools
import os
from collections.abc import Iterator, Set
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.storage.format.input_files import full_name
from daskgraph.storage.inputs import finding, objects
from daskgraph.storage.inputs.batch import Batch, NotEdges
from daskgraph.storage.inputs.evidence.vertices import named_for_vertices
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.recognise import READERS, format_of
from daskgraph.storage.inputs.streams import as_archive, opened
from daskgraph.storage.inputs.stretches import Found
from daskgraph.storage.inputs.trees import Archive, File

_ROLES = ("source", "target", "weight")


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _filtered(batch: Batch, reading: Reading) -> Batch:
    """For an input without columns of its own, the filters know those of an edge."""
    if not reading.filters or reading.tabular or batch.target is None:
        return batch
    roles = _ROLES[: 2 + (batch.weight is not None)]

    def column(name: str | int) -> Any:
        for at, role in enumerate(roles):
            if name in (at, role) or (role == "weight" and name == reading.attribute):
                return pa.array(batch[at])
        raise InputError(f"{reading.current}: filters can test only {roles} here, not {name!r}")

    rows = np.flatnonzero(reading.filters.keep(column, reading.current))
    reading.notes.leave_out(filtered=len(batch.source) - len(rows))
    weight = None if batch.weight is None else batch.weight[rows]
    return Batch(batch.source.take(rows), batch.target.take(rows), weight)


def _one(everything: Iterator[Found], reading: Reading) -> Iterator[Found]:
    for found in everything:
        if not isinstance(found, Batch) or found.target is not None:
            reading.least_is_meant &= reading.keeps_least
        yield _filtered(found, reading) if isinstance(found, Batch) else found


def _partition_bounds(file: File, name: str | int) -> Any:
    return pa.array([file.partition[str(name)]]) if name in file.partition else None


def _file(file: File, reading: Reading, optional: bool) -> Iterator[Found]:
    if reading.filters and not reading.filters.may_keep(functools.partial(_partition_bounds, file)):
        reading.found("without the partitions that the filters rule out")
        return
    with opened(file, reading.found) as stream, ExitStack() as cleanup:
        if archive := as_archive(stream, cleanup, reading.found):
            members = finding.data_files(archive, "", archive.below(""), reading)
            if not members:
                raise NotEdges(f"{file.name} holds no data files")
            yield from _files(members, reading, optional)
            return
        reading.begin(stream.name, optional)
        reading.symmetric &= stream.suffix in (".e", ".v")  # those were declared beforehand
        yield from _one(READERS[format_of(stream, reading)](stream, reading), reading)
    reading.notes.read.add(full_name(file.name))


def _files(files: list[File], reading: Reading, optional: bool = False) -> Iterator[Found]:
    """A file that was only found, and holds something else, is left out if others hold edges."""
    files = finding.with_companions(files, reading)
    reading.several |= len(files) > 1
    odd = {file.name for file in files if named_for_vertices(file.name)}
    reading.odd_files |= odd if len(odd) < len(files) else set()
    aside: list[tuple[File, NotEdges]] = []
    for number, file in enumerate(files):
        if not isinstance(file.tree, Archive):
            reading.files = number, len(files)
        doubts = dict(reading.notes.doubts)
        may_go = optional or (len(files) > 1 and not file.named)
        try:
            yield from _file(file, reading, may_go)
        except NotEdges as error:
            if not may_go:
                raise
            aside.append((file, error))
            reading.notes.doubts = doubts
    if optional and len(aside) == len(files):
        raise aside[0][1]
    for file, why in aside:
        if len(aside) == len(files) or why.columns in reading.choices:  # it has the edges' header
            yield from _file(file, reading, optional=False)
        else:
            reading.notes.left_out[file.name] = str(why)


def _paths(addresses: list[str], reading: Reading) -> Iterator[Found]:
    files: list[File] = []
    for address in finding.without_leftovers(addresses):
        if isinstance(found := finding.find(address, reading), list):
            files += found
        else:
            yield from read(found, reading)
    yield from _files(files, reading)


def _is_row(value: Any) -> bool:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        return False
    return all(isinstance(cell, str) or not hasattr(cell, "__len__") for cell in value)


def _rows(rows: Iterator[Any], reading: Reading) -> Iterator[Found]:
    for group in objects.groups(rows):
        listed = all(issubclass(kind, list | tuple) for kind in set(map(type, group)))
        if not listed or len(set(map(len, group))) > 1:
            raise InputError("in a list of edges, all must be pairs, or all triples with a weight")
        yield from read(tuple(map(list, zip(*group, strict=True))), reading)


def _collection(items: Iterator[Any], reading: Reading) -> Iterator[Found]:
    first = list(itertools.islice(items, 1))
    everything = itertools.chain(first, items)
    if first and _is_row(first[0]):
        yield from _rows(everything, reading)
        return
    for paths, group in itertools.groupby(everything, is_path):
        if paths:
            yield from _paths(list(map(os.fspath, group)), reading)
        else:
            reading.several = True
            for part in group:
                yield from read(part, reading)


def peek_for_arrays(value: Any) -> tuple[Any, bool]:
    """An input to read in place of this one, and whether it is arrays or pairs, and no table."""
    if not _is_collection(value):
        return value, objects.is_arrays(value)
    first = list(itertools.islice(items := iter(value), 1))
    return itertools.chain(first, items), any(objects.is_arrays(i) or _is_row(i) for i in first)


def _is_collection(value: Any) -> bool:
    listed = isinstance(value, list | tuple | Set | Iterator)
    return listed and not objects.is_arrays(value) and not objects.is_table(value)


def read(value: Any, reading: Reading) -> Iterator[Found]:
    if is_path(value):
        yield from _paths([os.fspath(value)], reading)
    elif _is_collection(value):
        yield from _collection(iter(value), reading)
    else:
        reading.begin("the input", optional=False)
        reading.symmetric = False
        yield from _one(objects.read(value, reading), reading)
