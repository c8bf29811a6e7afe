"""Finds the files behind a path, a folder, a glob, a URL or an archive, by one set of rules."""

from __future__ import annotations

import glob
import os
import re
from typing import Any

import pyarrow as pa

from daskgraph.config import setting
from daskgraph.errors import InputError
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.inputs.files import lakes
from daskgraph.storage.inputs.files.streams import reading_errors
from daskgraph.storage.inputs.files.trees import File, Tree
from daskgraph.storage.inputs.reading import Reading

_COMPANIONS = re.compile(
    r"""^(readme|meta\.|ent\.|~\$)|^licen[cs]e(?!.*\.(csv|tsv|parquet))|^(thumbs\.db|desktop\.ini)$
    |^(md5|sha\d*|check)sums?(\.txt)?$
    |(\.(properties|md|crc|md5|sha\d+|metadata|sql|py|sh|bak|orig|tmp|ya?ml)|_\$folder\$|~)$""",
    re.IGNORECASE | re.VERBOSE,
)
# What Spark and Hadoop leave beside their output. A shell's `*` names these too.
LEFTOVERS = re.compile(r"(^|/)_(temporary|SUCCESS|(\w+_)?metadata|(committed|started)_\w+)/?$")
_DIRECTED = re.compile(rb"\.directed\s*=\s*(true|false)")  # in Graphalytics' properties
HEADER_FILE = re.compile(r"(?i)[-_.]?(?<![a-z])headers?(?![a-z])[-_]?")


def _is_data(relative: str) -> bool:
    """Folders and archives also hold notes, markers and hidden files."""
    *folders, name = [part for part in relative.split("/") if part not in ("", ".", "..")] or [""]
    hidden = (part[0] == "." or (part[0] == "_" and "=" not in part) for part in folders)
    return not (any(hidden) or name.startswith((".", "_")) or _COMPANIONS.search(name))


def _partition(path: str) -> dict[str, Any]:
    """Hive's columns, as text: Arrow would infer that ``007`` is 7."""
    if not (names := dict.fromkeys(re.findall(r"(?:^|(?<=/))([^/=]+)=[^/]*/", path), pa.string())):
        return {}
    import pyarrow.dataset as ds

    values = ds.get_partition_keys(ds.HivePartitioning(pa.schema(names)).parse(path))
    return {name: None if value == "NULL" else value for name, value in values.items()}


def _in_order(paths: list[str]) -> list[str]:
    """Part 9 comes before part 10, and a file with only a header before the parts of its name."""
    headers = {path for path in paths if HEADER_FILE.search(os.path.basename(path))}

    def key(path: str) -> list[Any]:
        if path in headers:
            folder, name = os.path.split(os.path.splitext(path)[0])
            path = os.path.join(folder, HEADER_FILE.sub("", name)) if len(headers) > 1 else ""
        pieces = re.split(r"([0-9]{1,18})", path)
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return sorted(paths, key=key)


def _file(tree: Tree, root: str, path: str, named: bool) -> File:
    """A folder above what the user named gives no weights, as ``runs/weight=2/`` should not."""
    outer = {} if tree.location.is_http else _partition(tree.name(path))
    inner = _partition(path.removeprefix(root)) if outer else {}
    kept = {k: v for k, v in outer.items() if k in inner or not k.lower().startswith("weight")}
    with reading_errors(tree.name(path)):
        return tree.file(path, named=named, partition=kept, prunable=frozenset(inner))


def data_files(tree: Tree, root: str, paths: list[str], reading: Reading) -> list[File]:
    """Those of the files below ``root`` that hold data."""
    lakes.refuse_parts(tree, paths)
    kept = lakes.committed(tree, [p for p in paths if _is_data(p.removeprefix(root))], paths)
    if len(kept) < len(paths):
        reading.found("without hidden files, markers, notes and uncommitted files")
    return [_file(tree, root, path, named=False) for path in _in_order(kept)]


def _globbed(tree: Tree, reading: Reading) -> list[File]:
    typed = os.path.normpath(tree.location.name) if tree.is_local else tree.root
    pattern = typed[re.split(r"[*?\[]", typed)[0].rfind("/") + 1 :]
    root = tree.root.removesuffix(pattern)
    paths: dict[str, None] = {}
    for match, info in tree.ask("glob", glob.escape(root) + pattern, detail=True).items():
        is_file = (info["type"] == "file" and info.get("size")) or tree.is_file(match)
        paths |= dict.fromkeys([match] if is_file else tree.below(match))
    markers = lakes.commit_markers(tree, list(paths))
    if files := data_files(tree, root, [*paths, *markers], reading):
        return files
    # A pattern such as `_part*` asks for what is otherwise left out.
    is_asked = any(not _is_data(part.replace("*", "x")) for part in pattern.split("/"))
    return [tree.file(path, named=False) for path in _in_order(list(paths))] if is_asked else []


def find(address: str, reading: Reading) -> Any:
    """A list of files or, for a Delta table that only its own engine can read, Arrow batches."""
    location = Location(address, reading.storage_options)
    with reading_errors(location.name):
        if not address:
            raise FileNotFoundError(None, "no such file")
        path = (tree := Tree(location)).root
        if address == "-" or tree.is_file(path):
            if setting("build.look-for-lakes"):
                lakes.refuse_parts(tree, [path])
            return [_file(tree, path, path, named=True)]
        if tree.exists(f"{path}/zarr.json"):
            raise InputError(f"{location} is a Zarr store, not an edge file; open it instead")
        if (table := lakes.open_table(tree, reading)) is not None:
            return table
        if glob.has_magic(location.name) and not tree.exists(path):
            files = _globbed(tree, reading)
        else:
            files = data_files(tree, path, tree.below(path), reading)
        if not files:
            why = "it holds no data files" if tree.exists(path) else "no such file"
            raise FileNotFoundError(None, why)
    return files


def companions_of(path: str) -> tuple[str, str] | None:
    """Where the vertices and the properties of a Graphalytics ``.e`` file would be."""
    match = re.fullmatch(r"(.*)\.e(\.\w+)?", path)
    return (f"{match[1]}.v{match[2] or ''}", f"{match[1]}.properties") if match else None


def with_companions(files: list[File]) -> list[File]:
    """Graphalytics has a graph's vertices in ``.v``, and answers in files such as ``graph-BFS``."""
    for file in [file for file in files if companions_of(file.path)]:
        tree, (vertices, properties) = file.tree, companions_of(file.path) or ("", "")
        with reading_errors(file.name):
            if tree.is_file(properties):
                said = _DIRECTED.search(tree.ask("cat_file", properties))
                files[files.index(file)] = file._replace(directed=said and said[1] == b"true")
            if tree.is_file(vertices):
                answers = re.compile(re.escape(properties.removesuffix(".properties")) + "-[A-Z]+")
                files = [f for f in files if f.named or not answers.fullmatch(f.path)]
                files = [tree.file(vertices), *(f for f in files if f.path != vertices)]
    return files
