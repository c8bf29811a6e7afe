"""Machine code is never that of other values."""

import enum
import os
import sys
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

import daskgraph as dg
from daskgraph.jit import fingerprint
from tests.helpers import python

MODULE = """
import enum, numba, numpy as np
GAIN, TABLE = {0}, np.array([{0}])
class Level(enum.Enum):
    HIGH = {0}
class Rank(enum.IntEnum):
    HIGH = {0}
HIGH = Level.HIGH
@numba.njit
def compiled():
    return GAIN
@numba.vectorize(["int64(int64)"])
def vectorized(x):
    return x * GAIN
def overloaded():
    pass
@numba.extending.overload(overloaded)
def _():
    return lambda: GAIN
"""
SCRIPT = """
import daskgraph as dg, package.module
from package.module import HIGH, Level, Rank, vectorized
def gain_of(module):
    return module.GAIN
def program(run, function):
    run.property("x", "int64")
    run.vertex_map(function, totals="total")
    return run.total("total")
g = dg.build(([1], [1]), "g.zarr", overwrite=True)
for function in [
    lambda: package.module.GAIN,
    lambda: package.module.TABLE[0],
    lambda: Level.HIGH.value,
    lambda: Rank.HIGH + 0,
    lambda: HIGH.value,
    lambda: gain_of(package.module),
    lambda: package.module.compiled(),
    lambda: vectorized(1),
    lambda: package.module.overloaded(),
]:
    print(int(dg.execute(g, program, function)))
"""


def test_a_new_process_sees_new_values():
    Path("package").mkdir()
    for value in (2, 3):
        Path("package/module.py").write_text(MODULE.format(value))
        printed = python(SCRIPT, env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"})
        assert printed.split() == [str(value)] * 9


@pytest.mark.parametrize("clustered", [False, True])
def test_a_function_has_the_values_of_the_moment_that_it_was_given(clustered, request, monkeypatch):
    """Its operation is queued, and compiled later, perhaps by a worker that lacks the module."""
    monkeypatch.setitem(sys.modules, "tuning", tuning := ModuleType("tuning"))
    table, digit = np.zeros(1, np.int64), 0

    def append(v, x):
        x[v] = 1000 * x[v] + 100 * digit + 10 * table[0] + tuning.digit

    def program(run):
        nonlocal digit
        run.property("x", "int64")
        for number in (1, 2):
            digit = table[0] = tuning.digit = number
            run.vertex_map(append)
        return run.result("x")

    dg.build(([1], [2]), "g.zarr")
    g = dg.open("g.zarr", client=request.getfixturevalue("client") if clustered else None)
    assert dg.execute(g, program)[1] == 111_222


def test_different_values_differ():
    class Slotted:
        __slots__ = ("x",)

        def __init__(self, x):
            self.x = x

    def values():
        circle = [1]
        circle.append(circle)
        return [
            *(1, 1.0, True, "1", b"1", 0.0, -0.0, None, (1,), [1], {1}, {1: 1}, {1: 2}, circle),
            *({1: 0, 2: 0}, {2: 0, 1: 0}, range(1), range(2), Path("a"), Path("b")),
            *(np.zeros(2), np.zeros((2, 1)), np.zeros(2, int), np.float32(1), np.float64(1)),
            *(np.dtype("i4"), np.dtype("i8"), np.sin, np.cos, np, os, min, max, [1].pop, [2].pop),
            *(Slotted(1), Slotted(2), enum.Enum("E", {"A": 1}), enum.Enum("E", {"A": 2})),
            *(numba.njit(lambda: 1), numba.njit(lambda: 1, fastmath=True), dg.Run, dg.Graph),
        ]

    first, again = ([fingerprint(value) for value in values()] for _ in range(2))
    assert not any(found.unknown for found in first)
    assert len({found.digest for found in first}) == len(first)
    assert [found.digest for found in first] == [found.digest for found in again]


def test_a_fingerprint_is_the_same_in_every_process():
    code = """
import dataclasses, enum, functools, logging, time, typing, pandas as pd, daskgraph as dg
from daskgraph.jit import fingerprint
class Mode(enum.Flag):
    A, B, C = 1, 2, 4
class Pair(typing.NamedTuple):
    x: int
@dataclasses.dataclass(frozen=True)
class Settings:
    names: set = dataclasses.field(default_factory=lambda: {"a", "b", "c", "d"})
    @functools.cached_property
    def size(self): return len(self.names)
@functools.cache
def helper(): return Settings(), set(Mode), Mode.A, Pair(1), time.time(), dg.bfs
log, frame = logging.getLogger("x"), pd.DataFrame({"a": ["x", None], "b": [1, pd.NA]})
found = fingerprint(lambda: (helper(), log, frame, Settings().size))
print(found.digest, found.unknown)
"""
    first, second = (python(code, env={**os.environ, "PYTHONHASHSEED": seed}) for seed in "12")
    assert first == second and first.endswith(" []\n")


def test_a_module_that_a_program_imports_as_it_runs_counts(monkeypatch):
    def program():
        from tuning import GAIN

        return GAIN

    monkeypatch.setitem(sys.modules, "tuning", tuning := ModuleType("tuning"))
    digests = set()
    for tuning.GAIN in (1, 2, 1):
        digests.add(fingerprint(program).digest)
    assert len(digests) == 2


def test_what_cannot_be_looked_into_is_equal_only_to_itself():
    first, second = (iter(x for x in "a") for _ in range(2))
    assert fingerprint(first).unknown == [first] and not fingerprint(first).names_machine_code
    assert fingerprint(first).digest == fingerprint(first).digest != fingerprint(second).digest


@pytest.mark.timeout(60)
def test_what_is_reached_in_many_ways_is_described_once():
    def ladder(foot):
        for _ in range(60):
            foot = {"left": foot, "right": foot}
        return fingerprint(foot)

    assert ladder(1) == ladder(1) != ladder(2)
