"""The commands and their flags."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Sequence
from typing import Any

from daskgraph._version import __version__
from daskgraph.catalogue.algorithms import ALGORITHMS, ALIASES, PARAMETERS, described
from daskgraph.catalogue.inputs import INPUT
from daskgraph.cli.guidance import AlgorithmNames, Parser, flag, list_of_algorithms, own_help

# For each call that makes one ``Graph`` of another: what its command does, and its own flags.
DERIVED: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "filter": (
        "make a store of the edges whose weights lie within bounds",
        {
            "min_weight": {"type": float, "metavar": "X", "help": "the least that stays"},
            "max_weight": {"type": float, "metavar": "X", "help": "the greatest that stays"},
        },
    ),
    "subgraph": (
        "make a store of some vertices and the edges among them",
        {
            "vertices": {
                "required": True,
                "metavar": "FILE",
                "help": "CSV or Parquet: ids, perhaps each with a value, as `run -o` writes them",
            },
            "value": {"metavar": "X", "help": "only the ids that have this value (default: true)"},
        },
    ),
    "ego": (
        "make a store of all that is within some hops of a vertex",
        {
            "source": {"required": True, "metavar": "V", "help": "the id to start from"},
            "radius": {"type": int, "default": 1, "metavar": "N", "help": "hops (default: 1)"},
            "direction": {
                "choices": ("out", "in", "both"),
                "default": "out",
                "help": "of the hops (default: out)",
            },
        },
    ),
    "to_undirected": (
        "make a store without directions",
        {
            "duplicates": {
                **INPUT["duplicates"],
                "default": "min",
                "help": "how two opposite edges merge (default: min)",
            }
        },
    ),
    "reverse": ("make a store with every edge turned round", {}),
    "contract": (
        "make a store with a vertex for each label, and summed weights",
        {
            "labels": {
                "required": True,
                "metavar": "FILE",
                "help": "CSV or Parquet: an id and a label in each row, as `run -o` writes them",
            }
        },
    ),
    "spanning_forest": (
        "make a store of the lightest edges that keep each component whole",
        {"maximum": {"action": "store_true", "help": "the heaviest instead"}},
    ),
}


class _RunHelp(argparse.Action):
    """For the algorithms that came before it on the line, or else for all."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        if options.algorithm is None:
            parser.print_help()
            parser.exit()
        second = [options.graph] if options.graph in (*ALGORITHMS, *ALIASES) else []
        for name in parser.algorithms([options.algorithm, *second]):
            own = own_help(name)
            _add_outputs(own, described(name).per_vertex)
            own.print_help()
        parser.exit()


class _StorageOptions(argparse.Action):
    """Gathers KEY=VALUE and JSON objects. Unlike a ``type``, it never repeats what it refuses."""

    def __call__(
        self, parser: Any, options: argparse.Namespace, text: Any, flag: str | None = None
    ) -> None:
        key, equals, value = text.partition("=")
        try:
            if text.lstrip().startswith("{") or not equals:
                more = dict(json.loads(text))
            else:
                plain = value not in ("true", "false") and not value.startswith("{")
                more = {key: value if plain else json.loads(value)}
        except (ValueError, TypeError):
            parser.error(f"{flag} takes KEY=VALUE or a JSON object")
        options.storage_options = (options.storage_options or {}) | more


def _add_input(command: argparse.ArgumentParser, title: str, but: tuple[str, ...] = ()) -> None:
    group = command.add_argument_group(title)
    kind = group.add_mutually_exclusive_group()
    kind.add_argument(
        "--undirected",
        dest="directed",
        action="store_const",
        const=False,
        help="edges go both ways",
    )
    kind.add_argument(
        "--directed", action="store_const", const=True, help="even if the file says otherwise"
    )
    for name, settings in INPUT.items():
        if name not in but:
            group.add_argument(flag(name), **settings)
    _add_resources(command)


def _add_resources(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--memory", metavar="SIZE", help="such as 2GB (default: half of the machine's)"
    )
    _add_progress(command)


def _add_progress(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal"
    )


def _add_derived(command: argparse.ArgumentParser, flags: dict[str, dict[str, Any]]) -> None:
    command.add_argument("store", metavar="STORE")
    command.add_argument("output", metavar="OUTPUT", help="the folder to create, or a URL")
    for name, settings in flags.items():
        command.add_argument(flag(name), **settings)
    command.add_argument("--overwrite", action="store_true", help="replace a store that is there")
    command.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    _add_resources(command)


def _add_outputs(command: argparse.ArgumentParser, per_vertex: bool = True) -> None:
    group = command.add_argument_group("output")
    if per_vertex:
        group.add_argument(
            "--top", type=int, metavar="N", help="show N rows; a pipe gets the greatest values"
        )
    group.add_argument(
        "-o", "--output", metavar="FILE", help="save all values: .parquet, .csv or .zarr"
    )
    group.add_argument(
        "--exact", action="store_true", help="in CSV, leave ids that look like formulas as they are"
    )
    if per_vertex:
        group.add_argument("--report", metavar="FILE.html", help="write a page about the run")


def _add_run(run: argparse.ArgumentParser) -> None:
    run.add_argument(
        "-h", "--help", action=_RunHelp, nargs=0, help="after ALGORITHM, of that alone"
    )
    run.add_argument(
        "algorithm",
        metavar="ALGORITHM",
        choices=AlgorithmNames((*ALGORITHMS, *ALIASES)),
        help="see below; several give one table, and each takes the flags that it knows",
    )
    run.add_argument(
        "graph", metavar="GRAPH", help="a store, or an edge file to build a temporary one from"
    )
    _add_outputs(run)
    run.add_argument(
        "--checkpoint", metavar="FOLDER", help="resume from here if the same command was killed"
    )
    run.add_argument("--cache", metavar="SIZE", help="the most of the memory that may hold edges")
    run.add_argument(
        "--io",
        choices=("auto", "uring", "threads"),
        default="auto",
        help="how reads are kept in flight",
    )
    run.add_argument(
        "--direct", action=argparse.BooleanOptionalAction, help="bypass the page cache"
    )
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parameters = run.add_argument_group("arguments of the algorithms")
    for name, settings in PARAMETERS.items():
        parameters.add_argument(flag(name), **settings)
    _add_input(run, "if GRAPH is an edge file")


def _add_serve(serve: argparse.ArgumentParser) -> None:
    serve.add_argument("folder", metavar="FOLDER", help="holds the stores, uploads and results")
    serve.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    serve.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    serve.add_argument(
        "--memory", metavar="SIZE", help="for a job, such as 2GB (default: half of the machine's)"
    )
    serve.add_argument(
        "--max-upload", default="10GB", metavar="SIZE", help="of one file (default: 10GB)"
    )


def parser() -> Parser:
    top = Parser(prog="daskgraph", description="Graph analytics for graphs larger than memory.")
    top.add_argument("--version", action="version", version=f"daskgraph {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, **settings: Any) -> Parser:
        own = commands.add_parser(name, help=text, description=text, **settings)
        own.set_defaults(parser=own)
        return own

    demo = command("demo", "make a graph in a temporary folder, and run three algorithms on it")
    demo.add_argument(
        "--scale", type=int, default=21, metavar="N", help="16 * 2**N edges, to 22 (default: 21)"
    )

    compiling = command("compile", "compile all built-in algorithms now, and not at first use")
    compiling.add_argument(
        "--portable", action="store_true", help="for other processors too, as in an image"
    )
    _add_progress(compiling)

    generate = command("generate", "write a synthetic edge file")
    generate.add_argument("kind", choices=("kronecker", "grid"))
    generate.add_argument("output", metavar="OUTPUT", help="text, .csv or .parquet; .gz compresses")
    generate.add_argument(
        "--scale", type=int, default=16, metavar="N", help="about 2**N ids (default: 16)"
    )
    generate.add_argument("--seed", type=int, default=0, metavar="N")
    generate.add_argument("--weighted", action="store_true", help="add weights from 1 to 255")

    build = command("build", "make a store from edge files")
    build.add_argument(
        "input",
        nargs="+",
        metavar="INPUT",
        help="files, folders, globs, URLs, or - for standard input",
    )
    build.add_argument("store", metavar="STORE", help="the folder to create, or a URL")
    build.add_argument("--overwrite", action="store_true", help="replace a store that is there")
    build.add_argument("--scheduler", metavar="ADDRESS", help="build on this Dask cluster")
    _add_input(build, "reading and layout")

    run = command(
        "run",
        "run one algorithm, or several",
        usage="%(prog)s ALGORITHM [ALGORITHM ...] GRAPH [options]",
        epilog=list_of_algorithms(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    _add_run(run)
    _add_serve(command("serve", "build and run from a web page, on this machine alone"))

    update = command("update", "add and remove edges of a store, all at once or not at all")
    update.add_argument("store", metavar="STORE")
    for name, text in (
        ("add", "edges, as `build` takes them"),
        ("remove", "likewise; these go first"),
    ):
        update.add_argument(flag(name), nargs="+", action="extend", metavar="INPUT", help=text)
    update.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    update.add_argument(
        "--keep",
        type=int,
        metavar="N",
        help="retain N versions from now on (default: 1 on a disk, 2 at a URL)",
    )
    _add_input(update, "reading and layout", but=("order", "codec"))

    derived = [command(name.replace("_", "-"), text) for name, (text, _) in DERIVED.items()]
    for each, (_, flags) in zip(derived, DERIVED.values(), strict=True):
        _add_derived(each, flags)

    info = command("info", "describe a store")
    info.add_argument("store", metavar="STORE")
    info.add_argument("--json", action="store_true")
    verify = command("verify", "read a whole store, and name any damaged file")
    verify.add_argument("store", metavar="STORE")
    versions = command("versions", "list the versions that a store retains")
    versions.add_argument("store", metavar="STORE")
    vacuum = command("vacuum", "delete a store's older versions")
    vacuum.add_argument("store", metavar="STORE")
    vacuum.add_argument(
        "--keep", type=int, default=1, metavar="N", help="the newest N stay (default: 1)"
    )
    for reads_a_store in (run, *derived, info, verify):
        reads_a_store.add_argument(
            "--version", type=int, metavar="N", help="a retained version (default: the newest)"
        )
    for takes_urls in (build, run, update, *derived, info, verify, versions, vacuum):
        takes_urls.add_argument(
            "--storage-options",
            action=_StorageOptions,
            metavar="KEY=VALUE",
            help="for fsspec, such as anon=true; repeat it, or give a JSON object",
        )
    command("calibrate", "measure the device that holds a folder").add_argument(
        "folder", metavar="FOLDER"
    )
    return top


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    options, extra = parser().parse_known_args(argv)
    for word in extra:
        if options.command != "run" or (word.startswith("-") and word != "-"):
            options.parser.refuse(word)
    if options.command == "run":  # its last word is the graph, wherever the flags stand
        *words, options.graph = options.algorithm, options.graph, *extra
        if options.graph in (*ALGORITHMS, *ALIASES) and not os.path.exists(options.graph):
            options.parser.error(f"the graph comes last, and {options.graph} is an algorithm")
        options.algorithms = options.parser.algorithms(words)
    return options
