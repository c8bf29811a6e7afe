"""What the algorithms share: their imports, and checks of their arguments."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from daskgraph.config import one_of
from daskgraph.config import whole as whole
from daskgraph.engine.recovery import CheckpointOption, Outcome, run_program
from daskgraph.engine.recovery import Hints as Hints
from daskgraph.engine.recovery import Sources as Sources
from daskgraph.engine.run import Run as Run
from daskgraph.errors import InputError
from daskgraph.graph import Graph as Graph
from daskgraph.graph import access_to
from daskgraph.jit import Array as Array
from daskgraph.progress import ProgressOption
from daskgraph.results import keys
from daskgraph.results.result import Result as Result
from daskgraph.results.result import as_distances as as_distances

NONE = 2**32 - 1  # as a uint32: no vertex, or not reached. Cast to int32, it is -1.
_MODERATE_EXPONENT = 300  # of 2, where a float64 goes to 1,023
Show = ProgressOption
Folder = CheckpointOption
EVERY = slice(None)  # of a program's sources, unless they are dealt among workers

# What a large superstep takes, from profiles on one core. On a cluster, it decides who runs it.
SWEEPS = Hints(entry=1e-9)
TRAVERSES = Hints(entry=1e-10, traverses=True)  # it takes about ten to read each edge once
SKIMS = Hints(entry=0)  # it looks at few of the edges, or at few in any one superstep
LISTS = Hints(entry=1e-8)


def execute(
    graph: Graph,
    program: Callable[..., Outcome],
    *arguments: Any,
    hints: Hints,
    whole_lists: bool = False,
    one_worker: bool = False,
    progress: Show,
    checkpoint: Folder,
) -> Outcome:
    """The public ``execute``, for a program of which more is known."""
    return run_program(
        access_to(graph),
        program,
        arguments,
        whole_lists=whole_lists,
        one_worker=one_worker,
        hints=hints,
        progress=progress,
        checkpoint=checkpoint,
    )


def shared_seed(seed: Any, checkpoint: Folder) -> int | None:
    """Workers that are dealt sources must draw alike. A checkpoint keeps its own seed."""
    if seed is None and checkpoint is None:
        return int(np.random.default_rng().integers(1 << 63))
    return optional_whole("seed", seed)


def optional_whole(name: str, value: Any, least: int = 0) -> int | None:
    return None if value is None else whole(name, value, least)


def between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def finite(name: str, value: Any, least: float = -math.inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not max(least, -sys.float_info.max) <= value <= sys.float_info.max:
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def id_list(graph: Graph, name: str, ids: Any) -> Any:
    keys.check_list(access_to(graph).ids, name, ids)
    return np.asarray(ids) if hasattr(ids, "dtype") else list(ids)


def check_graph(graph: Any) -> None:
    """For an algorithm that looks at the graph before ``execute`` does."""
    access_to(graph)


def check_weights(graph: Graph, algorithm: str) -> None:
    least = access_to(graph).layout.min_weight
    if least < 0:
        raise InputError(
            f"{algorithm} needs weights that are not negative, and the graph has {least:g}"
        )


def uses_weights(graph: Graph, weighted: Any) -> bool:
    """For an argument whose None means: if there are any."""
    check_graph(graph)
    one_of("weighted", weighted, (None, True, False))
    return graph.weighted and (weighted is None or bool(weighted))


def weight_unit(graph: Graph) -> float | None:
    """A power of two in which twice the sum of all weights is a whole number that a float64 holds.

    None if they are small whole numbers already.
    """
    layout = access_to(graph).layout
    if not has_wide_weights(graph):
        return None
    _, exponent = math.frexp(max(layout.mean_weight, math.ulp(0)))
    return max(math.ulp(0), math.ldexp(1, exponent + layout.entries.bit_length() - 51))


def has_wide_weights(graph: Graph) -> bool:
    """Whether the weights can be infinite, or near the ends of float64."""
    return access_to(graph).layout.weight_type in ("float32", "float64")


def moderated(values: Array, axis: int | None = None) -> Array:
    """Proportions, scaled if they are so great or small that sums or products would not fit."""
    _, exponents = np.frexp(values.max(axis, initial=0, keepdims=True))
    extreme = np.abs(exponents) > _MODERATE_EXPONENT
    return np.ldexp(values, -exponents * extreme) if extreme.any() else values


def scrambled(word: Any) -> Any:
    """The finaliser of SplitMix64, for a uint64 in a kernel or for an array of them."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def by_vertex(graph: Graph, name: str, given: Any, width: int | None = None) -> tuple[Array, Array]:
    """Vertices and their numbers, from a Result, from something keyed by id, or in id order."""
    access = access_to(graph)
    given = given.to_pandas() if isinstance(given, Result) else given
    ids: Any = None
    if isinstance(given, Mapping):
        ids = list(given)
    elif hasattr(given, "iloc"):
        ids = keys.of_values(access.ids, given, name).to_numpy()
    try:
        values = np.asarray(list(given.values()) if isinstance(given, Mapping) else given)
        values = values.astype(
            np.float64, casting="unsafe" if values.dtype == object else "same_kind", copy=False
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers") from None
    rows = graph.num_vertices if ids is None else len(ids)
    shape = (rows,) if width is None else (rows, width)
    if values.shape != shape and (values.size or rows):
        raise InputError(f"{name} has the shape {values.shape}, where {shape} is needed")
    if ids is None:
        return access.ids.all_vertices(), values
    vertices = access.ids.vertices(ids)
    if len(np.unique(vertices)) < len(vertices):
        raise InputError(f"{name} names a vertex twice")
    return vertices, values.reshape(shape)
