"""Fills pages with values. They get their checksums when their places in a tile are known."""

from __future__ import annotations

import numpy as np

from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.format.layout import HEADER, PAGE


def plain_pages(values: Array) -> Array:
    """Pages that hold the values as they are; only the last may be partly filled."""
    room = (PAGE - HEADER) // values.itemsize
    full, rest = divmod(len(values), room)
    pages = np.zeros((full + bool(rest), PAGE), np.uint8)
    payload = pages[:, HEADER:].view(values.dtype)
    payload[:full] = values[: full * room].reshape(full, room)
    payload[full:, :rest] = values[full * room :]
    counts = pages.view(np.uint16)[:, 2]
    counts[:full], counts[full:] = room, rest
    return pages


def packed_pages(values: Array, list_ends: Array) -> Array:
    pages = np.empty((len(values) // 900 + 1, PAGE), np.uint8)  # a page holds at least 900 entries
    done, filled = _native.pack(values, list_ends, pages)
    assert done == len(values)
    return pages[:filled]
