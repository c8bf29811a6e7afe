"""Helpers for Arrow's arrays of strings, which are two buffers: offsets and bytes."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.jit import Array, kernel
from daskgraph.jit.machine import prefetch
from daskgraph.storage.memory.space import empty

_GLANCE = 64  # strings that mostly show at once that a column has names
_AHEAD = 8  # strings between a prefetch and its use


def frozen(values: Array) -> Array:
    """To a kernel, a read-only array has another type; with one type, each kernel compiles once."""
    view = values.view()
    view.flags.writeable = False
    return view


def string_parts(ids: Any) -> tuple[Array, Array]:
    """The offsets and the bytes of an Arrow array of large strings."""
    _, starts, text = ids.buffers()
    offsets = np.frombuffer(starts, np.int64, len(ids) + 1, 8 * ids.offset)
    return frozen(offsets), frozen(np.frombuffer(text, np.uint8))


def as_strings(offsets: Array, text: Array) -> Any:
    buffers = pa.py_buffer(offsets), pa.py_buffer(text)
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, *buffers)


def as_integers(values: Array) -> Any:
    """``pa.array`` would import pandas, which takes longer than to build a small graph."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def offsets_of(lengths: Array) -> Array:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


@kernel
def _copy(text: Array, starts: Array, offsets: Array, out: Array) -> None:
    for i in range(len(starts)):
        prefetch(text, starts[min(i + _AHEAD, len(starts) - 1)])
        source, target = text[starts[i] :], out[offsets[i] :]
        for at in range(offsets[i + 1] - offsets[i]):
            target[at] = source[at]


def gathered(text: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """The offsets and the bytes of these parts of a text."""
    offsets = offsets_of(lengths)
    out = empty(offsets[-1], np.uint8)
    _copy(frozen(text), starts, offsets, out)
    return offsets, out


def as_mask(booleans: Any) -> Array:
    """Arrow's booleans for NumPy. A null is false."""
    return np.asarray(pc.fill_null(booleans, False).to_numpy(zero_copy_only=False))


def matches(texts: Any, pattern: str) -> Array:
    return as_mask(pc.match_substring_regex(texts, pattern))


def among(texts: Any, words: Any) -> Array:
    """To measure each text is cheaper than to hash it, so only short ones are looked up."""
    longest = max((len(word.encode()) for word in words), default=0)
    found = as_mask(pc.less_equal(pc.binary_length(texts), longest))
    found[found] = as_mask(pc.is_in(texts.filter(found), pa.array(words, texts.type)))
    return found


def as_text(values: Any) -> Any:
    return (pa.array(values) if isinstance(values, np.ndarray) else values).cast(pa.large_string())


def is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def integers_if_all(texts: Any) -> Any:
    """Integers if each text is one as Python would print it, and they fit 64 bits."""
    for some in (texts[:_GLANCE], texts):
        if pc.all(pc.match_substring_regex(some, r"^(0|-?[1-9]\d*)$")).as_py() is False:
            return texts
    for kind in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return texts.cast(kind)
    return texts


def spread(values: Any, is_there: Array) -> Any:
    """The values where a mask is true, and nulls elsewhere."""
    if len(values) == len(is_there):
        return values
    return values.take(pa.array(np.cumsum(is_there) - 1, mask=~is_there))
