"""The names that releases 0.1.0 and 0.2.0 gave to checkpoints.

They knew many values by a type's name alone. A name that rests on one may be another call's, and
is not given here.
"""

from __future__ import annotations

import gzip
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from dask.base import tokenize

from daskgraph.jit.marks import Instruction
from daskgraph.jit.references import imports_in, is_library, is_own, library_name, names_in

# Their digest of a program began with two of their own source files. This holds those bytes.
_SALT = Path(__file__).with_name("released_salt.gz")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)

# Their digests, under Python 3.11 to 3.14, of built-in programs that have been edited since, and
# that still have the same properties and make the same reads. Drop a row when that ends.
# A name without an underscore is that of a program which is kept only for its checkpoints.
_EDITED = {
    "_connected_components": "ab60e70591a966f7 d1e088354b2e4586 14c30b2fc73f0f4e 9c9b5912f7fa7cd9",
    "_core_number": "e1026ceff4c16da9 1a1c7c313f7d89fc e5310c6b49a26a6a 6dbd8f6b6fa7ee3c",
    "_k_core": "20a03dd2113c6f9f 2f5d7bb47e487320 a4de09cc0d4a91a8 30f68016fa58bff0",
    "_pagerank": "514d5a8afdc62b33 b3794003eb37ceb9 790910ff46c2fcbf 6196475460dedefa",
    "shortest_path": "4b39498b549bf677 a638d6c22fdf63c7 25d0ed2686e74b23 164c0ef4893dcc2d",
    "_shortest_paths": "03d7af65888153ec 4a0756d0d83e4450 07f015363322ebed 1335686ee33e981d",
    "_distances": "dac51fe1f0bc1596 4fdd0e1553d86436 bd492b0ac0b4b697 824a9964a98b7fb4",
    "_radii": "fe5ace6a775956f7 eb2bc0c02bae1f10 3fe089d3969645db 90bc9cf4bfbb6b9d",
    "strongly_connected_components": (
        "b64f8c06044fa55d 1ce2e2f0a09877a2 67794aa0d9999f0c 0f401909966e2e17"
    ),
}


class _Ambiguous(Exception):
    """The released name would be the same for another value."""


def _describe_function(function: FunctionType, seen: set[int]) -> Any:
    if id(function) in seen:
        return function.__name__
    seen.add(id(function))
    imports = not all(map(is_library, imports_in(function.__code__)))
    if imports or function.__kwdefaults__ or vars(function):
        raise _Ambiguous
    names = list(names_in(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for module in [part for part in used if isinstance(part, ModuleType) and part is not np]:
        used += [vars(module)[name] for name in names if name in vars(module)]
    parts = function.__code__, function.__defaults__, *used
    return [_describe(part, seen) for part in parts]


def _describe(value: Any, seen: set[int]) -> Any:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        return _describe_function(value, seen)
    if isinstance(value, CodeType):
        constants = [_describe(constant, seen) for constant in value.co_consts]
        return value.co_code, value.co_names, value.co_varnames, constants
    if isinstance(value, np.ndarray | np.generic):
        return hashlib.sha256(pickle.dumps(value)).digest()
    if type(value) is tuple:
        return [_describe(part, seen) for part in value]
    if isinstance(value, frozenset) and _is_plain(tuple(value)):
        return sorted(map(repr, value))
    if type(value) in _PLAIN:
        return value
    if not library_name(value) and not isinstance(value, Instruction):
        raise _Ambiguous
    if isinstance(value, ModuleType | type):
        return value.__name__, getattr(value, "_fields", None)
    return value.__name__


def _is_plain(value: Any) -> bool:
    """Whether Dask's token tells it from all else. It does not for functions, or arrays of text."""
    if isinstance(value, np.ndarray | np.generic):
        return not value.dtype.hasobject
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    if isinstance(value, dict):
        return _is_plain(list(value.items()))
    return type(value) in (*_PLAIN, range)


def released_names(
    store_id: str, program: Callable[..., Any], arguments: tuple[Any, ...]
) -> list[str]:
    if not _is_plain(arguments):
        return []
    if is_own(program) and program.__name__ in _EDITED:
        digests = _EDITED[program.__name__].split()
    else:
        try:
            description = repr(_describe(program, set())).encode()
        except (_Ambiguous, ValueError):  # the latter, for a variable that has no value yet
            return []
        salt = gzip.decompress(_SALT.read_bytes())
        digests = [hashlib.sha256(salt + description).hexdigest()[:16]]
    return [tokenize("0.1.0", store_id, digest, arguments) for digest in digests]
