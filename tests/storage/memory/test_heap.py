import platform

import pytest

from tests.helpers import python

FAULTS = """
import resource, numpy as np
from daskgraph.storage.memory.heap import reusing_memory

def faults():
    before = resource.getrusage(0).ru_minflt
    for _ in range(50):
        np.ones(1 << 20, np.uint8)
    return resource.getrusage(0).ru_minflt - before

with reusing_memory():
    with reusing_memory():
        pass
    inside = faults()
np.ones(100_000, np.uint8)  # the heap is trimmed when something is next freed
print(inside, faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="these settings are glibc's")
def test_memory_is_reused_only_inside(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    inside, afterwards = map(int, python(FAULTS).split())
    assert 10 * inside < afterwards
