"""The things besides numbers and arrays that a kernel's source can name."""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, Literal, NamedTuple


class _Named:
    """Stands for a function under its own name, and is pickled as that name."""

    __name__: str
    __qualname__: str

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.__name__} works only in a function that the engine compiles")

    def __reduce__(self) -> str:
        return self.__qualname__

    def __repr__(self) -> str:
        return f"<compiled {self.__qualname__}>"


class Inline(_Named):
    """A function that is compiled into its callers."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.py_func: FunctionType = function

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees it, in a user's function."""
        from daskgraph.jit import twins

        return twins.type_of_function(self.py_func)


class Instruction(_Named):
    """What Python cannot say. Its function takes a ``Code`` and values, and writes LLVM IR."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.write = function

    @property
    def _numba_type_(self) -> Any:
        from daskgraph.jit import twins

        return twins.type_of_instruction(self.__name__)


class Blank(NamedTuple):
    """A name in a template, which ``Kernel.filled`` gives a value."""

    name: str
    default: Any = None


class Callback(NamedTuple):
    """Fills a blank with an operation's function, which takes only some of what it is offered."""

    function: Any
    places: tuple[tuple[int, ...], ...]  # for each parameter: an argument, and an item of that
    result: Literal["number", "truth"] | int  # or how many floats, as a tuple


class Uncompilable(Exception):
    """Carries a file, a line and a reason to the client, which has the source text."""
