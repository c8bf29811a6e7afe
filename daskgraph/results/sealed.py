"""Carries a store, or what holds one, inside a Dask collection that the user will compute."""

from __future__ import annotations

import pickle
from typing import Generic, TypeVar

from daskgraph.errors import StoreError

Held = TypeVar("Held")


class Sealed(Generic[Held]):
    """Only a task unpickles it, which opens the store.

    Dask itself would do so as the task arrives, and a worker ends if that raises.
    """

    def __init__(self, held: Held) -> None:
        self._held: Held | bytes = held

    def open(self) -> Held:
        if isinstance(held := self._held, bytes):
            try:
                self._held = held = pickle.loads(held)
            except StoreError as error:
                error.add_note(
                    "A Dask DataFrame's tasks open the store where they run. If workers cannot "
                    'reach it, move it to a shared path, or compute with scheduler="threads".'
                )
                raise
        return held

    def __reduce__(self) -> tuple[type[Sealed[bytes]], tuple[bytes]]:
        held = self._held
        return Sealed, (held if isinstance(held, bytes) else pickle.dumps(held, protocol=5),)

    def __dask_tokenize__(self) -> object:
        from dask.tokenize import normalize_token

        return normalize_token(self._held)
