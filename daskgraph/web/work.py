"""One job, in a process of its own: ``python -P -m daskgraph.web.work``, in the served folder.

It reads its request as a line of JSON, and answers in such lines, each of which changes one thing
about the job. The end of its input cancels it, so it also ends with the server.
"""

from __future__ import annotations

import inspect
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.config

import daskgraph as dg
from daskgraph.catalogue import outcomes, values
from daskgraph.catalogue.algorithms import PARAMETERS, function_of
from daskgraph.catalogue.inputs import input_options
from daskgraph.catalogue.scheduler import connect
from daskgraph.graph import access_to
from daskgraph.results import saving
from daskgraph.results.result import ROWS, kind_of, summary_of
from daskgraph.storage.build.options import checked_reading
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.inputs.preview import preview
from daskgraph.views.text import Listing, cell, counted, effort, is_numeric, short
from daskgraph.web import snippets
from daskgraph.web.folder import SAVED

Tell = Callable[..., None]
_FIGURE_INCHES = 5.2, 4.4  # small, to be legible in a narrow window
_FIGURE_DPI = 200
_MOST_COLUMNS, _LONGEST_CELL = 12, 80  # that a view shows


def _shown(listing: Listing) -> dict[str, Any]:
    """Ids go as text, since JavaScript's numbers would round them."""
    title, header, rows = listing
    has_ids = header[0] in ("vertex", "label")
    return {
        "title": title,
        "header": list(map(cell, header[:_MOST_COLUMNS])),
        "rows": [[short(value, _LONGEST_CELL) for value in row[:_MOST_COLUMNS]] for row in rows],
        "numeric": [is_numeric(listing, place) for place in range(len(header))],
        "ids": [str(row[0]) for row in rows] if has_ids else None,
    }


def read(request: dict[str, Any], tell: Tell) -> dict[str, Any]:
    given, names = input_options(request["options"]), inspect.signature(checked_reading).parameters
    reading = checked_reading(**{name: value for name, value in given.items() if name in names})
    reading.directed = given.get("directed")
    edges, is_whole = preview(request["file"], reading, ROWS)
    header = ("source", "target", "weight")[: len(edges[0]) if edges else 2]
    return {
        "findings": reading.notes.findings,
        "whole": is_whole,
        "edges": reading.notes.edges,
        "listing": _shown(Listing("First edges", header, edges)),
    }


def build(request: dict[str, Any], tell: Tell) -> dict[str, Any]:
    given = input_options(request["options"])
    given |= {name: request[name] for name in ("overwrite", "memory") if request[name]}
    file, store, scheduler = request["file"], request["store"], request["scheduler"]
    tell(python=snippets.for_build(file, store, given, scheduler))
    with ExitStack() as cleanup:
        client = connect(scheduler, cleanup)
        graph = dg.build(file, store, **given, client=client, progress=lambda t: tell(progress=t))
        cleanup.enter_context(graph)
    counts = counted(graph.num_vertices, "vertex"), counted(graph.num_edges, "edge")
    return {"headline": " and ".join(counts)}


def _draw(figure: Any, path: Path) -> None:
    figure.set_size_inches(_FIGURE_INCHES)
    figure.savefig(path, dpi=_FIGURE_DPI)


def _keep_results(results: dict[str, dg.Result], folder: Path) -> dict[str, Any]:
    """The last of several results is the one that is plotted, and that colours a drawing."""
    *_, (name, last) = results.items()
    (dg.table(**results) if len(results) > 1 else last).save(folder / SAVED)
    _draw(last.plot(), folder / "values.png")
    figures = {"values.png": "How many vertices have which values."}
    if last.stats.supersteps:
        _draw(last.stats.plot(), folder / "supersteps.png")
        figures["supersteps.png"] = (
            "The run, step by step: how many vertices were active, how much was read from disk, "
            "and how much of that was needed. The colours are the engine's ways to take a step."
        )
    views = []
    for column, result in results.items():
        headline, listings = summary_of(result)
        headline = f"{column}: {headline}" if len(results) > 1 else headline
        views.append({"headline": headline, "listings": list(map(_shown, listings))})
    return {
        "views": views,
        "figures": figures,
        "effort": effort(last.stats),
        "coloring": {"kind": kind_of(last), "column": name if len(results) > 1 else None},
    }


def _view_of_rows(path: Path) -> dict[str, Any]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        first = next(file.iter_batches(ROWS), None)
        rows = zip(*(column.to_pylist() for column in first.columns), strict=True) if first else ()
        cells = [["" if value is None else value for value in row] for row in rows]
        listing = Listing("First rows", file.schema_arrow.names, cells)
        headline = counted(file.metadata.num_rows, "row")
    return {"views": [{"headline": headline, "listings": [_shown(listing)]}]}


def _as_written(graph: dg.Graph, given: dict[str, Any], arguments: dict[str, Any]) -> Any:
    """For the snippet, in which a file is named and not spelt out."""
    written, has_strings = dict(arguments), access_to(graph).layout.id_type == "string"
    for key, text in given.items():
        if PARAMETERS[key].get("metavar") == "FILE":
            has_header = values.count_rows(Location(text)) > len(arguments[key])
            written[key] = snippets.Table(text, has_header, has_strings)
    return written


def run(request: dict[str, Any], tell: Tell) -> dict[str, Any]:
    name, store, given = request["algorithm"], request["store"], request["options"]
    folder = Path(request["folder"])
    with ExitStack() as cleanup:
        client = connect(request["scheduler"], cleanup)
        graph = cleanup.enter_context(dg.open(store, memory=request["memory"], client=client))
        arguments = outcomes.arguments_for(name, graph, given)
        written = _as_written(graph, given, arguments)
        tell(python=(python := snippets.for_run(store, name, written, request["scheduler"])))
        if name == "random-walks":  # they need not fit in memory
            arguments["path"] = folder / SAVED
        outcome = function_of(name)(graph, **arguments, progress=lambda t: tell(progress=t))
        tell(progress="saving the result")
        results = outcomes.results_in(name, outcome)
        tell(python=python + snippets.last_line(name, outcome, list(results)))
        if results:
            return _keep_results(results, folder) | {"store_id": access_to(graph).layout.id}
        if outcome is not None:
            frames = outcomes.frames_in(name, outcome)
            saving.save(access_to(graph).store, *frames, Location(folder / SAVED), exact=True)
        return _view_of_rows(folder / SAVED)


def _cancel_at_the_end_of_input() -> None:
    def wait() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background process ignores it
    threading.Thread(target=wait, daemon=True).start()


def main() -> None:
    answers, lock = os.fdopen(os.dup(sys.stdout.fileno()), "w"), threading.Lock()
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer

    def tell(**news: Any) -> None:
        with lock:
            print(json.dumps(news), file=answers, flush=True)

    dask.config.set({"daskgraph.build.look-for-lakes": False})  # that would leave the folder
    warnings.showwarning = lambda message, *_, **__: tell(warning=str(message))
    try:
        request = json.loads(sys.stdin.readline())
        _cancel_at_the_end_of_input()
        outcome = {"read": read, "build": build, "run": run}[request["kind"]](request, tell)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tell(outcome=outcome)
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(130)
    except dg.InputError as error:
        rows = [[short(text, _LONGEST_CELL) for text in row[:_MOST_COLUMNS]] for row in error.rows]
        tell(error=error.sentences(), rows=rows, options=error.options)
    except (dg.Error, OSError, MemoryError) as error:
        tell(error=str(error) or "out of memory")


if __name__ == "__main__":
    main()
