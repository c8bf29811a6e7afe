"""Reads Pajek's networks: numbered vertices, and then sections of arcs, edges or a matrix."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.formats.attributes import Labels, labelled
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import as_text, matches, spread
from daskgraph.storage.inputs.text.blocks import blocks
from daskgraph.storage.inputs.text.fields import Fields, Syntax, runs

_EDGES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# A project file goes on with values for the vertices, each under a `*Vertices` line of its own.
_VALUES = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _Network:
    def __init__(self, reading: Reading) -> None:
        self._reading, self.labels = reading, Labels(reading, "label")
        self._section = ""  # until *Vertices, above which all is a description
        self._size = self._first_mode = 0  # vertices, and those of the first side if it has two
        self._entries = 0  # of a matrix, so far
        self._has_edges = self._has_arcs = False

    def _end_section(self) -> None:
        rows, columns = self._first_mode or self._size, self._size - self._first_mode
        if self._section == "matrix" and self._entries != rows * columns:
            why = f"its matrix has {self._entries:,} entries, not {rows:,} times {columns:,}"
            raise self._reading.error(why)

    def _begin(self, fields: Fields, row: int) -> Iterator[Rows]:
        word, *rest = fields.rows(row, row + 1)[0]
        section = word[1:].lower()
        heads_values = section == "vertices" and self._section in _VALUES
        if section == "vertices" and not self._section:
            counts = [int(text) for text in rest[:2] if re.fullmatch("[0-9]{1,18}", text)]
            if not counts or max(counts) > counts[0]:
                raise fields.error(row, "*Vertices should be followed by their number")
            self._section, self._size, self._first_mode = section, counts[0], sum(counts[1:])
            self.labels.expected = self._size
            yield from self._reading.vertices(1, self._size)
        elif section in _EDGES + _VALUES and self._section:
            self._end_section()
            self._section, self._entries = section, 0
            self._has_arcs |= section in ("arcs", "arcslist", "matrix")
        elif section in _EDGES or (self._section and not heads_values):
            raise fields.error(row, f"{word} is out of place; a file has one network")

    def _pairs(self, fields: Fields, rows: Array) -> Rows:
        """A row may start with its relation, as in ``2: 1 3``, and end with ``c Blue``."""
        has_relation = fields.values[fields.firsts[rows]] < 0
        texts = fields.strings(fields.firsts[rows[has_relation]])
        has_relation[has_relation] = matches(texts, r"^\d+:$")
        counts, firsts = fields.counts[rows] - has_relation, fields.firsts[rows] + has_relation
        fields.refuse_rows(rows, counts < 2, "an edge needs two vertices")
        has_weight = counts > 2
        thirds = fields.strings(firsts[has_weight] + 2)
        has_weight[has_weight] = ~matches(thirds, "^[a-zA-Z]{1,2}[0-9]?$")
        source, target = (fields.naturals(firsts + end, 1, self._size) for end in (0, 1))
        weight = spread(fields.array(firsts[has_weight] + 2), has_weight)
        return fields.edges(rows, source, target, weight=weight)

    def _lists(self, fields: Fields, rows: Array) -> Rows:
        counts, firsts = fields.counts[rows] - 1, fields.firsts[rows]
        source = np.repeat(fields.naturals(firsts, 1, self._size), counts)
        target = fields.naturals(runs(firsts + 1, counts), 1, self._size)
        return fields.edges(np.repeat(rows, counts), source, target)

    def _matrix(self, fields: Fields, rows: Array) -> Rows:
        values = fields.numbers(runs(fields.firsts[rows], fields.counts[rows]))
        places = np.flatnonzero(values)
        source, target = np.divmod(self._entries + places, max(1, self._size - self._first_mode))
        self._entries += len(values)
        weight = pa.array(values[places], mask=values[places] == 1)
        return Rows.of(source + 1, target + 1 + self._first_mode, weight=weight)

    def _body(self, fields: Fields, rows: Array) -> Iterator[Rows]:
        if self._section == "vertices":
            numbers = fields.naturals(fields.firsts[fields.unbroken(rows)], 1, self._size)
            self.labels.add(pa.array(numbers), as_text(fields.column(rows, 1)))
        elif self._section in _EDGES and len(rows):
            if self._section == "matrix":
                found = self._matrix(fields, rows)
            else:
                parse = self._lists if self._section.endswith("list") else self._pairs
                found = self._reading.good_rows(partial(parse, fields), rows)
            self._has_edges |= len(found.batch) > 0
            undirected = np.full(len(found.batch), self._section.startswith("edges"))
            weight = found.get("weight") if self._reading.attribute else None
            yield found.having(weight=weight, undirected=undirected)

    def rows(self, stream: Stream) -> Iterator[Rows]:
        for block in blocks(stream, self._reading):
            style = Syntax(comments="%#", backslash=b'\\"' in block.data)  # igraph escapes so
            fields = Fields(stream.name, block, style).ended()
            rows = fields.unbroken(np.flatnonzero(fields.counts | fields.broken))
            are_titles = fields.first_bytes(fields.firsts[rows]) == ord("*")
            first, *sections = np.split(rows, np.flatnonzero(are_titles))
            yield from self._body(fields, first)
            for section in sections:
                yield from self._begin(fields, section[0])
                yield from self._body(fields, section[1:])
        self._end_section()
        if not self._section:
            raise InputError(f"{stream.name}: a Pajek file has a line *Vertices")
        if not self._has_edges:
            self._reading.declare(self._has_arcs)


def read(stream: Stream, reading: Reading) -> Iterator[Rows]:
    reading.found("Pajek")
    network = _Network(reading)
    return labelled(network.rows(stream), [network.labels], reading)
