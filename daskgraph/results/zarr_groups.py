"""Saves a result as a plain Zarr group, which xarray opens.

Zarr reads a missing chunk as zeros, so a group must never show before all its chunks are there.
"""

from __future__ import annotations

import json
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daskgraph.atomic import Staging, clear_leftovers, copy_permissions, sync_with_permissions
from daskgraph.errors import InputError, StoreError
from daskgraph.results.labels import STRING_BYTES
from daskgraph.storage.disk.places import Directory, Prefix
from daskgraph.storage.format.ids import TEXT_BYTES
from daskgraph.storage.format.layout import CHUNK, ROOT

if TYPE_CHECKING:
    import pandas as pd

_NO_ZARR_NAME = r"[/\\\0]|^\.*$|^__|^zarr\.json$"  # the columns of `distances` are ids
_MARK, _COLUMNS = "daskgraph_result", "daskgraph_columns"  # attributes of the group
_OF_AN_ARRAY = re.compile(r"([^/]+)/(zarr\.json|c/\d+)")


def _arrays_of(frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    """Zarr has no missing values, so a column of ids that lacks some comes with a mask."""
    import pandas as pd

    for name, column in frame.items():
        if pd.api.types.is_extension_array_dtype(column) and column.hasnans:
            yield f"{name}_missing", column.isna().to_numpy()
            column = column.fillna(0 if column.dtype.kind in "iu" else "")
        yield str(name), column.to_numpy()


def _in_whole_chunks(frames: Iterator[pd.DataFrame], size: int) -> Iterator[pd.DataFrame]:
    """Else Zarr would read a chunk and write it again for each frame that has a part of it."""
    import pandas as pd

    rest = next(frames)
    for frame in frames:
        if whole := len(rest) // size * size:
            yield rest.iloc[:whole]
        rest = pd.concat([rest.iloc[whole:], frame])
    yield rest


def write_group(frames: Iterator[pd.DataFrame], rows: int, folder: Path, longest: int) -> None:
    """Zarr holds a whole chunk as it writes, so the ``longest`` id decides the size of one."""
    import zarr

    size = TEXT_BYTES // (longest + STRING_BYTES) if longest else CHUNK
    group, start = zarr.create_group(str(folder), attributes={_MARK: True}), 0
    arrays: dict[str, Any] = {}
    for frame in _in_whole_chunks(frames, size):
        for name, values in _arrays_of(frame):
            if name not in arrays:
                if re.search(_NO_ZARR_NAME, name):
                    raise InputError(f"Zarr cannot have a column called {name!r}; save as Parquet")
                arrays[name] = group.create_array(
                    name,
                    shape=(rows,),
                    chunks=(size,),
                    dimension_names=["vertex"],
                    dtype=str if values.dtype == object else values.dtype,
                    config={"write_empty_chunks": True},
                )
            arrays[name][start : start + len(frame)] = values
        start += len(frame)
    group.attrs[_COLUMNS] = list(arrays)


def _files_in(folder: Path) -> dict[str, Path]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {str(path.relative_to(folder)): path for path in paths}


def _users_files(path: Path) -> dict[str, Path]:
    """What the user has added to a saved result. Anything but such a result is refused."""
    if not Directory(path).entries():
        return {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (attributes := json.loads((path / ROOT).read_bytes())["attributes"])[_MARK]:
            columns = attributes.get(_COLUMNS)  # before 0.4.0, the names were not recorded

            def is_ours(name: str) -> bool:
                found = _OF_AN_ARRAY.fullmatch(name)
                return name == ROOT or bool(found and (columns is None or found[1] in columns))

            return {name: file for name, file in _files_in(path).items() if not is_ours(name)}
    raise StoreError(f"{path} exists and is not a saved result; choose another path")


def save_on_disk(path: Path, write: Callable[[Path], None]) -> None:
    """It takes the place of an earlier result, with that one's permissions and its user's files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(path)
    _users_files(path)
    with closing(Staging(path)) as staging:
        write(staging.new)
        sync_with_permissions(staging.new, path, path / ROOT)
        for name, file in _users_files(path).items():
            if (copy := staging.new / name).exists():
                raise StoreError(f"{file} is not a part of the result there; move it away first")
            for folder in reversed(Path(name).parents[:-1]):
                (staging.new / folder).mkdir(exist_ok=True)
                copy_permissions(path / folder, staging.new / folder)
            shutil.copy2(file, copy, follow_symlinks=False)
            if not copy.is_symlink():
                sync_with_permissions(copy, file, file)
        staging.exchange()


def refuse_if_taken(prefix: Prefix, own: str | None = None) -> None:
    if set(prefix.entries()) - {own}:
        raise StoreError(
            f"{prefix} exists; choose another path. If it is an earlier result, remove it first, "
            "since a folder at a URL cannot be replaced in one step"
        )


def upload(folder: Path, prefix: Prefix) -> None:
    """The chunks go first, then the metadata of the arrays, and that of the group last."""
    files, claim = _files_in(folder), f".{uuid.uuid4().hex}.partial"
    arrays = [name for name in files if name.endswith(f"/{ROOT}")]
    steps, begun = [list(files.keys() - {ROOT, *arrays}), arrays, [ROOT]], []
    try:
        prefix.write({claim: b"saving"})
        refuse_if_taken(prefix, claim)  # of two saves at once, at least one sees the other
        for names in steps:
            begun.append(names)
            prefix.upload({name: files[name] for name in names})
    except BaseException:
        with suppress(OSError):
            for names in reversed(begun):
                prefix.remove(names)
        raise
    finally:
        with suppress(OSError):
            prefix.remove([claim])
