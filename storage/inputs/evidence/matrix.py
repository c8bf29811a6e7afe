"""Knows an adjacency matrix from a table of edges."""

from __future__ import annotations

from typing import NamedTuple

from daskgraph.storage.inputs.evidence import names
from daskgraph.storage.inputs.evidence.sample import NUMBERS, Sample, number
from daskgraph.storage.inputs.reading import Reading

_CORNER = 30  # rows and columns that are looked at
MAY_BE_MATRIX = (
    "its rows are taken as edges, though it may be an adjacency matrix; give "
    'format="matrix" if it is one, or else the option columns'
)


class Matrix(NamedTuple):
    labels: list[str] | None  # of its columns
    first: int  # the column of its first entries; 1 after a column of labels


def _corner(sample: Sample, first: int) -> list[list[float]] | None:
    """Its first columns, if they hold nothing but numbers."""
    columns = [sample[at] for at in range(first, min(sample.width, first + _CORNER))]
    if any(c.kind not in NUMBERS or len(c.present) < len(c.values) for c in columns):
        return None
    return [list(map(number, column.values[:_CORNER])) for column in columns]


def find(sample: Sample, rows: int | None, reading: Reading) -> Matrix | None:
    """``rows`` is how many the table has, if that is known."""
    asked = reading.format == "matrix"
    if not asked and (reading.columns or reading.format or reading.for_vertices):
        return None
    spelled = sample.names or []
    labelled = bool(spelled) and list(sample[0].values) == spelled[1 : sample.rows + 1]
    if asked:
        labelled |= bool(spelled) and (not spelled[0] or sample[0].kind not in NUMBERS)
    first = int(labelled)
    size = sample.width - first
    matrix = Matrix(spelled[first:] or None, first)
    if asked:
        return matrix
    square = rows == size if rows is not None else sample.rows <= size and size > 3
    mirrors = [name.casefold() for name in spelled[1 : sample.rows + 1]]
    if len(mirrors) > 1 and not mirrors[0].isdigit() and not (labelled and square):
        labels = [text.casefold() for text in sample[0].values[: len(mirrors)]]
        if labels == mirrors:
            reading.doubt("matrix", MAY_BE_MATRIX)
    if reading.several and not labelled:  # a part may be square by chance
        return None
    if not square or size < 2 or any(pair.directed for pair in names.pairs(spelled[:_CORNER])):
        return None
    if not (corner := _corner(sample, first)):
        return None
    if labelled and spelled[1:] != [str(at) for at in range(size)]:
        return matrix
    side = min(len(corner), len(corner[0]))
    binary = all(value in (0, 1) for column in corner for value in column)
    hollow = not any(corner[at][at] for at in range(side))
    mirrored = all(corner[i][j] == corner[j][i] for i in range(side) for j in range(i))
    fractions = any(value % 1 for column in corner[:2] for value in column)
    if size > 2 and (binary or fractions or (size > 3 and (hollow or mirrored))):
        reading.doubt(
            "matrix",
            'it is taken as an adjacency matrix; give format="matrix" if it is one, '
            "or the option columns if its rows are edges",
        )
        return matrix
    if hollow and (size > 2 or labelled):
        reading.doubt("matrix", MAY_BE_MATRIX)
    return None
