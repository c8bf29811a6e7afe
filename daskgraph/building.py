"""``build``: checks its arguments and hands over to the builder."""

from __future__ import annotations

import codecs
import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from daskgraph.config import memory_or_default, one_of
from daskgraph.errors import InputError
from daskgraph.graph import Graph, open
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.disk.files import is_url
from daskgraph.storage.format.layout import MAX_INTERVALS


def _check_columns(columns: Any) -> None:
    listed = isinstance(columns, list | tuple) and len(columns) in (2, 3)
    if columns is not None and not (listed and all(isinstance(c, str | Integral) for c in columns)):
        raise InputError(
            f"columns must be (source, target) or (source, target, weight), not {columns!r}"
        )


def _check_text(delimiter: str | None, comments: str | None, encoding: str | None) -> None:
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '\0\r\n"0123456789'):
        raise InputError(f"delimiter must be one ASCII character, such as ',', not {delimiter!r}")
    if comments and (not comments.isascii() or set(comments) & set(f'\t\n\r "{delimiter or ""}')):
        raise InputError(
            f"comments must be the characters that start one, such as '#%', not {comments!r}"
        )
    try:
        b"0000".decode(encoding or "utf-8", "ignore")  # no bytes would pass any codec
        codecs.getincrementaldecoder(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"there is no text encoding called {encoding!r}") from None


def build(
    edges: Any,
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    columns: Sequence[str | int] | None = None,
    vertices: Any = None,
    format: str | None = None,
    duplicates: str = "min",
    order: str = "auto",
    codec: str = "packed",
    intervals: int | None = None,
    memory: int | str | None = None,
    overwrite: bool = False,
    delimiter: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: ProgressOption = None,
) -> Graph:
    """Build a store from edges, within ``memory``, and open it. docs/inputs.md has the details.

    Parameters
    ----------
    edges
        A path, glob, folder, URL or list of them; a pandas, Polars, Arrow or Dask table; a SciPy
        sparse array; a NetworkX graph; a tuple of arrays ``(source, target[, weight])``; or an
        iterator of tables or of such tuples.
    path
        The local folder to create.
    directed
        By default what the input declares, and otherwise true.
    columns
        ``(source, target)`` or ``(source, target, weight)``, by name or by position from 0.
    vertices
        More ids, or a file of them, so that vertices without edges exist.
    format
        For a file that cannot be recognised, such as ``"adjacency"`` or ``"binary32"``.
    duplicates
        How the weights of a repeated edge merge: ``"min"``, ``"max"``, ``"sum"`` or ``"error"``.
    order
        Of the vertices on disk: ``"auto"``, ``"ioe"``, ``"bfs"``, ``"neighborhood"`` or ``"none"``.
    codec
        ``"packed"``, or ``"raw"`` for plain uint32 neighbours.
    intervals
        More than one lets vertex state be paged. By default, the fewest that fit ``memory``.
    overwrite
        Replace a store that is at ``path``. Nothing else is ever replaced.
    delimiter, header, comments, decimal, encoding
        Settle what a text file leaves open.

    Examples
    --------
    >>> dg.build(([1, 2, 2], [2, 3, 3]), "small.zarr").num_edges
    2
    """
    from daskgraph.storage.build.builder import Plan, build_store
    from daskgraph.storage.build.ordering import ORDERS
    from daskgraph.storage.build.tiling import DUPLICATES
    from daskgraph.storage.inputs.batch import Reading
    from daskgraph.storage.inputs.recognise import READERS

    one_of("directed", directed, (None, True, False))
    one_of("format", format, (None, *READERS))
    one_of("duplicates", duplicates, DUPLICATES)
    one_of("order", order, ORDERS)
    one_of("codec", codec, ("packed", "raw"))
    one_of("header", header, (None, True, False))
    one_of("decimal", decimal, (None, ".", ","))
    _check_columns(columns)
    _check_text(delimiter, comments, encoding)
    if intervals is not None and not (
        isinstance(intervals, Integral) and 1 <= intervals <= MAX_INTERVALS
    ):
        raise InputError(
            f"intervals must be a whole number from 1 to {MAX_INTERVALS}, not {intervals!r}"
        )
    if is_url(os.fspath(path)):
        raise InputError(f"a store is built in a local folder; copy it to {path} afterwards")
    plan = Plan(
        None if directed is None else bool(directed),
        duplicates,
        order,
        codec,
        intervals and int(intervals),
        memory_or_default(memory),
        overwrite,
    )
    wanted = columns and [column if isinstance(column, str) else int(column) for column in columns]
    with showing("build", progress) as shown:
        reading = Reading(
            wanted, format, delimiter, header, comments, decimal, encoding, progress=shown
        )
        build_store(edges, vertices, Path(path), plan, reading)
    return open(path, memory=memory)
