"""Makes an algorithm's arguments, and a table of whatever it returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import daskgraph as dg
from daskgraph.catalogue.algorithms import function_of, parameters_of
from daskgraph.catalogue.values import convert
from daskgraph.storage.disk.locations import StorageOptions


class Frames(NamedTuple):
    parts: Iterator[Any]  # DataFrames, of which there is at least one
    rows: Callable[[], int]


def arguments_for(
    name: str, graph: dg.Graph, given: dict[str, Any], storage_options: StorageOptions = None
) -> dict[str, Any]:
    """From what was typed. What a person may leave out, though a call may not, is None."""
    known = inspect.signature(function_of(name)).parameters
    bare = [key for key in parameters_of(name) if known[key].default is inspect.Parameter.empty]
    converted = {key: convert(graph, key, text, storage_options) for key, text in given.items()}
    return dict.fromkeys(bare) | converted


def results_in(name: str, outcome: Any) -> dict[str, dg.Result]:
    """By the names of their columns. There are none if it gives no value for each vertex."""
    if isinstance(outcome, tuple):
        return dict(zip(("hub", "authority"), outcome, strict=True))
    return {name.replace("-", "_"): outcome} if isinstance(outcome, dg.Result) else {}


def _with_its_index(frame: Any) -> Any:
    """The columns of ``distances`` are ids, which may repeat, or be the word vertex itself."""
    frame = frame.loc[:, ~frame.columns.duplicated()].rename(columns=str)
    name = frame.index.name
    while name in frame.columns:
        name = f"from_{name}"
    return frame.rename(columns={frame.index.name: name}).reset_index()


def frames_in(name: str, outcome: Any) -> Frames:
    """Of an outcome that has no results in it."""
    import pandas as pd

    if isinstance(outcome, dg.Graph):
        outcome = outcome.edges()
    if hasattr(outcome, "partitions"):
        parts = (part.compute(scheduler="sync") for part in outcome.partitions)
        return Frames(parts, lambda: outcome.shape[0].compute(scheduler="sync"))
    if isinstance(outcome, float):
        frame = pd.DataFrame({name: [outcome]})
    elif isinstance(outcome, list):
        frame = pd.DataFrame({"vertex": outcome}).rename_axis("step").reset_index()
    else:
        frame = _with_its_index(outcome)
    return Frames(iter([frame]), frame.__len__)
