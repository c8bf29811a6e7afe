"""Machine instructions that Numba lacks, for use inside kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of ``args[0][args[1]]``."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return cgutils.get_item_pointer(
        context, builder, kind, array, [index], boundscheck=context.enable_boundscheck
    )


def _atomic(operation: str) -> Any:
    def typed(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _element(context, builder, signature, args)
            name = "fadd" if isinstance(array.dtype, types.Float) else operation
            return builder.atomic_rmw(name, address, args[2], "monotonic")

        return array.dtype(array, index, array.dtype), generate

    typed.__name__ = f"atomic_{operation}"
    return intrinsic(typed)


atomic_add = _atomic("add")  # (array, index, value) -> the value before
atomic_or = _atomic("or")


@intrinsic
def compare_and_swap(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Set ``array[index]`` to ``value`` if it still holds ``expected``; return whether it did."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(array.dtype.bitwidth)
        address = builder.bitcast(_element(context, builder, signature, args), bits.as_pointer())
        old, new = (builder.bitcast(arg, bits) for arg in args[2:])
        return builder.extract_value(builder.cmpxchg(address, old, new, "monotonic"), 1)

    return types.boolean(array, index, array.dtype, array.dtype), generate


@intrinsic
def as_element(_: Any, array: Any, value: Any) -> Any:
    """``value`` as the array would store it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, args[1], value, array.dtype)

    return array.dtype(array, value), generate


@intrinsic
def choose(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen if condition else otherwise`` without a branch, for what cannot be predicted."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(otherwise.bitwidth)
        # The empty assembly hides where the mask is from, or LLVM would make a branch of it again.
        kind = ir.FunctionType(_INT64, [_INT64])
        mask = builder.asm(kind, "", "=r,0", [builder.sext(args[0], _INT64)], False)
        first, second = (builder.bitcast(arg, bits) for arg in args[1:])
        differences = builder.and_(builder.xor(first, second), builder.trunc(mask, bits))
        return builder.bitcast(builder.xor(second, differences), args[2].type)

    return otherwise(types.boolean, otherwise, otherwise), generate


def _prefetcher(name: str, locality: int) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = context.make_array(array)(context, builder, args[0]).data
            offset = context.cast(builder, args[1], index, types.intp)
            address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(function, [address, _INT32(0), _INT32(locality), _INT32(1)])
            return context.get_dummy_value()

        return types.void(array, index), generate

    typed.__name__ = name
    return intrinsic(typed)


prefetch = _prefetcher("prefetch", 3)  # (array, index): starts loading it; any index is safe
prefetch_once = _prefetcher("prefetch_once", 0)  # for what should not stay in the cache


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.uint64), generate


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.uint64(types.uint64), generate


@intrinsic
def bit_length(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_INT64(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.uint64), generate


@intrinsic
def array_at(_: Any, address: Any, length: Any, dtype: Any) -> Any:
    """An array over memory that somebody else keeps alive."""
    kind = types.Array(dtype.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        size = _INT64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[args[1]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return kind(types.int64, types.int64, dtype), generate


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, _INT64)

    return types.int64(array), generate


@intrinsic
def call_native(_: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of 64-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_INT64, [_INT64] * len(arguments))
        target = builder.inttoptr(args[0], kind.as_pointer())
        return builder.call(target, cgutils.unpack_tuple(builder, args[1]))

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), generate
