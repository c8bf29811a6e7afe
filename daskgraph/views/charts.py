"""Matplotlib figures of results and of supersteps."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from daskgraph.errors import Error
from daskgraph.views.text import plain

_COLORS = {
    "push": "#0072b2",
    "pull": "#e69f00",
    "mixed": "#cc79a7",
    "heads": "#009e73",
    "fused": "#56b4e9",
    "local": "#d55e00",
    "lists": "#666666",
}
_MOST_BARS, _BINS = 200, 50
_LINEAR_UP_TO = 50  # vertices in a bar


def new_figure(height: float) -> Any:
    """A figure unknown to pyplot, so a notebook shows it once and a script needs no screen."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error("charts need Matplotlib: pip install matplotlib") from None
    figure: Any = Figure((8, height), layout="constrained")
    figure._repr_png_ = lambda: rendered(figure, "png")
    return figure


def rendered(figure: Any, form: str) -> bytes:
    figure.savefig(data := io.BytesIO(), format=form)
    return data.getvalue()


def _tidy(axes: Any, label: str) -> None:
    axes.set_ylabel(label)
    axes.spines[["top", "right"]].set_visible(False)


def steps_figure(steps: Any) -> Any:
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(5.5)
    frontier, read, efficiency = figure.subplots(3, sharex=True)
    group = max(1, -(-len(steps) // _MOST_BARS))
    bars = steps.groupby(steps.index // group * group).agg(
        mode=("mode", "first"),
        frontier=("frontier", "max"),
        read=("bytes_read", "sum"),
        used=("bytes_used", "sum"),
    )
    for mode, some in bars.groupby("mode", observed=True):
        style = {"width": 0.8 if group == 1 else group, "color": _COLORS[mode]}
        frontier.bar(some.index, some.frontier, label=mode, **style)
        read.bar(some.index, some.read / 1e6, **style)
        efficiency.bar(some.index, 100 * some.used / some.read.clip(lower=1), **style)
    if bars.frontier.any():
        frontier.set(yscale="log", ylim=(0.5, max(10, 1.5 * bars.frontier.max())))
        figure.legend(loc="outside upper center", ncols=len(_COLORS), frameon=False)
    if not bars.read.any():
        read.text(0.5, 0.5, "nothing was read from disk", ha="center", transform=read.transAxes)
    read.set_ylim(0)
    efficiency.set(ylim=(0, 100), xlabel="superstep" + f" ({group} to a bar)" * (group > 1))
    efficiency.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes, label in (
        (frontier, "frontier"),
        (read, "MB read"),
        (efficiency, "% of it used"),
    ):
        _tidy(axes, label)
    return figure


def _titled(axes: Any, title: str) -> Any:
    from matplotlib.ticker import MaxNLocator

    if max((bar.get_height() for bar in axes.patches), default=0) > _LINEAR_UP_TO:
        axes.set(yscale="log", ylim=(0.5, None))
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title(plain(title), parse_math=False)
    _tidy(axes, "vertices")
    return axes.figure


def sizes_figure(name: str, sizes: Any) -> Any:
    from matplotlib.ticker import MaxNLocator

    axes = new_figure(3).subplots()
    axes.bar(np.arange(len(sizes)) + 1, sizes, color=_COLORS["push"])
    axes.set_xlabel("groups, largest first")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _titled(axes, name.replace("_", " "))


def values_figure(name: str, axis: str, values: Any, stride: int) -> Any:
    """A histogram of the values of one vertex in ``stride``."""
    from matplotlib.ticker import MaxNLocator

    axes, whole = new_figure(3).subplots(), values.dtype.kind != "f"
    values = values[np.isfinite(values)].astype(float)
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    bins: Any = _BINS
    if whole and high - low < 2 * _BINS:
        bins = np.arange(low - 0.5, high + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif low > 0 and high > 100 * low:
        bins = np.geomspace(low, high, _BINS)
        axes.set_xscale("log")
    elif not whole and high - low <= 1e-9 * abs(high):
        bins = 1
    axes.hist(values, bins, color=_COLORS["push"], rwidth=0.9)
    axes.set_xlabel(plain(axis), parse_math=False)
    sampled = f", one vertex in {stride}" if stride > 1 else ""
    return _titled(axes, name.replace("_", " ") + sampled)
