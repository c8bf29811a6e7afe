"""Kernels: functions that are compiled when first called, and whose machine code is kept."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
import numpy.typing as npt

from daskgraph.jit import cache
from daskgraph.jit._calls import call, describe
from daskgraph.jit.fingerprints import fingerprint
from daskgraph.jit.marks import Callback, Inline
from daskgraph.jit.references import is_own
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import like

Array = npt.NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. Indexing with an unsigned number spares the test for negative indices.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64

# A fingerprint knows an instruction by its name alone, so machine code also depends on this source.
_ROOM = Path(__file__).parent
_FILES = sorted([*_ROOM.glob("*.py"), *_ROOM.glob("translator/*.py")])
_SOURCE = hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).hexdigest()
_CHECKED = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")
_log = logging.getLogger("daskgraph.jit")
_under_way: set[str] = set()  # the names of the machine code that is being made


def is_compiling() -> bool:
    return bool(_under_way)


@functools.cache
def _compiler(with_numba: bool) -> str:
    """All that machine code depends on, besides its kernel and its processor."""
    import llvmlite

    versions = [llvmlite.__version__, sys.platform, _CHECKED]
    if with_numba:
        from importlib.metadata import version

        versions.append(version("numba"))
    return repr([_SOURCE, *versions])


def _kinds(value: Any, found: Iterator[str]) -> Any:
    """The arguments' tuples, with what ``calls.c`` says of each number and array in its place."""
    if isinstance(value, tuple):
        return like(value, [_kinds(item, found) for item in value])
    return next(found)


def _fail(failures: list[tuple[Any, Any]], status: int, raised: int) -> NoReturn:
    """Below 0, a user's function has failed. Numba then points at a pickle and its size."""
    if status > 0:
        kind, arguments = failures[status - 1]
    elif raised:
        start = ctypes.c_void_p.from_address(raised).value or 0
        size = ctypes.c_int32.from_address(raised + ctypes.sizeof(ctypes.c_void_p)).value
        kind, arguments, _ = pickle.loads(ctypes.string_at(start, size))
    else:
        kind, arguments = RuntimeError, ("a compiled function has failed",)
    raise (kind or RuntimeError)(*arguments or ())


class Kernel(Inline):
    """Python can call it, and it releases the GIL. Another kernel has it written out in place."""

    def __init__(self, function: Any, blanks: Mapping[str, Any] | None = None) -> None:
        super().__init__(function)
        self._blanks = dict(blanks or {})
        self._entries: dict[bytes, Any] = {}  # by the types of the arguments
        self._types: list[Any] = []  # kept alive, since those texts have their addresses
        self._lock = threading.Lock()

    def filled(self, blanks: Mapping[str, Any]) -> Kernel:
        """A template with values for its blanks."""
        return Kernel(self.py_func, blanks)

    def __call__(self, *arguments: Any) -> Any:
        return call(self._entries, self._entry, arguments)

    def prepare(self, *arguments: Any) -> None:
        """Compile it for the types of these arguments, without calling it."""
        self._entry(describe(arguments), arguments)

    def _given(self) -> list[Any]:
        """The operation's functions."""
        return [value.function for value in self._blanks.values() if isinstance(value, Callback)]

    def name_for(self, kinds: Any) -> tuple[str, bool]:
        """The name of its machine code, and whether other processes may use that."""
        found = fingerprint((self.py_func, self._blanks))
        compiler = _compiler(not all(map(is_own, self._given())))
        digest = hashlib.sha256(repr((found.digest, kinds, compiler)).encode()).hexdigest()[:32]
        return f"{self.__name__.strip('_')}_{digest}", found.names_machine_code

    def _entry(self, text: bytes, arguments: tuple[Any, ...]) -> Any:
        from daskgraph.jit import backend  # loads LLVM

        with self._lock:
            if text not in self._entries:
                kinds = _kinds(arguments, iter(re.findall(r"[biuf]\d\S*", text.decode())))
                name, shared = self.name_for(kinds)
                make = functools.partial(self._compile, name, kinds)
                body = cache.kept(name, make) if shared else make()[0]
                data, results, failures = pickle.loads(body)
                self._types.append(kinds)
                fail = functools.partial(_fail, failures)
                self._entries[text] = backend.load(name, data), results, fail
        return self._entries[text]

    def _compile(self, name: str, kinds: Any) -> tuple[bytes, bool]:
        from daskgraph.jit import backend
        from daskgraph.jit.translator.entry import translate

        began, code = time.perf_counter(), Code(_CHECKED)
        codes = [function.__code__ for function in (self.py_func, *self._given())]
        places = dict.fromkeys(f"{Path(c.co_filename).name}:{c.co_firstlineno}" for c in codes)
        _log.debug("compiling %s, from %s", name, ", ".join(places))
        _under_way.add(name)
        try:
            text, results = translate(code, name, self.py_func, self._blanks, kinds)
            middle = time.perf_counter()
            data = backend.object_file(name, text, code.modules)
        finally:
            _under_way.discard(name)
        seconds = middle - began, time.perf_counter() - middle
        _log.debug("compiled %s: %.3f s to translate, %.3f s in LLVM", name, *seconds)
        failures = [(type(error), error.args) for error in code.failures]
        return pickle.dumps((data, results, failures)), code.lasting


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    return cast(Function, Inline(function))
