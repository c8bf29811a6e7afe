"""Numba's versions of what a user's function may call, such as ``dg.compare_and_swap``.

Importing this loads Numba, which a built-in algorithm never needs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.types.misc import unliteral
from numba.extending import intrinsic as _intrinsic

intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into its callers. Without Numba's runtime, it cannot allocate."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    helper = numba.njit(function, error_model="numpy", _nrt=False, forceinline=True, **wrappers)
    resolve = helper.get_call_template
    # Numba would compile it again for each literal argument; LLVM folds those anyway.
    helper.get_call_template = lambda args, named: resolve([*map(unliteral, args)], named)
    return helper


@intrinsic
def plain_number(_: Any, value: Any) -> Any:
    """From a literal, a member of an enum, or what might have been None."""
    kind = unliteral(value.type if isinstance(value, types.Optional) else value)
    kind = kind.dtype if isinstance(kind, types.IntEnumMember) else kind
    if not isinstance(kind, types.Boolean | types.Integer | types.Float):
        return None
    return kind(kind), lambda context, builder, signature, args: args[0]


@intrinsic
def _compare_and_swap(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0])
        place = context.cast(builder, args[1], index, types.intp)
        address = cgutils.get_item_pointer(
            context, builder, array, data, [place], boundscheck=context.enable_boundscheck
        )
        bits = ir.IntType(array.dtype.bitwidth)
        old, new = (builder.bitcast(arg, bits) for arg in args[2:])
        swap = builder.cmpxchg(builder.bitcast(address, bits.as_pointer()), old, new, "monotonic")
        return builder.extract_value(swap, 1)

    return types.boolean(array, index, array.dtype, array.dtype), generate


@intrinsic
def _as_element(_: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, args[1], value, array.dtype)

    return array.dtype(array, value), generate


@intrinsic
def _bit_count(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.uint64(types.uint64), generate


@intrinsic
def _bit_length(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.uint64), generate


# All that the built-in algorithms' functions call, so that a user's copy of one works too.
_INSTRUCTIONS: dict[str, Any] = {
    "as_element": lambda array, value: _as_element(array, value),
    "bit_count": lambda word: _bit_count(word),
    "bit_length": lambda word: _bit_length(word),
    "compare_and_swap": lambda array, index, old, new: _compare_and_swap(array, index, old, new),
}
_twin_of = functools.cache(inline)


def type_of_function(function: FunctionType) -> Any:
    return types.Dispatcher(_twin_of(function))


def type_of_instruction(name: str) -> Any:
    return type_of_function(_INSTRUCTIONS[name]) if name in _INSTRUCTIONS else None
