"""A user's function may use all that Numba knows, inside the engine's own loops."""

import enum
import math

import numba
import numpy as np
import pytest

import daskgraph as dg


class Rank(enum.IntEnum):
    HIGH = 7


@numba.njit("int64(int64)")
def allocates(n):
    return np.arange(n + 1).sum()


@numba.njit
def lowers(values, v):
    return dg.atomic_min(values, v, 3)


@numba.njit("int64(int64)")
def factorial(n):
    return n * factorial(n - 1) if n else 1


LARGE = np.arange(1 << 18)  # Numba refers to it by its address


def sometimes(v):
    if v < 100:
        return 5


def refuses(v):
    if v == 1:
        raise KeyError("not this one")
    return 0


def total(function, **constants):
    def program(run):
        run.property("x", "int64", combine="min")
        run.let(**constants)
        run.vertex_map(function, totals="sum")
        return run.total("sum")

    with dg.build(([1], [2]), "g.zarr", overwrite=True) as g:
        return dg.execute(g, program)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda v: allocates(v + 3), 16),
        (lambda v: math.gamma(v + 3.0), 8),
        (lambda v: np.random.randint(4, 5), 8),
        (lambda v: Rank.HIGH, 14),
        (sometimes, 10),
        (lambda v: factorial(v + 3), 30),
        (lambda v: LARGE[-1 - v], 2**19 - 3),
        (lambda v, x: lowers(x, v) + x[v], 8),
        (lambda v, x: dg.compare_and_swap(x, 0, 2**63 - 1, 1), 1),
    ],
)
def test_what_numba_knows(function, expected):
    assert total(function) == pytest.approx(expected)


def test_constants_of_any_shape_and_order():
    table = np.arange(6, dtype=">i4").reshape(2, 3).T
    constants = {"table": table, "lone": np.array(0.5), "flag": True, "small": np.uint8(200)}

    def function(v, table, lone, flag, small):
        return table[2, v] + table.sum() + lone[()] + flag + small

    assert total(function, **constants) == 7 + 2 * (15 + 0.5 + 1 + 200)
    with pytest.raises(dg.InputError, match="not float16"):
        total(function, table=np.float16(1))


def test_it_can_print(capsys):
    def speak(v):
        print("vertex", v)
        return 0

    total(speak)
    assert capsys.readouterr().out == "vertex 0\nvertex 1\n"


def test_what_it_raises_reaches_the_caller():
    with pytest.raises(KeyError, match="not this one"):
        total(refuses)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda v: mistyped, "'mistyped'"),  # noqa: F821
        (lambda v: math.log(v, 2), r"log\(uint32, "),
        (lambda v: np.float16(v), "float16"),
    ],
)
def test_what_numba_refuses_is_named(function, words):
    with pytest.raises(dg.InputError, match=rf"test_foreign.py, line \d+: .*{words}.*\n"):
        total(function)


@pytest.mark.parametrize("function", [lambda v: None, lambda v: (v, v), lambda v, x: x])
def test_a_result_of_the_wrong_type_is_named(function):
    with pytest.raises(dg.InputError, match=r"test_foreign.py, line \d+: .* the right type"):
        total(function)
