"""Calls a user's function, which Numba compiles, since it may use all that Numba knows."""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, errors, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.np.numpy_support import as_dtype

from daskgraph.jit.freezing import restore_file_name
from daskgraph.jit.marks import Callback, Uncompilable
from daskgraph.jit.references import is_own, library_name, names_in, rebind
from daskgraph.jit.translator.arithmetic import ONE, ZERO, binary, compare, select
from daskgraph.jit.translator.arrays import load, offset, store, strides_of
from daskgraph.jit.translator.code import RESULTS, Code
from daskgraph.jit.translator.values import (
    FLOAT,
    POINTER,
    Number,
    Type,
    Value,
    View,
    constant,
    stored_type,
)
from daskgraph.jit.twins import inline, plain_number

_NULL, _STATUS = Number(POINTER, "null"), np.dtype("int32")
_REFUSALS = errors.NumbaError, errors.UnsupportedBytecodeError, NotImplementedError
_ADDRESS = "numba.dynamic.globals"  # such a variable only holds an address, as of a large array


class _Compiled(NamedTuple):
    name: str
    module: str | None  # its IR, unless it has variables that Numba sets, and must stay where it is
    lasting: bool  # that IR would work in another process
    address: int
    dtype: Type
    owner: Any  # which keeps the machine code alive


def _jitted(function: Any, done: dict[Any, Any]) -> Any:
    """A user's function for Numba, and with it the plain functions that it calls."""
    if not isinstance(function, FunctionType) or (library_name(function) and not is_own(function)):
        return function
    if function not in done:
        done[function] = function  # recursion gets no further, and Numba then reports it
        restore_file_name(function)
        known = function.__globals__
        namespace = {n: _jitted(known[n], done) for n in names_in(function.__code__) if n in known}
        cells = tuple(CellType(_jitted(c.cell_contents, done)) for c in function.__closure__ or ())
        done[function] = inline(rebind(function, {"__name__": __name__, **namespace}, cells))
    return done[function]


def _adapter(user: Any, count: int, result: str | int) -> Any:
    """It calls the user's function, and turns what that returns into plain numbers."""
    if isinstance(result, int):
        terms = ["r"] if result == 1 else [f"r[{i}]" for i in range(result)]
        returned = "".join(f"float64(plain({term})), " for term in terms) or "0.0"
    else:
        returned = "bool(r)" if result == "truth" else "plain(r)"
    names = ", ".join(f"a{i}" for i in range(count))
    namespace = {"__name__": __name__, "user": user, "plain": plain_number, "float64": np.float64}
    exec(f"def adapter({names}): r = user({names}); return {returned}", namespace)
    return inline(namespace["adapter"])


def _blame(message: str, functions: Sequence[FunctionType]) -> Uncompilable:
    """Numba's message goes from the cause outwards, so the user's first line is meant."""
    message = re.sub(r"\x1b\[\d+m", "", message)
    message = re.sub(r"signature:\s+>>> ", "signature: ", message)
    lines = (line.strip() for line in message.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    codes = [function.__code__ for function in functions]
    for file, line in re.findall(r'File "([^"]+)", line (\d+)', message):
        for code in codes:
            same = code.co_filename.endswith(file.lstrip("./"))
            if same and any(number == int(line) for *_, number in code.co_lines()):
                return Uncompilable(code.co_filename, int(line), reason)
    return Uncompilable(codes[0].co_filename, codes[0].co_firstlineno, reason)


def _variables_used(module: str) -> list[str]:
    names = re.findall(r"^(@\S+) = [a-z_ ]*global ", module, re.MULTILINE)
    return [name for name in names if module.count(name) > 1]


def _calls_numba(module: str) -> bool:
    """Whether it calls anything that a process lacks until Numba is loaded."""
    process = ctypes.CDLL(None)
    called = re.findall(r'^declare [^@]*@"?([^"(]+)', module, re.MULTILINE)
    return not all(name.startswith("llvm.") or hasattr(process, name) for name in called)


@contextmanager
def _saturating() -> Iterator[None]:
    """Meanwhile, Numba turns a float that is beyond an integer type into that type's extreme.

    Its own cast leaves that undefined, so LLVM may even drop the branch that stores ``math.inf``.
    """
    context = cpu_target.target_context
    plain = context.cast

    def cast(builder: Any, value: Any, given: Any, wanted: Any) -> Any:
        if given not in types.real_domain or wanted not in types.integer_domain:
            return plain(builder, value, given, wanted)
        name = f"llvm.fpto{'s' if wanted.signed else 'u'}i.sat.i{wanted.bitwidth}.f{given.bitwidth}"
        signature = ir.FunctionType(context.get_value_type(wanted), [value.type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name), [value]
        )

    with global_compiler_lock:  # so no other thread compiles meanwhile
        context.cast = cast
        try:
            yield
        finally:
            del context.cast


@functools.cache
@_saturating()
def _compiled(function: FunctionType, result: str | int, kinds: tuple[Any, ...]) -> _Compiled:
    users: dict[Any, Any] = {}
    user = _jitted(function, users)
    try:
        user.compile(kinds)
    except _REFUSALS as error:
        raise _blame(str(error), list(users)) from None
    adapter = _adapter(user, len(kinds), result)
    try:
        adapter.compile(kinds)
    except _REFUSALS:
        returned = user.overloads[kinds].signature.return_type
        raise _blame(f"it returns {returned}, which is not the right type", [function]) from None
    made = adapter.overloads[kinds]
    name, module = made.fndesc.llvm_func_name, made.library.get_llvm_str()
    variables = _variables_used(module)
    return _Compiled(
        name=name,
        module=module if all(_ADDRESS in each for each in variables) else None,
        lasting=not variables and not _calls_numba(module),
        address=made.library.get_pointer_to_function(name),
        dtype=FLOAT if isinstance(result, int) else as_dtype(made.signature.return_type),
        owner=adapter,
    )


def _kind(value: Value) -> Any:
    element = numba.from_dtype(value.dtype)
    if not isinstance(value, View):
        return element
    layout: Any = "A" if value.strides else "C"
    return types.Array(element, len(value.shape), layout, readonly=not value.writable)


def _spread(code: Code, value: Value) -> list[Number]:
    """An argument as Numba passes it. An array has no owner and no Python object."""
    if not isinstance(value, View):
        return [code.cast(value, stored_type(value.dtype))]
    count = functools.reduce(functools.partial(binary, code, "Mult"), value.shape, ONE)
    size = constant(value.dtype.itemsize)
    return [_NULL, _NULL, count, size, value.data, *value.shape, *strides_of(code, value)]


def called(code: Code, callback: Callback, arguments: Sequence[Value]) -> Value:
    """Numba's functions take places for a result and an exception, and return a status."""
    result = callback.result
    made = _compiled(callback.function, result, tuple(map(_kind, arguments)))
    returned = code.on_stack(8 * max(1, result if isinstance(result, int) else 1))
    raised = code.on_stack(8)
    passed = [returned, raised, *(part for each in arguments for part in _spread(code, each))]
    code.lasting &= made.lasting
    if made.module:
        code.modules[made.module] = None
        status = code.call(_STATUS, made.name, *passed)
    else:
        address = f"inttoptr (i64 {made.address} to ptr)"
        status = code.emit(_STATUS, f"call i32 {address}({', '.join(map(str, passed))})")
    code.block, onward = code.fork(compare(code, "NotEq", status, ZERO), rare=True)
    has_exception = compare(code, "Gt", status, ZERO)
    store(code, RESULTS, select(code, has_exception, load(code, raised, POINTER), _NULL))
    code.end("ret i64 -1")
    code.block = onward
    if isinstance(result, int):
        places = [offset(code, returned, constant(i), FLOAT) for i in range(result)]
        return tuple(load(code, place, FLOAT) for place in places)
    return load(code, returned, made.dtype)
