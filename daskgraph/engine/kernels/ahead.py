"""Compiles the templates that an operation would need on a larger graph, or among workers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from daskgraph.engine.kernels.compiler import Kernels, Operation
from daskgraph.engine.kernels.fused_kernels import Fusion, Limits
from daskgraph.engine.kernels.templates import NO_STEP, Scope
from daskgraph.storage.read.cursor import Lane

# Only the types of these matter. They must be those of the calls in engine/jobs.
_VERTICES, _BITS, _NUMBERS = (np.empty(0, dtype) for dtype in (np.uint32, np.uint64, np.int64))
_TABLE = np.empty((0, 0), np.int64)
_LANE = Lane(_NUMBERS, _NUMBERS, _VERTICES, _NUMBERS, _NUMBERS)


def _fusion(scope: Scope) -> Fusion:
    return Fusion(
        limits=Limits(0, 0, 0, 0, rising=False, chases=False, partial=False),
        queue=scope.pending,
        frontier=_VERTICES,
        near=_VERTICES,
        touched=np.empty(0, bool),
        log=_TABLE,
        low=0,
        high=0,
        longest=0,
        most_unsorted=0,
        ascending=False,
    )


def _calls(operation: Operation, scope: Scope) -> Iterator[tuple[Any, ...]]:
    """Which of these a run makes depends on its graph, and not on its program."""
    yield "settle", scope, 0, 0
    yield "combine_messages", scope, _VERTICES, _BITS, scope.into
    if "TRAVERSES" in operation.flags and "EDGE" in operation.functions:
        yield "select", scope, (_VERTICES, _VERTICES), 0, 0, 0, NO_STEP
        yield "push", _TABLE, _LANE, scope, NO_STEP
        yield "pull", _TABLE, _LANE, scope, NO_STEP
        yield "fuse", _TABLE, _LANE, scope, NO_STEP, _fusion(scope)
        yield "copy_pending", scope, 0, 0
        yield "bucket_at", 0, scope


def _compile_the_rest(kernels: Kernels, arguments: tuple[Any, ...]) -> None:
    for scope in arguments:
        if isinstance(scope, Scope) and kernels.operation.into:
            for name, *given in _calls(kernels.operation, scope):
                kernels.template(name).prepare(*given)


def compile_ahead() -> None:
    """From now on, in this process, an operation that uses one template compiles all of them."""
    Kernels.watchers.append(_compile_the_rest)
