"""Decides which columns hold the source, the target and the weight."""

from __future__ import annotations

import re
from collections.abc import Sequence

from daskgraph.errors import InputError

_ENDS = [
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("source", "destination"),
    ("src", "dest"),
    ("src", "tgt"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("start", "end"),
    ("head", "tail"),
    ("parent", "child"),
    ("follower", "followee"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("vertex1", "vertex2"),
]
_NOISE = re.compile(r"[\W_]|(?<=[a-z_ ]{2})[_ ]?(node|vertex)?[_ ]?(id)?$")


def _plain(name: str) -> str:
    """``FromNodeId``, ``from_id`` and ``FROM`` are all ``from``."""
    return _NOISE.sub("", name.strip().lower())


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    for known in ([name.strip().lower() for name in names], [_plain(name) for name in names]):
        for source, target in _ENDS:
            if known.count(source) == known.count(target) == 1:
                return known.index(source), known.index(target)
    return None


def is_header(names: Sequence[str]) -> bool:
    """Also if the name of one end has been lost, so that this is an error and not an edge."""
    plain = set(map(_plain, names))
    half = "weight" in plain and any(plain & set(ends) for ends in _ENDS[:3])
    return half or named_ends(names) is not None


def _position(column: str | int, names: Sequence[str] | None, count: int, where: str) -> int:
    if not isinstance(column, str):
        if 0 <= column < count:
            return column
        raise InputError(f"{where}: it has {count} columns, so none at position {column} (from 0)")
    for spelling in (str, str.casefold):
        matches = [i for i, name in enumerate(names or ()) if spelling(name) == spelling(column)]
        if len(matches) == 1:
            return matches[0]
    if names is None:
        raise InputError(f"{where}: no header names a column {column!r}; give columns by position")
    raise InputError(f"{where}: {column!r} is not the name of one column among {list(names)}")


def choose(
    wanted: Sequence[str | int] | None, names: Sequence[str] | None, count: int, where: str
) -> tuple[int, ...]:
    """The positions of source and target, and of the weight if there is one."""
    if wanted is not None:
        return tuple(_position(column, names, count, where) for column in wanted)
    if count < 2:
        raise InputError(f"{where}: an edge needs two columns, and there is only {count}")
    if names is None:
        return (0, 1, 2) if count == 3 else (0, 1)
    weight = [i for i, name in enumerate(names) if _plain(name) in ("weight", "weights")]
    others = [i for i in range(count) if i not in weight]
    ends = named_ends(names) or tuple(others)
    if len(ends) != 2 or len(weight) > 1:
        raise InputError(
            f"{where}: it is not clear which of the columns {list(names)} hold the edges; "
            "name them with columns=(source, target) or --columns"
        )
    return (*ends, *weight)


def describe(positions: Sequence[int], names: Sequence[str] | None) -> str:
    return ", ".join(
        f"{role} = {repr(names[at]) if names else f'column {at}'}"
        for role, at in zip(("source", "target", "weight"), positions, strict=False)
    )
