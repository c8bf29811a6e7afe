"""What an end's id means: a missing one, a number in any spelling, or one of a side's."""

from __future__ import annotations

import functools
import re
import reprlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import BadRows, Batch, IdColumn
from daskgraph.storage.inputs.cells import (
    MARKERS,
    NULLS,
    among,
    as_digits,
    as_mask,
    as_text,
    integers_if_all,
    matches,
)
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
    if not marked.any() or reading.id_type == "integer":
        return marked
    if numeric and matches(ids.filter(~marked), r"^-?\d+(\.0+)?$").all():
        return marked
    if quoted is not None and quoted.any() and quoted[~marked].all():
        return marked & ~quoted  # R and PostgreSQL quote every name, and no missing value
    if reading.skip_bad_rows and (nulls := among(ids, NULLS)).any():
        return nulls
    for entry in pc.value_counts(ids.filter(marked)).to_pylist():
        word = entry["values"]
        doubt = (
            f"{word!r} is taken as a name, and joins all the rows that have it. If it marks a "
            f'missing end, give on_bad_rows="skip" and missing=[{word!r}]; if not, missing=[]'
        )
        if word in NULLS[:2]:
            reading.doubt("missing", doubt)
        elif not typed and word not in _NAMES:
            reading.notes.marker(word, entry["counts"], f"{reading.current}: {doubt}")
    return np.zeros(len(ids), bool)


def _integer_ids(ids: IdColumn, where: str, rows: Array) -> IdColumn:
    ids = ids.take(rows)
    if isinstance(ids, np.ndarray):
        return ids
    digits = as_digits(ids)
    if (bad := as_mask(digits.is_null())).any():
        first = reprlib.repr(ids[int(bad.argmax())].as_py())
        raise BadRows(f"{where}: the id {first} is not an integer", rows[bad])
    if not isinstance(integers := integers_if_all(digits), np.ndarray):
        raise InputError(f"{where}: its ids fit neither int64 nor uint64")
    return integers


def _integers(batch: Batch, where: str, rows: Array) -> Batch:
    return batch._replace(
        source=_integer_ids(batch.source, where, rows),
        target=None if batch.target is None else _integer_ids(batch.target, where, rows),
        weight=None if batch.weight is None else batch.weight[rows],
    )


def of_type(batch: Batch, reading: Reading) -> Batch:
    """With the ids that the option ``id_type`` asks for."""
    if reading.id_type == "integer":
        parse = functools.partial(_integers, batch, reading.current)
        return reading.good_rows(parse, np.arange(len(batch.source)))
    if reading.id_type == "string":
        target = None if batch.target is None else as_text(batch.target)
        return batch._replace(source=as_text(batch.source), target=target)
    return batch


def on_side(ids: IdColumn, column: str) -> IdColumn:
    """The ids of a bipartite graph's side: ``COLUMN:ID``."""
    prefix, colon = (pa.scalar(text, pa.large_string()) for text in (column, ":"))
    return pc.binary_join_element_wise(prefix, as_text(ids), colon)
