"""Strong components as in release 0.2.0. It runs only to finish a checkpoint of that release."""

from __future__ import annotations

from daskgraph.algorithms.common import Result, Run
from daskgraph.algorithms.structure import coloring


def strongly_connected_components(run: Run) -> Result:
    coloring.declare(run)
    coloring.color_the_rest(run)
    coloring.spread_labels(run)
    return run.result("label", ordinals=True)
