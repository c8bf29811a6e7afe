"""The one way that daskgraph compiles a function with Numba."""

from __future__ import annotations

import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt
from numba.core.types.misc import unliteral

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. Indexing with an unsigned number spares Numba's test for negative indices.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64

# A fingerprint knows an instruction by its name alone, so machine code also depends on this source.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_COMPILER = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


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


def _compile(function: Any, **options: Any) -> Any:
    # Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
    return numba.njit(function, nogil=True, error_model="numpy", _nrt=False, **options)


def _save(files: Any, key: Any, code: Any) -> None:
    """Numba would number the files, and two processes could give two signatures one number."""
    name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
    files._save_data(name, code)
    files._save_index({**files._load_index(), key: name})


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code on disk.

    Numba's cache notices edits to the function's own file only. The fingerprint in the name makes
    it notice edits to helpers too, so define those first.
    """
    plain: Any = function
    plain.fingerprint = fingerprint(function)
    plain.__qualname__ = f"{plain.__name__}_{plain.fingerprint}_{_COMPILER}"
    if numba.config.BOUNDSCHECK:
        plain.__qualname__ += "_checked"
    try:
        compiled = _compile(function, cache=True)
    except RuntimeError:  # no folder is writable
        compiled = _compile(function)
    files: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if all(hasattr(files, n) for n in ("_data_name", "_save_data", "_save_index", "_load_index")):
        files.save = functools.partial(_save, files)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    helper = _compile(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if resolve := getattr(helper, "get_call_template", None):
        # Numba would compile it again for each literal argument; LLVM folds those anyway.
        helper.get_call_template = lambda args, named: resolve([*map(unliteral, args)], named)
    return cast(Function, helper)


def rebind(function: Any, namespace: dict[str, Any], closure: Any = None) -> Any:
    """A copy of a function that finds its global names in another namespace."""
    cells = closure or function.__closure__
    return FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, cells
    )
