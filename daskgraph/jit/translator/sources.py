"""Finds the syntax tree of a function, in the file of its module."""

from __future__ import annotations

import ast
import functools
import importlib
import inspect
from types import CodeType, FunctionType
from typing import Any

from daskgraph.errors import Error
from daskgraph.jit.references import codes_in

Definition = ast.FunctionDef | ast.Lambda


def _place(node: Definition) -> tuple[int, tuple[str, ...]]:
    first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
    return first, tuple(argument.arg for argument in node.args.args)


def _essence(code: CodeType) -> Any:
    """What stays the same on the way to a worker."""
    constants = [repr(value) for value in code.co_consts if not isinstance(value, CodeType)]
    return code.co_firstlineno, code.co_code, code.co_names, code.co_varnames, *constants


@functools.cache
def _read(module: str) -> tuple[dict[Any, list[Definition]], set[Any]]:
    """The functions of a module by their places, and what they compile to."""
    source = inspect.getsource(importlib.import_module(module))
    tree, places = ast.parse(source), dict[Any, list[Definition]]()
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            places.setdefault(_place(node), []).append(node)
    compiled = compile(source, module, "exec", dont_inherit=True)
    return places, set(map(_essence, codes_in(compiled)))


@functools.cache
def _definition(module: str, code: CodeType) -> Definition:
    places, essences = _read(module)
    if _essence(code) not in essences:
        raise Error(
            f"{module} on disk is not the one that is running. After an upgrade, start Python "
            "again; on a cluster, give the client and the workers the same version of daskgraph"
        )
    found = places[code.co_firstlineno, code.co_varnames[: code.co_argcount]]
    if len(found) > 1:
        raise Error(f"{module}, line {code.co_firstlineno}: put these lambdas on separate lines")
    return found[0]


def definition_of(function: FunctionType) -> Definition:
    return _definition(function.__globals__["__name__"], function.__code__)
