import os
import pickle
import zlib

import dask.config
import numpy as np
import pytest

from daskgraph.engine.runtime.parcels import PIECE, Parcel


@pytest.mark.parametrize("size", [0, 5, 2 * PIECE + 1])
def test_a_parcel_travels_whole_and_leaves_no_file(size, tmp_path):
    content = np.random.default_rng(0).integers(256, size=size, dtype=np.uint8)
    with dask.config.set({"daskgraph.scratch": str(tmp_path)}):
        arrived = pickle.loads(pickle.dumps(Parcel.of(np.array_split(content, 3))))
    assert np.array_equal(arrived.view(), content)
    assert arrived.checksum() == zlib.crc32(content)
    assert os.listdir(tmp_path) == []
