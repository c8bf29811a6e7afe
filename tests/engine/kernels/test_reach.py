import pytest

from daskgraph.engine.kernels.reach import read_afar

BODIES = {
    "x[v] = y[v] + y[u]": "",
    "x[v] += 1; y[v] -= x[v]": "",
    "i = 1; x[v, 0], y[v, i] = y[v, i], x[v, 0]": "",
    "x[v] = y[x[v]]": "y",
    "x[v] = y[v + 1]": "y",
    "x[v] = y[0, v]": "y",
    "x[v] = y[v if x[v] else 0]": "y",
    "x[v] = y[v or 1]": "y",
    "x[v] = y[v:].sum()": "y",
    "x[v] = helper(y, v)": "y",
    "x[v] = (lambda i: y[i])(0)": "y",
    "z = y; x[v] = z[0]": "y",
    "v = x[v]; return y[v]": "xy",
}


@pytest.mark.parametrize("body", BODIES)
def test_only_a_plain_index_stays_at_home(body):
    exec(f"def function(u, v, x, y): {body}", namespace := {})
    assert read_afar(namespace["function"].__code__) & {"x", "y"} == set(BODIES[body])
