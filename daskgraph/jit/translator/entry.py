"""The function that ``calls.c`` calls, with a kernel's arguments and results as 64-bit words."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from daskgraph.jit.translator.arrays import load, offset, store
from daskgraph.jit.translator.code import ARGUMENTS, RESULTS, Code
from daskgraph.jit.translator.statements import Call
from daskgraph.jit.translator.values import (
    FLOAT,
    INT,
    POINTER,
    Number,
    Type,
    Value,
    View,
    like,
    number,
)


def _word(code: Code, words: Number, place: int) -> Number:
    return offset(code, words, code.value_of(place), INT)


def _argument(code: Code, kind: Any, places: Iterator[int]) -> Value:
    """``kind`` is a tuple of kinds, or a text such as ``u4`` or ``u4:1cw``; see ``calls.c``."""

    def take(dtype: Type = INT) -> Number:
        return load(code, _word(code, ARGUMENTS, next(places)), dtype)

    if isinstance(kind, tuple):
        return like(kind, [_argument(code, item, places) for item in kind])
    name, _, form = kind.partition(":")
    if not form:
        return take(np.dtype(name))
    data, axes = take(POINTER), range(int(form[:-2]))
    shape = tuple(take() for _ in axes)
    strides = tuple(take() for _ in axes if form[-2] == "s")
    for size in shape:
        code.call(None, "llvm.assume", code.emit(np.dtype(bool), f"icmp sge {size}, 0"))
    return View(np.dtype(name), data, shape, strides, writable=form[-1] == "w")


def translate(
    code: Code, name: str, function: FunctionType, blanks: Mapping[str, Any], kinds: Any
) -> tuple[str, bytes]:
    """Return the IR, and the kinds of the results, such as ``b"i"`` or ``b"(if"``."""
    outcome = Call(code, blanks, function).result(_argument(code, kinds, itertools.count()))
    results = outcome if isinstance(outcome, tuple) else () if outcome is None else (outcome,)
    for place, result in enumerate(map(number, results)):
        word = code.cast(result, FLOAT if result.dtype.kind == "f" else INT)
        store(code, _word(code, RESULTS, place), word)
    code.end("ret i64 0")
    letters = "(" * isinstance(outcome, tuple) + "".join(result.dtype.kind for result in results)
    head = f"define i64 @{name}(ptr noalias %arguments, ptr noalias %results) nounwind"
    return code.text(head), letters.encode()
