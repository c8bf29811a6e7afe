"""The vertices of a subgraph, as a selection: from ids, from a mask, or by their hops from one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from daskgraph.config import megabytes, memory_or_default, one_of
from daskgraph.engine.access import Access
from daskgraph.engine.plan.supersteps import sides_of
from daskgraph.engine.recovery import Hints, run_program
from daskgraph.engine.run import Run
from daskgraph.errors import InputError, MemoryBudgetError
from daskgraph.jit import Array
from daskgraph.progress import ProgressOption
from daskgraph.results import keys
from daskgraph.results.aligning import by_vertex
from daskgraph.results.result import Result, check_mask, frames_of, parts_of
from daskgraph.storage.format.ids import have_same_ids
from daskgraph.storage.read.stream import stream_neighbors
from daskgraph.storage.rewrite import selection

# Beyond either, the engine's traversal makes up for the pass over all vertices that sets it up.
_FEW_HOPS = 16
_FEW_ENTRIES = 1 << 19
_VERTEX_BYTES = 1  # a selection of vertices and one of ordinals, and the tasks' copy of both


def _ids(access: Access, given: Any) -> Any:
    """The ids themselves, or those for which a mask is true. A missing value counts as false."""
    import pandas as pd

    if isinstance(given, Mapping) and pd.api.types.infer_dtype(given.values()) == "boolean":
        return [key for key, chosen in given.items() if not pd.isna(chosen) and chosen]
    if isinstance(given, pd.Series) and pd.api.types.infer_dtype(given) == "boolean":
        index = keys.of_values(access.ids, mask := given.astype("boolean"), "the mask")
        return index[mask.fillna(False).to_numpy(bool)].to_numpy()
    keys.check_list(access.ids, "vertices", given)
    if getattr(given, "dtype", None) == np.dtype(bool):
        raise InputError(
            "a boolean is never an id; give a mask as a boolean Result, or as a pandas Series or a "
            "dict of booleans by id"
        )
    return given


def _vertices(access: Access, given: Iterable[Any] | Result) -> Iterator[Array]:
    if not isinstance(given, Result):
        yield access.ids.vertices(_ids(access, given))
        return
    check_mask(given)
    if have_same_ids(parts_of(given).store, access.store):
        first = 0
        for mask in by_vertex(given, access.store, memory_or_default(access.options.memory)):
            yield (first + np.flatnonzero(mask)).astype(np.uint32)
            first += len(mask)
    else:
        for frame in frames_of(given):
            yield access.ids.vertices(np.asarray(frame["vertex"][frame["value"]]))


def _nothing(access: Access) -> Array:
    count, memory = access.layout.vertices, memory_or_default(access.options.memory)
    if (need := count * _VERTEX_BYTES) > memory // 2:
        raise MemoryBudgetError(
            f"choosing among {count:,} vertices needs more than the budget of {megabytes(memory)}: "
            f'open the graph with memory="{megabytes(2 * need)}"'
        )
    return selection.nothing_of(count)


def named(access: Access, given: Iterable[Any] | Result) -> Array:
    chosen = _nothing(access)
    for vertices in _vertices(access, given):
        selection.choose(chosen, vertices)
    return chosen


def _ego(run: Run, source: int, radius: int, direction: str) -> Result:
    """The property is 0 for a vertex that is not reached, and otherwise one more than its hops."""
    run.property("place", "uint32", combine="max")
    run.assign("place", [source], 1)
    run.traverse(
        [source],
        lambda u, place: place[u] + 1,
        into="place",
        where=lambda v, place: place[v] == 0,
        bucket=lambda v, place: place[v],
        until=radius,
        direction=direction,
        first=True,
    )
    return run.result("place", dtype=bool)


def _few_hops(access: Access, source: int, radius: int, direction: str) -> Array | None:
    """None if the neighbourhood turns out to be too large to gather here."""
    store, sides = access.store, sides_of(access.layout, direction)
    chosen, frontier = _nothing(access), np.array([source], np.uint32)
    selection.choose(chosen, frontier)
    for hop in range(radius):
        if not len(frontier):
            break
        entries = sum(int(store.take(f"{side}/degree", frontier).sum()) for side in sides)
        if hop == _FEW_HOPS or entries > _FEW_ENTRIES:
            return None
        neighbors = stream_neighbors(store, sides, frontier)
        frontier = np.sort(neighbors[: selection.choose_new(chosen, neighbors)])
    return chosen


def around(
    access: Access, vertex: Any, radius: Any, direction: str, progress: ProgressOption
) -> Array:
    one_of("direction", direction, ("out", "in", "both"))
    if not isinstance(radius, Integral) or isinstance(radius, bool) or int(radius) < 0:
        raise InputError(f"radius must be a whole number of at least 0, not {radius!r}")
    arguments = int(access.ids.vertices([vertex])[0]), int(radius), direction
    if (chosen := _few_hops(access, *arguments)) is not None:
        return chosen
    hints = Hints(entry=0)
    return named(access, run_program(access, _ego, arguments, hints=hints, progress=progress))
