"""Estimates harmonic centrality by HyperBall: Boldi and Vigna, "In-Core Computation of Geometric
Centralities with HyperBall".

Each vertex has a HyperLogLog counter of the *ball* of vertices that reach it in so many hops. A
counter has 64 registers, whatever the error, so that memory does not grow with precision: several
*trials* with different hashes are averaged instead.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from daskgraph.algorithms.common import (
    EVERY,
    LISTS,
    Array,
    Folder,
    Graph,
    Result,
    Run,
    Show,
    Sources,
    execute,
    scrambled,
)
from daskgraph.jit.machine import bit_length

_REGISTERS = 64  # one cache line
_TRIAL_ERROR = 1.08 / math.sqrt(_REGISTERS)  # of the estimate below, at its worst
_POWERS = np.append(0, 0.5 ** np.arange(1, 64))


def _share_of_empty(empty: int) -> float:
    """What the empty registers count for: sigma, in Ertl's "New cardinality estimation algorithms
    for HyperLogLog sketches"."""
    x = empty / _REGISTERS
    return _REGISTERS * (x + sum(x**2**k * 2 ** (k - 1) for k in range(1, 40)))


# That estimate is too great by 1 / 2m for the least balls, and by 1.08 / m for large ones. An
# average would keep this bias, so it is taken out. The tables go by the number of empty registers.
_EMPTY = np.array([_share_of_empty(empty) for empty in range(_REGISTERS)])
_BIAS = 1 + (1.08 - 0.58 * np.arange(_REGISTERS) / _REGISTERS) / _REGISTERS
_SCALE = _REGISTERS**2 / (2 * math.log(2)) / _BIAS


def _size(counter: Array) -> Any:
    empty, total = 0, 0.0
    for i in range(_REGISTERS):
        empty += counter[i] == 0
        total += _POWERS[counter[i]]
    return _SCALE[empty] / (_EMPTY[empty] + total)


def _begin(v: int, ball: Array, size: Array, fresh: Array, ordinal: Array, salt: Any) -> None:
    word = scrambled(salt + np.uint64(ordinal[v]))
    for i in range(_REGISTERS):
        ball[v, i] = 0
    ball[v, word & np.uint64(63)] = 59 - bit_length(word >> np.uint64(6))
    size[v], fresh[v] = _size(ball[v]), 1


def _unite(v: int, neighbors: Array, ball: Array, wider: Array, fresh: Array) -> Any:
    """Only the neighbours whose balls have just grown can have anything new."""
    count = 0
    for u in neighbors:
        neighbors[count] = u
        count += fresh[u]
    if not count:
        return False
    own, new, grown = ball[v], wider[v], 0
    for i in range(_REGISTERS):
        new[i] = own[i]
    for u in neighbors[:count]:
        other = ball[u]
        for i in range(_REGISTERS):
            new[i] = max(new[i], other[i])
    for i in range(_REGISTERS):
        grown |= new[i] ^ own[i]
    return grown != 0


def _grow(
    v: int,
    ball: Array,
    wider: Array,
    size: Array,
    score: Array,
    fresh: Array,
    grown: Array,
    worth: float,
) -> Any:
    fresh[v], grown[v] = grown[v], 0
    if fresh[v]:
        for i in range(_REGISTERS):
            ball[v, i] = wider[v, i]
        before, size[v] = size[v], _size(ball[v])
        score[v] += worth * (size[v] - before)
    return fresh[v]


def _hyperball(run: Run, trials: int, hand: slice = EVERY) -> Result:
    for name in ("ball", "wider"):
        run.property(name, "uint8", width=_REGISTERS)
    run.property("size", "float64")
    run.property("score", "float64")
    run.property("fresh", "uint8")
    run.property("grown", "uint8", combine="or")
    for trial in range(trials)[hand]:
        run.let(salt=np.uint64(trial + 1 << 32))
        run.vertex_map(_begin)
        for hops in itertools.count(1):
            run.let(worth=1 / hops / trials)
            run.list_map(_unite, into="grown", direction="in")
            run.vertex_map(_grow, totals="growing")
            if not run.total("growing"):
                break
    return run.result("score")


def estimate(g: Graph, error: float, progress: Show, checkpoint: Folder) -> Result:
    trials = math.ceil((_TRIAL_ERROR / error) ** 2)
    hints = LISTS._replace(sources=Sources(trials, least=1, merge=np.add))
    return execute(
        g,
        _hyperball,
        trials,
        whole_lists=True,
        hints=hints,
        progress=progress,
        checkpoint=checkpoint,
    )
