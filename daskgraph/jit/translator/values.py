"""The values of a kernel while it is translated: numbers, arrays, and tuples of those."""

from __future__ import annotations

import functools
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Type = np.dtype[Any]
BOOL, INT, UNSIGNED, FLOAT = map(np.dtype, ("bool", "int64", "uint64", "float64"))
BYTE, POINTER = np.dtype("uint8"), np.dtype(object)
Value = Any  # a Number, a View, a tuple of values, or a Python object such as a function


class Untranslatable(Exception):
    """The source asks for something that kernels cannot do."""


@functools.cache
def llvm_type(dtype: Type) -> str:
    if dtype.kind == "f":
        return {4: "float", 8: "double"}[dtype.itemsize]
    return {"b": "i1", "O": "ptr"}.get(dtype.kind, f"i{8 * dtype.itemsize}")


def stored_type(dtype: Type) -> Type:
    return BYTE if dtype == BOOL else dtype


@dataclass(frozen=True, slots=True)
class Number:
    dtype: Type
    text: str  # a register or a constant
    known: Any = None  # the constant

    def __str__(self) -> str:
        return f"{llvm_type(self.dtype)} {self.text}"


@dataclass(frozen=True, slots=True)
class View:
    """An array."""

    dtype: Type
    data: Number
    shape: tuple[Number, ...]
    strides: tuple[Number, ...] = ()  # in bytes; none if it is contiguous
    writable: bool = True


def constant(value: Any, dtype: Type = INT) -> Number:
    """An integer wraps round to fit."""
    if dtype == BOOL:
        return Number(dtype, "true" if value else "false", bool(value))
    if dtype.kind == "f":
        value = float(dtype.type(value))
        return Number(dtype, f"0x{struct.pack('>d', value).hex()}", value)
    bits = 8 * dtype.itemsize
    unsigned = int(value) % (1 << bits)
    signed = unsigned - (unsigned >> (bits - 1) << bits)
    return Number(dtype, str(signed), signed if dtype.kind == "i" else unsigned)


def number(value: Value) -> Number:
    if not isinstance(value, Number):
        raise Untranslatable(f"a number is needed, not a {type(value).__name__}")
    return value


def like(model: tuple[Any, ...], items: Iterable[Value]) -> tuple[Any, ...]:
    """A tuple with the model's names, if it has any."""
    return tuple.__new__(type(model), items)


def numbers_in(value: Value) -> list[Number]:
    if isinstance(value, Number):
        return [value]
    if isinstance(value, View):
        return [value.data, *value.shape, *value.strides]
    if isinstance(value, tuple):
        return [found for item in value for found in numbers_in(item)]
    return []


def refilled(value: Value, numbers: Iterator[Number]) -> Value:
    """The same form with other numbers, in the order of ``numbers_in``."""
    if isinstance(value, Number):
        return next(numbers)
    if isinstance(value, View):
        data, shape, strides = refilled((value.data, value.shape, value.strides), numbers)
        return replace(value, data=data, shape=shape, strides=strides)
    if isinstance(value, tuple):
        return like(value, [refilled(item, numbers) for item in value])
    return value


def common_form(first: Value, second: Value) -> Value:
    """``first``, with types that can hold ``second`` too. Only its form means anything."""
    if first is second:
        return first
    if isinstance(first, Number) and isinstance(second, Number):
        dtype = np.promote_types(first.dtype, second.dtype)
        return first if dtype == first.dtype else Number(dtype, "undef")
    if isinstance(first, View) and isinstance(second, View):
        forms = {(view.dtype, len(view.shape), len(view.strides)) for view in (first, second)}
        if len(forms) == 1:
            return replace(first, writable=first.writable and second.writable)
    if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
        return like(first, map(common_form, first, second))
    raise Untranslatable("this has values of unlike types, depending on a branch")
