"""Kernels mean what they do in Python, with the types that Numba would give them."""

import ast
import importlib
import itertools
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target
from numba.np.numpy_support import as_dtype

import daskgraph as dg
from daskgraph.jit import Kernel
from daskgraph.jit.translator import arithmetic
from daskgraph.jit.translator.code import Code
from daskgraph.jit.translator.values import Untranslatable, constant

# Without uint16, which Numba alone adds to a float32 in 64 bits.
TYPES = list(map(np.dtype, ["?", "u1", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"]))
_serials = itertools.count()


@pytest.fixture
def written(monkeypatch, tmp_path):
    """Makes a module of some source, and returns its function ``f``."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(source):
        name = f"written{next(_serials)}"
        Path(f"{name}.py").write_text(f"import math\nimport numpy as np\n{source}")
        importlib.invalidate_caches()
        return importlib.import_module(name).f

    return write


@pytest.mark.parametrize("name", sorted(arithmetic._OPERATORS.keys() - {"Pow"}))
def test_operators_have_numbas_types(name):
    operator, on_integers, on_floats = arithmetic._OPERATORS[name]
    operator = {"div": "floordiv", "rem": "mod"}.get(on_integers) or operator.__name__
    (context := cpu_target.typing_context).refresh()
    function = context.resolve_value_type(getattr(importlib.import_module("operator"), operator))
    for pair in itertools.product(TYPES, TYPES):
        if on_floats or "f" not in (pair[0].kind, pair[1].kind):
            found = context.resolve_function_type(function, tuple(map(numba.from_dtype, pair)), {})
            code = Code(checked=False)
            result = arithmetic.binary(code, name, *map(code.register, pair))
            assert result.dtype == as_dtype(found.return_type), pair


def samples(dtype):
    if dtype.kind == "f":
        return np.array([0, -0.0, 1, -2.5, 7, 1e30, np.inf, -np.inf, np.nan], dtype)
    if dtype.kind == "b":
        return np.array([False, True])
    limits = np.iinfo(dtype)
    some = [0, 1, 2, 7, 100, -1, -2, -7, -100, 2**31 - 1, 2**31]  # no product overflows
    return np.array([n for n in some if limits.min <= n <= limits.max], dtype)


ANY = """a + b, a - b, a * b, a / b, -a, a < b, a >= b, a == b, a != b, not a, a and b, a or b,
    min(a, b), max(a, b), a if b else 3, 0 < a <= b, a in (1, 7), np.float32(a), abs(b)"""
INTEGERS = "a // b, a % b, a // 4, a % 4, a & b, a | b, a ^ b, ~a, a << 3, a >> 2, np.uint8(a)"
FLOATS = """np.floor(a), np.ceil(a), np.sqrt(a), math.sqrt(a), math.exp(a), math.log(a), a ** 2,
    math.log1p(a), np.isnan(a), np.isinf(a), np.isfinite(a), np.nextafter(a, -a)"""


@pytest.mark.parametrize("names", ["u4 u4", "u4 i8", "i4 u1", "? i8", "u8 i8", "f4 f4", "f8 i8"])
def test_expressions_have_numbas_values(written, names):
    types = [np.dtype(name) for name in names.split()]
    listed = f"{ANY}, {FLOATS if types[0].kind == 'f' else INTEGERS}".replace("\n", "")
    expressions = list(map(ast.unparse, ast.parse(listed, mode="eval").body.elts))
    lines = "".join(f"    out[{n}] = {each}\n" for n, each in enumerate(expressions))
    function = written(f"def f(a, b, out):\n{lines}")
    ours, numbas = Kernel(function), numba.njit(function, error_model="numpy")
    for a, b in itertools.product(*map(samples, types)):
        found, expected = np.zeros((2, len(expressions)))
        ours(a, b, found), numbas(a, b, expected)
        np.testing.assert_array_equal(found, expected, f"{a=}, {b=}")


@pytest.mark.parametrize("name", arithmetic._RELATIONS)
def test_signed_and_unsigned_are_compared_exactly(written, name):
    sign = {"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!="}[name]
    function = written(f"def f(a, b):\n    return a {sign} b, b {sign} a\n")
    ours, code = Kernel(function), Code(checked=False)
    for a, b in itertools.product([-1, 0, 2**63 - 1], [0, 2**63 - 2, 2**63 - 1, 2**64 - 1]):
        assert ours(a, np.uint64(b)) == function(a, b)
        folded = arithmetic.compare(code, name, constant(a), constant(b, np.dtype("u8")))
        assert folded.known == function(a, b)[0]


PROGRAMS = {
    "jumps": """
        total = 0
        for i in range(len(x)):
            if x[i] == n:
                continue
            for j in range(i, -1, -2):
                if x[j] > 7:
                    break
                total += j
            if total > 10 * n:
                return total, i
        return -1, -1""",
    "a type that widens in an inner loop": """
        total = 0
        while n > 0:
            for item in x:
                total = total + item / 2
            n -= 1
        return total""",
    "a swap": """
        a, b = x[:3], x[3:]
        for _ in range(n):
            a, b = b, a
        return len(a), a[0], b[-1]""",
    "only a break ends it": """
        while True:
            found = n * n
            if found > 20:
                break
            n += 1
        return found""",
    "a name that changes its form": """
        _ = x
        for i in range(n):
            _, last = i, i
            x[i] += last
        return x[0], x[2]""",
    "a loop over a tuple": """
        total = 0.0
        for place, item in enumerate((n, 0.5, x[1])):
            if item == 2:
                continue
            if item == 3:
                break
            total += place * item + 1
        return total""",
    "slices": """
        return len(x[n:]), len(x[:n]), len(x[-n:2]), len(x[n - 9 : 20]), x[-n - 1 :][0]""",
    "the right side comes first": """
        x[n], n = x[0], x[n]
        x[1] = x[2] = n = n + 1
        return x[1], x[2], n""",
    "short circuits": """
        return n < len(x) - 2 and x[n + 2] > 1 or not n, 1 < n < x[n] < 9""",
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_statements_do_what_python_does(written, name):
    function = written(f"def f(x, n):{PROGRAMS[name]}\n")
    ours = Kernel(function)
    for n in range(7):
        found, expected = (np.array([3, 1, 4, 1, 5, 9, 2]) for _ in range(2))
        assert ours(found, n) == function(expected, n)
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return [n]", r"cannot have \[n\]"),
        ("return sorted(x)", "cannot call"),
        ("if n: y = 1\n    return y", "y does not have a value"),
        ("return x if n else n", "unlike types"),
        ("x[:2] = 0", "not a slice"),
        ("return x[n / 2]", "must be an integer"),
        ("return (1, 2)[n]", "must be a constant"),
    ],
)
def test_what_a_kernel_cannot_do_is_refused_with_its_line(written, body, words):
    with pytest.raises(Untranslatable, match=rf"(?s){words}.*written\d+\.py, line [45]"):
        Kernel(written(f"def f(x, n):\n    {body}\n"))(np.zeros(3), 1)


def test_source_that_has_changed_since_it_was_imported_is_never_compiled(written):
    function = written("def f(n):\n    return n + 1\n")
    path = Path(sys.modules[function.__module__].__file__)
    path.write_text(path.read_text().replace("n + 1", "n + 22"))
    with pytest.raises(dg.Error, match="start Python again"):
        Kernel(function)(1)
