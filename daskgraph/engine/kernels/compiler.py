"""Binds an operation's functions into the kernel templates."""

from __future__ import annotations

import linecache
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import errors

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
from daskgraph.engine.kernels.templates import LANES
from daskgraph.errors import InputError
from daskgraph.jit import fingerprint, inline, names_in, rebind
from daskgraph.jit.freezing import frozen, is_constant, restore_file_name
from daskgraph.jit.machine import prefetch
from daskgraph.jit.references import is_own, library_name

Functions = dict[str, FunctionType]  # by role

# The arguments that a function in each role may name, and what stands in for one that is left out.
_ROLES = {
    "EDGE": (("u", "v", "weight"), "0"),
    "PREFETCH": (("u",), "0"),
    "WARM": (("u",), "0"),
    "WHERE": (("v",), "True"),
    "START": (("v",), "True"),
    "BUCKET": (("v",), "0"),
    "VISIT": (("v",), "0"),
    "VERTEX": (("v",), "0"),
    "LIST": (("v", "neighbors", "scratch"), "0"),
    "TRIANGLE": (("u", "v", "w", "arcs"), "0"),
    "SCORE": (("v", "candidate", "links", "size"), "0"),
    "PAIR": (("u", "v", "common"), "0"),
}
_CLOCK = {"level": "now[0]", "step": "now[1]"}
_FREE = {"candidate", "links", "size", "common"}  # programs of earlier releases may use these names
RESERVED = ({name for names, _ in _ROLES.values() for name in names} | set(_CLOCK)) - _FREE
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
_COMPILE_ERRORS = errors.NumbaError, errors.UnsupportedBytecodeError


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
                if name in _ROLES[role][0] and name in known:
                    raise InputError(
                        f"{function.__name__} takes {name!r}, which the engine gives it; call the "
                        "property or constant of that name something else"
                    )
                if name not in _ROLES[role][0] and name not in _CLOCK:
                    if name not in known:
                        code = function.__code__
                        raise InputError(
                            f"{code.co_filename}, line {code.co_firstlineno}: {function.__name__} "
                            f"takes {name!r}, which is not a property, a constant, or one of "
                            f"{', '.join([*_ROLES[role][0], *_CLOCK])}"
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


class Uncompilable(Exception):
    """Carries a file, a line and a reason to the client, which has the source text."""

    def explain(self) -> InputError:
        file, line, reason = self.args
        text = linecache.getline(file, line).strip()
        return InputError(
            f"{file}, line {line}: Numba cannot compile this: {reason}\n    {text}\n"
            "A function for the engine works on numbers and on the arrays it is given, and "
            "allocates nothing. It can call plain functions by their bare names. Pass it values "
            "from classes, dicts and other objects through run.let."
        )


def _jitted(function: Any, done: dict[Any, Any]) -> Any:
    """Compile a user's function, and with it the plain functions that it calls."""
    if not isinstance(function, FunctionType) or (library_name(function) and not is_own(function)):
        return function
    if function not in done:
        done[function] = function  # recursion gets no further, and Numba then reports it
        restore_file_name(function)
        known = function.__globals__
        namespace = {n: _jitted(known[n], done) for n in names_in(function.__code__) if n in known}
        cells = tuple(CellType(_jitted(c.cell_contents, done)) for c in function.__closure__ or ())
        done[function] = inline(rebind(function, {"__name__": __name__, **namespace}, cells))
    return done[function]


def _adapter(role: str, operation: Operation, done: dict[Any, Any]) -> Any:
    """A function of the role's fixed signature, which passes on just what the user's names."""
    own, result = _ROLES[role]
    function = operation.functions.get(role)
    if function:
        state = {name: f"state[{i}]" for i, name in enumerate(operation.names)}
        places = {**state, **_CLOCK}
        arguments = [places.get(name, name) for name in parameters(function)]
        result = f"user({', '.join(arguments)})"
    if role in ("PREFETCH", "WARM"):
        wanted = operation.gathered if role == "PREFETCH" else operation.arrays
        calls = "".join(f"prefetch(state[{place}], u), " for place in wanted)
        result = f"({calls}0)"
    if role == "VERTEX":
        own = ("sums", "place", *own)
        terms = ["r"] if operation.totals == 1 else [f"r[{i}]" for i in range(operation.totals)]
        sums = [f"sums[{i * LANES} + place] += {term}" for i, term in enumerate(terms)]
        body = "; ".join([f"r = {result}", *sums])
    else:
        body = f"return {result}"
    namespace = {"__name__": __name__, "user": _jitted(function, done), "prefetch": prefetch}
    exec(f"def adapter({', '.join(own)}, now, state): {body}", namespace)
    return inline(namespace["adapter"])


class Kernels:
    """The templates as bound to one operation, by name. Each is compiled when first used."""

    def __init__(self, operation: Operation) -> None:
        self._users: dict[Any, Any] = {}
        self._bound: dict[str, Any] = {
            role: _adapter(role, operation, self._users) for role in _ROLES
        }
        self._bound |= {"TOTALS": operation.totals, "SUMS": max(1, operation.totals) * LANES}
        self._bound |= dict.fromkeys(operation.flags, True) | {
            "ALIKE": not operation.uses("EDGE", "v")
        }
        if operation.combine:
            combine = COMBINES[operation.combine]
            self._bound |= {
                "MERGE": combine.merge,
                "UPDATE": combine.update,
                "IDEMPOTENT": combine.idempotent,
                "JOINS": operation.combine == "union",
            }
        self._lock = threading.Lock()

    def _bind(self, name: str, value: Any) -> Any:
        if name not in self._bound and hasattr(value, "compile_with"):
            known = value.__globals__
            used = {n: self._bind(n, known[n]) for n in names_in(value.__code__) if n in known}
            self._bound[name] = value.compile_with(rebind(value, {**known, **used}))
        return self._bound.get(name, value)

    def __call__(self, name: str, *arguments: Any) -> Any:
        if name not in self._bound:
            with self._lock:
                self._bind(name, next(vars(m)[name] for m in _MODULES if name in vars(m)))
        try:
            return self._bound[name](*arguments)
        except _COMPILE_ERRORS as error:
            raise self._blame(str(error)) from None

    def _blame(self, message: str) -> Uncompilable:
        """Numba's message goes from the cause outwards, so the user's first line is meant."""
        message = re.sub(r"\x1b\[\d+m", "", message)
        lines = (line.strip() for line in message.splitlines())
        reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
        codes = [function.__code__ for function in self._users]
        for file, line in re.findall(r'File "([^"]+)", line (\d+)', message):
            for code in codes:
                same = code.co_filename.endswith(file.lstrip("./"))
                if same and any(number == int(line) for *_, number in code.co_lines()):
                    return Uncompilable(code.co_filename, int(line), reason)
        reason = f"{reason} (does it return a value of the right type?)"
        return Uncompilable(codes[0].co_filename, codes[0].co_firstlineno, reason)


_known: dict[str, Kernels] = {}


def kernels_of(operation: Operation) -> Kernels:
    return _known.get(operation.digest) or _known.setdefault(operation.digest, Kernels(operation))
