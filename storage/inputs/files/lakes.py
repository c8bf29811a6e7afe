"""Tables whose log says which of their files count: Delta, Iceberg, Hudi and Spark's output."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.storage.inputs.files.trees import Tree
from daskgraph.storage.inputs.reading import Reading

# With these, a file's rows and columns are still what Parquet says, unless the feature is in use.
_HARMLESS = re.compile(
    "columnMapping|deletionVectors|timestampNtz|typeWidening|v2Checkpoint|vacuum.*|variantType"
)
_OF_A_FILE = ("path", "partition")
_MARKERS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_WAYS = {
    "Delta": "give the table's own folder, and choose rows with the option filters",
    "Iceberg": "daskgraph does not read Iceberg; load the table with PyIceberg, and pass "
    "table.scan().to_arrow_batch_reader()",
    "Hudi": "daskgraph does not read Hudi; export a snapshot as Parquet",
}


def _table_folder(path: str) -> str:
    """The folder of a file, above those of its partitions."""
    return re.sub(r"((^|/)[^/]*=[^/]*)*(^|/)[^/]*$", "", path)


def _kind(tree: Tree, folder: str) -> str | None:
    for marker, kind in _MARKERS.items():
        if tree.exists(os.path.join(folder, marker)):
            return kind
    names = tree.below(path) if tree.exists(path := os.path.join(folder, "metadata")) else []
    return "Iceberg" if any(".metadata.json" in name for name in names) else None


def refuse_parts(tree: Tree, paths: Iterable[str]) -> None:
    folders = {_table_folder(p) for p in paths if p.endswith((".parquet", ".orc", ".avro"))}
    for folder in sorted(folders | set(map(os.path.dirname, folders))):
        if (folder or tree.archive) and (kind := _kind(tree, folder)):
            raise InputError(
                f"{tree.name(folder)} is a table of {kind}, whose files also hold rows that were "
                f"deleted: {_WAYS[kind]}"
            )


def commit_markers(tree: Tree, paths: list[str]) -> list[str]:
    """Those beside the files that a glob has matched."""
    listed = (tree.ask("ls", folder, detail=False) for folder in set(map(os.path.dirname, paths)))
    return [path for paths in listed for path in paths if "/_committed_" in path]


def _uncommitted(tree: Tree, paths: list[str], markers: list[str]) -> set[str]:
    """Databricks lists the files that each commit to a folder adds and removes."""
    added: set[str] = set()
    removed: set[str] = set()
    for marker in markers:
        commit, folder = json.loads(tree.ask("cat_file", marker)), os.path.dirname(marker)
        added.update(os.path.join(folder, name) for name in commit["added"])
        removed.update(os.path.join(folder, name) for name in commit["removed"])
    folders = set(map(os.path.dirname, markers))
    for path in sorted(set(paths) - added - removed):
        if (folder := os.path.dirname(path)) in folders:
            job = re.search(r"-tid-(\d+)-", path)
            if not (job and tree.exists(os.path.join(folder, f"_started_{job[1]}"))):
                raise ValueError(f"no commit lists {tree.name(path)}")
            removed.add(path)
    return removed


def committed(tree: Tree, paths: list[str], everything: list[str]) -> list[str]:
    """The files that Spark has committed. ``everything`` also has the markers beside them."""
    markers = [path for path in everything if os.path.basename(path).startswith("_committed_")]
    try:
        gone = _uncommitted(tree, paths, markers)
        for folder in set(map(_table_folder, paths)):
            if tree.exists(log := os.path.join(folder, "_spark_metadata")):
                batches = [p for p in tree.below(log) if re.search(r"/\d+(\.compact)?$", p)]
                lines = (line for p in batches for line in tree.ask("cat_file", p).splitlines()[1:])
                names = {os.path.basename(unquote(json.loads(line)["path"])) for line in lines}
                own = (path for path in paths if _table_folder(path) == folder)
                gone.update(path for path in own if os.path.basename(path) not in names)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{tree.location}: Spark's log does not show which files are committed ({error}); "
            "name the files to read in a list"
        ) from None
    return [path for path in paths if path not in gone]


def _has_plain_files(table: Any, actions: Any) -> bool:
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    features = table.protocol().reader_features or ()
    if mapping != "none" or not all(map(_HARMLESS.fullmatch, features)):
        return False
    if "deletion_vector" in actions.column_names and len(actions["deletion_vector"].drop_null()):
        return False
    return not any(":/" in path for path in actions["path"].to_pylist())  # as in a shallow clone


def _delta(tree: Tree, folder: str, reading: Reading) -> Any:
    """Its live files, which tasks can read side by side; or else deltalake's one stream of rows."""
    from deltalake import DeltaTable

    table = DeltaTable(folder)
    actions = pa.table(table.get_add_actions(flatten=False))
    reading.found(f"a Delta table, version {table.version()}")
    if not _has_plain_files(table, actions):
        if tree.is_local:
            return table.scan()
        raise ValueError("it has deletion vectors, renamed columns or the like; pass a DeltaTable")
    columns, files = [field.name for field in table.schema().fields], []
    listed = actions.select([name for name in actions.schema.names if name in _OF_A_FILE])
    for row in listed.sort_by("path").to_pylist():
        path, values = os.path.join(tree.root, unquote(row["path"])), row.get("partition") or {}
        files.append(tree.file(path, partition=values, prunable=values, columns=columns))
    return files


def open_table(tree: Tree, reading: Reading) -> Any:
    """A Delta table's files or rows; ``None`` if the folder is no table."""
    kind, name = _kind(tree, tree.root), tree.location.name
    if kind is None:
        return None
    if kind != "Delta":
        raise InputError(f"{name} is a table of {kind}, and not bare Parquet: {_WAYS[kind]}")
    try:
        if tree.is_local:
            return _delta(tree, tree.root, reading)
        # deltalake has a client and options of its own. With a local log, fsspec does all reading.
        with tempfile.TemporaryDirectory(dir=scratch_folder()) as copy:
            log = os.path.join(tree.root, "_delta_log")
            for path in (path for path in tree.below(log) if ".." not in path.split("/")):
                target = copy + path.removeprefix(tree.root.rstrip("/"))
                os.makedirs(os.path.dirname(target), exist_ok=True)
                tree.ask("get_file", path, lpath=target)
            return _delta(tree, copy, reading)
    except ImportError:
        raise InputError(f'{name} is a Delta table: pip install "daskgraph[delta]"') from None
    except Exception as error:  # its Rust core raises many kinds
        raise InputError(f"cannot read the Delta table {name}: {error}") from None
