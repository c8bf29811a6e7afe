"""Checks the names and the functions that a program gives, and makes operations of them."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from daskgraph.config import one_of
from daskgraph.engine.kernels.combine import COMBINES
from daskgraph.engine.kernels.compiler import RESERVED, Functions, Operation, captured, parameters
from daskgraph.engine.plan.session import Session
from daskgraph.engine.runtime.process import GIVEN, Property
from daskgraph.engine.runtime.steps import ENDLESS
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.result import Result

_UNCOMPILABLE_TYPES = ("f2", "f16")  # kernels have no half and no long double


def check_combine(name: str, dtype: np.dtype[Any], combine: str | None, width: int | None) -> None:
    one_of("combine", combine, (None, *COMBINES))
    kinds = COMBINES[combine].kinds if combine else "iuf"
    suits = dtype.kind in kinds and dtype.str[1:] not in _UNCOMPILABLE_TYPES
    if not suits or (combine and width) or (combine == "union" and dtype != np.uint32):
        raise InputError(f"the property {name!r} cannot be {dtype} with {combine=} and {width=}")


def checked_constant(name: str, value: Any) -> Any:
    """A number as it is, or a copy of an array."""
    if isinstance(value, Result):
        raise InputError(
            f"the constant {name!r} cannot be a Result; give that to run.property as the initial "
            "values"
        )
    array = np.asarray(value)
    if array.dtype.kind not in "iufb" or array.dtype.str[1:] in _UNCOMPILABLE_TYPES:
        raise InputError(
            f"the constant {name!r} must be a number or an array of numbers, not {array.dtype}"
        )
    return value if np.isscalar(value) else np.array(array, array.dtype.newbyteorder("="))


def as_stored(name: str, values: Any, dtype: np.dtype[Any]) -> Array:
    """Values for a property. As in a kernel, a float beyond an integer type becomes its extreme."""
    given = np.asarray(values)
    if given.dtype.kind in "US" or (given.dtype == object and isinstance(given.flat[0], str)):
        raise InputError(f"the property {name!r} takes numbers, not text")
    may_wrap = given.dtype.kind in "iu" and dtype.kind in "iu" and given.dtype != dtype
    if may_wrap and len(odd := given[given.astype(dtype) != given]):
        raise InputError(f"the property {name!r} is {dtype}, so it cannot hold {odd[0]}")
    if given.dtype.kind != "f" or dtype.kind == "f":
        return np.asarray(values, dtype)
    if np.isnan(given).any():
        raise InputError(f"the property {name!r} is {dtype}, so it cannot hold NaN")
    limits, is_listed = np.iinfo(dtype), isinstance(values, list | tuple)  # with exact integers
    is_high, is_low = given >= limits.max, given <= limits.min
    inside = np.where(is_high | is_low, 0, np.asarray(values, object if is_listed else None))
    return np.select(
        [is_high, is_low], np.array([limits.max, limits.min], dtype), inside.astype(dtype)
    )


def checked_effort(effort: Any) -> int:
    if effort is None:
        return ENDLESS
    if not isinstance(effort, Real) or isinstance(effort, bool) or not float(effort) >= 0:
        raise InputError(f"effort must be a number of edges that is not negative, not {effort!r}")
    return int(min(float(effort), ENDLESS // 2))


def checked_unit(unit: Any) -> float:
    """0 stands for none."""
    if unit is not None and (not isinstance(unit, Real) or not 0 < float(unit) < np.inf):
        raise InputError(f"unit must be a finite number above 0, not {unit!r}")
    return float(unit or 0)


def checked_values(given: Any) -> Array:
    """Those of ``for_each``."""
    listed = isinstance(given, Iterable) and not hasattr(given, "__getitem__")
    values = np.asarray(list(given) if listed else given)
    if values.ndim != 1 or values.dtype.kind not in "iufb":
        raise InputError(
            f"for_each takes a list of numbers, such as run.vertices(ids), "
            f"not {reprlib.repr(given)}"
        )
    return values


def _must_defer(functions: Functions, into: str, combine: str, traverses: bool) -> bool:
    """Whether messages that took effect at once could make the outcome depend on their order.

    They could if the senders see the property, or if they cancel and so leave a vertex unchanged.
    """
    senders = (functions.get(role) for role in ("EDGE", "WHERE", "LIST", "TRIANGLE"))
    return any(into in parameters(f) for f in senders) or (traverses and combine == "sum")


class Names:
    """The properties, constants and totals of a run, which its functions may take."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.totals: set[str] = set()

    def check_new(self, name: str) -> None:
        if name in RESERVED or name in GIVEN:
            own = ", ".join(sorted({*RESERVED, *GIVEN}))
            raise InputError(f"the name {name!r} is taken; the engine gives functions {own}")
        if name in self._session.properties:
            raise InputError(f"the name {name!r} is taken by a property")
        if not name.isidentifier():
            raise InputError(f"the name {name!r} is not one that an argument can have")

    def declared(self, name: str) -> Property:
        if name not in self._session.properties:
            raise InputError(f"there is no property {name!r}; declare it with run.property")
        return self._session.properties[name]

    def typed(self, name: str, dtype: str, purpose: str) -> str:
        """The name of a property that must have one value of this type for each vertex."""
        declared = self.declared(name)
        if declared.dtype != dtype or declared.width:
            kind = f"a row of {declared.dtype}" if declared.width else declared.dtype
            raise InputError(f"{purpose} {name!r}, it must be a {dtype}, and not {kind}")
        return name

    def sums(self, given: str | Sequence[str] | None) -> tuple[str, ...]:
        """The properties that the turns of a ``for_each`` add to."""
        listed = () if given is None else (given,) if isinstance(given, str) else given
        names = tuple(dict.fromkeys(listed))
        if not names:
            raise InputError("for_each keeps only the properties in sums, so name at least one")
        for name in names:
            if (combine := self.declared(name).combine) not in (None, "sum"):
                raise InputError(
                    f"turns are added up, so sums cannot have {name!r} with {combine=}"
                )
        return names

    def stateless(self, given: Mapping[str, Callable[..., Any]]) -> Operation:
        """For a question, which may be asked again while a resumed run has no state yet."""
        for function in given.values():
            for name in parameters(captured(function)):
                if name in self._session.properties or name in self.totals:
                    raise InputError(
                        f"this function can take constants, degrees and ordinals, but not {name!r}"
                    )
        return self.operation(given, whole_lists=True)

    def operation(
        self,
        given: Mapping[str, Callable[..., Any] | None],
        into: str | None = None,
        flags: tuple[str, ...] = (),
        totals: int = 0,
        whole_lists: bool = False,
        monotone: bool = False,
        combine: str | None = None,
    ) -> Operation:
        """``given`` has the functions by role. The run starts, if it has not yet."""
        session = self._session
        if whole_lists and not session.call.whole_lists:
            raise InputError("an operation on whole lists needs execute(..., whole_lists=True)")
        functions = {role: captured(f) for role, f in given.items() if f is not None}
        if into is not None:
            declared = self.declared(into)
            if not (combine := combine or declared.combine):
                raise InputError(
                    f"the property {into!r} takes no messages; declare it with a combine"
                )
            check_combine(into, declared.dtype, combine, declared.width)
            if not monotone and _must_defer(functions, into, combine, "TRAVERSES" in flags):
                flags += ("DEFERRED",)
            resets = declared.dtype.kind == "f" and into in parameters(functions.get("VISIT"))
            if resets and "step" not in parameters(functions.get("WHERE")):  # else that ends it
                flags += ("RESETS",)
        known = dict.fromkeys([*session.constants, *self.totals], False)
        known |= dict.fromkeys(GIVEN, True)
        known |= {name: not declared.width for name, declared in session.properties.items()}
        operation = Operation.of(functions, known, into, combine, flags, totals)
        session.start()
        return session.exchange.reaching(operation)
