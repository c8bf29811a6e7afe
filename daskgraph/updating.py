"""``update``: adds edges to a store and removes others, at once or not at all."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

from daskgraph import graph
from daskgraph.errors import InputError
from daskgraph.progress import ProgressOption, showing
from daskgraph.storage.disk.locations import StorageOptions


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
    duplicates: str | None = None,
    directed: bool | None = None,
    columns: Sequence[str | int] | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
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
    """Change the store at ``path``, and open it. docs/graphs-from-graphs.md has the details.

    A graph that was opened before must be opened again. The options not listed here are those of
    ``build``. They apply to both inputs, and each is by default what the store's build was given.
    ``filters=[]`` takes every row, and the build's filters never apply to ``remove``.

    Parameters
    ----------
    add
        Edges, as ``build`` takes them. Ids that the store lacks become vertices.
    remove
        Likewise. These go first, whatever their weights; any that do not exist are passed over.
        Their vertices stay.
    vertices
        More ids, so that vertices without edges exist.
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
    from daskgraph.storage.rewrite.update import Changes, update_store

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"update takes the path of a store, not a {type(path).__name__}")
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
    location = options.checked_location(path, storage_options)
    plan = options.checked_plan(
        directed=directed,
        duplicates=duplicates,
        order="none",
        codec="packed",  # it keeps the store's own
        intervals=intervals,
        memory=memory,
        manner="update",
        location=location,
    )
    workers = graph.builders(client)
    with showing("update", progress) as shown:
        update_store(location, plan, changes, shown, workers)
    where = path if location.is_url else location.name
    return graph.open(where, memory=memory, client=client, storage_options=storage_options)
