"""Translates statements. A variable is no place in memory, but a name for its latest value."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

from daskgraph.jit.translator.arithmetic import ONE, ZERO, binary, compare
from daskgraph.jit.translator.arrays import get_item, set_item
from daskgraph.jit.translator.code import Arm, Block, Code
from daskgraph.jit.translator.expressions import Blocks, Expressions
from daskgraph.jit.translator.library import Range
from daskgraph.jit.translator.sources import definition_of
from daskgraph.jit.translator.values import (
    UNSIGNED,
    Untranslatable,
    Value,
    View,
    common_form,
    numbers_in,
    refilled,
)

Variables = dict[str, Value]
Path = tuple[Block | None, Variables]


class _Jumps(NamedTuple):
    breaks: list[Path]
    continues: list[Path]


@functools.cache
def _assigned_in(loop: ast.stmt) -> list[str]:
    names = [node for node in ast.walk(loop) if isinstance(node, ast.Name)]
    return sorted({name.id for name in names if isinstance(name.ctx, ast.Store)})


def _common_forms(names: Sequence[str], paths: Sequence[Variables]) -> Variables:
    """Those without a common type are left out. That is an error only if one is then read."""
    forms = {}
    for name in names:
        with suppress(KeyError, Untranslatable):
            forms[name] = functools.reduce(common_form, [path[name] for path in paths])
    return forms


class Call(Expressions):
    """One call of a function, written out where it is made."""

    def __init__(self, code: Code, blanks: Mapping[str, Any], function: FunctionType) -> None:
        super().__init__(code, blanks, function)
        self._returns: list[Arm] = []
        self._loops: list[_Jumps] = []

    def inlined(self, function: FunctionType, arguments: Sequence[Value]) -> Value:
        return Call(self.code, self.blanks, function).result(arguments)

    def result(self, arguments: Sequence[Value]) -> Value:
        node = definition_of(self.function)
        names = [argument.arg for argument in node.args.args]
        if len(names) != len(arguments):
            raise Untranslatable(f"{self.function.__name__} takes {len(names)} arguments")
        self.variables = dict(zip(names, arguments, strict=True))
        if isinstance(node, ast.Lambda):
            return self.value(node.body)
        self._run(node.body)
        return self.code.join([*self._returns, (self.code.block, None)])

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if not self.code.block:
                return
            try:
                self._statement(statement)
            except Untranslatable as error:
                error.add_note(f"{self.function.__code__.co_filename}, line {statement.lineno}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Expr(expression):
                self.value(expression)
            case ast.Assign(targets, expression):
                value = self.value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as expression):
                self._assign(target, self.value(expression))
            case ast.AugAssign(ast.Subscript(owner, place), operator, expression):
                view, index = self.value(owner), self.value(place)
                old = get_item(code, view, index)
                new = binary(code, type(operator).__name__, old, self.value(expression))
                set_item(code, view, index, new)
            case ast.AugAssign(target, operator, expression):
                self._assign(target, self.value(ast.BinOp(target, operator, expression)))
            case ast.If():
                self._if(node)
            case ast.While(test, _, []):
                self._loop(node, _assigned_in(node), lambda: self.branches(test), lambda: None)
            case ast.For(orelse=[]):
                self._for(node)
            case ast.Break():
                self._loops[-1].breaks.append(self._leave())
            case ast.Continue():
                self._loops[-1].continues.append(self._leave())
            case ast.Return(outcome):
                value = outcome and self.value(outcome)
                self._returns.append((self._leave()[0], value))
            case ast.Raise(ast.Call(kind, arguments)):
                code.fail(self.value(kind)(*map(ast.literal_eval, arguments)))
            case ast.Raise(ast.Name() as kind):
                code.fail(self.value(kind)())
            case _:
                raise Untranslatable(f"a kernel cannot have {ast.unparse(node)}")

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Tuple(targets) if isinstance(value, tuple) and len(value) == len(targets):
                for each, item in zip(targets, value, strict=True):
                    self._assign(each, item)
            case ast.Subscript(owner, index):
                set_item(self.code, self.value(owner), self.value(index), value)
            case _:
                raise Untranslatable(f"this cannot be assigned to {ast.unparse(target)}")

    def _leave(self) -> Path:
        """Set the present path aside, to go on from it later."""
        block, self.code.block = self.code.block, None
        return block, dict(self.variables)

    def _join(self, paths: Sequence[Path]) -> None:
        paths = [path for path in paths if path[0]]
        known = [variables for _, variables in paths] or [{}]
        same = {n: v for n, v in known[0].items() if all(v is k.get(n, known) for k in known)}
        names = list(_common_forms([name for name in known[0] if name not in same], known))
        joined = self.code.join([(block, tuple(map(k.get, names))) for block, k in paths])
        self.variables = same | dict(zip(names, joined or (), strict=True))

    def _if(self, node: ast.If) -> None:
        ways = self.branches(node.test, rare=isinstance(node.body[0], ast.Raise))
        before, paths = self.variables, []
        for blocks, statements in zip(ways, (node.body, node.orelse), strict=True):
            self.enter(blocks)
            self.variables = dict(before)
            self._run(statements)
            paths.append(self._leave())
        self._join(paths)

    def _body(self, statements: Sequence[ast.stmt]) -> list[Path]:
        """Once through a loop. Return the paths that break out of it."""
        self._loops.append(jumps := _Jumps([], []))
        self._run(statements)
        self._loops.pop()
        self._join([*jumps.continues, self._leave()])
        return jumps.breaks

    def _for(self, node: ast.For) -> None:
        code, items, breaks = self.code, self.value(node.iter), []
        if isinstance(items, tuple):  # unrolled, so its items may differ in type
            for item in items:
                self._assign(node.target, item)
                breaks += self._body(node.body)
            return self._join([*breaks, self._leave()])
        span = Range(ZERO, items.shape[0], ONE) if isinstance(items, View) else items
        counter = f"the counter of line {node.lineno}"

        def test() -> tuple[Blocks, Blocks]:
            relation = "Lt" if span.step.known > 0 else "Gt"
            inside, outside = code.fork(compare(code, relation, self.variables[counter], span.stop))
            return [inside], [outside]

        def begin() -> None:
            item = place = self.variables[counter]
            if isinstance(items, View):
                item = get_item(code, items, code.cast(place, UNSIGNED))
            self._assign(node.target, item)
            self.variables[counter] = binary(code, "Add", place, span.step)

        self.variables[counter] = span.start
        self._loop(node, [counter, *_assigned_in(node)], test, begin)

    def _loop(
        self,
        node: ast.For | ast.While,
        changing: Sequence[str],
        test: Callable[[], tuple[Blocks, Blocks]],
        begin: Callable[[], None],
    ) -> None:
        """If the body leaves a variable with a wider type than it found, it is written again."""
        code, (entry, before) = self.code, self._leave()
        steady = {name: value for name, value in before.items() if name not in changing}
        forms = _common_forms(changing, [before])
        blocks, returns = len(code.blocks), len(self._returns)
        while True:
            code.block = head = code.new_block()
            form = tuple(forms.values())
            registers = [code.register(part.dtype) for part in numbers_in(form)]
            self.variables = steady | dict(zip(forms, refilled(form, iter(registers)), strict=True))
            inside, outside = test()
            exits = [(block, dict(self.variables)) for block in outside]
            if self.enter(inside):
                begin()
                exits += self._body(node.body)
            last, after = self._leave()
            wider = _common_forms(list(forms), [forms, after]) if last else forms
            if wider == forms:
                break
            forms = wider
            del code.blocks[blocks:], self._returns[returns:]
        paths = [(entry, before), (last, after)]
        arms = [(block, tuple(map(known.get, forms))) for block, known in paths if block]
        columns = zip(registers, code.jump(arms, head, form), strict=True)
        head.lines[:0] = [code.phi(register, arms, brought) for register, brought in columns]
        self._join(exits)
