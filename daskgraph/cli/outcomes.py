"""Shows and saves what an algorithm returns, whatever its kind."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import daskgraph as dg
from daskgraph.cli.tables import print_table
from daskgraph.results.result import frames_of, top_of
from daskgraph.storage.disk.locations import Location


class Table(NamedTuple):
    frames: Iterator[Any]
    rows: Callable[[], int]
    top: Callable[[int], Any] | None = None  # the rows of the greatest values


def _of_pair(hubs: dg.Result, authorities: dg.Result) -> Table:
    def top(count: int) -> Any:
        best = authorities.top(count).rename("authority").reset_index()
        best.insert(1, "hub", [hubs[vertex] for vertex in best["vertex"].tolist()])
        return best

    frames = (
        first.rename(columns={"value": "hub"}).assign(authority=second["value"])
        for first, second in zip(frames_of(hubs), frames_of(authorities), strict=True)
    )
    return Table(frames, hubs.__len__, top)


def table_of(name: str, outcome: Any) -> Table:
    if isinstance(outcome, dg.Result):
        return Table(frames_of(outcome), outcome.__len__, lambda n: top_of(outcome, n))
    import pandas as pd

    if isinstance(outcome, tuple):
        return _of_pair(*outcome)
    if isinstance(outcome, dg.Graph):
        outcome = outcome.edges()
    if hasattr(outcome, "partitions"):
        frames = (part.compute(scheduler="sync") for part in outcome.partitions)
        return Table(frames, lambda: outcome.shape[0].compute(scheduler="sync"))
    if isinstance(outcome, float):
        frame = pd.DataFrame({name: [outcome]})
    elif isinstance(outcome, list):
        frame = pd.DataFrame({"vertex": outcome}).rename_axis("step").reset_index()
    else:
        frame = outcome.rename(columns=str).reset_index(allow_duplicates=True)
    return Table(iter([frame]), frame.__len__)


def deliver(outcome: Any, table: Table, options: Namespace) -> str | None:
    """To the file or the screen that the flags name. Return anything more to say."""
    from daskgraph.results import saving  # loads Arrow

    if options.output and isinstance(outcome, dg.Result):
        outcome.save(options.output, exact=options.exact, storage_options=options.storage_options)
    elif options.output:
        output = Location(options.output, options.storage_options)
        saving.save(table.frames, table.rows, output, options.exact)
    if options.top is not None and table.top:
        print_table(table.top(options.top), options.exact)
    elif not options.output and not sys.stdout.isatty():
        saving.write_csv(table.frames, sys.stdout.buffer, options.exact)
    elif not options.output and table.top:
        print_table(table.top(10))
        return f"The greatest of {table.rows():,} values; -o FILE saves them all."
    elif not options.output:
        print_table(next(table.frames), rows=table.rows())
    return None
