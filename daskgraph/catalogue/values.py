"""Turns what people type into an algorithm's arguments."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

from daskgraph.errors import InputError
from daskgraph.graph import Graph, access_to
from daskgraph.results import keys
from daskgraph.storage.disk.locations import Location, StorageOptions
from daskgraph.storage.format.layout import Layout

_INTEGER = r"-?[0-9]{1,20}"
# pandas infers these from a path, but not from the bytes of a download.
_COMPRESSIONS: dict[str, Any] = {
    "gz": "gzip",
    "bz2": "bz2",
    "xz": "xz",
    "zip": "zip",
    "zst": "zstd",
}


def as_id(layout: Layout, text: str) -> int | str:
    numeric = layout.id_type != "string" and re.fullmatch(_INTEGER, text.strip())
    return int(text) if numeric else text


def _id(graph: Graph, text: str) -> int | str:
    return as_id(access_to(graph).layout, text)


def _rows(path: Location) -> tuple[Any, bool]:
    """A table, and whether it is text, whose first row may then be a header."""
    import pandas as pd

    if path.name.rstrip("/").endswith(".zarr"):
        raise ValueError("it must be CSV or Parquet")
    file: str | io.BytesIO = path.name
    if path.is_url:
        with path.guarded():
            system, remote = path.connect()
            file = io.BytesIO(system.cat_file(remote))
    if path.name.endswith(".parquet"):
        return pd.read_parquet(file), False
    frame = pd.read_csv(
        file,
        header=None,
        dtype=str,
        keep_default_na=False,
        encoding="utf-8-sig",
        compression=_COMPRESSIONS.get(path.name.rpartition(".")[2], "infer"),
    )
    return frame, True


def _unescaped(graph: Graph, frame: Any) -> Any:
    """Without the apostrophes by which ``-o`` keeps ids from running in a spreadsheet.

    The file was written exactly if an id lacks its apostrophe, or is no vertex without it.
    """
    from daskgraph.results.saving import FORMULA  # loads Arrow

    first = frame.iloc[:, 0]
    risky = first[first.str.match(FORMULA) & ~first.str.fullmatch(_INTEGER)]
    are_vertices = keys.ordinals_of(access_to(graph).ids, risky.str[1:]) >= 0
    if not (risky.str.startswith("'") & are_vertices).all():
        return frame
    return frame.replace(f"^'(?={FORMULA})", "", regex=True)


def count_rows(path: Location) -> int:
    """With any header."""
    return len(_rows(path)[0])


def _by_id(graph: Graph, frame: Any) -> Any:
    """With its first column as the index."""
    import pandas as pd

    first, is_text = frame.iloc[:, 0], access_to(graph).layout.id_type == "string"
    if first.dtype.kind in "iu" and not is_text:
        return frame.iloc[:, 1:].set_axis(pd.Index(first, name="vertex"))
    ids = [_id(graph, str(value)) for value in first.tolist()]
    return frame.iloc[:, 1:].set_axis(pd.Index(ids, dtype=object, name="vertex"))


def _table(graph: Graph, path: Location) -> Any:
    """A file with a header, whose first column holds ids, as ``-o`` writes them."""
    import pandas as pd

    try:
        frame, is_text = _rows(path)
        if is_text and pd.to_numeric(frame.iloc[0, 1:], errors="coerce").isna().all():
            frame = frame.iloc[1:]
        return _by_id(graph, _unescaped(graph, frame) if is_text else frame).astype(float)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as rows of an id and numbers: {error}") from None


def _is_header(graph: Graph, path: Location, row: list[str], chosen: str | None) -> bool:
    """``chosen`` is the value for which a row counts, beside one that has no value."""
    from daskgraph.storage.inputs.tables.names import is_common  # loads Arrow

    first, layout = _id(graph, row[0]), access_to(graph).layout
    if row == ["vertex", "value"]:
        return True
    if isinstance(first, int) or first in graph:
        return False
    would_count = len(row) == 1 or row[1].lower() == str(chosen).lower()
    is_name = is_common(first) or first in layout.report.get("columns", ())
    if layout.id_type == "string" and would_count and not is_name:
        raise InputError(
            f"{path}: {first!r} is no vertex. If it is a header, call it vertex; if it is several "
            "columns, put commas between them"
        )
    return True


def _ids_with_values(graph: Graph, path: Location, chosen: str | None = None) -> tuple[Any, bool]:
    """A table by id of at most one column, and whether it is text."""
    try:
        frame, is_text = _rows(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as rows that start with an id: {error}") from None
    if not 1 <= frame.shape[1] <= 2:
        raise InputError(
            f"{path} has {frame.shape[1]} columns, where an id and a value are needed; save that "
            "result by itself"
        )
    if is_text:
        frame = _unescaped(graph, frame)
    if is_text and _is_header(graph, path, frame.iloc[0].tolist(), chosen):
        frame = frame.iloc[1:]
    if is_text and access_to(graph).layout.id_type != "string":
        frame = frame.apply(lambda column: column.str.strip())
        if len(odd := frame.iloc[:, 0][~frame.iloc[:, 0].str.fullmatch(_INTEGER)]):
            raise InputError(
                f"{path}: the graph's ids are integers, and {odd.iloc[0]!r} is not. The file must "
                "have at most one row of names, and commas between its columns"
            )
    return _by_id(graph, frame), is_text


def chosen_ids(graph: Graph, path: Location, value: str | None) -> Any:
    frame, _ = _ids_with_values(graph, path, value or "true")
    if not frame.shape[1]:
        if value is not None:
            raise InputError(f"{path} has only ids, so --value has nothing to compare with")
        return frame.index.to_numpy()
    texts = frame.iloc[:, 0].astype(str)
    if texts.str.lower().isin(["true", "false"]).all():
        return frame.index[texts.str.lower() == (value or "true").lower()].to_numpy()
    if value is None:
        raise InputError(f"the values in {path} are not true or false; choose one with --value")
    if not (texts == value).any():
        raise InputError(f"no id in {path} has the value {value!r}")
    return frame.index[texts == value].to_numpy()


def labels(graph: Graph, path: Location) -> Any:
    """In text, labels are integers if all are written so, unless they are the graph's own ids."""
    frame, is_text = _ids_with_values(graph, path)
    if not frame.shape[1]:
        raise InputError(f"{path} has only ids; each needs a comma and a label")
    column = frame.iloc[:, 0]
    if not is_text:
        return column
    if column.str.fullmatch(r"0|-?[1-9][0-9]{0,19}").all() and not column.isin(frame.index).all():
        return column.map(int)
    return column.mask(column == "")


def convert(graph: Graph, name: str, value: Any, storage_options: StorageOptions) -> Any:
    if name in ("source", "target"):
        return _id(graph, value)
    if name == "labels":
        return labels(graph, Location(value, storage_options))
    if name in ("sources", "starts"):
        return [_id(graph, text) for text in next(csv.reader([value]), [])]
    if name == "coupling":
        try:
            return [list(map(float, row.split(","))) for row in value.split("/")]
        except ValueError:
            raise InputError(f"coupling must be numbers such as 9,1/1,9, not {value!r}") from None
    if name in ("x", "personalization", "priors"):
        table = _table(graph, Location(value, storage_options))
        return table if name == "priors" else table.squeeze(axis="columns")
    return value
