"""Machine instructions that Python lacks, for use inside kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.jit.marks import Instruction
from daskgraph.jit.translator.arithmetic import binary
from daskgraph.jit.translator.arrays import element_to_write, offset
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import (
    BOOL,
    INT,
    POINTER,
    UNSIGNED,
    Number,
    Value,
    View,
    constant,
    llvm_type,
    number,
)

_INT32 = np.dtype("int32")


def _bits(code: Code, value: Number) -> Number:
    return code.reinterpret(value, np.dtype(f"u{value.dtype.itemsize}"))


def _atomic(code: Code, operation: str, array: View, index: Value, value: Value) -> Number:
    address, operand = element_to_write(code, array, index), code.cast(value, array.dtype)
    return code.emit(array.dtype, f"atomicrmw {operation} {address}, {operand} monotonic")


@Instruction
def atomic_add(code: Code, array: View, index: Value, value: Value) -> Number:
    """Return the value before."""
    return _atomic(code, "fadd" if array.dtype.kind == "f" else "add", array, index, value)


@Instruction
def atomic_or(code: Code, array: View, index: Value, value: Value) -> Number:
    return _atomic(code, "or", array, index, value)


@Instruction
def compare_and_swap(_: Code, array: View, index: Value, expected: Value, value: Value) -> Number:
    """Set ``array[index]`` to ``value`` if it still holds ``expected``; return whether it did."""
    code = _  # under that name, since users see the signature and do not pass it
    address = element_to_write(code, array, index)
    old, new = (_bits(code, code.cast(each, array.dtype)) for each in (expected, value))
    pair = code.emit(old.dtype, f"cmpxchg {address}, {old}, {new} monotonic monotonic")
    return code.emit(BOOL, f"extractvalue {{{llvm_type(old.dtype)}, i1}} {pair.text}, 1")


@Instruction
def as_element(code: Code, array: View, value: Value) -> Number:
    """``value`` as the array would store it. A float beyond an integer type becomes its extreme."""
    given = number(value)
    if given.dtype.kind != "f" or array.dtype.kind not in "iu":
        return code.cast(given, array.dtype)
    name = f"llvm.fpto{'s' if array.dtype.kind == 'i' else 'u'}i.sat"
    widths = f"i{8 * array.dtype.itemsize}.f{8 * given.dtype.itemsize}"
    saturated: Number = code.call(array.dtype, f"{name}.{widths}", given)
    return saturated


@Instruction
def choose(code: Code, condition: Value, chosen: Value, otherwise: Number) -> Number:
    """``chosen if condition else otherwise`` without a branch, for what cannot be predicted."""
    test, chosen = code.cast(condition, BOOL), code.cast(chosen, otherwise.dtype)
    if test.known is not None:
        return code.cast(chosen if test.known else otherwise, otherwise.dtype)
    # The empty assembly hides where the mask is from, or LLVM would make a branch of it again.
    hidden = code.emit(INT, f'call i64 asm "", "=r,0"({code.emit(INT, f"sext {test} to i64")})')
    first, second = _bits(code, chosen), _bits(code, otherwise)
    mask = code.cast(hidden, first.dtype)
    differences = code.emit(first.dtype, f"xor {first}, {second.text}")
    wanted = code.emit(first.dtype, f"and {differences}, {mask.text}")
    return code.reinterpret(code.emit(first.dtype, f"xor {second}, {wanted.text}"), otherwise.dtype)


def _prefetch(code: Code, array: View, index: Value, locality: int) -> None:
    reading_data = (constant(flag, _INT32) for flag in (0, locality, 1))
    code.call(None, "llvm.prefetch.p0", offset(code, array.data, index, array.dtype), *reading_data)


@Instruction
def prefetch(code: Code, array: View, index: Value) -> None:
    """Start loading an element. Any index is safe."""
    _prefetch(code, array, index, locality=3)


@Instruction
def prefetch_once(code: Code, array: View, index: Value) -> None:
    """For what should not stay in the cache."""
    _prefetch(code, array, index, locality=0)


@Instruction
def lowest_bit(code: Code, word: Value) -> Any:
    return code.call(INT, "llvm.cttz.i64", code.cast(word, UNSIGNED), constant(True, BOOL))


@Instruction
def bit_count(code: Code, word: Value) -> Any:
    return code.call(UNSIGNED, "llvm.ctpop.i64", code.cast(word, UNSIGNED))


@Instruction
def bit_length(code: Code, word: Value) -> Number:
    zeros = code.call(INT, "llvm.ctlz.i64", code.cast(word, UNSIGNED), constant(False, BOOL))
    return binary(code, "Sub", constant(64), zeros)


def _pointer(code: Code, address: Value) -> Number:
    return code.emit(POINTER, f"inttoptr {code.cast(address, INT)} to ptr")


@Instruction
def array_at(code: Code, address: Value, length: Value, dtype: Any) -> View:
    """An array over memory that somebody else keeps alive."""
    return View(np.dtype(dtype), _pointer(code, address), (code.cast(length, INT),))


@Instruction
def address_of(code: Code, array: View) -> Number:
    return code.emit(INT, f"ptrtoint {array.data} to i64")


@Instruction
def call_native(code: Code, function: Value, arguments: tuple[Value, ...]) -> Number:
    """Call the C function at an address with a tuple of 64-bit integers."""
    listed = ", ".join(str(code.cast(argument, INT)) for argument in arguments)
    return code.emit(INT, f"call i64 {_pointer(code, function).text}({listed})")
