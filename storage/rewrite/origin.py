"""The store that a rewrite reads, as its tasks get it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

from daskgraph.storage.format.store import Store, open_again


class Origin:
    """A worker opens the store in a task. If unpickling did, an error would end the worker."""

    def __init__(self, store: Store | Callable[[], Store]) -> None:
        self._given = store

    @cached_property
    def store(self) -> Store:
        return self._given if isinstance(self._given, Store) else self._given()

    def __reduce__(self) -> tuple[type[Origin], tuple[Callable[[], Store]]]:
        given = self._given
        if isinstance(given, Store):
            given = partial(open_again, given.address, given.layout.id)
        return Origin, (given,)

    def reach(self) -> None:
        """Raise ``StoreError`` if this process cannot open it."""
        _ = self.store
