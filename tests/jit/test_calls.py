"""What Python can give a kernel, and what it gets back."""

from typing import NamedTuple

import numpy as np
import pytest

from daskgraph.jit import kernel


@kernel
def same(value):
    return value


@kernel
def corner(table):
    return table[-1, -1], table[1][0], table.shape[0], table.shape[1]


@kernel
def first_of(pair):
    return pair.first


@kernel
def clear(values):
    if len(values) == 0:
        raise ValueError("it is empty")
    values[0] = 0


class Pair(NamedTuple):
    first: int
    second: int


class Turned(NamedTuple):
    second: int
    first: int


@pytest.mark.parametrize(
    "value",
    [True, -(2**63), 2**64 - 1, 0.1, np.True_, np.int8(-3), np.uint32(2**32 - 1), np.float32(0.1)],
)
def test_numbers_come_back(value):
    expected = np.asarray(value).item()
    assert same(value) == expected and type(same(value)) is type(expected)
    assert same((value, 1)) == (expected, 1)


def test_arrays_of_any_layout():
    table = np.arange(24, dtype=np.int16).reshape(4, 6)
    unaligned = np.frombuffer(b"x" + table.tobytes(), np.int16, offset=1).reshape(4, 6)
    for view in (table, table.T, table[::2, ::-1], np.broadcast_to(table[1], (3, 6)), unaligned):
        assert corner(view) == (view[-1, -1], view[1, 0], *view.shape)


def test_named_tuples_of_one_shape_are_told_apart():
    assert (first_of(Pair(1, 2)), first_of(Turned(1, 2))) == (1, 2)


def test_a_kernel_raises_and_never_writes_to_a_read_only_array():
    values = np.ones(2)
    assert clear(values) is None and values.tolist() == [0, 1]
    with pytest.raises(ValueError, match="it is empty"):
        clear(values[:0])
    with pytest.raises(Exception, match="writable"):
        clear(np.broadcast_to(values, 2))


@pytest.mark.parametrize(
    "value",
    [None, "a", 2**64, np.zeros(1, "f2"), np.zeros(1, ">i4"), np.zeros([1] * 10), (1,) * 5000],
    ids=lambda value: type(value).__name__,
)
def test_what_it_cannot_take(value):
    with pytest.raises((TypeError, OverflowError)):
        same(value)
