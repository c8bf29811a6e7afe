"""Translates expressions."""

from __future__ import annotations

import ast
import builtins
import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from daskgraph.jit.marks import Blank, Callback, Inline, Instruction
from daskgraph.jit.references import enclosed_by, is_own
from daskgraph.jit.translator.arithmetic import binary, compare, unary
from daskgraph.jit.translator.arrays import get_item
from daskgraph.jit.translator.code import Arm, Block, Code
from daskgraph.jit.translator.library import FUNCTIONS
from daskgraph.jit.translator.values import (
    BOOL,
    FLOAT,
    Number,
    Untranslatable,
    Value,
    constant,
    number,
)

Blocks = list[Block | None]


class Expressions(ABC):
    """Those in one call of a function."""

    def __init__(self, code: Code, blanks: Mapping[str, Any], function: FunctionType) -> None:
        self.code, self.blanks, self.function = code, blanks, function
        self.variables: dict[str, Value] = {}

    @abstractmethod
    def inlined(self, function: FunctionType, arguments: Sequence[Value]) -> Value: ...

    def value(self, node: ast.expr) -> Value:
        code = self.code
        match node:
            case ast.Name(name):
                return self._named(name)
            case ast.Constant(thing):
                return code.value_of(thing)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Call(function, arguments, []):
                return self.called(self.value(function), self._values(arguments))
            case ast.BinOp(left, operator, right):
                return binary(code, type(operator).__name__, self.value(left), self.value(right))
            case ast.UnaryOp(operator, operand):
                return unary(code, type(operator).__name__, self.value(operand))
            case ast.Compare():
                return self._comparison(node)
            case ast.BoolOp(operator, operands):
                later = [functools.partial(self.value, operand) for operand in operands]
                return self._first_that_is(isinstance(operator, ast.Or), later)
            case ast.IfExp(test, chosen, otherwise):
                arms = []
                for blocks, way in zip(self.branches(test), (chosen, otherwise), strict=True):
                    if self.enter(blocks):
                        value = self.value(way)
                        arms.append((code.block, value))
                return code.join(arms)
            case ast.Tuple(items):
                return self._values(items)
            case ast.Subscript(owner, index):
                return self.item(self.value(owner), self.value(index))
            case ast.Slice(start, stop, None):
                return slice(*(bound and self.value(bound) for bound in (start, stop)))
        raise Untranslatable(f"a kernel cannot have {ast.unparse(node)}")

    def _values(self, nodes: Sequence[ast.expr]) -> tuple[Value, ...]:
        values: list[Value] = []
        for node in nodes:
            values += (
                self.value(node.value) if isinstance(node, ast.Starred) else [self.value(node)]
            )
        return tuple(values)

    def _named(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name]
        if name in self.function.__code__.co_varnames:
            raise Untranslatable(f"{name} does not have a value of one type on every path here")
        for known in (enclosed_by(self.function), self.function.__globals__, vars(builtins)):
            if name in known:
                thing = known[name]
                if isinstance(thing, Blank):
                    thing = self.blanks.get(thing.name, thing.default)
                return self.code.value_of(thing)
        raise Untranslatable(f"there is no {name}")

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, Number) and name == "view":
            return Instruction(lambda code, dtype: code.reinterpret(owner, np.dtype(dtype)))
        if not hasattr(owner, name):
            raise Untranslatable(f"there is no attribute {name}")
        found = getattr(owner, name)
        return found if isinstance(owner, tuple) else self.code.value_of(found)

    def item(self, owner: Value, index: Value) -> Value:
        if not isinstance(owner, tuple):
            return get_item(self.code, owner, index)
        if number(index).known is None:
            raise Untranslatable("an index into a tuple must be a constant")
        return owner[index.known]

    def called(self, callee: Any, arguments: Sequence[Value]) -> Value:
        if isinstance(callee, Inline):
            return self.inlined(callee.py_func, arguments)
        if isinstance(callee, Instruction):
            return callee.write(self.code, *arguments)
        if isinstance(callee, Callback):
            return self._called_back(callee, arguments)
        if isinstance(callee, type) and issubclass(callee, np.number):
            return self.code.cast(*arguments, np.dtype(callee))  # type: ignore[call-arg]
        if isinstance(callee, type) and issubclass(callee, tuple):
            return callee(*arguments)
        if is_own(callee):
            return self.inlined(callee, arguments)
        if callee in FUNCTIONS:
            return FUNCTIONS[callee](self.code, *arguments)
        raise Untranslatable(f"a kernel cannot call {callee!r}")

    def _called_back(self, callback: Callback, offered: Sequence[Value]) -> Value:
        code, result = self.code, callback.result
        arguments = [functools.reduce(lambda a, i: a[i], path, offered) for path in callback.places]
        if not is_own(callback.function):
            from daskgraph.jit.translator import foreign  # loads Numba

            return foreign.called(code, callback, arguments)
        value = self.inlined(callback.function, arguments)
        if isinstance(result, int):
            terms = [value] if result == 1 else [value[i] for i in range(result)]
            return tuple(code.cast(term, FLOAT) for term in terms)
        return code.cast(value, BOOL) if result == "truth" else number(value)

    def _comparison(self, node: ast.Compare) -> Value:
        operand = functools.cache(self.value)  # in a < b < c, b is worked out once

        def holds(relation: ast.cmpop, pair: tuple[ast.expr, ast.expr]) -> Value:
            left, right = map(operand, pair)
            if not isinstance(relation, ast.In):
                return compare(self.code, type(relation).__name__, left, right)
            equal = [compare(self.code, "Eq", left, item) for item in right]
            return functools.reduce(functools.partial(binary, self.code, "BitOr"), equal)

        links = zip(node.ops, itertools.pairwise([node.left, *node.comparators]), strict=True)
        return self._first_that_is(False, [functools.partial(holds, *link) for link in links])

    def _first_that_is(self, truth: bool, operands: Sequence[Callable[[], Value]]) -> Value:
        """``or`` if ``truth``, and else ``and``."""
        code, arms = self.code, list[Arm]()
        for operand in operands[:-1]:
            value = number(operand())
            if_true, if_false = code.fork(value)
            settled, code.block = (if_true, if_false) if truth else (if_false, if_true)
            arms.append((settled, constant(truth, BOOL) if value.dtype == BOOL else value))
            if not code.block:
                return code.join(arms)
        last = operands[-1]()
        return code.join([*arms, (code.block, last)])

    def branches(self, test: ast.expr, rare: bool = False) -> tuple[Blocks, Blocks]:
        """The open blocks in which a condition has come out true, and those for false."""
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                return self.branches(operand)[::-1]
            case ast.BoolOp(operator, operands):
                order = 1 if isinstance(operator, ast.And) else -1
                onward, settled = [self.code.block], Blocks()
                for operand in operands:
                    if not self.enter(onward):
                        break
                    onward, more = self.branches(operand, rare)[::order]
                    settled += more
                return (onward, settled) if order == 1 else (settled, onward)
        if_true, if_false = self.code.fork(self.value(test), rare)
        return [if_true], [if_false]

    def enter(self, blocks: Blocks) -> bool:
        """Go on from all of these blocks. Return whether any can be reached."""
        self.code.join([(block, None) for block in blocks])
        return self.code.block is not None
