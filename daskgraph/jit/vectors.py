"""Instructions that let LLVM keep a kernel's values in vector registers."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from daskgraph.jit.machine import intrinsic

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


@intrinsic
def keep_first(_: Any, values: Any, count: Any, otherwise: Any) -> Any:
    """A tuple with all but its first ``count`` values replaced, in a few vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = len(values)

        def vector(items: list[Any]) -> Any:
            packed = ir.Constant(ir.VectorType(items[0].type, size), None)
            for place, item in enumerate(items):
                packed = builder.insert_element(packed, item, _INT32(place))
            return packed

        places = vector([_INT64(place) for place in range(size)])
        kept = builder.select(
            builder.icmp_signed("<", places, vector([args[1]] * size)),
            vector(cgutils.unpack_tuple(builder, args[0])),
            vector([args[2]] * size),
        )
        items = [builder.extract_element(kept, _INT32(place)) for place in range(size)]
        return context.make_tuple(builder, values, items)

    return values(values, types.int64, values.dtype), generate


@intrinsic
def local_array(_: Any, length: Any, dtype: Any) -> Any:
    """An array of constant length on the stack, which LLVM knows to overlap with nothing."""
    kind = types.Array(dtype.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, element = (
            context.make_array(kind)(context, builder),
            context.get_data_type(kind.dtype),
        )
        data = cgutils.alloca_once(builder, element, length.literal_value)
        size = _INT64(context.get_abi_sizeof(element))
        context.populate_array(
            array, data=data, shape=[args[0]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return (kind(length, dtype), generate) if isinstance(length, types.IntegerLiteral) else None
