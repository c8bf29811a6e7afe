"""One vertex and some of its neighbours, laid out and coloured. It loads no index."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from daskgraph.catalogue.values import as_id
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.plotting import colors_for
from daskgraph.results.summaries import Kind
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.store import Store
from daskgraph.storage.read.stream import stream_neighbors
from daskgraph.views import drawing
from daskgraph.views.text import cell, counted, short

_MOST_DRAWN = 50  # neighbours
_LETTER = 0.036  # how wide one is on the page, in the units of positions


class Saved(NamedTuple):
    """A job's result."""

    path: Path
    store_id: str
    kind: Kind
    column: str | None  # that gives the colours; by default the first


def _list(store: Store, side: str, vertex: int) -> Array:
    return stream_neighbors(store, [side], np.array([vertex], np.uint32))


def _rows(path: Path, ordinals: Array) -> pd.DataFrame:
    """A saved result is in the order of the ordinals, so only a few row groups are read."""
    with pq.ParquetFile(path) as file:
        sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        starts = np.cumsum([0, *sizes])
        groups = starts.searchsorted(ordinals, "right") - 1
        parts = [
            file.read_row_group(group).take(ordinals[groups == group] - starts[group])
            for group in np.unique(groups).tolist()
        ]
    rows = pa.concat_tables(parts).take(np.argsort(np.argsort(groups, kind="stable")))
    return pd.DataFrame(rows.drop_columns("vertex").to_pandas())


def _colored(saved: Saved | None, ordinals: Array) -> tuple[drawing.Colors, list[str]]:
    """And each vertex's values in words."""
    if saved is None:
        return drawing.Colors([drawing.PLAIN] * len(ordinals), []), [""] * len(ordinals)
    rows = _rows(saved.path, ordinals)
    names = {"labels": "group", "distances": "distance"}.get(saved.kind, "value")
    columns = [
        [f"{names if name == 'value' else name} {cell(value)}" for value in column.tolist()]
        for name, column in rows.items()
    ]
    texts = list(map(", ".join, zip(*columns, strict=True)))
    if saved.kind == "distances":
        is_reached = rows["value"].between(0, np.inf, inclusive="left")
        texts = [
            text if reached else "not reached"
            for text, reached in zip(texts, is_reached, strict=True)
        ]
    return colors_for(rows[saved.column or rows.columns[0]], saved.kind), texts


def neighborhood(path: Path, text: str, saved: Saved | None) -> dict[str, Any]:
    store = Store.open(path)
    if saved and saved.store_id != store.layout.id:
        raise InputError("the store has been built again since this run; run it again")
    layout, ids = store.layout, Ids(store)
    centre = int(ids.vertices([as_id(layout, text)])[0])
    lists = {side: _list(store, side, centre) for side in layout.sides}
    others = np.setdiff1d(np.concatenate(list(lists.values())), [centre])
    picks = np.linspace(0, len(others), min(len(others), _MOST_DRAWN), endpoint=False).astype(int)
    chosen = others[picks][np.argsort(ids.ordinals(others[picks]))]
    vertices = np.concatenate([[centre], chosen]).astype(np.uint32)
    joined = np.array([np.isin(vertices, _list(store, "out", v)) for v in vertices.tolist()])
    edges = np.argwhere(joined if layout.directed else np.triu(joined))
    points = drawing.positions(len(vertices), edges, centred=True)
    colors, described = _colored(saved, ids.ordinals(vertices))
    names = ids.of_vertices(vertices).tolist()
    labels = list(map(short, names))
    named = drawing.with_room(points, labels, range(len(names)), _LETTER)
    about = counted(len(lists["out"]), "edge")
    if layout.directed:
        about += f" out and {len(lists['in']):,} in"
    if len(others) > len(chosen):
        about += f"; {len(chosen)} of its {len(others):,} neighbours are drawn"
    return {
        "about": about,
        "directed": layout.directed,
        "edges": edges[edges[:, 0] != edges[:, 1]].tolist(),
        "legend": colors.legend,
        "vertices": [
            {
                "id": str(name),
                "text": cell(name),
                "label": labels[place] if place in named else "",
                "point": points[place].tolist(),
                "color": colors.each[place],
                "value": described[place],
            }
            for place, name in enumerate(names)
        ],
    }
