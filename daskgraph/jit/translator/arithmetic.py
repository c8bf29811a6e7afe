"""Python's operators on numbers.

Integers are worked on in 64 bits, which are unsigned only if both sides are. With a float, the
type is the one that NumPy gives two arrays. Dividing an integer by 0 gives 0.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import (
    BOOL,
    FLOAT,
    INT,
    UNSIGNED,
    Number,
    Type,
    Untranslatable,
    Value,
    constant,
    number,
)

# By the name in Python's syntax tree: how to fold it, and LLVM's name for integers and for floats.
_OPERATORS: dict[str, tuple[Callable[[Any, Any], Any], str, str]] = {
    "Add": (operator.add, "add", "fadd"),
    "Sub": (operator.sub, "sub", "fsub"),
    "Mult": (operator.mul, "mul", "fmul"),
    "Div": (operator.truediv, "", "fdiv"),
    "FloorDiv": (lambda a, b: a // b if b else 0, "div", ""),
    "Mod": (lambda a, b: a % b if b else 0, "rem", ""),
    "Pow": (operator.pow, "", ""),
    "BitAnd": (operator.and_, "and", ""),
    "BitOr": (operator.or_, "or", ""),
    "BitXor": (operator.xor, "xor", ""),
    "LShift": (operator.lshift, "shl", ""),
    "RShift": (operator.rshift, "shr", ""),
}
_RELATIONS = {"Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge", "Eq": "eq", "NotEq": "ne"}
ZERO, ONE = constant(0), constant(1)


def wide(*types: Type) -> Type:
    return UNSIGNED if all(dtype.kind == "u" for dtype in types) else INT


def _result_type(name: str, left: Type, right: Type) -> Type:
    if "f" in (left.kind, right.kind):
        return np.promote_types(left, right)
    if name.startswith("Bit") and left == right == BOOL:
        return BOOL
    if name.endswith("Shift"):
        return wide(left)
    return FLOAT if name == "Div" else wide(left, right)


def binary(code: Code, name: str, left: Value, right: Value) -> Number:
    fold, on_integers, on_floats = _OPERATORS[name]
    if name == "Pow" and number(right).known == 2:
        return binary(code, "Mult", left, left)
    dtype = _result_type(name, number(left).dtype, number(right).dtype)
    a, b = code.cast(left, dtype), code.cast(right, dtype)
    if dtype.kind != "f" and a.known is not None and b.known is not None:
        return constant(fold(a.known, b.known), dtype)
    how = on_floats if dtype.kind == "f" else on_integers
    if not how:
        raise Untranslatable(f"there is no {name} of {left.dtype} and {right.dtype}")
    if how in ("div", "rem"):
        return _divide(code, a, b)[how == "rem"]
    if how == "shr":
        how = "ashr" if dtype == INT else "lshr"
    if how in ("add", "sub", "mul") and dtype == INT:
        how += " nsw"  # LLVM may take it that it does not overflow
    return code.emit(dtype, f"{how} {a}, {b.text}")


def _divide(code: Code, a: Number, b: Number) -> tuple[Number, Number]:
    """The quotient, rounded down, and the remainder."""
    dtype, zero = a.dtype, constant(0, a.dtype)
    if b.known is not None and b.known > 0 and b.known.bit_count() == 1:
        shift, mask = constant(b.known.bit_length() - 1), constant(b.known - 1, dtype)
        return binary(code, "RShift", a, shift), binary(code, "BitAnd", a, mask)
    sound, sign = code.cast(b, BOOL), "s" if dtype == INT else "u"
    a, b = select(code, sound, a, zero), select(code, sound, b, constant(1, dtype))
    quotient, rest = (code.emit(dtype, f"{sign}{how} {a}, {b.text}") for how in ("div", "rem"))
    if dtype == UNSIGNED:
        return quotient, rest
    opposite = compare(code, "Lt", binary(code, "BitXor", rest, b), zero)
    too_high = binary(code, "BitAnd", opposite, code.cast(rest, BOOL))
    lowered = binary(code, "Sub", quotient, too_high)
    return lowered, binary(code, "Add", rest, select(code, too_high, b, zero))


def unary(code: Code, name: str, value: Value) -> Number:
    """``-`` and ``~`` work in an integer's own type, and then widen it."""
    dtype = number(value).dtype
    if name == "Not" or (name == "Invert" and dtype == BOOL):
        return binary(code, "BitXor", code.cast(value, BOOL), constant(True, BOOL))
    if name == "Invert":
        return binary(code, "BitXor", value, constant(-1, dtype))
    if name != "USub":
        raise Untranslatable(f"there is no {name}")
    if dtype.kind == "f":
        return code.emit(dtype, f"fneg {value}")
    negated = binary(code, "Sub", constant(0, wide(dtype)), value)
    return negated if dtype == BOOL else code.cast(code.cast(negated, dtype), wide(dtype))


def compare(code: Code, name: str, left: Value, right: Value) -> Number:
    """Integers are compared exactly, even a signed with an unsigned one."""
    relation, types = _RELATIONS[name], (number(left).dtype, number(right).dtype)
    fold, dtype = getattr(operator, relation), np.promote_types(*types)
    if dtype.kind == "f" and all(each.kind != "f" for each in types):
        signed_left = types[0].kind == "i"
        negative = compare(code, "Lt", left if signed_left else right, ZERO)
        if_negative = constant(fold(-1, 0) if signed_left else fold(0, -1), BOOL)
        if_not = compare(code, name, code.cast(left, UNSIGNED), code.cast(right, UNSIGNED))
        return select(code, negative, if_negative, if_not)
    a, b = code.cast(left, dtype), code.cast(right, dtype)
    if a.known is not None and b.known is not None:
        return constant(fold(a.known, b.known), BOOL)
    if dtype.kind == "f":
        how = "fcmp une" if relation == "ne" else f"fcmp o{relation}"
    elif relation in ("eq", "ne"):
        how = f"icmp {relation}"
    else:
        how = f"icmp {'s' if dtype.kind == 'i' else 'u'}{relation}"
    return code.emit(BOOL, f"{how} {a}, {b.text}")


def select(code: Code, condition: Number, chosen: Number, otherwise: Number) -> Number:
    """Between two numbers of one type."""
    if condition.known is not None:
        return chosen if condition.known else otherwise
    return code.emit(chosen.dtype, f"select {condition}, {chosen}, {otherwise}")


def extreme(code: Code, relation: str, first: Value, second: Value) -> Number:
    """``min`` for ``"Lt"`` and ``max`` for ``"Gt"``. As in Python, a NaN wins only if first."""
    dtype = np.promote_types(number(first).dtype, number(second).dtype)
    a, b = code.cast(first, dtype), code.cast(second, dtype)
    return select(code, compare(code, relation, b, a), b, a)
