"""Lets kernels go through text eight bytes at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.jit import Array, inline, u64
from daskgraph.jit.machine import address_of, array_at

WORD = 8
_ONES, _TOPS = 0x0101010101010101, 0x8080808080808080


@inline
def word_at(text: Array, at: int) -> Any:
    """All eight bytes must lie inside the text."""
    return array_at(address_of(text) + at, 1, np.uint64)[0]


@inline
def has_byte_below(word: Any, limit: int) -> bool:
    """For a limit of 128 or less. Only such a byte borrows, and so gains its top bit."""
    return bool((word - u64(_ONES) * u64(limit)) & ~word & u64(_TOPS))


@inline
def has_byte(word: Any, byte: int) -> bool:
    return has_byte_below(word ^ u64(_ONES) * u64(byte), 1)
