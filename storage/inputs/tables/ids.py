"""Turns a column of any type into ids, and checks on every row what its first rows suggested."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.storage.format.ids import EXACT_FLOAT
from daskgraph.storage.inputs.batch import SKIP, IdColumn, Rows
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import GAPS, MARKERS, NULLS, WHOLE, Numbers
from daskgraph.storage.inputs.strings import (
    among,
    as_mask,
    as_strings,
    as_text,
    integers_if_all,
    is_text,
    matches,
)
from daskgraph.storage.inputs.tables.sample import Column, shape

MAX_ID_BYTES = 1 << 16
_FEW_STRAYS = 3  # distinct words among integers; with more, the ids are of mixed kinds by design
_DOUBTFUL = set(MARKERS) - {"NA", "?"}  # those are as likely Namibia, or a word's neighbour
_LIKE_INTEGER = re.compile(rf"{WHOLE.pattern}|[1-9]\d?\d?\.\d\d\d|\[?\d+[],;:]?", re.ASCII)
AS_STRINGS = give("if every id is meant as it is written", id_type="string")


class Ids(NamedTuple):
    """What the first rows showed of a column of ids."""

    is_untyped: bool = False  # it is from text, in which digits are integers
    are_integers: bool = False
    missing: Sequence[str] = ()
    is_hexadecimal: bool = False  # it is binary, and not text

    @classmethod
    def of(cls, columns: Sequence[Column]) -> list[Ids]:
        """For both ends at once: one word among two columns of integers is still a stray."""
        numeric = [c for c in columns if any(map(_LIKE_INTEGER.fullmatch, c.present))]
        words = (text for c in numeric for text in c.present if not _LIKE_INTEGER.fullmatch(text))
        strays = [text for text in words if shape(text) != "fraction"]  # 1.0 beside 1.5 is unclear
        count = sum(len(column.present) for column in numeric)
        if not count or len(set(strays)) > _FEW_STRAYS or 3 * len(strays) > count:
            numeric = []
        found = []
        for column in columns:
            are_integers = column in numeric or (bool(numeric) and not column.present)
            is_binary = "binary" in str(column.type)
            is_unprintable = is_binary and any(
                re.search("[\x00-\x08\x0e-\x1f\ufffd]", text)
                for each in columns
                for text in each.values
            )
            missing = MARKERS if are_integers else NULLS
            found.append(cls(column.type is None, are_integers, missing, is_unprintable))
        return found


def _hexadecimal(binary: Any) -> Any:
    binary = binary.cast(pa.large_binary())
    offsets = np.frombuffer(binary.buffers()[1], np.int64, len(binary) + 1, 8 * binary.offset)
    digits = binary.buffers()[2][offsets[0] : offsets[-1]].hex().lower()
    return as_strings(2 * (offsets - offsets[0]), np.frombuffer(digits, np.uint8))


def _integers_or_strings(array: Any, spelling: Ids, rows: Rows) -> Any:
    kind = array.type
    if kind == pa.uuid():
        groups = "^(.{8})(.{4})(.{4})(.{4})"
        return pc.replace_substring_regex(_hexadecimal(array.storage), groups, r"\1-\2-\3-\4-")
    if pa.types.is_floating(kind):
        numbers = array.to_numpy()
        is_exact = np.abs(numbers) < 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
        why = "the id {} is a float with a fraction, or so large that it may have been rounded"
        rows.refuse(~is_exact | (numbers != np.floor(numbers)), why, array)
        return pa.array(numbers.astype(np.int64))
    if pa.types.is_decimal(kind):
        whole = array.cast(pa.decimal256(76, 0), safe=False)
        is_exact = as_mask(pc.equal(whole.cast(kind), array))
        rows.refuse(~is_exact, "the id {} has a fraction", array)
        return integers_if_all(as_text(whole))
    if pa.types.is_integer(kind):
        return array if kind == pa.uint64() else array.cast(pa.int64())
    if not is_text(kind) and (isinstance(array, pa.ExtensionArray) or "binary" not in str(kind)):
        raise InputError(f"{rows.name}: ids must be integers or strings, not {kind}")
    try:
        return _hexadecimal(array) if spelling.is_hexadecimal else as_text(array)
    except pa.ArrowInvalid:
        why = "its first binary ids are text, and later ones are not; give them as strings"
        raise InputError(f"{rows.name}: {why}") from None


def _respelled(texts: Any, rows: Rows, is_asked: bool, decimal: str | None) -> Any:
    """Integers in any spelling as plain digits. Unless that ``is_asked``, ``007`` stays a name."""
    if decimal == ",":
        texts = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    elif not (decimal or is_asked):
        Numbers(unclear=".").refuse_unclear(texts, rows.name)
    whole = rf"\+?{WHOLE.pattern}|[-+]?\d+\.?\d*[eE]\d+" if is_asked else WHOLE.pattern
    is_whole = matches(texts, f"^({whole})$")
    why = "the id {} is not an integer" + ("" if is_asked else ", unlike the others")
    rows.refuse(~is_whole, why, texts, *([] if is_asked else [AS_STRINGS]))
    digits = pc.replace_substring_regex(texts, rf"^\+|\.0+$|,00?$|[,{GAPS}]", "")
    if is_asked:
        digits = pc.replace_substring_regex(digits, r"^(?:-0+$|(-?)0*(\d+)$)", r"\1\2")
        digits = pc.replace_substring_regex(digits, "^$", "0")
    if (scientific := matches(digits, "[eE]")).any():
        numbers = pc.if_else(scientific, digits, "0").cast(pa.float64()).to_numpy()
        # Spreadsheets and C round to a few digits, whereas R writes 1e+05 only if that is exact.
        places = pc.find_substring_regex(digits, "[eE]").to_numpy() - 1
        is_rounded = matches(digits, r"\.\d{4,}e|E\+") & (np.abs(numbers) >= 10.0**places)
        is_rounded &= np.abs(numbers) >= 1e6
        is_exact = (np.abs(numbers) < EXACT_FLOAT) & (numbers == np.floor(numbers))
        why = "the id {} has a fraction, or has lost digits through rounding"
        rows.refuse(~is_exact | (is_rounded & (not is_asked)), why, texts)
        digits = pc.if_else(scientific, as_text(numbers.astype(np.int64)), digits)
    if is_text((integers := integers_if_all(digits)).type) and is_asked:
        raise InputError(f"{rows.name}: its ids fit neither int64 nor uint64", AS_STRINGS)
    return integers


def _check_strings(texts: Any, spelling: Ids, rows: Rows, reading: Reading) -> None:
    lengths = pc.binary_length(texts).to_numpy()
    rows.refuse(lengths == 0, "an end is empty", None, SKIP)
    rows.refuse(lengths > MAX_ID_BYTES, f"an id is over {MAX_ID_BYTES} bytes long")
    if reading.missing is None and spelling.missing:
        as_id = [] if spelling.are_integers else [give("if it is an id", missing=[])]
        rows.refuse(among(texts, spelling.missing), "{} marks a missing end", texts, *as_id, SKIP)


def ids_of(rows: Rows, role: str, reading: Reading) -> IdColumn:
    array, spelling = rows.get(role), rows.spellings.get(role, Ids())
    if not len(array):
        return np.empty(0, np.int64)
    if array.null_count or pa.types.is_floating(array.type):
        why = f"the {role if rows.get('target') else 'id'} is missing"
        rows.refuse(as_mask(array.is_null(nan_is_null=True)), why, None, SKIP)
    ids = _integers_or_strings(array, spelling, rows)
    if reading.missing:
        rows.refuse(among(as_text(ids), reading.missing), "{} marks a missing end", ids, SKIP)
    if is_text(ids.type):
        _check_strings(ids, spelling, rows, reading)
        is_asked = reading.id_type == "integer"
        if is_asked or (spelling.is_untyped and reading.id_type is None):
            ids = integers_if_all(ids)
            if is_text(ids.type) and (is_asked or spelling.are_integers):
                ids = _respelled(ids, rows, is_asked, reading.decimal)
    are_strings = is_text(ids.type) or reading.id_type == "string"
    return as_text(ids) if are_strings else np.from_dlpack(ids)  # to_numpy imports pandas


def doubtful_names(ids: IdColumn, spelling: Ids) -> dict[str, int]:
    """How often each word occurs that may be a name, or may mark a missing end."""
    if isinstance(ids, np.ndarray) or not (spelling.is_untyped and spelling.missing):
        return {}
    counts = pc.value_counts(ids.filter(among(ids, _DOUBTFUL)))
    return {entry["values"]: entry["counts"] for entry in counts.to_pylist()}
