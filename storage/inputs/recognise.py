"""Picks the reader for each input, by its content first and its name second."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daskgraph.errors import InputError
from daskgraph.storage.inputs import delimited, formats, objects, tables
from daskgraph.storage.inputs.batch import Batch, Reading
from daskgraph.storage.inputs.streams import File, Stream, find, local_file, reading_errors, streams
from daskgraph.storage.inputs.text import head_text

READERS: dict[str, Callable[[Stream, Reading], Iterator[Batch]]] = {
    "text": delimited.read,
    "csv": delimited.read,
    "parquet": tables.parquet,
    "arrow": tables.arrow,
    "matrix-market": formats.matrix_market,
    "metis": formats.metis,
    "dimacs": formats.dimacs,
    "konect": formats.konect,
    "ligra": formats.ligra,
    "adjacency": formats.adjacency,
    "vertices": delimited.read_vertices,
    "npy": tables.npy,
    "binary32": tables.binary,
    "binary64": tables.binary,
}
_MAGIC = {b"PAR1\x15": "parquet", b"ARROW1": "arrow", b"\x93NUMPY": "npy"}
_OPENINGS = {
    r"\s*%+matrixmarket": "matrix-market",
    r"\s*%\s*(sym|asym|bip)\b": "konect",
    r"\s*(weighted)?adjacencygraph\s": "ligra",
    r"\s*(c([ \t][^\n]*)?\n\s*)*p[ \t]+\w+[ \t]+\d+[ \t]+\d+\s": "dimacs",
}
_SUFFIXES = {
    ".parquet": "parquet",
    ".mtx": "matrix-market",
    ".metis": "metis",
    ".graph": "metis",
    ".gr": "dimacs",
    ".v": "vertices",
    ".adjlist": "adjacency",
}
_OTHER_FORMATS = (
    r"\s*(<\?xml|<graphml|<gexf|<!doctype|<html|graph\s*\[|\*vertices"
    r"|[\[{]\s*[\"\[{]|(di)?graph\b[^\n]*\{)"
)


def _looks_like_metis(text: str) -> bool:
    """A header ``n m``, then lines of uneven length. An edge list's lines are all alike."""
    lines = [line.split() for line in text.split("\n")[:200] if not line.startswith("%")]
    whole = len(lines) < 199 and len(text) < 1 << 16
    lines = lines[:-1]
    if len(lines) < 3 or not 2 <= len(lines[0]) <= 4:
        return False
    if not all(re.fullmatch("[0-9]{1,18}", word) for line in lines for word in line):
        return False
    uneven = len({len(line) for line in lines[1:] if line}) > 2
    return uneven and (
        int(lines[0][0]) == len(lines) - 1 if whole else int(lines[0][0]) >= len(lines)
    )


def _format(stream: Stream, reading: Reading) -> str:
    for magic, name in _MAGIC.items():
        if stream.head.startswith(magic):
            return name
    if stream.head.startswith(b"\xff\xff\xff\xff") and stream.suffix != ".bin":
        return "arrow"
    if stream.suffix == ".bin":
        raise InputError(f'{stream.name}: give format="binary32" or "binary64" for its pairs')
    text = head_text(stream, reading).replace("\r\n", "\n").replace("\r", "\n")
    for opening, name in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE):
            return name
    if re.match(_OTHER_FORMATS, text, re.IGNORECASE):
        raise InputError(
            f"{stream.name} looks like XML, JSON, GML, DOT or Pajek, which daskgraph does not "
            'read; load it with NetworkX and pass the graph, or give format="text"'
        )
    if stream.suffix in _SUFFIXES:
        return _SUFFIXES[stream.suffix]
    return "metis" if reading.columns is None and _looks_like_metis(text) else "text"


def _with_companions(files: list[File], reading: Reading) -> list[File]:
    """A Graphalytics ``.e`` file has its vertices in ``.v``, and its kind in ``.properties``."""
    names = {file.name for file in files}
    for file in list(files):
        if (match := re.fullmatch(r"(.*)\.e(\.\w+)?", file.name)) and os.path.isfile(file.name):
            vertices, properties = f"{match[1]}.v{match[2] or ''}", Path(f"{match[1]}.properties")
            if vertices not in names and os.path.isfile(vertices):
                files = [local_file(vertices), *files]
            with reading_errors(str(properties)):
                text = properties.read_bytes() if properties.is_file() else b""
            if declared := re.search(rb"\.directed\s*=\s*(true|false)", text):
                reading.current = str(properties)
                reading.declare(declared[1] == b"true")
    return files


def _paths(value: Any) -> list[str] | None:
    parts = value if isinstance(value, list | tuple) and value else [value]
    named = all(isinstance(part, str | os.PathLike) for part in parts)
    return [os.fspath(part) for part in parts] if named else None


def _read(edges: Any, reading: Reading) -> Iterator[Batch]:
    paths = _paths(edges)
    if paths is None:
        yield from objects.read(edges, reading)
        return
    files = _with_companions([file for path in paths for file in find(path)], reading)
    reading.several = len(files) > 1
    for file in files:
        for stream in streams(file, reading.found):
            reading.current = stream.name
            reading.symmetric &= stream.suffix in (".e", ".v")  # those were declared beforehand
            with reading_errors(stream.name):
                kind = "vertices" if stream.suffix == ".v" else reading.format
                yield from READERS[kind or _format(stream, reading)](stream, reading)


def read_edges(edges: Any, reading: Reading) -> Generator[Batch, None, None]:
    for batch in _read(edges, reading):
        yield batch
        if reading.mirror and reading.symmetric and batch.target is not None:
            apart = np.asarray(batch.source) != np.asarray(batch.target)
            source, target = (ids.take(np.flatnonzero(apart)) for ids in batch[:2])
            yield Batch(target, source, None if batch.weight is None else batch.weight[apart])


def read_vertices(vertices: Any, reading: Reading) -> Iterator[Batch]:
    if isinstance(vertices, str | os.PathLike):
        for file in find(os.fspath(vertices)):
            for stream in streams(file, reading.found):
                yield from delimited.read_vertices(stream, reading)
    elif isinstance(vertices, range) and vertices.step == 1:
        yield from reading.vertices(vertices.start, vertices.stop - vertices.start, "vertices")
    else:
        yield from objects.read_vertices(vertices)
