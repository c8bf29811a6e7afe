"""Finds the files behind a path, a folder, a glob, a URL or an archive, by one set of rules."""

from __future__ import annotations

import glob
import os
import re
from typing import Any
from urllib.parse import unquote

from daskgraph.errors import InputError
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.inputs import lakes
from daskgraph.storage.inputs.evidence.names import words
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import reading_errors
from daskgraph.storage.inputs.trees import File, Remote, StandardInput, Tree, Web

_COMPANIONS = re.compile(
    r"""^(readme|meta\.|ent\.|~\$)|^licen[cs]e(?!.*\.(csv|tsv|parquet))|^(thumbs\.db|desktop\.ini)$
    |^(md5|sha\d*|check)sums?(\.txt)?$
    |(\.(properties|md|crc|md5|sha\d+|metadata|sql|py|sh|ya?ml)|_\$folder\$|~)$""",
    re.IGNORECASE | re.VERBOSE,
)
# What Spark and Hadoop leave beside their output. A shell's `*` names these too.
_LEFTOVERS = re.compile(
    r"_(temporary|SUCCESS|(common_|spark_)?metadata|(committed|started)_\w+)/?$"
)
_NULL_PARTITIONS = ("__HIVE_DEFAULT_PARTITION__", "NULL")


def _is_data(relative: str) -> bool:
    """Folders and archives also hold notes, markers and hidden files."""
    *folders, name = [part for part in relative.split("/") if part not in ("", ".", "..")] or [""]
    hidden = (part[0] == "." or (part[0] == "_" and "=" not in part) for part in folders)
    return not (any(hidden) or name.startswith((".", "_")) or _COMPANIONS.search(name))


def _partition(path: str) -> dict[str, Any]:
    """Hive keeps a column's value in the name of a folder."""
    values: dict[str, Any] = {}
    for folder in path.split("/")[:-1]:
        name, equals, text = folder.partition("=")
        if name and equals:
            value = int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else unquote(text)
            values[unquote(name)] = None if text in _NULL_PARTITIONS else value
    return values


def _in_order(paths: list[str]) -> list[str]:
    """Part 9 comes before part 10, and a file with only a header before the parts of its name."""
    headers = {path for path in paths if "header" in words(os.path.basename(path))}

    def key(path: str) -> list[Any]:
        if path in headers:
            stem = re.sub(r"(?i)[-_.]?headers?[-_]?|\.\w+$", "", os.path.basename(path))
            path = os.path.join(os.path.dirname(path), stem) if len(headers) > 1 else ""
        pieces = re.split(r"([0-9]{1,18})", path)
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return sorted(paths, key=key)


def data_files(tree: Tree, root: str, paths: list[str], reading: Reading) -> list[File]:
    """Those of the files below ``root`` that hold data."""
    lakes.refuse_parts(tree, paths)
    kept = [path for path in paths if _is_data(path.removeprefix(root))]
    if len(kept) < len(paths):
        reading.found("without hidden files, markers and notes")
    outer = _partition(root.rstrip("/") + "/")
    return [
        File(tree, path, False, _partition(path.removeprefix(root)), outer)
        for path in _in_order(kept)
    ]


def _globbed(tree: Tree, pattern: str, reading: Reading) -> list[File]:
    fixed = re.split(r"[*?\[]", pattern)[0]
    root = fixed[: fixed.rfind("/") + 1]
    paths = [
        path
        for match in tree.matching(pattern)
        for path in ([match] if tree.is_file(match) else tree.below(match))
    ]
    paths = list(dict.fromkeys(paths))
    if files := data_files(tree, root, paths, reading):
        return files
    # A pattern such as `_part*` asks for what is otherwise left out.
    asked = any(not _is_data(part.replace("*", "x")) for part in pattern[len(root) :].split("/"))
    return [File(tree, path, False) for path in _in_order(paths)] if asked else []


def _tree(location: Location) -> tuple[Tree, str]:
    if not location.is_url:
        return Tree(), os.path.expanduser(location.name)
    tree = Web(location) if location.is_http else Remote(location)
    return tree, tree.root


def find(address: str, reading: Reading) -> Any:
    """A list of files or, for a Delta table that only its own engine can read, Arrow batches."""
    if address == "-":
        return [File(StandardInput(), "-")]
    location = Location(address, reading.storage_options)
    with reading_errors(location.name):
        tree, path = _tree(location)
        if tree.is_file(path):
            lakes.warn_of_part(tree, path, reading)
            return [File(tree, path, outer={} if location.is_http else _partition(path))]
        if tree.exists(f"{path}/zarr.json"):
            raise InputError(
                f"{location} is a Zarr store, not an edge file; a graph store is opened"
            )
        if (table := lakes.open_table(tree, path, reading)) is not None:
            return table
        if glob.has_magic(path) and not tree.exists(path):
            files = _globbed(tree, path, reading)
        else:
            files = data_files(tree, path, tree.below(path), reading)
        if not files:
            why = "it holds no data files" if tree.exists(path) else "no such file"
            raise InputError(f"cannot read {location}: {why}")
    return files


def without_leftovers(addresses: list[str]) -> list[str]:
    return [
        a for a in addresses if not _LEFTOVERS.match(os.path.basename(a.rstrip("/")))
    ] or addresses


def companions_of(path: str) -> tuple[str, str] | None:
    """Where the vertices and the properties of a Graphalytics ``.e`` file would be."""
    match = re.fullmatch(r"(.*)\.e(\.\w+)?", path)
    return (f"{match[1]}.v{match[2] or ''}", f"{match[1]}.properties") if match else None


def with_companions(files: list[File], reading: Reading) -> list[File]:
    """A Graphalytics ``.e`` file has its vertices in ``.v``, and its kind in ``.properties``.

    Beside them lie the answers, in files such as ``graph-BFS``.
    """
    for file in list(files):
        companions = companions_of(file.path)
        if not companions or not file.tree.is_file(file.path):
            continue
        vertices, properties = companions
        with reading_errors(file.name):
            if file.tree.is_file(vertices):
                answers = re.compile(re.escape(properties.removesuffix(".properties")) + "-[A-Z]+")
                files = [f for f in files if f.named or not answers.fullmatch(f.path)]
                if all(other.path != vertices for other in files):
                    files = [file._replace(path=vertices), *files]
            if file.tree.is_file(properties):
                with file.tree.open(properties) as text:
                    declared = re.search(rb"\.directed\s*=\s*(true|false)", text.read(1 << 20))
                if declared:
                    reading.current = file.tree.name(properties)
                    reading.declare(declared[1] == b"true")
    return files
