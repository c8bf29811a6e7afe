"""Tells functions and values apart by what is in them. It names machine code and checkpoints.

Equal things may get different fingerprints, which costs time. Different things must never get the
same, so whatever cannot be looked into is listed as unknown, and is equal only to itself.
"""

from __future__ import annotations

import copyreg
import enum
import functools
import hashlib
import importlib
import sys
import uuid
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit.marks import Inline, Instruction
from daskgraph.jit.references import (
    SOURCE_FILE,
    enclosed_by,
    imports_in,
    is_library,
    is_own,
    library_name,
    names_in,
    unbounded_lookup,
)

_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes, range}
# Whether two equal ones are the same object is Python's choice, and may differ between processes.
_SHARED_AT_WILL = (tuple, frozenset, CodeType, np.generic, np.dtype)
_ANY_ATTRIBUTE = {"__dict__", "attrgetter", "getattr", "hasattr", "methodcaller", "vars"}
_PROCESS = uuid.uuid4().hex
_ABSENT = object()
# What Python keeps in a class for its own use. None of it changes what the methods do.
_BOOKKEEPING = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__orig_bases__",
    "__parameters__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
    "_value2member_map_",
}


class Lookup(str):
    """Stands among the unknown values for whatever ``globals``, ``eval`` or the like may reach."""


class Fingerprint(NamedTuple):
    digest: str
    unknown: list[Any]  # known by address, so the digest holds here, and while they live
    compiled_elsewhere: bool  # Numba compiles some of it by itself, with the values of that time

    @property
    def names_machine_code(self) -> bool:
        """Whether code that is compiled from it now may be used by other processes."""
        return not self.unknown and not self.compiled_elsewhere

    @property
    def first_unknown(self) -> str:
        """In words, for a message."""
        value, kind = self.unknown[0], type(self.unknown[0])
        return (
            f"values through {value}" if kind is Lookup else f"a {kind.__module__}.{kind.__name__}"
        )


def _is_dispatcher(value: Any) -> bool:
    """Until somebody has imported Numba there is none, and it takes long to import."""
    module = sys.modules.get("numba.core.dispatcher")
    return isinstance(value, getattr(module, "Dispatcher", ()))


def _has_overload(function: FunctionType) -> bool:
    registry = getattr(sys.modules.get("numba.core.typing.templates"), "builtin_registry", None)
    return registry is not None and any(function is known for known, _ in registry.globals)


class _Walk:
    """Turns a value into nested lists of plain values."""

    def __init__(self) -> None:
        self.unknown: list[Any] = []
        self.compiled_elsewhere = False
        self._met: dict[int, tuple[int, Any]] = {}  # numbered, so each is described once
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()
        self._any_attribute = False  # some code picks attributes by a name that it is given
        self._in_own_code = True

    def describe(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) in self._met:
            return "met", self._met[id(value)][0]
        try:
            # daskgraph's own programs and kernels change with their helpers. A user's do not.
            compiled = isinstance(value, Inline) or _is_dispatcher(value)
            by_content = compiled or (self._in_own_code and is_own(value))
            if not by_content and (name := library_name(value)):
                fields = getattr(value, "_fields", None) if isinstance(value, type) else None
                return "library", name, fields
            if not isinstance(value, _SHARED_AT_WILL):
                self._met[id(value)] = len(self._met), value
            return self._describe(value)
        except Exception:  # objects refuse to be taken apart in many ways
            return self._give_up(value)

    def _give_up(self, value: Any) -> Any:
        self.unknown.append(value)
        return "unknown", _PROCESS, id(value)

    def _each(self, values: Any) -> list[Any]:
        values = list(values)
        return values if set(map(type, values)) <= _PLAIN else [*map(self.describe, values)]

    def _describe(self, value: Any) -> Any:
        if isinstance(value, Inline):
            return self._function(value.py_func)
        if isinstance(value, Instruction):
            return "instruction", value.__name__
        if _is_dispatcher(value):
            return self._compiled(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            self._modules.append(value)
            return ("module",)
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_exceptiontable, shape, names, self._each(value.co_consts)
        return self._data(value)

    def _data(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return kind.__name__, self._each(value)
        if kind in (dict, MappingProxyType):
            return "dict", self._each(value), self._each(value.values())
        if kind in (set, frozenset):
            return "set", self._each(sorted(value, key=repr))
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            form = kind.__name__, str(value.dtype), value.shape, value.flags.c_contiguous
            if value.dtype.hasobject:
                return form, self.describe(value.tolist())
            return form, hashlib.sha256(
                np.ascontiguousarray(value).ravel().view(np.uint8).data
            ).digest()
        return self._object(value)

    def _object(self, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            return self._each([type(value), value.name, value.value])
        if isinstance(value, MethodType):
            return "method", self._each([value.__func__, value.__self__])
        if isinstance(value, property | enum.property):
            return "property", self._each([value.fget, value.fset])
        if isinstance(value, functools.cached_property):
            return "property", self.describe(value.func)
        if type(value).__module__.startswith("numba."):
            return self._numba_object(value)
        if hasattr(value, "__dask_tokenize__"):
            return "token", type(value).__name__, self.describe(value.__dask_tokenize__())
        if isinstance(value, staticmethod | classmethod) or hasattr(value, "cache_info"):
            return type(value).__name__, self.describe(value.__wrapped__)
        reduce = copyreg.dispatch_table.get(type(value))
        parts = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(parts, str):  # it would be pickled as a mere name
            known = is_library(type(value).__module__) and not callable(value)  # such as pd.NA
            known |= type(value) is np.ufunc and parts.isidentifier()
            return ("library", parts) if known else self._give_up(value)
        items = [list(part or ()) for part in parts[3:5]]
        return "object", self._each([type(value), *parts[:3], *items])

    def _numba_object(self, value: Any) -> Any:
        if type(value).__module__.startswith("numba.core.types"):
            return "type", repr(value)
        return self._give_up(value)

    def _compiled(self, value: Any) -> Any:
        self.compiled_elsewhere = True
        fixed = None if value._can_compile else repr(value.nopython_signatures)
        options = repr((value.targetoptions, value.locals, fixed))
        return options, self._function(value.py_func)

    def _function(self, function: Any) -> Any:
        code, known = function.__code__, function.__globals__
        names = list(dict.fromkeys(names_in(code)))
        self._names.update(names)
        if not is_own(function):
            self._any_attribute |= not _ANY_ATTRIBUTE.isdisjoint(names)
            if lookup := unbounded_lookup(function):
                return self._give_up(Lookup(lookup))
        used = {name: known[name] for name in names if name in known}
        imported = [self._import(name, known.get("__package__")) for name in imports_in(code)]
        parts = code, function.__defaults__, function.__kwdefaults__, enclosed_by(function)
        outside, self._in_own_code = self._in_own_code, is_own(function)
        attached = {name: part for name, part in vars(function).items() if name != SOURCE_FILE}
        try:
            return self._each([*parts, attached, used, imported])
        finally:
            self._in_own_code = outside

    def _import(self, name: str, package: str | None) -> Any:
        if is_library(package if name.startswith(".") else name):
            return name
        module = importlib.import_module(name, package)
        return module, importlib.import_module(module.__name__.partition(".")[0])

    def _class(self, kind: type) -> Any:
        members = {name: part for name, part in vars(kind).items() if name not in _BOOKKEEPING}
        return "class", kind.__name__, self._each([kind.__bases__, type(kind), members])

    def attributes(self) -> list[Any]:
        """Those of each module that any of the code names, since a module can be passed around."""
        found: dict[tuple[int, str], Any] = {}
        while wanted := [
            (place, name)
            for place, module in enumerate(self._modules)
            for name in sorted(self._names.union(vars(module) if self._any_attribute else ()))
            if (place, name) not in found
        ]:
            for place, name in wanted:
                found[place, name] = self._attribute(self._modules[place], name)
        return [item for item in found.items() if item[1] is not _ABSENT]

    def _attribute(self, module: ModuleType, name: str) -> Any:
        value = _ABSENT if name.startswith("__") else getattr(module, name, _ABSENT)
        if isinstance(value, FunctionType) and _has_overload(value):
            self.compiled_elsewhere = True  # the overload is not in sight
        self._in_own_code = False
        return value if value is _ABSENT else self.describe(value)


def fingerprint(value: Any) -> Fingerprint:
    """A digest of a value, or of a function's bytecode and all that it refers to.

    Files, line numbers and comments are left out. A library's functions count by their names.
    """
    walk = _Walk()
    description = walk.describe(value), walk.attributes()
    digest = hashlib.sha256(repr(description).encode()).hexdigest()[:32]
    return Fingerprint(digest, walk.unknown, walk.compiled_elsewhere)
