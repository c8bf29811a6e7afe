"""Tells functions apart by what they do. It names machine code and checkpoints."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _describe(value: Any, seen: set[int]) -> Any:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        if hasattr(value, "fingerprint") or id(value) in seen:
            return getattr(value, "fingerprint", value.__name__)
        seen.add(id(value))
        names = list(names_in(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        used += [cell.cell_contents for cell in value.__closure__ or ()]
        for module in [part for part in used if isinstance(part, ModuleType) and part is not np]:
            used += [vars(module)[name] for name in names if name in vars(module)]
        return [_describe(part, seen) for part in (value.__code__, value.__defaults__, *used)]
    if isinstance(value, CodeType):
        constants = [_describe(constant, seen) for constant in value.co_consts]
        return value.co_code, value.co_names, value.co_varnames, constants
    if isinstance(value, ModuleType | type):
        return value.__name__, getattr(value, "_fields", None)
    if isinstance(value, np.ndarray | np.generic):
        return hashlib.sha256(pickle.dumps(value)).digest()
    if isinstance(value, tuple):
        return [_describe(part, seen) for part in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return value
    return getattr(value, "__name__", type(value).__name__)


def description(function: Callable[..., Any]) -> bytes:
    """A function's bytecode, and every function and constant that it refers to.

    Its file, its lines and its comments are left out.
    """
    return repr(_describe(function, set())).encode()


def fingerprint(function: Callable[..., Any]) -> str:
    """A short digest of the description."""
    return hashlib.sha256(description(function)).hexdigest()[:16]
