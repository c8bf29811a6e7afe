"""Turns the text of flags into an algorithm's arguments."""

from __future__ import annotations

import csv
import inspect
import io
import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from daskgraph.cli.arguments import PARAMETERS, flag
from daskgraph.errors import InputError
from daskgraph.graph import Graph, access_to
from daskgraph.storage.disk.locations import Location, StorageOptions

# pandas infers these from a path, but not from the bytes of a download.
_COMPRESSIONS: dict[str, Any] = {
    "gz": "gzip",
    "bz2": "bz2",
    "xz": "xz",
    "zip": "zip",
    "zst": "zstd",
}


def given_arguments(function: Callable[..., Any], options: Namespace) -> dict[str, Any]:
    """The flags for this algorithm, after checking that none is missing or out of place."""
    given = {name: value for name in PARAMETERS if (value := getattr(options, name)) is not None}
    known = inspect.signature(function).parameters
    for name in PARAMETERS:
        if name in given and name not in known:
            raise InputError(f"{options.algorithm} takes no {flag(name)}")
        if name not in given and name in known and known[name].default is inspect.Parameter.empty:
            raise InputError(f"{options.algorithm} needs {flag(name)}")
    return given


def _id(graph: Graph, text: str) -> int | str:
    numeric = access_to(graph).layout.id_type != "string" and re.fullmatch(r"-?[0-9]{1,20}", text)
    return int(text) if numeric else text


def _table(graph: Graph, path: Location) -> Any:
    """A file with a header, whose first column holds ids, as ``-o`` writes them."""
    import pandas as pd

    try:
        file: str | io.BytesIO = path.name
        if path.is_url:
            with path.guarded():
                system, remote = path.connect()
                file = io.BytesIO(system.cat_file(remote))
        if path.name.endswith(".parquet"):
            frame = pd.read_parquet(file)
        else:
            frame = pd.read_csv(
                file,
                header=None,
                dtype=str,
                keep_default_na=False,
                encoding="utf-8-sig",
                compression=_COMPRESSIONS.get(path.name.rpartition(".")[2], "infer"),
            )
            headed = (
                frame.iloc[0, 1:]
                .map(lambda text: pd.isna(pd.to_numeric(text, errors="coerce")))
                .all()
            )
            frame = frame.iloc[int(headed) :]
        ids = [_id(graph, str(value)) for value in frame.iloc[:, 0].tolist()]
        return frame.iloc[:, 1:].astype(float).set_axis(pd.Index(ids, dtype=object))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as rows of an id and numbers: {error}") from None


def convert(graph: Graph, name: str, value: Any, storage_options: StorageOptions) -> Any:
    if name in ("source", "target"):
        return _id(graph, value)
    if name in ("sources", "starts"):
        return [_id(graph, text) for text in next(csv.reader([value]), [])]
    if name == "coupling":
        return [row.split(",") for row in value.split("/")]
    if name in ("x", "personalization", "priors"):
        table = _table(graph, Location(value, storage_options))
        return table if name == "priors" else table.squeeze(axis="columns")
    return value
