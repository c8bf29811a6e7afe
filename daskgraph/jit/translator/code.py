"""The LLVM function that is being written: its blocks, and how their paths fork and join."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from daskgraph.jit.translator.values import (
    BOOL,
    INT,
    POINTER,
    UNSIGNED,
    Number,
    Type,
    Untranslatable,
    Value,
    View,
    common_form,
    constant,
    like,
    llvm_type,
    number,
    numbers_in,
    refilled,
)

ARGUMENTS, RESULTS = Number(POINTER, "%arguments"), Number(POINTER, "%results")
_RARELY = '!{!"branch_weights", i32 1, i32 2000}'


class Block:
    """Instructions that run in turn. It is *open* until a jump or a return ends it."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.lines: list[str] = []


Arm = tuple[Block | None, Value]  # an open block, or None if it cannot be reached, and its value


class Code:
    def __init__(self, checked: bool) -> None:
        self.checked = checked  # indices are tested against their bounds
        self.blocks: list[Block] = []
        self.preamble: dict[str, None] = {}  # declarations and constants, each once
        self.modules: dict[str, None] = {}  # more IR to link in, which Numba made
        self.failures: list[BaseException] = []  # the function returns a place here, from 1
        self.lasting = True  # it holds no address that is good only in this process
        self._serials = itertools.count()
        self.block: Block | None = self.new_block()

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{next(self._serials)}"))
        return self.blocks[-1]

    def register(self, dtype: Type) -> Number:
        return Number(dtype, f"%v{next(self._serials)}")

    def do(self, line: str) -> None:
        if self.block:
            self.block.lines.append(line)

    def emit(self, dtype: Type, line: str) -> Number:
        result = self.register(dtype)
        self.do(f"{result.text} = {line}")
        return result

    def end(self, line: str) -> None:
        self.do(line)
        self.block = None

    def call(self, dtype: Type | None, name: str, *arguments: Number) -> Any:
        """Call a function of LLVM, of the C library or of a linked module."""
        returned = "void" if dtype is None else llvm_type(dtype)
        types = ", ".join(llvm_type(argument.dtype) for argument in arguments)
        self.preamble[f'declare {returned} @"{name}"({types})'] = None
        line = f'call {returned} @"{name}"({", ".join(map(str, arguments))})'
        return self.do(line) if dtype is None else self.emit(dtype, line)

    def on_stack(self, size: int) -> Number:
        address = self.register(POINTER)
        self.blocks[0].lines.insert(0, f"{address.text} = alloca [{size} x i8], align 64")
        return address

    def value_of(self, thing: Any) -> Value:
        """A Python object as a constant of the kernel."""
        if isinstance(thing, np.number | np.bool_):
            return constant(thing.item(), thing.dtype)
        if isinstance(thing, bool | float):
            return constant(thing, np.dtype(type(thing)))
        if isinstance(thing, int):
            return constant(thing, INT if thing < 1 << 63 else UNSIGNED)
        if type(thing) is tuple:
            return like(thing, map(self.value_of, thing))
        if isinstance(thing, np.ndarray):
            name, data = f"@table{next(self._serials)}", "\\" + thing.tobytes().hex("\\")
            self.preamble[f'{name} = private constant [{thing.nbytes} x i8] c"{data}"'] = None
            shape = tuple(map(constant, thing.shape))
            return View(thing.dtype, Number(POINTER, name), shape, writable=False)
        return thing

    def cast(self, value: Value, dtype: Type) -> Number:
        """As C would, but that anything other than 0 is true."""
        value = number(value)
        kind = value.dtype.kind
        if value.dtype == dtype:
            return number(value)
        if value.known is not None and (kind != "f" or dtype.kind in "fb"):
            return constant(value.known, dtype)
        if dtype == BOOL:
            test = f"fcmp une {value}, 0.0" if kind == "f" else f"icmp ne {value}, 0"
            return self.emit(BOOL, test)
        if llvm_type(value.dtype) == llvm_type(dtype):
            return Number(dtype, value.text)
        narrows = dtype.itemsize < value.dtype.itemsize
        if kind == "f" and dtype.kind == "f":
            how = "fptrunc" if narrows else "fpext"
        elif kind == "f":
            how = "fptosi" if dtype.kind == "i" else "fptoui"
        elif dtype.kind == "f":
            how = "sitofp" if kind == "i" else "uitofp"
        else:
            how = "trunc" if narrows else "sext" if kind == "i" else "zext"
        return self.emit(dtype, f"{how} {value} to {llvm_type(dtype)}")

    def reinterpret(self, value: Number, dtype: Type) -> Number:
        return self.emit(dtype, f"bitcast {value} to {llvm_type(dtype)}")

    def fork(self, condition: Value, rare: bool = False) -> tuple[Block | None, Block | None]:
        """The blocks for when it is true and when it is false."""
        test, here = self.cast(condition, BOOL), self.block
        if test.known is not None or not here:
            return (here, None) if test.known else (None, here)
        then, otherwise = self.new_block(), self.new_block()
        hint = f", !prof {_RARELY}" if rare else ""
        self.end(f"br {test}, label %{then.label}, label %{otherwise.label}{hint}")
        return then, otherwise

    def fail(self, error: BaseException) -> None:
        self.failures.append(error)
        self.end(f"ret i64 {len(self.failures)}")

    def fail_if(self, condition: Value, error: BaseException) -> None:
        self.block, onward = self.fork(condition, rare=True)
        self.fail(error)
        self.block = onward

    def jump(self, arms: Sequence[Arm], target: Block, form: Value) -> list[list[Number]]:
        """End each arm. Return, for each number of the form, what the arms bring for it."""
        types, brought = [part.dtype for part in numbers_in(form)], []
        for self.block, value in arms:
            brought.append(list(map(self.cast, numbers_in(value), types)))
            self.end(f"br label %{target.label}")
        return [list(column) for column in zip(*brought, strict=True)]

    def phi(self, result: Number, arms: Sequence[Arm], brought: Sequence[Number]) -> str:
        pairs = zip(brought, arms, strict=True)
        ways = ", ".join(f"[{value.text}, %{block.label}]" for value, (block, _) in pairs if block)
        return f"{result.text} = phi {llvm_type(result.dtype)} {ways}"

    def join(self, arms: Sequence[Arm]) -> Value:
        """Go on where the arms meet, and return the value of whichever was taken."""
        arms = [arm for arm in arms if arm[0]]
        if len(arms) < 2:
            self.block, value = arms[0] if arms else (None, None)
            return value
        form = functools.reduce(common_form, [value for _, value in arms])
        target, joined = self.new_block(), []
        for brought in self.jump(arms, target, form):
            if len(set(brought)) == 1:
                joined.append(brought[0])
            else:
                joined.append(self.register(brought[0].dtype))
                target.lines.append(self.phi(joined[-1], arms, brought))
        self.block = target
        return refilled(form, iter(joined))

    def text(self, head: str) -> str:
        lines = [*self.preamble, f"{head} {{"]
        for block in self.blocks:
            if not block.lines:
                raise Untranslatable(f"the block {block.label} was left open")
            lines += [f"{block.label}:", *block.lines]
        return "\n".join([*lines, "}"])
