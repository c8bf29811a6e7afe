"""``daskgraph run``: checks the flags, opens or builds the graph, and delivers what comes out."""

from __future__ import annotations

import os
import shlex
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import daskgraph as dg
from daskgraph.atomic import replacing
from daskgraph.catalogue import outcomes
from daskgraph.catalogue.algorithms import PARAMETERS, described, function_of, parameters_of
from daskgraph.catalogue.inputs import INPUT, input_options, store_name
from daskgraph.catalogue.scheduler import connect
from daskgraph.cli.guidance import flag
from daskgraph.cli.stores import build_store, say
from daskgraph.cli.tables import print_summary, print_table
from daskgraph.config import scratch_folder
from daskgraph.graph import access_to
from daskgraph.results.result import ROWS, frames_of, summary_of, top_of
from daskgraph.results.table import rows_of
from daskgraph.storage.disk.locations import Location, is_url, public
from daskgraph.storage.format.layout import ROOT
from daskgraph.views.charts import new_figure
from daskgraph.views.pages import report_html
from daskgraph.views.text import effort

_SLOW_BUILD = 3  # seconds, which is more than a small one takes even if it must compile


def _given(options: Namespace) -> dict[str, dict[str, Any]]:
    """For each algorithm, the flags that it takes, if none is missing or out of place."""
    flags = {key: value for key in PARAMETERS if (value := getattr(options, key)) is not None}
    known = {name: parameters_of(name) for name in options.algorithms}
    taken = {key for parameters in known.values() for key in parameters}
    for key, value in flags.items():
        if key not in taken:
            shown = flag(f"no_{key}" if value is False else key)
            hint = f", but {flag(key)}s" if f"{key}s" in taken else ""
            takes = "takes" if len(known) == 1 else "take"
            raise dg.InputError(f"{' and '.join(known)} {takes} no {shown}{hint}")
    for name, parameters in known.items():
        for key, parameter in parameters.items():
            if parameter.required and key not in flags:
                raise dg.InputError(f"{name} needs {flag(key)}")
    return {name: {key: flags[key] for key in known[name] if key in flags} for name in known}


def _check_columns(options: Namespace) -> None:
    names = options.algorithms
    for name in names:
        if not described(name).per_vertex and len(names) > 1:
            raise dg.InputError(f"{name} gives no value for each vertex, so run it by itself")
        if not described(name).per_vertex and (options.top is not None or options.report):
            raise dg.InputError(f"{name} takes no --top and no --report")
    if options.top is not None and options.top < 0:
        raise dg.InputError("--top cannot be negative")


def _check_outputs(options: Namespace) -> None:
    from daskgraph.results.saving import check_suffix  # loads Arrow

    is_zarr = str(options.output).rstrip("/").endswith(".zarr")
    if is_zarr and "spanning-forest" in options.algorithms:
        raise dg.InputError("for a store, use `daskgraph spanning-forest STORE OUTPUT`")
    if options.output:
        check_suffix(Location(options.output))
    if options.report:
        if is_url(options.report):
            raise dg.InputError("the report is written to a local file, not to a URL")
        if Path(options.report).suffix not in (".html", ".htm"):
            raise dg.InputError(f"the report is a web page, so end {options.report} in .html")
        new_figure(1)
    for path in filter(None, (options.output, options.report)):
        if not is_url(path) and not Path(path).absolute().parent.is_dir():
            raise dg.InputError(f"cannot write {path}: there is no such folder")
        if os.path.realpath(path) == os.path.realpath(options.graph):
            raise dg.InputError(
                f"{public(path)} is the graph itself; choose another name for the output"
            )
        for key, about in PARAMETERS.items():
            file = getattr(options, key) if about.get("metavar") == "FILE" else None
            if file and os.path.realpath(path) == os.path.realpath(file):
                raise dg.InputError(
                    f"{public(path)} is the file of {flag(key)}; choose another name for the output"
                )


def _is_store(location: str, storage_options: dict[str, Any] | None) -> bool:
    named = public(location).rstrip("/").endswith(".zarr")
    if named or os.path.exists(os.path.join(location, ROOT)):
        return True
    try:
        return is_url(location) and bool(dg.open(location, storage_options=storage_options))
    except dg.StoreError:
        return False


def _input_flags(options: Namespace) -> Iterator[str]:
    """As they were typed."""
    if options.directed is not None:
        yield "--directed" if options.directed else "--undirected"
    for key in (*INPUT, "memory"):
        value = getattr(options, key)
        if isinstance(value, bool):
            yield flag(key if value else f"no_{key}")
        elif value is not None:
            for each in value if isinstance(value, list) else [value]:
                yield f"{flag(key)}={public(str(each))}"


def _open(options: Namespace, cleanup: ExitStack) -> dg.Graph:
    client, path = connect(options.scheduler, cleanup), options.graph
    if not _is_store(path, options.storage_options):
        if options.version is not None:
            raise dg.InputError(f"--version is for stores, and {public(path)} is not one")
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir=scratch_folder()))
        if build_store([options.graph], path := Path(folder, "graph.zarr"), options) > _SLOW_BUILD:
            file = public(options.graph)
            words = ["daskgraph", "build", file, store_name(file), *_input_flags(options)]
            say("That store is temporary. To build it only once, and give `run` its name:")
            say(f"    {shlex.join(words)}")
    elif misplaced := [flag(name) for name in input_options(vars(options))]:
        name = misplaced[0].replace("--directed", "--[un]directed")
        raise dg.InputError(f"{name} is for edge files, and {public(path)} is a store")
    graph = dg.open(
        path,
        options.version,
        memory=options.memory,
        cache=options.cache,
        client=client,
        io=options.io,
        direct=options.direct,
        storage_options=options.storage_options,
    )
    return cleanup.enter_context(graph)


def _deliver_frames(graph: dg.Graph, frames: outcomes.Frames, options: Namespace) -> None:
    from daskgraph.results import saving

    if options.output:
        output = Location(options.output, options.storage_options)
        saving.save(access_to(graph).store, frames.parts, frames.rows, output, options.exact)
    elif sys.stdout.isatty():
        print_table(next(frames.parts), rows=frames.rows())
    else:
        saving.write_csv(frames.parts, sys.stdout.buffer, options.exact)


def _top(whole: dg.Result | dg.Table, rows: int, options: Namespace) -> Any:
    if isinstance(whole, dg.Result):
        return top_of(whole, rows)
    return whole.top(rows, "authority" if options.algorithms[0] == "hits" else None).reset_index()


def _deliver_results(results: dict[str, dg.Result], options: Namespace) -> None:
    """A terminal gets what people want to see, and a pipe the rows themselves."""
    from daskgraph.results.saving import write_csv

    whole = dg.table(**results) if len(results) > 1 else next(iter(results.values()))
    if options.output:
        whole.save(options.output, exact=options.exact, storage_options=options.storage_options)
    in_terminal, rows = sys.stdout.isatty(), ROWS if options.top is None else options.top
    if in_terminal and isinstance(whole, dg.Result):
        print_summary(summary_of(whole, rows))
    else:
        for name, result in results.items():
            say(f"{name}: {summary_of(result, 0).headline}")
        if in_terminal or options.top is not None:
            print_table(_top(whole, rows, options), options.exact)
    if options.output or options.top is not None:
        return
    if in_terminal:
        say(f"-o FILE saves all {len(whole):,} rows.")
    else:
        frames = frames_of(whole) if isinstance(whole, dg.Result) else rows_of(whole)
        write_csv(frames, sys.stdout.buffer, options.exact)


def run(options: Namespace) -> None:
    given = _given(options)
    _check_columns(options)  # before the work, so that none is wasted
    _check_outputs(options)
    secrets, results = options.storage_options, dict[str, dg.Result]()
    with ExitStack() as cleanup:
        graph = _open(options, cleanup)
        arguments = {
            name: outcomes.arguments_for(name, graph, flags, secrets)
            for name, flags in given.items()
        }
        if "random-walks" in arguments and options.output:  # they need not fit in memory
            saving = {"path": options.output, "exact": options.exact, "storage_options": secrets}
            arguments["random-walks"] |= saving
        for name, own in arguments.items():
            outcome = function_of(name)(
                graph, **own, progress=options.progress, checkpoint=options.checkpoint
            )
            if found := outcomes.results_in(name, outcome):
                say(f"{name}: {effort(next(iter(found.values())).stats)}")
                results |= found
            elif outcome is not None:
                if isinstance(outcome, list) and not outcome:
                    say(f"There is no path from {options.source} to {options.target}.")
                _deliver_frames(graph, outcomes.frames_in(name, outcome), options)
        if options.report:
            with replacing(Path(options.report)) as partial:
                partial.write_text(report_html(graph, results), "utf-8")
        if results:
            _deliver_results(results, options)
