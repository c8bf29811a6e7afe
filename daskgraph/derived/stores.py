"""Runs a rewrite for an open graph: within its memory, and on its cluster if that helps."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from daskgraph import export
from daskgraph.derived.labels import in_order_of_vertices
from daskgraph.engine.access import Access
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.build import options
from daskgraph.storage.build.builder import Rebuilt
from daskgraph.storage.build.plan import LEAST_MEMORY
from daskgraph.storage.build.publishing import Destination, prepare
from daskgraph.storage.build.workshop import Fill, make_store
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import writable_place
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.store import Store
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.rewrite import contraction, derive, replacing
from daskgraph.storage.rewrite.lists import Bounds
from daskgraph.storage.rewrite.origin import Origin


@dataclass(frozen=True)
class Target:
    """Where a new store goes, and how it is made. The rest is as the old one has it."""

    path: str | os.PathLike[str] | None
    overwrite: bool = False
    progress: ProgressOption = None
    storage_options: StorageOptions = None
    duplicates: str = "min"
    codec: str | None = None
    intervals: int | None = None
    memory: int | str | None = None
    client: Any = None

    def destination(self) -> Destination | None:
        if self.path is None:
            return None
        return Destination(writable_place(self.path, self.storage_options), self.overwrite)


def check_target(target: Target) -> None:
    """For work that is long, and comes before the store is begun."""
    if destination := target.destination():
        prepare(destination)


def _make(access: Access, name: str, target: Target, fill: Fill) -> Store:
    destination = target.destination()
    plan = options.checked_plan(
        directed=None,
        duplicates=target.duplicates,
        order="none",
        codec=target.codec or access.layout.codec,
        intervals=target.intervals,
        memory=access.options.memory if target.memory is None else target.memory,
        top=destination.top if destination else None,
    )
    if target.memory is None:
        plan = dataclasses.replace(plan, memory=access.spare_memory(plan.memory, LEAST_MEMORY))
    workers = None
    if client := target.client or access.client:
        from daskgraph.engine.cluster.builders import Builders  # loads distributed

        workers = Builders(client, asked=bool(target.client), reach=Origin(access.store).reach)
    with showing(name, target.progress) as shown:
        return make_store(destination, plan, shown, workers, fill)


def rewritten(access: Access, target: Target, name: str, **change: Any) -> Store:
    """The keywords are the fields of a ``Change``."""
    fill = partial(derive.derive, store=access.store, change=derive.Change(name, **change))
    return _make(access, name, target, fill)


def with_edges(
    access: Access, target: Target, name: str, edges: Iterable[tuple[Array, Array, Array | None]]
) -> Store:
    """Batches of the vertices at the two ends, and the weights."""
    batches = (Batch(*columns) for columns in edges)
    fill = partial(replacing.with_edges, store=access.store, name=name, batches=batches)
    return _make(access, name, target, fill)


def _bound(name: str, value: Any, default: float) -> float:
    if value is None:
        return default
    if not isinstance(value, Real) or isinstance(value, bool) or value != value:
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def _as_float32(bound: float, weight_type: str | None) -> float:
    """The weight that a column of float32 shows as this bound, such as 0.8999999762 for 0.9.

    Where other weights need a float64, a whole number is more likely to be one of those.
    """
    with np.errstate(over="ignore"):
        single = np.float32(bound)
    is_shown_so = float(str(single)) == bound
    may_be_single = weight_type == "float32" or not bound.is_integer()
    return float(single) if is_shown_so and may_be_single else bound


def filtered(access: Access, target: Target, least: Any, most: Any) -> Store:
    exact = _bound("min_weight", least, -math.inf), _bound("max_weight", most, math.inf)
    bounds = Bounds(*exact, *(_as_float32(bound, access.layout.weight_type) for bound in exact))
    if (least is None and most is None) or not access.layout.edges:
        return rewritten(access, target, "filter")
    if not access.layout.weight_type:
        raise InputError(
            f"{access.location} has no weights to filter by; build it with "
            "columns=(source, target, weight)"
        )
    return rewritten(access, target, "filter", bounds=bounds)


def subgraph(
    access: Access,
    chosen: Array,
    path: str | os.PathLike[str] | None,
    given: dict[str, Any],
    build: Callable[..., Store],
) -> Store:
    """``given`` has options of ``build``, which is called for those that a rewrite cannot meet."""
    layout = access.layout
    if given.get("directed") == layout.directed:
        given = {name: value for name, value in given.items() if name != "directed"}
    if given.keys() <= {field.name for field in dataclasses.fields(Target)} - {"duplicates"}:
        return rewritten(access, Target(path, **given), "subgraph", chosen=chosen)
    defaults: dict[str, Any] = {
        "directed": layout.directed,
        "memory": access.options.memory,
        "missing": (),
    }
    if layout.weight_name is not None:
        defaults["columns"] = 0, 1, 2
    folder = None
    if path is None:
        folder = TemporaryFolder()
        path = os.path.join(folder.path, "store.zarr")
    part = rewritten(access, Target(None), "subgraph", chosen=chosen)
    with closing(Access(part, access.options)) as opened:
        ids, edges = export.as_input(opened)
        store = build(Rebuilt(edges, layout), path, vertices=ids, **defaults | given)
    if folder:
        store.keep_alive(folder)
    return store


def contracted(access: Access, target: Target, labels: Any) -> Store:
    ordered = in_order_of_vertices(access, labels)
    fill = partial(
        contraction.contract, store=access.store, labels=ordered, fate=contraction.Fate()
    )
    return _make(access, "contract", dataclasses.replace(target, duplicates="sum"), fill)
