"""What tasks do for a contraction: hand out the labels, and take back a value for each label."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskgraph.engine.jobs.vertex_jobs import spans_of
from daskgraph.engine.kernels.indicator import has, mark
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array, i64, kernel, u64
from daskgraph.storage.rewrite import selection
from daskgraph.storage.rewrite.selection import is_chosen, rank


class Answers(NamedTuple):
    """The values of some labels, from ``first`` to ``last``."""

    first: int
    last: int
    labels: Array  # a selection, which counts from the first
    values: Array

    @classmethod
    def of(cls, labels: Array, values: Array) -> Answers:
        first, last = int(labels[0]), int(labels[-1])
        selection.choose(
            chosen := selection.nothing_of(last - first), (labels - first).astype(np.uint32)
        )
        selection.count_up(chosen)
        return cls(first, last, chosen, values)


def read_labels(part: Part, names: list[str]) -> None:
    arrays = [part.process.arrays[name] for name in names]
    for low, high in part.job.spans:
        part.process.answers["labels", low] = [array.values[low:high].copy() for array in arrays]
    for array in arrays:
        array.keep_only([])


def free_threads(part: Part) -> None:
    """The memory of the run's further threads goes to the contraction."""
    part.process.allow_threads(1)
    part.process.edges.reader.keep_lanes(1)


def set_aside(part: Part) -> None:
    """Give up the state, the index and the cache, and tell how much memory is then free."""
    process = part.process
    process.notes.pop("panel", None)
    process.move_state(to_disk=True)
    process.answers["free", process.share.slot] = process.host.make_room(process.token)
    process.edges = process.host.edges


def take_up(part: Part) -> None:
    part.process.move_state(to_disk=False)


@kernel
def _expand(answers: Answers, by: Array, into: Array, done: Array, low: int, high: int) -> None:
    """Where the two properties are one, ``done`` keeps a value from being taken for a label."""
    for v in range(low, high):
        label = i64(by[u64(v)]) - answers.first
        known = 0 <= label <= answers.last - answers.first and is_chosen(answers.labels, label)
        if known and not has(done, v):
            into[u64(v)] = answers.values[rank(answers.labels, label)]
            mark(done, v, False)


def expand(part: Part, by: str, into: str, answers: Answers) -> None:
    process = part.process
    arrays = process.arrays[by].values, process.arrays[into].values
    for span in spans_of(part):
        _expand(answers, *arrays, process.changed, *span)


def end_expansion(part: Part) -> None:
    part.process.changed[:] = 0


def page_out(part: Part) -> None:
    part.process.page_out()
