"""Draws the ratios of the last run of the speed suite."""

from __future__ import annotations

import json
from argparse import Namespace

import numpy as np

from daskgraph.views.charts import new_figure

_BARS = {"cached": ("edges cached", "#0072b2"), "cold": ("from disk, 16 MB of cache", "#e69f00")}


def main(options: Namespace) -> None:
    rows = [row for row in json.loads((options.work / "speed.json").read_text()) if row["ratio"]]
    ratios = {(row["system"], f"{row['graph']} {row['job']}"): row["ratio"] for row in rows}
    labels = [label for system, label in ratios if system == "cached"]
    figure = new_figure(1 + 0.4 * len(labels))
    axes = figure.subplots()
    for place, (system, (name, color)) in enumerate(_BARS.items()):
        ends = np.array([ratios.get((system, label), np.nan) for label in labels])
        places = np.arange(len(labels)) + 0.4 * place
        bars = axes.barh(places, ends - 1, 0.38, left=1, label=name, color=color)
        axes.bar_label(bars, [f"{end:.2f}" for end in ends], padding=2)
    axes.set(xscale="log", xlim=(min(ratios.values()) / 2, 2 * axes.dataLim.x1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(1, color="black", linewidth=1)
    axes.set_yticks(np.arange(len(labels)) + 0.2, labels)
    axes.set_xlabel("daskgraph's time over GAP's in memory; less is better")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path := options.work / "speed.png", dpi=90)
    print(path)
