"""Binds an operation's functions into the kernel templates."""

from __future__ import annotations

import linecache
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any, ClassVar

from daskgraph.engine.kernels import (
    exchange_kernels,
    fused_kernels,
    label_kernels,
    list_kernels,
    pull_kernels,
    push_kernels,
    question_kernels,
    vertex_kernels,
)
from daskgraph.engine.kernels.combine import COMBINES
from daskgraph.errors import InputError
from daskgraph.jit import Callback, Kernel, Uncompilable, fingerprint
from daskgraph.jit.freezing import frozen, is_constant

Functions = dict[str, FunctionType]  # by role

# The arguments that a function in each role may name.
_ROLES = {
    "EDGE": ("u", "v", "weight"),
    "WHERE": ("v",),
    "START": ("v",),
    "BUCKET": ("v",),
    "VISIT": ("v",),
    "VERTEX": ("v",),
    "LIST": ("v", "neighbors", "scratch"),
    "TRIANGLE": ("u", "v", "w", "arcs"),
    "SCORE": ("v", "candidate", "links", "size"),
    "PAIR": ("u", "v", "common"),
}
_CONDITIONS = ("WHERE", "START")
_CLOCK = ("level", "step")
_FREE = {"candidate", "links", "size", "common"}  # too useful as names of properties to reserve
RESERVED = ({name for names in _ROLES.values() for name in names} | set(_CLOCK)) - _FREE
_MODULES = (
    vertex_kernels,
    push_kernels,
    pull_kernels,
    fused_kernels,
    list_kernels,
    label_kernels,
    question_kernels,
    exchange_kernels,
)


def captured(function: Callable[..., Any]) -> FunctionType:
    """The Python function, even if it comes compiled, with the values that it refers to now."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise InputError(f"{function!r} cannot be compiled; give a plain function or a lambda")
    return function if is_constant(function) else frozen(function)


def parameters(function: Callable[..., Any] | None) -> tuple[str, ...]:
    if function is None:
        return ()
    return function.__code__.co_varnames[: function.__code__.co_argcount]


_digests: dict[tuple[str, CodeType], str] = {}
_unknown: dict[int, Any] = {}  # kept alive, since digests know them by their addresses


def _digest_of(function: FunctionType) -> str:
    """Unless it were remembered, it would take a twentieth of PageRank on a small graph."""
    if (key := (function.__module__, function.__code__)) in _digests:
        return _digests[key]
    found = fingerprint(function)
    _unknown.update({id(value): value for value in found.unknown})
    if is_constant(function):
        _digests[key] = found.digest
    return found.digest


@dataclass(frozen=True)
class Operation:
    """One call on a ``Run``: its functions, and how they are used. It travels with each task."""

    functions: Functions
    names: tuple[str, ...]  # of the properties and constants in ``Scope.state``
    arrays: tuple[int, ...]  # the places there of the properties with one number a vertex
    gathered: tuple[int, ...]  # of those, the ones that EDGE takes
    into: str | None
    combine: str | None
    flags: tuple[str, ...]
    totals: int
    digest: str
    afar: tuple[str, ...] = ()  # among workers: the properties that it may read at any vertex

    @classmethod
    def of(
        cls,
        functions: Functions,
        known: Mapping[str, bool],
        into: str | None = None,
        combine: str | None = None,
        flags: tuple[str, ...] = (),
        totals: int = 0,
    ) -> Operation:
        """``known`` says of each name in the run whether it has one number for each vertex."""
        names: dict[str, None] = {}
        for role, function in functions.items():
            for name in parameters(function):
                if name in _ROLES[role] and name in known:
                    raise InputError(
                        f"{function.__name__} takes {name!r}, which the engine gives it; call the "
                        "property or constant of that name something else"
                    )
                if name not in _ROLES[role] and name not in _CLOCK:
                    if name not in known:
                        code = function.__code__
                        raise InputError(
                            f"{code.co_filename}, line {code.co_firstlineno}: {function.__name__} "
                            f"takes {name!r}, which is not a property, a constant, or one of "
                            f"{', '.join([*_ROLES[role], *_CLOCK])}"
                        )
                    names[name] = None
        prints = [(role, _digest_of(function)) for role, function in functions.items()]
        taken = parameters(functions.get("EDGE"))
        arrays = tuple(i for i, name in enumerate(names) if known[name])
        gathered = tuple(i for i, name in enumerate(names) if known[name] and name in taken)
        digest = repr((prints, arrays, gathered, combine, flags, totals))
        return cls(
            functions=functions,
            names=tuple(names),
            arrays=arrays,
            gathered=gathered,
            into=into,
            combine=combine,
            flags=flags,
            totals=totals,
            digest=digest,
        )

    def uses(self, role: str, parameter: str) -> bool:
        return parameter in parameters(self.functions.get(role))

    @property
    def deferred(self) -> bool:
        return "DEFERRED" in self.flags

    def named_by(self, *roles: str) -> list[str]:
        """The properties and constants that the functions in these roles take."""
        taken = {name for role in roles for name in parameters(self.functions.get(role))}
        return [name for name in self.names if name in taken]

    def marks(self, divided: bool) -> bool:
        """Whether changes are marked, to be settled when the superstep ends.

        Among several processes they are if they can fall on a vertex of another.
        """
        travels = "TRAVERSES" in self.flags or "TRIANGLE" in self.functions
        return self.deferred or (divided and (travels or self.combine == "union"))

    def uses_inbox(self, divided: bool) -> bool:
        """What is sent to a vertex's owner must not hold a sum's old value."""
        return self.deferred or (self.marks(divided) and self.combine in ("sum", "logsum"))


def explain(error: Uncompilable) -> InputError:
    """On the client, which has the source text."""
    file, line, reason = error.args
    text = linecache.getline(file, line).strip()
    return InputError(
        f"{file}, line {line}: Numba cannot compile this: {reason}\n    {text}\n"
        "A function for the engine works on numbers and on the arrays it is given, and "
        "allocates nothing. It can call plain functions by their bare names, but not itself. "
        "Pass it values from classes, dicts and other objects through run.let."
    )


def _always() -> bool:
    return True


def _zero() -> int:
    return 0


def _callback(role: str, operation: Operation) -> Callback:
    """A template offers the role's own arguments, then the clock, and then the state."""
    own = _ROLES[role]
    function: Any = operation.functions.get(role, _always if role in _CONDITIONS else _zero)
    places: dict[str, tuple[int, ...]] = {name: (i,) for i, name in enumerate(own)}
    places |= {name: (len(own), i) for i, name in enumerate(_CLOCK)}
    places |= {name: (len(own) + 1, i) for i, name in enumerate(operation.names)}
    taken = tuple(places[name] for name in parameters(function))
    if role in ("VERTEX", "VISIT"):
        return Callback(function, taken, operation.totals if role == "VERTEX" else 0)
    return Callback(function, taken, "truth" if role in _CONDITIONS else "number")


def _blanks(operation: Operation) -> dict[str, Any]:
    blanks: dict[str, Any] = {role: _callback(role, operation) for role in _ROLES}
    blanks |= dict.fromkeys(operation.flags, True)
    blanks["TOTALS"] = operation.totals
    if "EDGE" in operation.functions:
        blanks |= {
            "ARRAYS": operation.arrays,
            "GATHERED": operation.gathered,
            "ALIKE": not operation.uses("EDGE", "v"),
        }
    if operation.combine:
        combine = COMBINES[operation.combine]
        blanks |= {
            "MERGE": combine.merge,
            "UPDATE": combine.update,
            "IDEMPOTENT": combine.idempotent,
            "LOWERS": operation.combine == "min",
            "RAISES": operation.combine == "max",
            "JOINS": operation.combine == "union",
        }
    return blanks


class Kernels:
    """The templates as filled for one operation, by name. Each is compiled when first used."""

    watchers: ClassVar[list[Callable[[Kernels, tuple[Any, ...]], None]]] = []  # see each call

    def __init__(self, operation: Operation) -> None:
        self.operation, self._blanks = operation, _blanks(operation)
        self._filled: dict[str, Kernel] = {}

    def template(self, name: str) -> Kernel:
        if name not in self._filled:
            template = next(vars(module)[name] for module in _MODULES if name in vars(module))
            self._filled.setdefault(name, template.filled(self._blanks))
        return self._filled[name]

    def __call__(self, name: str, *arguments: Any) -> Any:
        for watcher in self.watchers:
            watcher(self, arguments)
        return self.template(name)(*arguments)


_known: dict[str, Kernels] = {}


def kernels_of(operation: Operation) -> Kernels:
    return _known.get(operation.digest) or _known.setdefault(operation.digest, Kernels(operation))
