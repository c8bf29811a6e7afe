"""What a cell of text may stand for: nothing, an integer, or another number."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.jit import Array
from daskgraph.storage.format.ids import EXACT_FLOAT
from daskgraph.storage.inputs.batch import IdColumn

TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
# How databases write that there is no value, and then how R, Python, Java and people do.
NULLS = ("\\N", "NULL", "null")
MARKERS = (*NULLS, "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "None", "#N/A", "(null)", "?")
_NUMBER = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"


def matches(texts: Any, pattern: str) -> Array:
    return as_mask(pc.match_substring_regex(texts, pattern))


def among(texts: Any, words: Any) -> Array:
    return as_mask(pc.is_in(texts, pa.array(words, texts.type)))


def as_mask(booleans: Any) -> Array:
    """Arrow's booleans for NumPy. A null is false."""
    return np.asarray(pc.fill_null(booleans, False).to_numpy(zero_copy_only=False))


def numbers(texts: Any) -> Array:
    """NaN for a text that is no number."""
    try:
        floats = texts.cast(pa.float64())
    except (pa.ArrowInvalid, UnicodeDecodeError):
        good = pc.match_substring_regex(texts.cast(pa.large_binary()), _NUMBER)
        floats = pc.if_else(good, texts, None).cast(pa.float64())
    return np.asarray(floats.to_numpy(zero_copy_only=False))


def rounded(texts: Any, floats: Array) -> str | None:
    """The first text that is an integer which no float64 holds, or a number too large for one."""
    if (lost := np.isinf(floats) & matches(texts, r"\d")).any():
        return str(texts[int(lost.argmax())].as_py())
    whole = matches(texts, r"^-?[1-9]\d*(\.0*)?$")
    digits = pc.replace_substring_regex(texts.filter(whole), r"\.0*$", "").to_numpy(False)
    differs = np.char.mod("%.0f", floats[whole]) != digits
    return str(digits[differs.argmax()]) if np.any(differs) else None


def integers_if_all(texts: Any) -> IdColumn:
    """Ids as a text file's are: integers if each is one as Python would print it."""
    texts = texts.cast(pa.large_string())
    if matches(texts, r"^(0|-?[1-9]\d*)$").all():
        for kind in (pa.int64(), pa.uint64()):
            try:
                return texts.cast(kind).to_numpy()
            except pa.ArrowInvalid:
                continue
    return texts


def as_digits(texts: Any) -> Any:
    """Whole numbers as plain digits, however they were spelled; null for any other text."""
    plain = pc.replace_substring_regex(texts, r"^(?:\+|(-))?0*(\d+)(\.0*)?$", r"\1\2")
    floats = numbers(texts)
    exact = (np.abs(floats) < EXACT_FLOAT) & (floats == np.floor(floats))
    whole = pa.array(np.where(exact, floats, 0).astype(np.int64), mask=~exact).cast(texts.type)
    return pc.if_else(~exact & matches(plain, r"^-?\d+$"), plain, whole)


def as_text(ids: IdColumn) -> Any:
    return pa.array(ids).cast(pa.large_string()) if isinstance(ids, np.ndarray) else ids
