"""The one way that daskgraph compiles a function with Numba."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt
from numba.core.types.misc import unliteral

from daskgraph.jit.fingerprints import fingerprint

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. Indexing with an unsigned number spares Numba's test for negative indices.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64

# A fingerprint knows an instruction by its name alone, so machine code also depends on this source.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_COMPILER = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def _compile(function: Any, **options: Any) -> Any:
    # Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
    return numba.njit(function, nogil=True, error_model="numpy", _nrt=False, **options)


def _save(files: Any, key: Any, code: Any) -> None:
    """Numba would number the files, and two processes could give two signatures one number."""
    name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
    files._save_data(name, code)
    files._save_index({**files._load_index(), key: name})


def _or_nothing(load: Callable[..., Any], nothing: Any, *arguments: Any) -> Any:
    """A cached file may be damaged, or name a class that has since moved. It is then made again."""
    try:
        return load(*arguments)
    except Exception:  # unpickling can raise any
        return nothing


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code on disk.

    Numba's cache notices edits to the function's own file only. The fingerprint in the name makes
    it notice edits to helpers too, so define those first. Code that no fingerprint can vouch for
    is not kept.
    """
    plain: Any = function
    found = fingerprint(function)
    if not found.names_machine_code:
        return cast(Function, _compile(function))
    plain.fingerprint = found.digest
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
        files._load_index = functools.partial(_or_nothing, files._load_index, {})
        files.load = functools.partial(_or_nothing, files.load, None)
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
