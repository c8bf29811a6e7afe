"""The option ``duplicates``: what becomes of rows that have the same two ends."""

from __future__ import annotations

from daskgraph.errors import InputError, give
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.inputs.reading import Reading

DUPLICATES = ("min", "max", "sum", "count", "error")


def rule_for(plan: Plan, reading: Reading, weighted: bool, directed: bool) -> str:
    """How the sort merges repeats, once the input has been read.

    Without the option, a repeat is merged only if that loses nothing or the format says how.
    ``"equal"`` allows for an undirected edge that is listed once each way. The sort cannot see
    which way a row went, so that rule also needs ``sorting.find_repeated_row``.
    """
    if plan.duplicates is not None:
        return "sum" if plan.duplicates == "count" else plan.duplicates
    if reading.is_multigraph:
        return "error"
    if not weighted or reading.least_is_meant:
        return "min"
    return "error" if directed else "equal"


def refusal(plan: Plan, where: str, source: object, target: object) -> InputError:
    repeated = f"{where}: the edge from {source!r} to {target!r} is repeated"
    keeping = give("to keep the least", duplicates="min"), give("the greatest", duplicates="max")
    if plan.duplicates == "sum":
        return InputError(
            f"{repeated}, and its weights add up to NaN or overflow a float64 unless scaled down",
            *keeping,
        )
    return InputError(
        repeated,
        give("to add up the weights of repeats", duplicates="sum"),
        give("to count them", duplicates="count"),
        *keeping,
    )
