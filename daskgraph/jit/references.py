"""What a function refers to, and whose code that is."""

from __future__ import annotations

import dis
import functools
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

# These hold no settings of a user's, so a name says which of their functions or classes is meant.
_LIBRARIES = {
    "_pytest",  # it rewrites each assert into calls of its own
    "dask",
    "daskgraph",
    "distributed",
    "llvmlite",
    "networkx",
    "numba",
    "numpy",
    "pandas",
    "pyarrow",
    "scipy",
    "tqdm",
    "zarr",
}
# With these, code can reach any global or any module, by a name that is made as it runs.
_UNBOUNDED = {"__import__", "eval", "exec", "globals"}
SOURCE_FILE = "daskgraph_source_file"  # an attribute of a frozen function, which no digest covers
_IMPORT = dis.opmap["IMPORT_NAME"]


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> Iterator[str]:
    """The global names and the attributes that some code uses, with its inner functions."""
    for inner in codes_in(code):
        yield from inner.co_names


def enclosed_by(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that it uses, but for those that have no value yet."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            values[name] = cell.cell_contents
    return values


def rebind(function: Any, namespace: dict[str, Any], closure: Any = None) -> Any:
    """A copy of a function that finds its global names in another namespace."""
    cells = closure or function.__closure__
    return FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, cells
    )


def imports_in(code: CodeType) -> Iterator[str]:
    """The modules that it imports as it runs. A relative name begins with dots."""
    for inner in codes_in(code):
        if _IMPORT in inner.co_code[::2]:
            steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
            for level, step in zip(steps, steps[2:], strict=False):
                if step.opcode == _IMPORT:
                    yield "." * level.argval + step.argval


def unbounded_lookup(function: FunctionType) -> str | None:
    """What it uses, if anything, to reach values that its code does not name."""
    names = set(names_in(function.__code__))
    if "import_module" in names:
        return "import_module"
    if "modules" in names and any(function.__globals__.get(name) is sys for name in names):
        return "sys.modules"
    suspects = (names & _UNBOUNDED) - function.__globals__.keys()
    for inner in codes_in(function.__code__) if suspects else ():
        for step in dis.get_instructions(inner):  # an attribute, such as frame.eval, is harmless
            if step.opname == "LOAD_GLOBAL" and step.argval in suspects:
                return str(step.argval)
    return None


@functools.cache
def is_library(module: str | None) -> bool:
    """Whether a module is of the standard library, or of a package that is known here."""
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names:  # unless a user's file has taken the name
        file = getattr(sys.modules.get(package), "__file__", None)
        return file is None or file.startswith(sysconfig.get_path("stdlib"))
    return package in _LIBRARIES


def is_own(function: Any) -> bool:
    """Whether daskgraph defines it. ``__module__`` can lie, after ``functools.wraps``."""
    module = function.__globals__.get("__name__") if isinstance(function, FunctionType) else None
    return str(module).partition(".")[0] == "daskgraph"


def library_name(value: Any) -> str | None:
    """The name under which a library has this very module, class or function."""
    if isinstance(value, ModuleType):
        return value.__name__ if is_library(value.__name__) else None
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not isinstance(module, str) or not isinstance(name, str) or not is_library(module):
        return None
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    nameless = isinstance(value, type) and module == "builtins"  # such as the type of a method
    if found is not value and not nameless:
        return None
    # daskgraph's modules may move between releases, and a checkpoint should not notice.
    return f"daskgraph.{name}" if module.startswith("daskgraph.") else f"{module}.{name}"
