"""What each command does. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import importlib.util
import json
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import daskgraph as dg
from daskgraph import generate as generators
from daskgraph.catalogue import values
from daskgraph.catalogue.inputs import input_options
from daskgraph.catalogue.scheduler import connect
from daskgraph.cli.arguments import DERIVED
from daskgraph.cli.running import run as run
from daskgraph.cli.stores import build_store, say
from daskgraph.cli.tables import print_table
from daskgraph.graph import access_to
from daskgraph.storage.disk.locations import Location, public
from daskgraph.storage.read import device
from daskgraph.views.text import degree_bins, degrees_title, facts, plain

_FOR_THE_PAGE = ("tornado", "matplotlib", "networkx", "scipy")
_BAR = 40  # characters


def demo(options: Namespace) -> None:
    from daskgraph.cli.demo import demo

    demo(options)


def compile(options: Namespace) -> None:
    from daskgraph.cli.compiling import compile_all

    compile_all(options)


def serve(options: Namespace) -> None:
    if lacking := [name for name in _FOR_THE_PAGE if not importlib.util.find_spec(name)]:
        raise dg.Error(f"the page needs daskgraph's extra `web`: pip install {' '.join(lacking)}")
    from daskgraph.web.server import serve

    def announce(address: str) -> None:
        say(f"Serving {options.folder} until Ctrl-C. Open this address, and keep it to yourself:")
        print(address, flush=True)

    names = ("port", "scheduler", "memory", "max_upload")
    serve(options.folder, **{name: getattr(options, name) for name in names}, announce=announce)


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
    say(f"Wrote {count:,} edges to {options.output}")


def build(options: Namespace) -> None:
    with ExitStack() as cleanup:
        client = connect(options.scheduler, cleanup)
        build_store(
            options.input, options.store, options, overwrite=options.overwrite, client=client
        )


def _counts(graph: dg.Graph) -> str:
    kind = f"{'' if graph.directed else 'un'}directed{' weighted' * graph.weighted}"
    return f"{graph.num_vertices:,} vertices, {graph.num_edges:,} {kind} edges"


def update(options: Namespace) -> None:
    if not (options.add or options.remove or options.vertices):
        raise dg.InputError("update needs --add, --remove or --vertices")
    began = time.perf_counter()
    names = ("add", "remove", "keep", "memory", "progress", "storage_options")
    settings = {name: getattr(options, name) for name in names} | input_options(vars(options))
    with ExitStack() as cleanup:
        client = connect(options.scheduler, cleanup)
        graph = cleanup.enter_context(dg.update(options.store, client=client, **settings))
        known = graph.info()
    say(f"Read as: {'; '.join(known['input']) or 'empty'}")
    say(
        f"Updated in {time.perf_counter() - began:.1f} s: removed {known['removed']:,} edges, "
        f"added {known['added']:,} and merged {known['repeats']:,}; now {_counts(graph)}, "
        f"in version {known['version']}"
    )


def derive(options: Namespace) -> None:
    began, name, secrets = (
        time.perf_counter(),
        options.command.replace("-", "_"),
        options.storage_options,
    )
    given = {key: getattr(options, key) for key in DERIVED[name][1]}
    with ExitStack() as cleanup:
        client = connect(options.scheduler, cleanup)
        graph = dg.open(
            options.store,
            options.version,
            memory=options.memory,
            client=client,
            storage_options=secrets,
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
    say(f"Made in {time.perf_counter() - began:.1f} s: {_counts(made)}")


def info(options: Namespace) -> None:
    with dg.open(options.store, options.version, storage_options=options.storage_options) as graph:
        known = graph.info()
    if options.json:
        print(json.dumps(known, indent=2))
    else:
        for label, text in facts(known).items():
            print(f"{label:<14}{plain(text)}")
        print(f"\n{degrees_title(graph.directed):>24}{'vertices':>15}  log scale")
        for label, count, length in degree_bins(access_to(graph).layout.degrees):
            print(f"{label:>24}{count:>15,}  {'#' * round(_BAR * length)}".rstrip())


def verify(options: Namespace) -> None:
    dg.verify(options.store, version=options.version, storage_options=options.storage_options)
    print(f"{plain(public(options.store))} is intact")


def versions(options: Namespace) -> None:
    retained = dg.versions(options.store, storage_options=options.storage_options)
    print_table(retained.assign(time=retained["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")))


def vacuum(options: Namespace) -> None:
    for number in dg.vacuum(options.store, options.keep, storage_options=options.storage_options):
        say(f"Version {number} is still open. Once it is closed, an update or a vacuum deletes it.")
    retained = dg.versions(options.store, storage_options=options.storage_options)["version"]
    say(f"Retained versions: {', '.join(map(str, retained))}")


def calibrate(options: Namespace) -> None:
    measured = device.calibrate(options.folder)
    print(f"sequential       {measured.sequential / 1e6:,.0f} MB/s")
    print(f"random 4 KiB     {measured.random:,.0f} reads/s")
    print(f"reads in flight  {measured.depth}")
    print(f"merged across    {measured.merge_gap} pages")
