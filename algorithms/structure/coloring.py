"""Finds many strong components at once, by colouring with random priorities.

Each vertex takes the colour of its ancestor of least priority. Those that also reach that ancestor
are its component. No component has two colours, so the next pass keeps colours apart. Each pass
halves a vertex's ancestors in expectation, so even a chain of components takes few passes.

A vertex is *open* until it has a ``root``, which is some vertex of its component.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.algorithms.common import NONE, Array, Run
from daskgraph.jit.machine import bit_length


def declare(run: Run) -> None:
    for name in ("root", "color", "label"):
        run.property(name, "uint32", combine="min")
    run.property("parent", "uint32")  # the colour of the pass before


def _priority(v: int, salt: int) -> Any:
    """A different permutation of the uint32 for each salt."""
    word = np.uint32(v + salt * 0x9E3779B9)
    for _ in range(3):
        word = np.uint32((word ^ (word >> 16)) * 0x45D9F3B)
    return word


def _recolor(v: int, root: Array, color: Array, parent: Array, salt: int) -> Any:
    parent[v], color[v] = color[v], _priority(v, salt)
    return root[v] == NONE


def _plant(v: int, root: Array, color: Array, parent: Array, salt: int) -> None:
    """``parent`` now says which roots are new.

    A finished vertex's colour is its own priority, which no open vertex can have taken.
    """
    parent[v] = (root[v] == NONE) & (color[v] == _priority(v, salt))
    root[v] = v if parent[v] else root[v]


def close_by_color(run: Run, roots: Any) -> None:
    """Give each of the roots the open vertices of its colour that reach it."""
    run.traverse(
        roots,
        lambda u, v, root, color: root[u] if color[u] == color[v] else NONE,
        into="root",
        where=lambda v, root: root[v] == NONE,
        direction="in",
        first=True,
        monotone=True,
    )


def color_the_rest(run: Run) -> None:
    for salt in range(run.num_vertices + 1):
        run.let(salt=salt)
        run.vertex_map(_recolor, totals="open")
        if not run.total("open"):
            break
        run.traverse(
            lambda v, root: root[v] == NONE,
            lambda u, v, color, parent: color[u] if parent[u] == parent[v] else NONE,
            into="color",
            where=lambda v, root: root[v] == NONE,
            bucket=lambda v, color: bit_length(np.uint64(color[v])) // 4,  # few are recoloured
            monotone=True,
        )
        run.vertex_map(_plant)
        close_by_color(run, lambda v, parent: parent[v] == 1)


def _name(v: int, label: Array, parent: Array, ordinal: Array) -> None:
    label[v] = parent[v] = ordinal[v]


def _within_component(u: int, v: int, label: Array, root: Array) -> Any:
    return label[u] if root[u] == root[v] else NONE


def spread_labels(run: Run) -> None:
    """Give ``label`` the least ordinal of each component, along its edges.

    The least label goes first, since otherwise a long cycle could take quadratic time.
    """
    run.vertex_map(_name)
    run.edge_map(_within_component, into="label", monotone=True)
    run.traverse(
        lambda v, parent, label: label[v] != parent[v],
        _within_component,
        into="label",
        bucket=lambda v, label: label[v] >> 1,
        monotone=True,
    )
