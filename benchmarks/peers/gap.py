"""The GAP benchmark suite, whose programs time themselves and print a summary of the answer."""

from __future__ import annotations

import math
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.answers import ITERATIONS
from benchmarks.graphs import Case

_PROGRAMS = {
    "bfs": "bfs",
    "components": "cc",
    "pagerank": "pr",
    "sssp": "sssp",
    "betweenness": "bc",
    "triangles": "tc",
}
_ANSWER = r"(?:Tree has|reaches|There are) (\d+)|^(\d+) triangles|^(\d+):[\d.e+-]+$"
_DELTAS = (1, 2, 8, 32, 128, 512, 2048)  # for a mean weight of 128


def _output(command: list[Any], timeout: float | None) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, capture_output=True, text=True, timeout=timeout).stdout


def _trials(
    command: list[Any], source: int, count: int, timeout: float | None
) -> tuple[float, str]:
    """The last trial's seconds, and all that was printed."""
    output = _output([*command, "-a", "-n", count, "-r", source], timeout)
    return float(re.findall(r"Trial Time:\s*(\S+)", output)[-1]), output


def _best_delta(command: list[Any], case: Case, source: int, timeout: float | None) -> int:
    def seconds(delta: int) -> float:
        try:
            return _trials([*command, "-d", delta], source, 1, timeout)[0]
        except subprocess.TimeoutExpired:
            return math.inf

    scale = max(1, round(case.arrays()[2].mean() / 128))
    return min((delta * scale for delta in _DELTAS), key=seconds)


def load(folder: Path, case: Case, timeout: float | None = None) -> tuple[float, int]:
    """The seconds from text to a graph in memory, and its edges."""
    command = [folder / "bfs", "-f", case.text(), "-n", 1]
    output = _output(command if case.directed else [*command, "-s"], timeout)
    seconds = sum(map(float, re.findall(r"(?:Read|Build) Time:\s*(\S+)", output)))
    return seconds, int(re.findall(r"nodes and (\d+) \w+ edges", output)[0])


def counts_overflow(matrix: Any, source: int) -> bool:
    """Whether some vertex has more shortest paths than a float64 holds, as GAP counts them."""
    paths, frontier = np.zeros(matrix.shape[0]), np.array([source])
    paths[source] = 1
    while len(frontier):
        rows = matrix[frontier]
        sent, new = np.repeat(paths[frontier], np.diff(rows.indptr)), paths[rows.indices] == 0
        with np.errstate(over="ignore"):
            np.add.at(paths, rows.indices[new], sent[new])
        frontier = np.unique(rows.indices[new])
    return bool(np.isinf(paths).any())


def run(
    folder: Path, case: Case, job: str, sources: Sequence[int], timeout: float | None = None
) -> tuple[float, int | None] | None:
    """The median seconds over the sources, and the first one's summary; None if it has no such job.

    ``timeout`` is for each start of a program, which loads the graph and runs two trials.
    """
    if job == "build":
        return load(folder, case, timeout)
    if job not in _PROGRAMS or (job == "triangles" and case.directed):
        return None
    command: list[Any] = [folder / _PROGRAMS[job], "-f", case.serialised(folder, job == "sssp")]
    if job == "pagerank":
        command += ["-i", ITERATIONS, "-t", 0]
    if job == "sssp":
        command += ["-d", _best_delta(command, case, sources[0], timeout)]
    trials = [_trials(command, s, 1 if job == "triangles" else 2, timeout) for s in sources]
    seconds = median(seconds for seconds, _ in trials)
    found = [int("".join(groups)) for groups in re.findall(_ANSWER, trials[0][1], re.M)]
    if job == "betweenness":
        if counts_overflow(case.matrix(), sources[0]):  # it may still print a top vertex
            return seconds, None
        found = [vertex for vertex in found if vertex != sources[0]]  # it scores the source too
    if not found:  # it printed no number
        return seconds, None
    return seconds, found[-1 if job == "components" else 0]
