"""Draws a small graph: where its vertices go, their colours, and the figure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import Error
from daskgraph.views.charts import new_figure
from daskgraph.views.text import short

PLAIN, _NO_VALUE, _OTHERS, _EDGE = "#0072b2", "#e3e3e3", "#a6a6a6", "#8c8c8c"
# Places in Matplotlib's "tab20": the strong colours, then the pale ones, without the two greys.
_GROUP_COLORS = [0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19]
_SCALE_STEPS = 5
_MARGIN, _LETTER = 1.12, 0.024  # in the units of positions; the second is how wide one is
_MOST_NAMED, _MOST_ARROWS = 100, 500


class Colors(NamedTuple):
    each: list[str]
    legend: list[tuple[str, str]]  # a text and its colour


def positions(count: int, edges: Any, centred: bool = False) -> Any:
    """From -1 to 1, and the same each time. If ``centred``, vertex 0 is in the middle."""
    try:
        import networkx as nx
        import scipy  # noqa: F401
    except ImportError:
        raise Error(
            "drawing a graph needs NetworkX and SciPy: pip install networkx scipy"
        ) from None
    graph = nx.empty_graph(count)
    graph.add_edges_from(edges[edges[:, 0] != edges[:, 1]].tolist())
    if centred:  # this keeps neighbours apart, where springs would pull them into a knot
        found = nx.kamada_kawai_layout(graph)
    else:
        found = nx.spring_layout(graph, seed=0, method="energy")
    points = np.array([found[vertex] for vertex in range(count)], float).reshape(count, 2)
    if count:
        points -= points[0] if centred else (points.min(axis=0) + points.max(axis=0)) / 2
    return points / (np.abs(points).max(initial=0) or 1)


def with_room(points: Any, names: list[str], order: Iterable[int], letter: float) -> list[int]:
    """The vertices whose names can be written, in this order, without covering an earlier one."""
    halves, chosen = np.array([len(name) + 1 for name in names]) * letter / 2, list[int]()
    for place in order:
        across, up = np.abs(points[chosen] - points[place]).T
        if not ((across < halves[chosen] + halves[place]) & (up < 2.5 * letter)).any():
            chosen.append(int(place))
    return sorted(chosen)


def group_colors(labels: Any) -> Colors:
    """Of a Series. The largest groups have a colour each."""
    from matplotlib import colormaps, colors

    groups = (
        labels.astype(object).value_counts(sort=False).sort_values(ascending=False, kind="stable")
    )
    palette = [colors.to_hex(colormaps["tab20"](place)) for place in _GROUP_COLORS]
    given = dict(zip(groups.index.tolist(), palette, strict=False))
    absent = labels.isna().tolist()
    each = [
        _NO_VALUE if lacks else given.get(label, _OTHERS)
        for label, lacks in zip(labels.tolist(), absent, strict=True)
    ]
    legend = [(short(label), color) for label, color in given.items()]
    if len(groups) > len(given):
        legend.append((f"{len(groups) - len(given):,} others", _OTHERS))
    if any(absent):
        legend.append(("none", _NO_VALUE))
    return Colors(each, legend)


def scale_colors(values: Any) -> Colors:
    """Of an array of floats. The scale is logarithmic if they span a factor of over 20."""
    from matplotlib import colormaps, colors

    known = np.isfinite(values)
    lacking = [] if known.all() else [("none", _NO_VALUE)]
    if not known.any():
        return Colors([_NO_VALUE] * len(values), lacking)
    low, high = values[known].min(), values[known].max()
    scale = (colors.LogNorm if low > 0 and high > 20 * low else colors.Normalize)(low, high)

    def color_of(value: float) -> str:
        return str(colors.to_hex(colormaps["viridis"](scale(value))))

    steps = np.unique(values[known])
    if len(steps) > 2 * _SCALE_STEPS:
        is_whole = (steps % 1 == 0).all()
        steps = np.asarray(scale.inverse(np.linspace(0, 1, _SCALE_STEPS)))
        steps = np.unique(steps.round()) if is_whole else steps
    texts = (
        f"{step:,.0f}" if step % 1 == 0 and abs(step) < 1e9 else f"{step:.3g}" for step in steps
    )
    each = [color_of(v) if has else _NO_VALUE for v, has in zip(values, known, strict=True)]
    return Colors(each, [*zip(texts, map(color_of, steps), strict=True), *lacking])


def _areas(sizes: Any, count: int) -> Any:
    """In square points, and in proportion to the sizes as far as the least stay visible."""
    usual = np.clip(9000 / max(1, count), 12, 300)
    if sizes is None:
        return np.full(count, usual)
    sizes = np.where(np.isfinite(sizes), sizes, 0).clip(0)
    return usual * (0.3 + 4 * sizes / (sizes.max(initial=0) or 1))


def _draw_edges(axes: Any, points: Any, edges: Any, areas: Any, directed: bool) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    edges = edges[edges[:, 0] != edges[:, 1]]
    style: dict[str, Any] = {"color": _EDGE, "linewidth": 0.7, "zorder": 1}
    if not directed or len(edges) > _MOST_ARROWS:
        alpha = float(min(0.8, 12 / np.sqrt(1 + len(edges))))
        axes.add_collection(LineCollection(points[edges], alpha=alpha, **style))
        return
    for source, target in edges:
        ends, gap = (points[source], points[target]), np.sqrt(areas[target]) / 2
        axes.add_patch(
            FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=9, shrinkB=gap, **style)
        )


def graph_figure(
    ids: list[Any], edges: Any, directed: bool, colors: Colors | None, sizes: Any
) -> Any:
    """``edges`` has a row for each, of two places in ``ids``. Self-loops are not drawn."""
    figure = new_figure(6)
    from matplotlib.patches import Patch

    axes, points, areas = figure.subplots(), positions(len(ids), edges), _areas(sizes, len(ids))
    _draw_edges(axes, points, edges, areas, directed)
    fill = colors.each if colors and ids else PLAIN
    axes.scatter(*points.T, s=areas, c=fill, edgecolors="white", linewidths=0.6, zorder=2)
    axes.set(xlim=(-_MARGIN, _MARGIN), ylim=(-_MARGIN, _MARGIN))
    if len(ids) <= _MOST_NAMED:
        names = list(map(short, ids))
        for place in with_room(points, names, np.argsort(-areas, kind="stable"), _LETTER):
            gap = np.sqrt(areas[place]) / 2 + 2
            above = {"xytext": (0, gap), "textcoords": "offset points", "ha": "center"}
            axes.annotate(names[place], points[place], size=8, parse_math=False, **above)
    if colors and colors.legend:
        patches = [Patch(color=color) for _, color in colors.legend]
        texts = [f" {text}" for text, _ in colors.legend]  # one that starts with _ would be hidden
        legend = figure.legend(patches, texts, loc="outside right upper", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set_axis_off()
    return figure
