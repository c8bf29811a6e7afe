"""``update``: adds edges to a store and removes others, at once or not at all."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

from daskgraph import graph
from daskgraph.config import whole
from daskgraph.errors import InputError
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import writable_place


def _is_id_or_weight(value: Any) -> bool:
    """A string that could name a file, a glob or a URL is left to the readers."""
    if isinstance(value, str):
        return not (os.path.exists(value) or set(value) & set("./*?["))
    return isinstance(value, Real)


def update(
    path: str | os.PathLike[str],
    *,
    add: Any = None,
    remove: Any = None,
    vertices: Any = None,
    keep: int | None = None,
    duplicates: str | None = None,
    directed: bool | None = None,
    columns: Sequence[str | int] | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    quote: str | bool | None = None,
    missing: Sequence[str | int] | None = None,
    id_type: str | None = None,
    filters: Sequence[Any] | None = None,
    on_bad_rows: str | None = None,
    bipartite: bool | None = None,
    intervals: int | None = None,
    memory: int | str | None = None,
    progress: ProgressOption = None,
    storage_options: StorageOptions = None,
    client: Any = None,
) -> graph.Graph:
    """Write the next version of a store, and open it. docs/updates.md has the details.

    A graph that was opened before goes on reading its own version. The options not listed here are
    those of ``build``. They apply to both inputs, and each is by default what the store's build was
    given. ``filters=[]`` takes every row, and the build's filters never apply to ``remove``.

    Parameters
    ----------
    add
        Edges, as ``build`` takes them. Ids that the store lacks become vertices.
    remove
        Likewise. These go first, whatever their weights; any that do not exist are passed over.
        Their vertices stay.
    vertices
        More ids, so that vertices without edges exist.
    keep
        How many of the newest versions the store retains, from now on. The default is 1 on a
        disk, and 2 at a URL.
    duplicates
        How an added edge merges with one that exists, as in ``build``. To replace its weight,
        remove it too.

    Examples
    --------
    >>> _ = dg.build(([1, 2], [2, 3]), "days.zarr")
    >>> graph = dg.update("days.zarr", add=([1], [9]), remove=([1], [2]))
    >>> graph.neighbors(1).tolist(), graph.num_vertices
    ([9], 4)
    """
    from daskgraph.storage.build import options  # loads Arrow
    from daskgraph.storage.rewrite.changes import Changes
    from daskgraph.storage.rewrite.update import update_store

    top = writable_place(path, storage_options)
    if add is None and remove is None and vertices is None:
        raise InputError("an update needs add, remove or vertices")
    for name, edges in {"add": add, "remove": remove}.items():
        if isinstance(edges, tuple) and len(edges) in (2, 3) and all(map(_is_id_or_weight, edges)):
            raise InputError(f"{name} takes many edges, so give one as [{edges!r}]")
    how = {
        "columns": columns,
        "format": format,
        "delimiter": delimiter,
        "header": header,
        "comments": comments,
        "decimal": decimal,
        "date_format": date_format,
        "encoding": encoding,
        "quote": quote,
        "missing": missing,
        "id_type": id_type,
        "filters": filters,
        "on_bad_rows": on_bad_rows,
        "bipartite": bipartite,
        "storage_options": storage_options,
    }
    changes = Changes(add, remove, vertices, {k: v for k, v in how.items() if v is not None})
    keep = None if keep is None else whole("keep", keep, least=1)
    plan = options.checked_plan(
        directed=directed,
        duplicates=duplicates,
        order="none",
        codec="packed",  # it keeps the store's own
        intervals=intervals,
        memory=memory,
        top=top,
    )
    workers = graph.builders(client)
    with showing("update", progress) as shown:
        store = update_store(top, plan, changes, keep, shown, workers)
    return graph.just_written(store, memory, client)
