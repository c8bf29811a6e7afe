"""Reads Pajek's networks: numbered vertices, and then sections of arcs, edges or a matrix."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs import cells
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.documents.common import Labels, spread
from daskgraph.storage.inputs.fields import Fields, Syntax, runs
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names, blocks

_EDGES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# A project file goes on with values for the vertices, each under a `*Vertices` line of its own.
_VALUES = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _Network:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._names = reading, Names(reading)
        self.labels = Labels(reading, "label")
        self._section = "network"
        self._size: int | None = None
        self._first_mode = 0  # vertices on the first side, if it has two
        self._entries = 0  # of a matrix, so far
        self._has_edges = self._has_arcs = False

    def _shape(self) -> tuple[int, int]:
        """Of its matrix."""
        size = self._size or 0
        return self._first_mode or size, size - self._first_mode

    def _end_section(self) -> None:
        rows, columns = self._shape()
        if self._section == "matrix" and self._entries != rows * columns:
            raise InputError(
                f"{self._reading.current}: its matrix has {self._entries:,} entries, "
                f"not {rows:,} times {columns:,}"
            )

    def begin(self, fields: Fields, row: int) -> Iterator[Batch]:
        word, *rest = fields.row(row)
        section = word[1:].lower()
        if section == "vertices" and self._section in _VALUES:
            return
        self._end_section()
        self._section, self._entries = section, 0
        self._has_arcs |= section in ("arcs", "arcslist", "matrix")
        if section in ("network", "vertices") and self._size is not None:
            raise fields.error(row, "a second network begins; save each in a file of its own")
        if section == "vertices":
            counts = [int(text) for text in rest[:2] if re.fullmatch("[0-9]{1,18}", text)]
            if not counts or max(counts) > counts[0]:
                raise fields.error(row, "*Vertices should be followed by their number")
            self._size, self._first_mode = counts[0], counts[1] if len(counts) > 1 else 0
            yield from self._reading.vertices(1, self._size, fields.where(row))
        elif section != "network" and (section not in _EDGES + _VALUES or self._size is None):
            raise fields.error(row, f"{word} is no section of Pajek's, or comes before *Vertices")

    def _vertex(self, fields: Fields, which: Array) -> Array:
        return fields.naturals(which, 1, self._size or 0)

    def _pairs(self, fields: Fields, rows: Array) -> Batch:
        counts, firsts = fields.counts[rows], fields.firsts[rows]
        fields.refuse_rows(rows, counts < 2, "an edge needs two vertices")
        weights = np.full(len(rows), np.nan)
        third = np.flatnonzero(counts > 2)
        # What starts with a letter is a hint for drawing, such as `c Blue`.
        third = third[
            ~cells.matches(
                fields.strings(firsts[third] + 2).cast(pa.large_binary()), "^[a-zA-Z]{1,2}[0-9]?$"
            )
        ]
        weights[third] = fields.weights(firsts[third] + 2, self._reading.notes)
        return Batch(self._vertex(fields, firsts), self._vertex(fields, firsts + 1), weights)

    def _lists(self, fields: Fields, rows: Array) -> Batch:
        counts, firsts = fields.counts[rows] - 1, fields.firsts[rows]
        targets = self._vertex(fields, runs(firsts + 1, counts))
        return Batch(np.repeat(self._vertex(fields, firsts), counts), targets)

    def _matrix(self, fields: Fields, rows: Array) -> Batch:
        values = fields.weights(runs(fields.firsts[rows], fields.counts[rows]), self._reading.notes)
        places = np.flatnonzero(values)
        source, target = np.divmod(self._entries + places, max(1, self._shape()[1]))
        self._entries += len(values)
        weights = np.where(values[places] == 1, np.nan, values[places])
        return Batch(source + 1, target + 1 + self._first_mode, weights)

    def body(self, fields: Fields, rows: Array) -> Iterator[Batch]:
        if not len(rows):
            return
        if self._section == "vertices":
            labelled = np.flatnonzero(fields.counts[rows] > 1)
            texts = self._names.texts(fields, fields.firsts[rows[labelled]] + 1)
            numbers = self._vertex(fields, fields.firsts[rows])
            self.labels.add(numbers, spread(texts, labelled, len(rows)))
        elif self._section in _EDGES:
            if self._section == "matrix":
                batch = self._matrix(fields, rows)
            else:
                parse = self._lists if self._section.endswith("list") else self._pairs
                batch = self._reading.good_rows(functools.partial(parse, fields), rows)
            self._has_edges |= len(batch.source) > 0
            undirected = np.full(len(batch.source), self._section.startswith("edges"))
            weight = batch.weight if self._reading.attribute else None
            yield Batch(batch.source, batch.target, weight, undirected)

    def finish(self) -> None:
        self._end_section()
        if self._size is None:
            raise InputError(f"{self._reading.current}: a Pajek file has a line *Vertices")
        if not self._has_edges:
            self._reading.declare(self._has_arcs)
        self.labels.finish(self._size)


def _batches(stream: Stream, reading: Reading, network: _Network) -> Iterator[Batch]:
    for block in blocks(stream, reading):
        style = Syntax(comments="%", backslash=b'\\"' in block.data)  # igraph escapes so
        fields = Fields(stream.name, block, style).checked()
        rows = np.flatnonzero(fields.counts)
        first, *sections = np.split(rows, np.flatnonzero(fields.first_bytes(rows) == ord("*")))
        yield from network.body(fields, first)
        for section in sections:
            yield from network.begin(fields, section[0])
            yield from network.body(fields, section[1:])
    network.finish()


def read(stream: Stream, reading: Reading) -> Iterator[Batch]:
    reading.found("Pajek")
    network = _Network(reading)
    for batch in settled(_batches(stream, reading, network), reading):
        yield from network.labels.applied(batch)
