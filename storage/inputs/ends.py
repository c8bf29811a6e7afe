"""Keeps apart what only looks like one vertex: missing ends, and the ids of two sides."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import IdColumn
from daskgraph.storage.inputs.cells import MARKERS, NULLS, among, as_text, matches
from daskgraph.storage.inputs.reading import Reading

MISSING = "{} marks a missing end (if it is an id, give missing=[])"
_LONGEST_MARKER = max(map(len, MARKERS))
_NAMES = ("NA", "?")  # as likely to be Namibia, or a word's neighbour


def missing_ends(
    ids: IdColumn, reading: Reading, numeric: bool, typed: bool, quoted: Array | None = None
) -> Array:
    """Which ids surely stand for no vertex. One that only may, stays a name with a warning.

    ``numeric`` says that the first rows had numbers here, and ``typed`` that the input has a null
    of its own, so that it need not have spelled one.
    """
    if reading.missing is not None:
        if isinstance(ids, np.ndarray):
            given = [int(word) for word in reading.missing if re.fullmatch(r"-?[0-9]+", word)]
            return np.isin(ids, given)
        return among(ids, reading.missing)
    if isinstance(ids, np.ndarray):
        return np.zeros(len(ids), bool)
    # To measure each id is cheaper than to hash it.
    marked: Array = pc.binary_length(ids).to_numpy() <= _LONGEST_MARKER
    marked[marked] = among(ids.filter(marked), MARKERS)
    if not marked.any():
        return marked
    if numeric and matches(ids.filter(~marked), r"^-?\d+(\.0+)?$").all():
        return marked
    if quoted is not None and quoted.any() and quoted[~marked].all():
        return marked & ~quoted  # R and PostgreSQL quote every name, and no missing value
    if reading.skip_bad_rows and (nulls := among(ids, NULLS)).any():
        return nulls
    for entry in pc.value_counts(ids.filter(marked)).to_pylist():
        word = entry["values"]
        joins = reading.notes.count_marker(word, entry["counts"]) > 1
        if word in NULLS[:2] or (joins and not typed and word not in _NAMES):
            reading.doubt(
                "missing",
                f"{word!r} is taken as a name, and joins all the rows that have it. If it marks a "
                f'missing end, give on_bad_rows="skip" and missing=[{word!r}]; if not, missing=[]',
            )
    return np.zeros(len(ids), bool)


def on_side(ids: IdColumn, column: str) -> IdColumn:
    """The ids of a bipartite graph's side: ``COLUMN:ID``."""
    prefix, colon = (pa.scalar(text, pa.large_string()) for text in (column, ":"))
    return pc.binary_join_element_wise(prefix, as_text(ids), colon)
