from collections.abc import Callable
from typing import Any, NoReturn

# The address of some machine code, the kinds of its results, and what raises for a status.
_Entry = tuple[int, bytes, Callable[[int, int], NoReturn]]

def call(
    entries: dict[bytes, _Entry],
    missing: Callable[[bytes, tuple[Any, ...]], _Entry],
    arguments: tuple[Any, ...],
    /,
) -> Any: ...
def describe(arguments: tuple[Any, ...], /) -> bytes: ...
