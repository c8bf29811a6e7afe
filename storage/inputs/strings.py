"""Many strings as two arrays, their offsets and their bytes, which is how Arrow holds them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from daskgraph.jit import Array, kernel
from daskgraph.jit.machine import prefetch
from daskgraph.storage.memory.space import empty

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
