"""Writes a result, a partition at a time, so that it appears whole or not at all."""

from __future__ import annotations

import functools
import itertools
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.atomic import replacing
from daskgraph.errors import InputError, StoreError, warn, writing
from daskgraph.jit import Array
from daskgraph.results import zarr_groups
from daskgraph.results.values import Values
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.places import Directory, Prefix, place_of
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.input_files import is_input
from daskgraph.storage.format.layout import ROOT
from daskgraph.storage.format.store import Store

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".parquet", ".csv", ".zarr")
# Also after apostrophes, or the id '@a would be saved as the id @a is.
FORMULA = r"'*(?:\s*[=+\-@]|[\t\r])"
_NUMBER = r"^-?\d+$"
_PRIVATE = re.compile(r"(^|::)(memory|file|local)://", re.IGNORECASE)  # to a process or a machine
Frames = Callable[[Values], Iterator["pd.DataFrame"]]


def _column(values: Array) -> Any:
    """``pa.array`` loads pandas, which takes a fifth of a short command."""
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        return pa.array(values, from_pandas=True)
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def _tables(frames: Iterator[pd.DataFrame | dict[str, Array]]) -> Iterator[Any]:
    """Without its own metadata, pandas would read integers that may be missing as floats."""
    for frame in frames:
        if isinstance(frame, dict):
            yield pa.Table.from_arrays(list(map(_column, frame.values())), list(frame))
            continue
        table = pa.Table.from_pandas(frame, preserve_index=False)
        may_lack = any(dtype.name in ("Int64", "UInt64") for dtype in frame.dtypes)
        yield table if may_lack else table.replace_schema_metadata()


def write_csv_part(table: Any, file: IO[bytes], header: bool, exact: bool = False) -> int:
    """Write an Arrow table. Return how many of its ids were kept from running as formulas."""
    from pyarrow import csv

    escaped = 0
    for place, column in enumerate(table.columns):
        if not exact and (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
            risky = pc.and_not(
                pc.match_substring_regex(column, f"^{FORMULA}"),
                pc.match_substring_regex(column, _NUMBER),
            )
            escaped += pc.sum(risky).as_py() or 0
            safe = pc.if_else(risky, pc.binary_replace_slice(column, 0, 0, "'"), column)
            table = table.set_column(place, table.field(place), safe)
    names = table.column_names  # those of `distances` are ids
    if not exact and (risky_names := list(filter(_is_formula, names))):
        table = table.rename_columns([f"'{n}" if n in risky_names else n for n in names])
        escaped += len(risky_names) if header else 0
    csv.write_csv(table, file, csv.WriteOptions(include_header=header))
    return escaped


def _is_formula(text: str) -> bool:
    return bool(re.match(FORMULA, text)) and not re.search(_NUMBER, text)


def write_csv(
    frames: Iterator[pd.DataFrame | dict[str, Array]], file: IO[bytes], exact: bool
) -> None:
    tables = enumerate(_tables(frames))
    escaped = sum(write_csv_part(table, file, number == 0, exact) for number, table in tables)
    if escaped:
        warn(
            f"{escaped:,} ids would run as formulas in a spreadsheet, or look like one that would, "
            "so each got an apostrophe in front; for the exact text, use exact=True or --exact, or "
            "save as Parquet"
        )


def _write_parquet(frames: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    tables = _tables(frames)
    first = next(tables)
    values = first.schema.names[1:]  # a dictionary of the ids, which all differ, takes 50 MB
    with pq.ParquetWriter(file, first.schema, use_dictionary=values) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def check_suffix(path: Location) -> str:
    suffix = Path(path.name).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"cannot tell the format of {path}; end it in one of {', '.join(SUFFIXES)}"
        )
    return suffix


def check_target(store: Store, place: Location) -> None:
    if is_input(store.layout, place.name) and (place.is_url or os.path.exists(place.name)):
        raise InputError(
            f"{place} is a file that the graph was built from; choose another name for the result"
        )


def save(
    store: Store,
    frames: Iterator[pd.DataFrame],
    rows: int | Callable[[], int],
    place: Location,
    exact: bool,
) -> None:
    """Write a table that was computed from the store.

    Only Zarr needs the number of rows, so one that takes work to count comes as a function.
    """
    suffix = check_suffix(place)
    check_target(store, place)

    def write(path: Path) -> None:
        if suffix == ".zarr":
            count = rows() if callable(rows) else rows
            zarr_groups.write_group(frames, count, path, Ids(store).longest())
            return
        with open(path, "wb") as file:
            if suffix == ".csv":
                write_csv(frames, file, exact)
            else:
                _write_parquet(frames, file)

    with writing(place):
        if not isinstance(top := place_of(place), Directory):
            _save_at_url(top, suffix, write)
        elif suffix == ".zarr":
            zarr_groups.save_on_disk(top.path.resolve(), write)
        else:
            with replacing(top.path.resolve()) as new:
                write(new)


def _save_at_url(prefix: Prefix, suffix: str, write: Callable[[Path], None]) -> None:
    with prefix.url.guarded():
        if suffix == ".zarr":
            zarr_groups.refuse_if_taken(prefix)
        elif prefix.system.isdir(prefix.path_of("")):
            raise StoreError(f"{prefix} is a folder, and a result is one file; choose another name")
    with closing(TemporaryFolder()) as folder:
        write(local := folder.path / "result")
        if suffix == ".zarr":
            zarr_groups.upload(local, prefix)
        else:
            prefix.upload({"": local})


def _size_at(place: Location) -> int:
    """Of a saved result at a URL, or of its metadata if it is a folder."""
    with place.guarded():
        system, target = place.connect_uncached()
        return int(system.size(f"{target}/{ROOT}" if check_suffix(place) == ".zarr" else target))


def _save_there(frames: Frames, place: Location, values: Values) -> int | None:
    """On a worker. If it fails, the client has its own try, and its own error."""
    with suppress(StoreError, OSError):
        save(values.store, frames(values), values.store.layout.vertices, place, exact=True)
        return _size_at(place) if place.is_url else 0
    return None


def save_on_worker(values: Values, frames: Frames, place: Location) -> bool:
    """Return whether a worker has saved the values, to where the client would have."""
    if not values.remote or check_suffix(place) == ".csv" or _PRIVATE.search(place.name):
        return False
    with suppress(OSError):
        if place.is_url:
            size = values.elsewhere(lambda: True, functools.partial(_save_there, frames, place))
            return size is not None and size == _size_at(place)
        # A folder of the same name on a worker's own disk would not have this file.
        path = Path(place.name).resolve()
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.") as probe:
            write = functools.partial(_save_there, frames, Location(path))
            return values.elsewhere(functools.partial(os.path.exists, probe.name), write) == 0
    return False
