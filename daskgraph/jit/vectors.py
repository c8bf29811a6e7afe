"""Instructions that let LLVM keep a kernel's values in vector registers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from daskgraph.jit.marks import Instruction
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import INT, Number, Value, View, constant, llvm_type


def _vector(code: Code, items: Sequence[Number]) -> str:
    """Its type and its register."""
    kind, packed = f"<{len(items)} x {llvm_type(items[0].dtype)}>", "undef"
    for place, item in enumerate(items):
        packed = code.emit(INT, f"insertelement {kind} {packed}, {item}, i32 {place}").text
    return f"{kind} {packed}"


@Instruction
def keep_first(code: Code, values: tuple[Number, ...], count: Value, otherwise: Value) -> Value:
    """A tuple with all but its first ``count`` values replaced, in a few vector instructions."""
    size, dtype = len(values), values[0].dtype
    places = _vector(code, [constant(place) for place in range(size)])
    limits = _vector(code, [code.cast(count, INT)] * size)
    kept = code.emit(INT, f"icmp slt {places}, {limits.split()[-1]}").text
    own, others = _vector(code, values), _vector(code, [code.cast(otherwise, dtype)] * size)
    mixed = code.emit(INT, f"select <{size} x i1> {kept}, {own}, {others}").text
    kind = f"<{size} x {llvm_type(dtype)}>"
    return tuple(code.emit(dtype, f"extractelement {kind} {mixed}, i32 {i}") for i in range(size))


@Instruction
def local_array(code: Code, length: Number, dtype: Any) -> View:
    """An array of constant length on the stack, which LLVM knows to overlap with nothing."""
    return View(np.dtype(dtype), code.on_stack(length.known * np.dtype(dtype).itemsize), (length,))
