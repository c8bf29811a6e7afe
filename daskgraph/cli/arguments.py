"""The commands and their flags."""

from __future__ import annotations

import argparse
import json
from typing import Any

from daskgraph._version import __version__

ALIASES = {
    "wcc": "connected-components",
    "scc": "strongly-connected-components",
    "sssp": "shortest-paths",
}
ALGORITHMS = (
    "belief-propagation",
    "betweenness-centrality",
    "bfs",
    "clustering",
    "connected-components",
    "core-number",
    "degree",
    "dfs",
    "distances",
    "eigenvector-centrality",
    "harmonic-centrality",
    "hits",
    "k-core",
    "katz-centrality",
    "label-propagation",
    "leiden",
    "modularity",
    "pagerank",
    "radii",
    "random-walk-with-restart",
    "random-walks",
    "shortest-path",
    "shortest-paths",
    "similar",
    "spanning-forest",
    "spmv",
    "strongly-connected-components",
    "topological-generations",
    "triangles",
)
# Each is the algorithms' argument of the same name.
PARAMETERS: dict[str, dict[str, Any]] = {
    "source": {"metavar": "V", "help": "the id to start from"},
    "target": {"metavar": "V", "help": "the id that a shortest path ends at"},
    "sources": {"metavar": "V,V,...", "help": "for distances, radii, betweenness and similar"},
    "starts": {"metavar": "V,V,...", "help": "where walks start (default: at each vertex)"},
    "length": {"type": int, "metavar": "N", "help": "the steps of a random walk"},
    "max_depth": {"type": int, "metavar": "N", "help": "the most hops of a BFS"},
    "damping": {"type": float, "metavar": "X", "help": "for PageRank (default: 0.85)"},
    "tol": {"type": float, "metavar": "X", "help": "the L1 change at which iterations stop"},
    "max_iter": {"type": int, "metavar": "N", "help": "the most iterations"},
    "iterations": {"type": int, "metavar": "N", "help": "run exactly so many iterations"},
    "personalization": {"metavar": "FILE", "help": "CSV or Parquet: an id and a share in each row"},
    "weighted": {
        "action": argparse.BooleanOptionalAction,
        "help": "use the weights (default: yes for leiden and modularity, else no)",
    },
    "method": {"choices": ("power", "delta"), "help": "for PageRank"},
    "restart": {"type": float, "metavar": "X", "help": "the chance of a restart (default: 0.15)"},
    "k": {"type": int, "metavar": "N", "help": "of a k-core; sources to sample; similar others"},
    "seed": {"type": int, "metavar": "N", "help": "for sampling, walks and leiden"},
    "normalized": {
        "action": argparse.BooleanOptionalAction,
        "help": "for betweenness (default: yes)",
    },
    "direction": {"choices": ("out", "in", "both"), "help": "for degree"},
    "x": {"metavar": "FILE", "help": "for spmv; CSV or Parquet: an id and a value in each row"},
    "transpose": {"action": "store_const", "const": True, "help": "for spmv"},
    "priors": {"metavar": "FILE", "help": "CSV or Parquet: an id and k values in each row"},
    "coupling": {"metavar": "A,B/C,D", "help": "k rows of k numbers, for belief propagation"},
    "resolution": {"type": float, "metavar": "X", "help": "more gives smaller communities"},
    "labels": {"metavar": "FILE", "help": "for modularity; CSV or Parquet, as `-o` writes it"},
    "metric": {"choices": ("jaccard", "overlap", "cosine", "common"), "help": "for similar"},
    "maximum": {"action": "store_const", "const": True, "help": "the heaviest spanning forest"},
    "p": {"type": float, "metavar": "X", "help": "above 1, walks seldom go back"},
    "q": {"type": float, "metavar": "X", "help": "above 1, walks stay near where they were"},
    "error": {
        "type": float,
        "metavar": "X",
        "help": "estimate harmonic centrality, such as to 0.1",
    },
    "alpha": {"type": float, "metavar": "X", "help": "for Katz centrality (default: 0.1)"},
    "beta": {"type": float, "metavar": "X", "help": "for Katz centrality (default: 1)"},
}
# Each is the argument of ``build`` of the same name.
INPUT: dict[str, dict[str, Any]] = {
    "columns": {
        "metavar": "S,T[,W]",
        "help": "source, target and weight, by name or position from 0",
    },
    "vertices": {"metavar": "FILE", "help": "more ids, in a list or a table"},
    "format": {"help": "if it cannot be recognised, such as adjacency or binary32"},
    "delimiter": {"metavar": "CHAR", "help": "'tab', ' ' for runs of spaces, or any other"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "whether the first row has names"},
    "comments": {"metavar": "CHARS", "help": "those that start a comment (default: #%%)"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark of the weights"},
    "encoding": {"help": "of text that is not UTF-8"},
    "quote": {"metavar": "CHAR", "help": "the quote character, or 'none'"},
    "missing": {"metavar": "ID,ID,...", "help": "those that stand for a missing end; '' for none"},
    "id_type": {"choices": ("integer", "string"), "help": "integer reads 7.0 and 007 as 7"},
    "filters": {
        "action": "append",
        "metavar": "TEST",
        "help": "keep only rows such as 'score>=0.9' or 'kind in a,b'; if repeated, all must hold",
    },
    "on_bad_rows": {"choices": ("error", "skip"), "help": "default: error"},
    "bipartite": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether the two columns are two sets of ids",
    },
    "duplicates": {
        "choices": ("min", "max", "sum", "error"),
        "help": "how a repeated edge's weights merge",
    },
    "order": {
        "choices": ("auto", "ioe", "bfs", "neighborhood", "balls", "components", "degree", "none"),
        "help": "of the vertices on disk",
    },
    "codec": {"choices": ("packed", "raw"), "help": "of the neighbours"},
    "intervals": {"type": int, "metavar": "P", "help": "more than 1 lets vertex state be paged"},
}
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


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="daskgraph",
        description="Graph analytics for graphs larger than memory.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"daskgraph {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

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

    run = command("run", "run an algorithm")
    run.add_argument(
        "algorithm", metavar="ALGORITHM", choices=(*ALGORITHMS, *ALIASES), help="%(choices)s"
    )
    run.add_argument(
        "graph", metavar="GRAPH", help="a store, or an edge file to build a temporary one from"
    )
    run.add_argument("--top", type=int, metavar="N", help="show the N greatest values")
    run.add_argument(
        "-o", "--output", metavar="FILE", help="save all values: .parquet, .csv or .zarr"
    )
    run.add_argument(
        "--exact", action="store_true", help="in CSV, leave ids that look like formulas as they are"
    )
    run.add_argument("--report", metavar="FILE.html", help="write a page about the run")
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

    update = command("update", "add and remove edges of a store, all at once or not at all")
    update.add_argument("store", metavar="STORE")
    for name, text in (
        ("add", "edges, as `build` takes them"),
        ("remove", "likewise; these go first"),
    ):
        update.add_argument(flag(name), nargs="+", action="extend", metavar="INPUT", help=text)
    update.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    _add_input(update, "reading and layout", but=("order", "codec"))

    derived = [command(name.replace("_", "-"), text) for name, (text, _) in DERIVED.items()]
    for each, (_, flags) in zip(derived, DERIVED.values(), strict=True):
        _add_derived(each, flags)

    info = command("info", "describe a store")
    info.add_argument("store", metavar="STORE")
    info.add_argument("--json", action="store_true")
    verify = command("verify", "read a whole store, and name any damaged file")
    verify.add_argument("store", metavar="STORE")
    for takes_urls in (build, run, update, *derived, info, verify):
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
