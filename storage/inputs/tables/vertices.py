"""Knows a table of vertices from one of edges, and finds its ids."""

from __future__ import annotations

import os
import re

from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables import names
from daskgraph.storage.inputs.tables.sample import NO_IDS, Column, Sample

_VERTEX_FILES = re.compile(
    r"\b(nodes?|nodelist|vertex|vertices|labels?|features|feat|attributes|names|ids|communities"
    r"|cmty|classes|targets?|mapping|metadata)\b"
)
_EDGE_FILES = re.compile(r"\b(edges?|edgelist|links?|arcs|relationships)\b")


def named_for_vertices(file: str) -> bool:
    """By its own name, or by that of its folder if it is one of several parts."""
    folder, name = os.path.split(file)
    is_part = "part" in names.words(name)
    words = " ".join(names.words(f"{name} {os.path.basename(folder)}" if is_part else name))
    return bool(_VERTEX_FILES.search(words)) and not _EDGE_FILES.search(words)


def labels_rows(sample: Sample, at: int) -> bool:
    name = sample.names[at]
    return any(sample.names) and names.is_row_label(name) and (not name or sample[at].unique)


def _is_id(name: str) -> bool:
    return "".join(names.words(name)) in names.KEYS or names.is_key(name)


def describes_vertices(sample: Sample, is_beside_edges: bool = False) -> bool:
    """It starts with an id that never repeats, and goes on with what is not an id."""
    if not sample.rows or names.pairs(sample.names):
        return False
    places = [at for at in range(len(sample.names)) if not labels_rows(sample, at)]
    if len(places) < 2:
        return is_beside_edges
    first, rest = sample[places[0]], [sample.names[at].lower() for at in places[1:]]
    if is_beside_edges and named_for_vertices(sample.where):
        return first.unique or sample.is_uneven
    if not (_is_id(sample.names[places[0]]) and first.unique) or any(map(names.is_key, rest)):
        return False
    is_apart = is_beside_edges and not any(first.overlap(sample[at]) for at in places[1:])
    return is_apart or rest[0] in ("name", "label", "title")


def id_columns(sample: Sample, reading: Reading) -> tuple[int, ...]:
    """For the option ``vertices``: the column of ids, or both ends of a table of edges."""
    if ends := names.sure_pair(sample.names):
        return ends
    places, known = list(range(len(sample.names))), Column(list(reading.edge_ids))
    sides = (reading.sides or ()) if reading.bipartite else ()
    # Each rule narrows the choice, unless it would leave nothing.
    for rule in (
        lambda at: sample.names[at] in sides,
        lambda at: sample[at].kind not in NO_IDS,
        lambda at: not (at < sample.width and labels_rows(sample, at) and sample[at].counts_rows),
        lambda at: known.values and (sample[at].kind == "integer") == (known.kind == "integer"),
        lambda at: len(sample[at].distinct) == len(sample[at].present),
        lambda at: sample[at].kind != "integer" and sample[at].overlap(known),
        lambda at: "".join(names.words(sample.names[at])) in names.KEYS[:3],
        lambda at: names.is_key(sample.names[at]),
        lambda at: _is_id(sample.names[at]),
        lambda at: sample[at].overlap(known),
        lambda at: at == 0 and not sample.has_header,
    ):
        places = list(filter(rule, places)) or places
    if len(places) != 1:
        raise sample.refusal("it is not clear which column has the ids; give just that as vertices")
    return (places[0],)
