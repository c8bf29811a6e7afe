"""Turns any reader's rows into edges: it filters them, and checks their ids and weights."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.jit import Array
from daskgraph.storage.format.ids import EXACT_FLOAT
from daskgraph.storage.inputs.batch import SKIP, Batch, IdColumn, Rows
from daskgraph.storage.inputs.filters import Filters, role_of
from daskgraph.storage.inputs.reading import REMEMBERED_IDS, Reading
from daskgraph.storage.inputs.spelling import MARKERS, Numbers, Words
from daskgraph.storage.inputs.strings import (
    among,
    as_mask,
    as_text,
    integers_if_all,
    is_text,
    matches,
)
from daskgraph.storage.inputs.tables.ids import Ids, doubtful_names, ids_of

_ROLES = ("source", "target", "weight")


def _typed(rows: Rows, role: str, must_parse: bool) -> Any:
    """A column that filters test. A text that fits no value of its type is equal to none."""
    values, spelling = rows.get(role), rows.spellings.get(role)
    if spelling is None or (isinstance(spelling, Numbers) and not is_text(values.type)):
        return values
    texts = as_text(values)
    if isinstance(spelling, Ids):
        return integers_if_all(texts) if spelling.is_untyped else values
    if spelling != Words() and (are_absent := among(texts, ["", *MARKERS])).any():
        texts = pc.if_else(are_absent, None, texts)
    if isinstance(spelling, Numbers) and not is_text((exact := integers_if_all(texts)).type):
        return exact
    parsed = spelling.parse(texts, rows.name)
    if must_parse:
        why = f"filters cannot compare {{}} in {role}, which is not {spelling.expected}"
        rows.refuse(as_mask(pc.and_(parsed.is_null(), texts.is_valid())), why, texts)
    return parsed


def passing(rows: Rows, filters: Filters, reading: Reading) -> Array:
    """The positions of the rows that pass. Without columns, the filters know those of an edge."""
    columns, own = {}, rows.batch.schema.names
    for column, tests in filters.columns.items():
        role = role_of(column)
        if role not in own:
            by_name = "weight" if column == reading.attribute else column
            role = dict(enumerate(_ROLES)).get(column, by_name)  # type: ignore[arg-type]
        if role not in own:
            raise InputError(f"{rows.name}: filters can test only {own} here, not {column!r}")
        are_words = all(isinstance(value, str) for test in tests for value in test.values)
        must_parse = not are_words or any(test.is_ordering for test in tests)
        columns[column] = _typed(rows, role, must_parse)
    return filters.keep(columns, rows.name)


def weights_of(rows: Rows, reading: Reading) -> Array:
    given, spelling = rows.get("weight"), rows.spellings.get("weight", Numbers())
    if given.null_count:
        rows.refuse(as_mask(given.is_null()), "the weight is missing", None, SKIP)
    numbers = given
    if is_text(given.type) or pa.types.is_decimal(given.type):
        spelling = spelling if is_text(given.type) else Numbers()
        numbers = spelling.parse(given := as_text(given), rows.name)
    weights = numbers.to_numpy(zero_copy_only=False)
    if len(weights) and weights.dtype.kind not in "iufb":
        raise InputError(f"{rows.name}: weights must be numbers, not {given.type}")
    weights = weights.astype(np.float64, copy=False)
    if (is_bad := np.isnan(weights)).any():
        other = "," if spelling.decimal == "." else "."
        is_other = re.fullmatch(rf"-?[\d.,]*[{other}]\d+", str(given[int(is_bad.argmax())]))
        ways = [give("if that is the decimal mark", decimal=other)] if is_other else []
        rows.refuse(is_bad, f"the weight {{}} is not {spelling.expected}", given, *ways)
    is_large = np.abs(weights) >= EXACT_FLOAT
    if is_large.any() and not pa.types.is_floating(given.type):
        texts = spelling.plain(as_text(given.filter(is_large)), rows.name)
        digits = pc.replace_substring_regex(texts, r"^\+|\.0*$", "")
        differs = np.char.mod("%.0f", weights[is_large]) != digits.to_numpy(zero_copy_only=False)
        overflows = np.isinf(weights[is_large]) & matches(texts, r"\d")
        for text in texts.filter(overflows | (differs & matches(digits, r"^-?\d+$")))[:1]:
            why = f"the weight {text} has no exact float64, and it and its like are rounded"
            reading.left_out("rounded", f"{rows.name}: {why}")
    return np.asarray(weights)


def _converted(rows: Rows, reading: Reading) -> tuple[Rows, Batch]:
    is_edges = rows.get("target") is not None
    if reading.filters and is_edges:
        rows = rows.take(passing(rows, reading.filters, reading))
    source = ids_of(rows, "source", reading)
    target = ids_of(rows, "target", reading) if is_edges else None
    weight = None if rows.get("weight") is None else weights_of(rows, reading)
    return rows, Batch(source, target, weight)


def _on_sides(batch: Batch, side: int | None, reading: Reading) -> Batch:
    """The ids of a bipartite graph are ``COLUMN:ID``, which an update may give as they are."""
    sides = reading.sides or ("0", "1")
    ends = [as_text(ids) for ids in batch[:2] if ids is not None]
    prefixes = tuple(f"{side}:" for side in sides)
    are_marked = (np.logical_or(*(as_mask(pc.starts_with(e, p)) for p in prefixes)) for e in ends)
    if (reading.stored or reading.for_vertices) and all(map(np.all, are_marked)):
        return Batch(*ends)._replace(weight=batch.weight)
    if len(ends) == 1 and side is None:
        why = "it has one set of vertices, so it cannot be read as bipartite"
        if reading.for_vertices:
            why = f"each vertex must start with one of {prefixes}, or be in a column named so"
        raise reading.error(why)
    pairs = zip(ends, prefixes[::-1] if side else prefixes, strict=False)
    marked = (pc.binary_replace_slice(ids, 0, 0, prefix) for ids, prefix in pairs)
    return Batch(*marked)._replace(weight=batch.weight)


def _turned(batch: Batch, which: Array | bool) -> Batch:
    """The other way of some edges. A self-loop has none."""
    ends: list[IdColumn] = list(batch[:2])
    if all(isinstance(ids, np.ndarray) for ids in ends):
        are_apart = ends[0] != ends[1]
    else:
        are_apart = as_mask(pc.not_equal(*map(as_text, ends)))
    rows = np.flatnonzero(are_apart & which)
    weight = None if batch.weight is None else batch.weight[rows]
    return Batch(ends[1].take(rows), ends[0].take(rows), weight)


def batches(given: Rows, reading: Reading) -> Iterator[Batch]:
    given, notes = given._replace(name=reading.current), reading.notes

    def convert(numbers: Array) -> tuple[Rows, Batch]:
        is_whole = len(numbers) == len(given.numbers)
        some = given if is_whole else given.take(np.flatnonzero(np.isin(given.numbers, numbers)))
        return _converted(some, reading)

    rows, batch = reading.good_rows(convert, given.numbers)
    notes.seen += len(given.numbers)
    if not len(batch.source):
        return
    if reading.for_vertices:
        for side, ids in enumerate(ids for ids in batch[:2] if ids is not None):
            side_of = rows.side if batch.target is None else side
            yield _on_sides(Batch(ids), side_of, reading) if reading.bipartite else Batch(ids)
        return
    if batch.target is not None:
        notes.count_edges(len(batch.source), batch.weight is not None, rows.name)
        for role, ids in (("source", batch.source), ("target", batch.target)):
            if reading.missing is None:
                notes.count_markers(doubtful_names(ids, rows.spellings.get(role, Ids())), rows.name)
            if reading.wants_ids and len(notes.edge_ids) < 2 * REMEMBERED_IDS:
                notes.edge_ids.update(as_text(ids[:REMEMBERED_IDS]).to_pylist())
        if reading.counts_rows:
            batch = batch._replace(weight=np.ones(len(batch.source)))
    yield (batch := _on_sides(batch, rows.side, reading) if reading.bipartite else batch)
    if rows.get("undirected") is not None:
        yield _turned(batch, as_mask(rows.get("undirected")))
    elif reading.directed and reading.symmetric and batch.target is not None:
        yield _turned(batch, True)
