"""Turns typed columns into ids and weights."""

from __future__ import annotations

import reprlib
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.format.ids import EXACT_FLOAT, hides_booleans
from daskgraph.storage.inputs import cells
from daskgraph.storage.inputs.batch import MAX_ID_BYTES, BadRows, IdColumn
from daskgraph.storage.inputs.cells import TEXT_TYPES
from daskgraph.storage.inputs.ends import MISSING, missing_ends
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import as_strings

_UUID_GROUPS = (0, 8, 12, 16, 20, 32)  # where each starts, among its 32 hexadecimal digits


def _from_python(values: Any, what: str) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        kinds = set(map(type, values)) - {type(None)}
        if kinds == {uuid.UUID}:
            return pa.array(map(str, values), mask=np.equal(np.array(values), np.array(None)))
        if what == "weight" and kinds <= {int, float}:
            return pa.array(map(str, values))  # parsed as text, which notes any rounding
        if kinds - {int}:
            raise
        return pa.array(values, pa.uint64())


def as_arrow(values: Any, what: str, where: str) -> Any:
    """One plain Arrow array. ``what`` is "id", "weight" or "value"."""
    if what == "id" and hides_booleans(values):
        raise InputError(f"{where}: ids must be integers or strings, not booleans")
    if isinstance(values, np.ndarray) and values.dtype.kind in "OT":
        values = values.tolist()
    elif isinstance(values, np.ndarray):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    try:
        array = (
            values if isinstance(values, pa.Array | pa.ChunkedArray) else _from_python(values, what)
        )
    except (pa.ArrowException, OverflowError, TypeError) as error:
        kinds = {"id": "all 64-bit integers or all strings", "weight": "numbers"}
        raise InputError(
            f"{where}: {what}s must be {kinds.get(what, 'of one type')} ({error})"
        ) from None
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = as_arrow(array.dictionary, what, where).take(array.indices)
    if pa.types.is_run_end_encoded(array.type):
        array = pc.run_end_decode(array)
    if array.type in TEXT_TYPES:
        return array.cast(pa.large_string())
    return array.cast(pa.large_binary()) if array.type == pa.binary_view() else array


def _hexadecimal(binary: Any) -> Any:
    binary = binary.cast(pa.large_binary())
    offsets = np.frombuffer(binary.buffers()[1], np.int64, len(binary) + 1, 8 * binary.offset)
    digits = binary.buffers()[2][offsets[0] : offsets[-1]].hex().lower()
    return as_strings(2 * (offsets - offsets[0]), np.frombuffer(digits, np.uint8))


def _uuids(array: Any) -> Any:
    digits = _hexadecimal(array.storage)
    groups = [pc.utf8_slice_codeunits(digits, *_UUID_GROUPS[k : k + 2]) for k in range(5)]
    return pc.binary_join_element_wise(*groups, pa.scalar("-", pa.large_string()))


def _as_utf8(binary: Any) -> Any:
    try:
        return binary.cast(pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return None


def _is_binary(kind: Any) -> bool:
    return kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind)


class Converter:
    """For Arrow arrays that hold some rows of a table. ``where`` names a row, given its number."""

    def __init__(self, reading: Reading, rows: Array, where: Callable[[int], str]) -> None:
        self._reading, self._rows, self._where = reading, rows, where

    def _refuse(self, bad: Any, why: str, values: Any = None) -> None:
        if (bad := np.asarray(bad)).any():
            if values is not None:
                why = why.replace("{}", reprlib.repr(values[int(bad.argmax())].as_py()))
            raise BadRows(f"{self._where(self._rows[bad.argmax()])}: {why}", self._rows[bad])

    def _binary(self, array: Any) -> Any:
        """Text if the first ids are; else hexadecimal, so that no two ids ever become one."""
        reading, text = self._reading, _as_utf8(array)
        if reading.binary_is_text is None:
            printable = text is not None and not cells.matches(text, r"[\x00-\x08\x0e-\x1f]").any()
            reading.binary_is_text = printable
            reading.found(f"binary ids as {'text' if printable else 'hexadecimal'}")
        if not reading.binary_is_text:
            return _hexadecimal(array)
        if text is None:
            raise InputError(
                f"{reading.current}: its first binary ids are text, and later ones are not; "
                "give them as strings"
            )
        return text

    def _decimals(self, array: Any) -> IdColumn:
        try:
            whole = array.cast(pa.decimal256(76, 0))
        except pa.ArrowInvalid:
            self._refuse(pc.not_equal(pc.floor(array), array), "the id {} has a fraction", array)
            raise
        return cells.integers_if_all(whole.cast(pa.large_string()))

    def _numbers(self, array: Any) -> Array:
        numbers: Array = array.to_numpy(zero_copy_only=False)
        if numbers.dtype.kind == "f":
            self._refuse(np.isnan(numbers), "the id is missing or NaN")
            exact = np.abs(numbers) < 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
            why = "the id is a float with a fraction, or so large that it may have been rounded"
            self._refuse(~exact | (numbers != np.floor(numbers)), why)
        elif numbers.dtype.kind not in "iu":
            raise InputError(
                f"{self._reading.current}: ids must be integers or strings, not {array.type}"
            )
        return numbers if numbers.dtype == np.uint64 else numbers.astype(np.int64, copy=False)

    def ids(self, array: Any, numeric: bool | None = None) -> IdColumn:
        """``numeric`` is as for ``missing_ends``; without it, no id marks a missing one."""
        if not len(array):
            return np.empty(0, np.int64)
        if array.null_count:
            self._refuse(array.is_null(), "the id is missing or NaN")
        if array.type == pa.uuid():
            return _uuids(array)
        if isinstance(array, pa.ExtensionArray):  # its bytes could mean anything
            raise InputError(
                f"{self._reading.current}: ids must be integers or strings, not {array.type}"
            )
        if _is_binary(array.type):
            array = self._binary(array)
        if array.type in TEXT_TYPES:
            ids = array.cast(pa.large_string())
            lengths = pc.binary_length(ids).to_numpy()
            self._refuse(lengths == 0, "an endpoint is empty")
            self._refuse(lengths > MAX_ID_BYTES, f"an id is over {MAX_ID_BYTES} bytes long")
        else:
            ids = self._decimals(array) if pa.types.is_decimal(array.type) else self._numbers(array)
        if numeric is not None and (self._reading.missing or not isinstance(ids, np.ndarray)):
            self._refuse(missing_ends(ids, self._reading, numeric, typed=True), MISSING, array)
        return ids

    def weights(self, array: Any, optional: bool = False) -> Array:
        """If they are ``optional``, a missing one becomes NaN."""
        absent = cells.as_mask(array.is_null())
        self._refuse(absent & (not optional), "the weight is missing or NaN")
        if absent.all():
            return np.full(len(array), np.nan)
        if pa.types.is_decimal(array.type) or array.type in TEXT_TYPES:
            texts = array.cast(pa.large_string())
            weights = cells.numbers(texts)
        else:
            numbers = array.to_numpy(zero_copy_only=False)
            if numbers.dtype.kind not in "iufb":
                raise InputError(
                    f"{self._reading.current}: weights must be numbers, not {array.type}"
                )
            weights = numbers.astype(np.float64, copy=False)
        self._refuse(np.isnan(weights) & ~absent, "the weight {} is NaN or not a number", array)
        large = np.abs(weights) >= EXACT_FLOAT
        notes = self._reading.notes
        if large.any() and not pa.types.is_floating(array.type) and "rounded" not in notes.doubts:
            texts = array.filter(large).cast(pa.large_string())
            notes.rounded(self._reading.current, cells.rounded(texts, weights[large]))
        return weights
