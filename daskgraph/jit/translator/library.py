"""The functions of Python, ``math`` and NumPy that a kernel can call."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskgraph.jit.translator.arithmetic import ONE, ZERO, compare, extreme, select, unary, wide
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import (
    BOOL,
    FLOAT,
    INT,
    Number,
    Untranslatable,
    Value,
    View,
    constant,
    number,
)


@dataclass(frozen=True)
class Range:
    start: Number
    stop: Number
    step: Number


def _range(code: Code, *arguments: Value) -> Range:
    dtype = wide(*(number(argument).dtype for argument in arguments))
    start, stop, step = (ZERO, arguments[0], ONE) if len(arguments) == 1 else (*arguments, ONE)[:3]
    if not step.known:
        raise Untranslatable("the step of a range must be a constant")
    return Range(*(code.cast(part, dtype) for part in (start, stop, step)))


def _enumerate(_: Code, items: Value) -> Value:
    if not isinstance(items, tuple):
        raise Untranslatable("only a tuple can be enumerated")
    return tuple((constant(place), item) for place, item in enumerate(items))


def _len(_: Code, value: Value) -> Number:
    return value.shape[0] if isinstance(value, View) else constant(len(value))


def _int(code: Code, value: Value) -> Number:
    return code.cast(value, value.dtype if number(value).dtype.kind in "iu" else INT)


def _float(code: Code, value: Value) -> Number:
    return code.cast(value, value.dtype if number(value).dtype.kind == "f" else FLOAT)


def _on_floats(name: str, code: Code, *arguments: Value) -> Number:
    """A function of LLVM or of the C library."""
    dtype = np.result_type(*(_float(code, argument).dtype for argument in arguments))
    if name.startswith("llvm."):
        name += f".f{8 * dtype.itemsize}"
    elif dtype != FLOAT:
        name += "f"
    return number(code.call(dtype, name, *(code.cast(each, dtype) for each in arguments)))


def _abs(code: Code, value: Value) -> Number:
    if number(value).dtype.kind == "f":
        return _on_floats("llvm.fabs", code, value)
    negated = code.cast(unary(code, "USub", value), value.dtype)
    return select(code, compare(code, "Lt", value, ZERO), negated, value)


def _beside_infinity(relation: str, code: Code, value: Value) -> Number:
    size = _abs(code, _float(code, value))
    return compare(code, relation, size, constant(math.inf, size.dtype))


def _rounded(name: str, code: Code, value: Value) -> Number:
    return _on_floats(name, code, value) if number(value).dtype.kind == "f" else number(value)


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: _abs,
    bool: lambda code, value: code.cast(value, BOOL),
    enumerate: _enumerate,
    float: _float,
    int: _int,
    len: _len,
    max: lambda code, *values: functools.reduce(functools.partial(extreme, code, "Gt"), values),
    min: lambda code, *values: functools.reduce(functools.partial(extreme, code, "Lt"), values),
    range: _range,
    math.exp: functools.partial(_on_floats, "llvm.exp"),
    math.isinf: functools.partial(_beside_infinity, "Eq"),
    math.log: functools.partial(_on_floats, "llvm.log"),
    math.log1p: functools.partial(_on_floats, "log1p"),
    math.sqrt: functools.partial(_on_floats, "llvm.sqrt"),
    np.ceil: functools.partial(_rounded, "llvm.ceil"),
    np.floor: functools.partial(_rounded, "llvm.floor"),
    np.isfinite: functools.partial(_beside_infinity, "Lt"),
    np.isinf: functools.partial(_beside_infinity, "Eq"),
    np.isnan: lambda code, value: compare(code, "NotEq", value, value),
    np.nextafter: functools.partial(_on_floats, "nextafter"),
    np.sqrt: functools.partial(_on_floats, "llvm.sqrt"),
}
