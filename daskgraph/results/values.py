"""What a result asks of its values, wherever the engine has left them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from daskgraph.jit import Array
from daskgraph.storage.format.layout import CHUNK, Layout
from daskgraph.storage.format.store import Store

Finish = Callable[[Store, int, Array], Any]  # makes a partition from its first ordinal and values
Batches = Iterable[tuple[Array, Array]]  # ordinals in any order, and their values
Answer = TypeVar("Answer")


class Values(Protocol):
    remote: bool  # they are on a cluster's workers

    def of_vertices(self, vertices: Array) -> Array: ...

    def to_dask(self, finish: Finish, meta: Any) -> Any: ...

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        """Call a function on each part of the values, where that part lies."""

    def elsewhere(
        self, suits: Callable[[], bool], function: Callable[[Store, Values], Answer]
    ) -> Answer | None:
        """Call a function with all the values on a worker that ``suits``; None if there is none."""


def partitions(layout: Layout, row_bytes: int = 8) -> list[tuple[int, int]]:
    """Ranges of ordinals. A string id takes far more memory than its value."""
    size = (
        CHUNK if layout.id_type == "string" else max(CHUNK // 16, 64 * CHUNK // max(8, row_bytes))
    )
    return [(s, min(layout.vertices, s + size)) for s in range(0, max(1, layout.vertices), size)]
