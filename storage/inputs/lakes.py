"""Tables whose log says which of their Parquet files count: Delta, Iceberg and Hudi."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from daskgraph.config import scratch_folder, setting
from daskgraph.errors import Error, InputError
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.trees import File, Remote, Tree

_LOG = "_delta_log"
_DATA = (".parquet", ".orc", ".avro")
# With these, a file's rows and columns are still what Parquet says, unless the feature is in use.
_HARMLESS = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}
_WAYS = {
    "Delta": "give the table's own folder, and choose rows with the option filters",
    "Iceberg": "daskgraph does not read Iceberg; load the table with PyIceberg, and pass "
    "table.scan().to_arrow_batch_reader()",
    "Hudi": "daskgraph does not read Hudi; export a snapshot as Parquet",
}


def _join(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}" if folder else name


def _kind(tree: Tree, folder: str) -> str | None:
    if tree.exists(_join(folder, _LOG)):
        return "Delta"
    if tree.exists(_join(folder, ".hoodie")):
        return "Hudi"
    metadata = tree.below(path) if tree.exists(path := _join(folder, "metadata")) else []
    return "Iceberg" if any(".metadata.json" in name for name in metadata) else None


def _table_around(tree: Tree, paths: list[str]) -> tuple[str, str] | None:
    """The kind and the folder of a table that one of these files belongs to."""
    folders: dict[str, None] = {}
    for folder in {tree.parent(path) for path in paths if path.endswith(_DATA)}:
        while "=" in os.path.basename(folder):
            folder = tree.parent(folder)
        folders |= dict.fromkeys([folder, tree.parent(folder) if folder else folder])
    for folder in folders:
        if (folder or not isinstance(tree, Remote)) and (kind := _kind(tree, folder)):
            return kind, tree.name(folder)
    return None


def refuse_parts(tree: Tree, paths: list[str]) -> None:
    if found := _table_around(tree, paths):
        kind, table = found
        raise InputError(
            f"{table} is a table of {kind}, whose files also hold rows that were deleted: "
            f"{_WAYS[kind]}"
        )


def warn_of_part(tree: Tree, path: str, reading: Reading) -> None:
    """For a file that the user named. It looks into the folders around that."""
    if setting("build.look-for-lakes") and (found := _table_around(tree, [path])):
        kind, table = found
        reading.notes.doubt(
            "lake",
            f"{tree.name(path)} is one file of the {kind} table {table}, and may hold rows that "
            f"were deleted: {_WAYS[kind]}",
        )


@contextmanager
def _delta_errors(name: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except Exception as error:  # its Rust core raises many kinds
        raise InputError(f"cannot read the Delta table {name}: {error}") from None


def _copy_log(tree: Tree, root: str, folder: str) -> None:
    """deltalake has a client and options of its own. With a local log, fsspec does all reading."""
    for path in tree.below(_join(root, _LOG)):
        relative = path.removeprefix(root).lstrip("/")
        if ".." not in relative.split("/"):
            os.makedirs(os.path.dirname(copy := os.path.join(folder, relative)), exist_ok=True)
            with tree.open(path) as source, open(copy, "wb") as target:
                shutil.copyfileobj(source, target, 1 << 20)


def _has_plain_files(table: Any, actions: Any) -> bool:
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    if mapping != "none" or not set(table.protocol().reader_features or ()) <= _HARMLESS:
        return False
    if "deletion_vector" in actions.column_names and len(actions["deletion_vector"].drop_null()):
        return False
    return not any(":/" in path for path in actions["path"].to_pylist())  # as in a shallow clone


def _delta(tree: Tree, root: str, reading: Reading) -> Any:
    name = tree.name(root)
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise InputError(
            f"{name} is a Delta table, which needs the package deltalake: "
            'pip install "daskgraph[delta]"'
        ) from None
    with ExitStack() as cleanup:
        folder = root
        if isinstance(tree, Remote):
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir=scratch_folder()))
            _copy_log(tree, root, folder)
        with _delta_errors(name):
            table = DeltaTable(os.path.abspath(folder))
            actions = pa.table(table.get_add_actions(flatten=False))
            reading.found(f"a Delta table, version {table.version()}")
            if not _has_plain_files(table, actions):
                if isinstance(tree, Remote):
                    raise InputError(
                        f"{name} is a Delta table with deletion vectors, renamed columns or the "
                        "like; open it with deltalake, and pass the DeltaTable"
                    )
                return table.scan()
            columns = [field.name for field in table.schema().fields]
    listed = actions.select([c for c in ("path", "partition") if c in actions.column_names])
    return [
        File(tree, _join(root, unquote(row["path"])), True, row.get("partition") or {}, {}, columns)
        for row in listed.sort_by("path").to_pylist()
    ]


def open_table(tree: Tree, root: str, reading: Reading) -> Any:
    """A Delta table's live files, or its rows; ``None`` if the folder is no table."""
    kind = _kind(tree, root)
    if kind == "Delta":
        return _delta(tree, root, reading)
    if kind:
        raise InputError(
            f"{tree.name(root)} is a table of {kind}, and not bare Parquet: {_WAYS[kind]}"
        )
    return None
