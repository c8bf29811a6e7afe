"""What a result asks of its values, wherever the engine has left them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK, Layout
from daskgraph.storage.format.store import Store

Finish = Callable[[Store, int, Array], Any]  # makes a partition from its first ordinal and values


class Values(Protocol):
    def of_vertices(self, vertices: Array) -> Array: ...

    def to_dask(self, finish: Finish, meta: Any) -> Any: ...


def partitions(layout: Layout, row_bytes: int = 8) -> list[tuple[int, int]]:
    """Ranges of ordinals. A string id takes far more memory than its value."""
    size = (
        CHUNK if layout.id_type == "string" else max(CHUNK // 16, 64 * CHUNK // max(8, row_bytes))
    )
    return [(s, min(layout.vertices, s + size)) for s in range(0, max(1, layout.vertices), size)]
