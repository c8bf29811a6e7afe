"""Knows a table of vertices from one of edges, and finds its ids."""

from __future__ import annotations

import os

from daskgraph.errors import InputError
from daskgraph.storage.inputs.evidence import names
from daskgraph.storage.inputs.evidence.ends import labels_rows
from daskgraph.storage.inputs.evidence.sample import Column, Sample
from daskgraph.storage.inputs.reading import Reading

_VERTEX_FILES = names.vocabulary(
    """node nodes nodelist vertex vertices label labels features feat attributes names ids
    communities cmty classes target targets mapping metadata"""
)
_EDGE_FILES = {"edge", "edges", "edgelist", "link", "links", "arcs", "relationships"}


def named_for_vertices(file: str) -> bool:
    """By its own name, or by that of its folder if it is one of several parts."""
    folder, name = os.path.split(file)
    for words in (set(names.words(name)), set(names.words(os.path.basename(folder)))):
        if words & (_VERTEX_FILES | _EDGE_FILES) or "part" not in words:
            return not words & _EDGE_FILES and bool(words & _VERTEX_FILES)
    return False


def describes_vertices(sample: Sample) -> bool:
    """Its header starts with an id that never repeats, and goes on with what is not an id."""
    places = [at for at in range(sample.width) if not labels_rows(sample, at)]
    if not sample.names or not places or names.pairs(sample.names):
        return False
    first, rest = places[0], places[1:]
    if names.key_rank(sample.names[first]) is None or not sample[first].unique:
        return False
    if any(names.is_key(sample.names[at]) for at in rest):
        return False
    return all(sample.names[at].lower() in ("name", "label", "title") for at in rest[:1])


def is_beside_edges(sample: Sample, reading: Reading) -> bool:
    """Whether a file that was found among others lists vertices, or something about them."""
    spelled = [sample.name(at) or "" for at in sample.places]
    if not sample.rows or any(pair.directed for pair in names.pairs(spelled)):
        return False
    if len(sample.places) == 1 or describes_vertices(sample):
        return True
    if named_for_vertices(reading.current):
        return sample[0].unique or sample.uneven
    first = spelled[0].lower()
    keyed = names.key_rank(first) is not None and sample[0].unique and not names.pairs(spelled)
    return keyed and not any(sample[0].overlap(sample[at]) for at in sample.places[1:])


def id_columns(sample: Sample, reading: Reading) -> tuple[int, ...]:
    """For the option ``vertices``: the column of ids, or both ends of a table of edges."""
    if not sample.places:
        raise InputError(f"{sample.where}: it has no columns")
    spelled = [sample.name(at) or "" for at in sample.places]
    if (pair := names.known_pair(spelled)) and pair.sure:
        return pair[:2]
    sides = [at for at in sample.places if spelled[at] in (reading.sides or ())]
    if sides and reading.bipartite:
        return (sides[0],)
    known = Column(list(reading.edge_ids))

    def unfit(at: int) -> tuple[bool, ...]:
        column = sample[at]
        return (
            column.kind in ("fraction", "date", "truth"),
            labels_rows(sample, at) and at < sample.width and column.counts_rows,
            bool(known.values) and (column.kind == "integer") != (known.kind == "integer"),
            len(column.distinct) < len(column.present),
        )

    def rank(at: int) -> int:
        found = names.key_rank(spelled[at])
        return len(sample.places) + 100 if found is None else found

    def shared(at: int) -> int:
        return len(sample[at].distinct & known.distinct)

    def surely_shared(at: int) -> bool:
        """Any column of small integers shares some by chance."""
        keyed = names.key_rank(spelled[at]) is not None
        return bool(shared(at)) and (keyed or sample[at].kind != "integer")

    best = min(
        sample.places, key=lambda at: (unfit(at), not surely_shared(at), rank(at), not shared(at))
    )
    rivals = [at for at in sample.places if at != best and unfit(at) <= unfit(best)]
    if names.key_rank(spelled[best]) is None:
        unsure = any(shared(at) >= shared(best) for at in rivals) or (rivals and sample.rows == 1)
    else:
        unsure = not shared(best) and any(shared(at) == len(known.distinct) > 0 for at in rivals)
    if unsure:
        reading.doubt(
            "columns",
            f"the ids of the vertices are taken from {sample.label(best)}; "
            "to settle it, give that one column as vertices",
        )
    return (best,)
