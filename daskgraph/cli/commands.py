"""What each command does. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import os
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import daskgraph as dg
from daskgraph import generate as generators
from daskgraph.cli import values
from daskgraph.cli.arguments import ALIASES, DERIVED, flag
from daskgraph.cli.inputs import input_options
from daskgraph.cli.outcomes import deliver, table_of
from daskgraph.config import scratch_folder
from daskgraph.storage.disk.files import replacing
from daskgraph.storage.disk.locations import Location, is_url, public
from daskgraph.storage.format.layout import ROOT
from daskgraph.storage.read import device
from daskgraph.views.charts import new_figure
from daskgraph.views.pages import report_html
from daskgraph.views.text import effort, facts, plain

_WITHOUT_RESULT = (
    "distances",
    "modularity",
    "random_walks",
    "shortest_path",
    "similar",
    "spanning_forest",
)


def _say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def demo(options: Namespace) -> None:
    from daskgraph.cli.demo import demo

    demo(options)


def compile(options: Namespace) -> None:
    from daskgraph.cli.compiling import compile_all

    compile_all(options)


def generate(options: Namespace) -> None:
    if not 1 <= options.scale <= 31 or not 0 <= options.seed < 2**63:
        raise dg.InputError("--scale must be from 1 to 31, and --seed from 0 to 2**63 - 1")
    if options.kind == "kronecker":
        batches = generators.kronecker(options.scale, options.seed)
    else:
        batches = generators.grid(max(2, round(2 ** (options.scale / 2))), options.seed)
    count = generators.write_edges(
        generators.weighted(batches) if options.weighted else batches, Path(options.output)
    )
    _say(f"Wrote {count:,} edges to {options.output}")


def _connect(options: Namespace, cleanup: ExitStack) -> Any:
    if not options.scheduler:
        return None
    from distributed import Client

    try:
        return cleanup.enter_context(Client(options.scheduler))
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise dg.ClusterError(f"cannot reach a scheduler at {options.scheduler}: {error}") from None


def _build(inputs: list[str], path: Any, options: Namespace, **more: Any) -> None:
    began = time.perf_counter()
    settings = {name: getattr(options, name) for name in ("memory", "progress", "storage_options")}
    settings |= input_options(options)
    with dg.build(inputs, path, **settings, **more) as graph:
        known = graph.info()
    _say(f"Read as: {'; '.join(known['input']) or 'empty'}")
    _say(
        f"Built in {time.perf_counter() - began:.1f} s: {known['num_vertices']:,} vertices with "
        f"{'string' if known['id_type'] == 'string' else 'integer'} ids, {known['num_edges']:,} "
        f"{'' if known['directed'] else 'un'}directed{' weighted' * known['weighted']} edges; "
        f"met {known['repeats']:,} repeats and {known['self_loops']:,} self-loops"
    )


def build(options: Namespace) -> None:
    with ExitStack() as cleanup:
        client = _connect(options, cleanup)
        _build(options.input, options.store, options, overwrite=options.overwrite, client=client)


def _counts(graph: dg.Graph) -> str:
    kind = f"{'' if graph.directed else 'un'}directed{' weighted' * graph.weighted}"
    return f"{graph.num_vertices:,} vertices, {graph.num_edges:,} {kind} edges"


def update(options: Namespace) -> None:
    if not (options.add or options.remove or options.vertices):
        raise dg.InputError("update needs --add, --remove or --vertices")
    began, names = time.perf_counter(), ("add", "remove", "memory", "progress", "storage_options")
    settings = {name: getattr(options, name) for name in names} | input_options(options)
    with ExitStack() as cleanup:
        client = _connect(options, cleanup)
        graph = cleanup.enter_context(dg.update(options.store, client=client, **settings))
        known = graph.info()
    _say(f"Read as: {'; '.join(known['input']) or 'empty'}")
    _say(
        f"Updated in {time.perf_counter() - began:.1f} s: removed {known['removed']:,} edges, "
        f"added {known['added']:,} and merged {known['repeats']:,}; now {_counts(graph)}"
    )


def derive(options: Namespace) -> None:
    began, name, secrets = (
        time.perf_counter(),
        options.command.replace("-", "_"),
        options.storage_options,
    )
    given = {key: getattr(options, key) for key in DERIVED[name][1]}
    with ExitStack() as cleanup:
        client = _connect(options, cleanup)
        graph = dg.open(
            options.store, memory=options.memory, client=client, storage_options=secrets
        )
        cleanup.enter_context(graph)
        if name == "subgraph":
            given = {
                "vertices": values.chosen_ids(
                    graph, Location(options.vertices, secrets), options.value
                )
            }
        elif name == "contract":
            given = {"labels": values.labels(graph, Location(options.labels, secrets))}
        elif name == "ego":
            given["vertex"] = values.convert(graph, "source", given.pop("source"), secrets)
        given |= {
            key: getattr(options, key) for key in ("overwrite", "progress", "storage_options")
        }
        method = getattr(dg.Graph, name, None) or getattr(dg, name)
        made = cleanup.enter_context(method(graph, path=options.output, **given))
    _say(f"Made in {time.perf_counter() - began:.1f} s: {_counts(made)}")


def _is_store(location: str, storage_options: dict[str, Any] | None) -> bool:
    named = public(location).rstrip("/").endswith(".zarr")
    if named or os.path.exists(os.path.join(location, ROOT)):
        return True
    try:
        return is_url(location) and bool(dg.open(location, storage_options=storage_options))
    except dg.StoreError:
        return False


def _open(options: Namespace, cleanup: ExitStack) -> dg.Graph:
    client, path = _connect(options, cleanup), options.graph
    if not _is_store(path, options.storage_options):
        path = Path(
            cleanup.enter_context(tempfile.TemporaryDirectory(dir=scratch_folder())), "graph.zarr"
        )
        _build([options.graph], path, options)
    elif misplaced := [flag(name) for name in input_options(options)]:
        name = misplaced[0].replace("--directed", "--[un]directed")
        raise dg.InputError(f"{name} is for edge files, and {public(path)} is a store")
    graph = dg.open(
        path,
        memory=options.memory,
        cache=options.cache,
        client=client,
        io=options.io,
        direct=options.direct,
        storage_options=options.storage_options,
    )
    return cleanup.enter_context(graph)


def _check_outputs(name: str, options: Namespace) -> None:
    """Before the work, so that none is wasted."""
    from daskgraph.results.saving import check_suffix  # loads Arrow

    if name in _WITHOUT_RESULT and (options.top is not None or options.report):
        raise dg.InputError(f"{options.algorithm} takes no --top and no --report")
    if name == "hits" and options.report:
        raise dg.InputError("hits takes no --report")
    if name == "spanning_forest" and str(options.output).rstrip("/").endswith(".zarr"):
        raise dg.InputError("for a store, use `daskgraph spanning-forest STORE OUTPUT`")
    if options.top is not None and options.top < 0:
        raise dg.InputError("--top cannot be negative")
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


def run(options: Namespace) -> None:
    name = ALIASES.get(options.algorithm, options.algorithm).replace("-", "_")
    function = getattr(dg, name)
    given = values.given_arguments(function, options)
    _check_outputs(name, options)
    with ExitStack() as cleanup:
        graph = _open(options, cleanup)
        arguments = {
            key: values.convert(graph, key, value, options.storage_options)
            for key, value in given.items()
        }
        if name == "random_walks" and options.output:  # they need not fit in memory
            arguments |= {key: getattr(options, key) for key in ("exact", "storage_options")}
            arguments["path"] = options.output
        outcome = function(
            graph, **arguments, progress=options.progress, checkpoint=options.checkpoint
        )
        if isinstance(first := outcome[0] if name == "hits" else outcome, dg.Result):
            _say(f"{options.algorithm}: {effort(first.stats)}")
        if name == "shortest_path" and not outcome:
            _say(f"There is no path from {options.source} to {options.target}.")
        if options.report:
            with replacing(Path(options.report)) as partial:
                partial.write_text(report_html(graph, {name: outcome}), "utf-8")
        if outcome is not None and (note := deliver(outcome, table_of(name, outcome), options)):
            _say(note)


def info(options: Namespace) -> None:
    with dg.open(options.store, storage_options=options.storage_options) as graph:
        known = graph.info()
    if options.json:
        print(json.dumps(known, indent=2))
    else:
        for label, text in facts(known).items():
            print(f"{label:<14}{plain(text)}")


def verify(options: Namespace) -> None:
    dg.verify(options.store, storage_options=options.storage_options)
    print(f"{plain(public(options.store))} is intact")


def calibrate(options: Namespace) -> None:
    measured = device.calibrate(options.folder)
    print(f"sequential       {measured.sequential / 1e6:,.0f} MB/s")
    print(f"random 4 KiB     {measured.random:,.0f} reads/s")
    print(f"reads in flight  {measured.depth}")
    print(f"merged across    {measured.merge_gap} pages")
