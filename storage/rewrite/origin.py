"""The store that a rewrite reads, as its tasks get it."""

from __future__ import annotations

from functools import cached_property

from daskgraph.storage.format.store import Address, Store


class Origin:
    """A worker opens the store in a task. If unpickling did, an error would end the worker."""

    def __init__(self, store: Store | Address) -> None:
        self._given = store

    @cached_property
    def store(self) -> Store:
        return self._given if isinstance(self._given, Store) else self._given.open()

    def __reduce__(self) -> tuple[type[Origin], tuple[Address]]:
        return Origin, (self._given.address if isinstance(self._given, Store) else self._given,)

    def reach(self) -> None:
        """Raise ``StoreError`` if this process cannot open it."""
        _ = self.store
