"""Turns every way in which the system can refuse memory into one error."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from daskgraph.config import address_limit, megabytes
from daskgraph.errors import MemoryBudgetError

_NO_THREAD = "can't start new thread"  # Python's words, when there is no room for a stack


class AllocationError(MemoryBudgetError, MemoryError):
    """The system gave less than the budget allows."""


def _is_refusal(error: BaseException) -> bool:
    if isinstance(error, RuntimeError) and str(error) == _NO_THREAD:
        return address_limit() is not None
    return isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM


@contextmanager
def allocating() -> Iterator[None]:
    """It also finds a refusal that has been wrapped on its way here, as a failed read or write."""
    try:
        yield
    except MemoryBudgetError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not _is_refusal(cause):
            cause = cause.__context__
        if cause is None:
            raise
        advice = "free some, or give a smaller memory="
        if limit := address_limit():
            advice = (
                f"this process may map only {megabytes(limit)}, its libraries and paged state "
                "included. Raise that with `ulimit -v` or `ulimit -d`, give a smaller memory=, or "
                "start Python with MALLOC_ARENA_MAX=1 OPENBLAS_NUM_THREADS=1"
            )
        reason = str(cause) or type(cause).__name__
        raise AllocationError(f"the system refused memory ({reason}): {advice}") from error
