import os

import dask.config
import numpy as np
import pandas as pd
import pytest

from daskgraph.storage.memory.sums import sums_by_key

NUMBERS = np.random.default_rng(0).integers(700, size=3000).astype(np.uint64)
KEYS = {
    "close": NUMBERS.astype(np.uint32),
    "close to the end": ~NUMBERS,
    "far apart": NUMBERS << np.uint64(54),
    "at both ends": (NUMBERS - np.uint64(350)).astype(np.uint32),
    "one": np.zeros(3000, np.uint32),
}


def batches(keys, amounts, count):
    return zip(np.array_split(keys, count), np.array_split(amounts, count), strict=True)


@pytest.mark.parametrize("count", [1, 2, 7, 300])
@pytest.mark.parametrize("kind", KEYS)
def test_each_key_is_summed_once(kind, count):
    amounts = np.arange(3000.0) % 5
    expected = pd.Series(amounts).groupby(KEYS[kind]).sum()
    found = np.concatenate(list(sums_by_key(batches(KEYS[kind], amounts, count), count)))
    assert sorted(found) == sorted(expected[expected > 0])


@pytest.mark.parametrize("stride", [1, 16, 2**40])
def test_sums_come_about_a_batch_at_a_time_and_leave_no_files(stride):
    keys = np.arange(16_000, dtype=np.uint64) * np.uint64(stride)
    with dask.config.set({"daskgraph.scratch": "scratch"}):
        sizes = [len(some) for some in sums_by_key(batches(keys, np.ones(16_000), 16), 16)]
    assert sum(sizes) == 16_000 and max(sizes) < 1200 and not os.listdir("scratch")
