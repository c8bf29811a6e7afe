"""Copies a function together with the values that it refers to now.

Numba takes those values when it compiles, which is later, and may be on a worker. By then a loop
may have moved on, and the worker's own modules may hold other values.
"""

from __future__ import annotations

from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from daskgraph.jit.references import (
    SOURCE_FILE,
    enclosed_by,
    is_library,
    is_own,
    library_name,
    names_in,
)


class _Freezer:
    def __init__(self) -> None:
        self._copies: dict[Any, Any] = {}
        self._names: set[str] = set()

    def copy(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and not library_name(value):
            return self._copies.get(value) or self.function(value)
        if isinstance(value, ModuleType) and not is_library(value.__name__):
            # Under a name that no import finds, it is pickled with its contents.
            return self._copies.setdefault(value, ModuleType(f"{value.__name__} (a copy)"))
        if isinstance(value, np.ndarray):
            return value.copy(order="K")
        if type(value) is tuple:
            return tuple(map(self.copy, value))
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(self.copy, value))
        return value

    def function(self, function: FunctionType) -> FunctionType:
        code, known = function.__code__, function.__globals__
        cells = {name: CellType() for name in code.co_freevars}
        namespace = {"__name__": known.get("__name__")}
        copy = FunctionType(code, namespace, function.__name__, None, tuple(cells.values()))
        self._copies[function] = copy
        vars(copy)[SOURCE_FILE] = code.co_filename
        self._names.update(names := set(names_in(code)))
        namespace |= {name: self.copy(known[name]) for name in names if name in known}
        for name, value in enclosed_by(function).items():
            cells[name].cell_contents = self.copy(value)
        copy.__defaults__ = self.copy(function.__defaults__)
        return copy

    def fill_modules(self) -> None:
        """A module's functions stay themselves: Numba calls only those that it knows already."""
        filled: set[ModuleType] = set()
        while modules := {m for m in self._copies if isinstance(m, ModuleType)} - filled:
            filled |= modules
            for module in modules:
                for name in self._names:
                    if not name.startswith("__") and hasattr(module, name):
                        value = getattr(module, name)
                        kept = value if callable(value) else self.copy(value)
                        setattr(self._copies[module], name, kept)


def is_constant(function: FunctionType) -> bool:
    """daskgraph's own functions refer to nothing that changes, unless through a closure."""
    return is_own(function) and not function.__closure__


def frozen(function: FunctionType) -> FunctionType:
    """A copy that later assignments to globals, closures, modules and arrays do not reach."""
    freezer = _Freezer()
    copy = freezer.function(function)
    freezer.fill_modules()
    return copy


def restore_file_name(function: FunctionType) -> None:
    """cloudpickle drops it on the way to a worker, where an error must still point at the line."""
    if file := vars(function).get(SOURCE_FILE):
        function.__code__ = function.__code__.replace(co_filename=file)
