"""A step of a node2vec walk (Grover and Leskovec), with no table for each edge.

As in KnightKing (Yang and others), a walker draws neighbours as a first-order one would, and
accepts each with a chance in proportion to its bias. One that has refused about as many as it has
weighs them all instead, so no bias makes a step cost much more than its list.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskgraph.algorithms.common import Array, Run, scrambled

_FIRST_TRIALS, _GROWTH = 2, 4  # for each walker in a round, and from one round to the next
_MOST_ROWS = 1 << 18  # trials or neighbours at a time


class Biases(NamedTuple):
    """For going back, to a neighbour of the vertex before, and further. The greatest is 1."""

    back: float
    near: float
    far: float

    @classmethod
    def of(cls, p: float, q: float) -> Biases:
        most = max(1 / p, 1, 1 / q)
        return cls(1 / p / most, 1 / most, 1 / q / most)


class Walkers(NamedTuple):
    before: Array
    here: Array
    luck: Array  # a random word for each, from which all its draws of this step follow

    def some(self, places: Array) -> Walkers:
        return Walkers(*(column[places] for column in self))

    def draws(self, numbers: Array) -> Array:
        """For each, the fraction that has this number."""
        words = scrambled(self.luck + scrambled(numbers.astype(np.uint64)))
        return np.asarray((words >> np.uint64(11)) * 2.0**-53)


def _biases(run: Run, biases: Biases, before: Array, there: Array, in_doubt: Array) -> Array:
    """Only where the answer is ``in_doubt`` is near told from far."""
    found = np.where(there == before, biases.back, biases.far)
    asked = np.flatnonzero(in_doubt & (there != before))
    if len(asked) and biases.near != biases.far:
        found[asked[~np.isnan(run.weights(before[asked], there[asked]))]] = biases.near
    return found


def _try(run: Run, biases: Biases, weighted: bool, walkers: Walkers, trials: int) -> Array:
    """The first neighbour that each accepts; -1 at a sink, and -2 if it accepts none."""
    count = len(walkers.here)
    each = walkers.some(np.arange(count).repeat(trials))
    numbers = 2 * np.tile(np.arange(trials, 2 * trials), count)
    there = run.pick(each.here, each.draws(numbers), weighted=weighted)
    chances, (least, most) = each.draws(numbers + 1), sorted([biases.near, biases.far])
    in_doubt = (there >= 0) & (chances >= least) & (chances < most)
    accepted = (there < 0) | (chances < _biases(run, biases, each.before, there, in_doubt))
    firsts = trials * np.arange(count) + accepted.reshape(count, trials).argmax(axis=1)
    return np.where(accepted[firsts], there[firsts], -2)


def _weigh_all(run: Run, biases: Biases, weighted: bool, walkers: Walkers, degrees: Array) -> Array:
    """Each neighbour waits for a time whose rate is its weight times its bias. The first wins."""
    rows, starts = np.arange(len(degrees)).repeat(degrees), np.cumsum(degrees) - degrees
    each, places = walkers.some(rows), np.arange(len(rows)) - starts[rows]
    there = run.pick(each.here, (places + 0.5) / degrees[rows])
    rates = _biases(run, biases, each.before, there, there >= 0)
    with np.errstate(all="ignore"):
        if weighted:
            weights = run.weights(each.here, there)
            most = np.maximum.reduceat(weights, starts)[rows]
            rates *= np.where(weights == most, 1, weights / most)
        times = np.where(rates > 0, -np.log1p(-each.draws(~places)) / rates, np.inf)
    winners = np.flatnonzero(times == np.minimum.reduceat(times, starts)[rows])
    return np.asarray(there[winners[np.searchsorted(winners, starts)]])


def _groups(places: Array, rows: Array) -> list[Array]:
    """So that each has a bounded number of rows, and one more walker."""
    if not len(places):
        return []
    return np.split(places, np.flatnonzero(np.diff((np.cumsum(rows) - rows) // _MOST_ROWS)) + 1)


def step(run: Run, biases: Biases, weighted: bool, walkers: Walkers) -> Array:
    """Where each walker goes; -1 at a sink."""
    there, trials = np.full(len(walkers.here), -2), _FIRST_TRIALS
    waiting, degrees = np.argsort(walkers.here), np.empty(len(there), np.int64)
    while len(waiting):
        for some in _groups(waiting, np.full(len(waiting), trials)):
            there[some] = _try(run, biases, weighted, walkers.some(some), trials)
        waiting, trials = waiting[there[waiting] == -2], trials * _GROWTH
        degrees[waiting] = run.degrees(walkers.here[waiting])
        short = waiting[degrees[waiting] <= trials]
        for some in _groups(short, degrees[short]):
            there[some] = _weigh_all(run, biases, weighted, walkers.some(some), degrees[some])
        waiting = waiting[degrees[waiting] > trials]
    return there
