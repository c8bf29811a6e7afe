"""Indexing: an element, a row, or a slice along the first axis."""

from __future__ import annotations

from dataclasses import replace

from daskgraph.jit.translator.arithmetic import ZERO, binary, compare, extreme, select
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import (
    BOOL,
    INT,
    POINTER,
    Number,
    Type,
    Untranslatable,
    Value,
    View,
    constant,
    llvm_type,
    number,
    stored_type,
)


def offset(code: Code, address: Number, count: Value, dtype: Type) -> Number:
    element = llvm_type(stored_type(dtype))
    return code.emit(POINTER, f"getelementptr {element}, {address}, {code.cast(count, INT)}")


def load(code: Code, address: Number, dtype: Type) -> Number:
    stored = stored_type(dtype)
    return code.cast(code.emit(stored, f"load {llvm_type(stored)}, {address}, align 1"), dtype)


def store(code: Code, address: Number, value: Number) -> None:
    code.do(f"store {code.cast(value, stored_type(value.dtype))}, {address}, align 1")


def strides_of(code: Code, view: View) -> tuple[Number, ...]:
    if view.strides or not view.shape:
        return view.strides
    strides = [constant(view.dtype.itemsize)]
    for size in view.shape[:0:-1]:
        strides.insert(0, binary(code, "Mult", strides[0], size))
    return tuple(strides)


def _from_start(code: Code, index: Value, size: Number) -> Number:
    """A negative index counts from the end. An unsigned one spares that test."""
    if number(index).dtype.kind == "f":
        raise Untranslatable("an index must be an integer")
    place = code.cast(index, INT)
    if index.dtype.kind != "i":
        return place
    return select(code, compare(code, "Lt", place, ZERO), binary(code, "Add", place, size), place)


def _advanced(code: Code, view: View, places: list[Number]) -> Number:
    """The address after going so far along the first axes."""
    if view.strides:
        address = view.data
        for place, stride in zip(places, view.strides, strict=False):
            step = binary(code, "Mult", place, stride)
            address = code.emit(POINTER, f"getelementptr i8, {address}, {step}")
        return address
    flat = places[0]
    for axis, size in enumerate(view.shape[1:], 1):
        flat = binary(code, "Mult", flat, size)
        if axis < len(places):
            flat = binary(code, "Add", flat, places[axis])
    return offset(code, view.data, flat, view.dtype)


def part_of(code: Code, view: View, index: Value) -> View:
    """What some indices leave of an array. One element is an array without axes."""
    indices, places = index if isinstance(index, tuple) else (index,), []
    if not isinstance(view, View) or len(indices) > len(view.shape):
        raise Untranslatable(f"this has no place for {len(indices)} indices")
    for each, size in zip(indices, view.shape, strict=False):
        places.append(_from_start(code, each, size))
        if code.checked:
            outside = code.emit(BOOL, f"icmp uge {places[-1]}, {size.text}")
            code.fail_if(outside, IndexError("index is out of bounds"))
    rest = slice(len(indices), None)
    data = _advanced(code, view, places)
    return replace(view, data=data, shape=view.shape[rest], strides=view.strides[rest])


def element_to_write(code: Code, view: View, index: Value) -> Number:
    part = part_of(code, view, index)
    if part.shape or not part.writable:
        raise Untranslatable("only one element of a writable array can be assigned")
    return part.data


def get_item(code: Code, view: View, index: Value) -> Value:
    if isinstance(index, slice):
        return _sliced(code, view, index)
    part = part_of(code, view, index)
    return part if part.shape else load(code, part.data, part.dtype)


def set_item(code: Code, view: View, index: Value, value: Value) -> None:
    store(code, element_to_write(code, view, index), code.cast(value, view.dtype))


def _sliced(code: Code, view: View, bounds: slice) -> View:
    size = view.shape[0]

    def clamped(bound: Value, default: Number) -> Number:
        if bound is None:
            return default
        place = _from_start(code, code.cast(bound, INT), size)
        return extreme(code, "Lt", extreme(code, "Gt", place, ZERO), size)

    start, stop = clamped(bounds.start, ZERO), clamped(bounds.stop, size)
    length = extreme(code, "Gt", binary(code, "Sub", stop, start), ZERO)
    return replace(view, data=_advanced(code, view, [start]), shape=(length, *view.shape[1:]))
