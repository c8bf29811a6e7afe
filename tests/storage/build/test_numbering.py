"""Ids of every kind get the ranks that Python's own sort gives them, in many small tasks."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import daskgraph as dg
from daskgraph.storage.build.dictionary import Dictionary
from tests.helpers import edge_set
from tests.storage.build.helpers import skewed

NAMES = {
    "dense": lambda n: n,
    "far from zero": lambda n: 2**32 - 2000 + 2 * n,
    "across 32 bits": lambda n: 2**32 - 400 + n,
    "negative": lambda n: 3 - 7 * n,
    "wide": lambda n: n * 0x9E3779B97F4A7C15 % 2**64 - 2**63,
    "unsigned": lambda n: n * 0x9E3779B97F4A7C15 % 2**64,
    "short": lambda n: f"{n:x}",
    "prefixes": lambda n: "a" * (1 + n % 30) + "\0é"[: n % 3] + "z" * (n // 30),
    "urls": lambda n: f"https://example.org/some/long/path/{n * 7919 % 1009}" + "x" * (n % 97) ** 2,
}


@pytest.mark.parametrize("intervals", [1, 3])
@pytest.mark.parametrize("kind", NAMES)
def test_ids_and_edges(kind, intervals, small_parts):
    sources, targets = ([NAMES[kind](n) for n in end.tolist()] for end in skewed(3000)[:2])
    lone = [NAMES[kind](n) for n in (5, 950, 951)]
    g = dg.build((sources, targets), "g.zarr", vertices=lone, intervals=intervals)
    dg.verify("g.zarr")
    assert dg.degree(g).to_pandas().index.tolist() == sorted({*sources, *targets, *lone})
    assert edge_set(g) == set(zip(sources, targets, strict=True))


def test_one_late_string_makes_strings_of_all(small_parts):
    batches = [([9, 10], [-(2**63), 100]), (np.array([2**64 - 1], "u8"), [9]), (["10"], ["x"])]
    g = dg.build(iter(batches), "g.zarr")
    assert edge_set(g) == {("9", str(-(2**63))), ("10", "100"), (str(2**64 - 1), "9"), ("10", "x")}


def test_ids_that_fit_no_type():
    with pytest.raises(dg.InputError, match="neither int64 nor uint64"):
        dg.build(iter([([-1], [2]), (np.array([2**63], "u8"), [2])]), "g.zarr")


def test_a_generator_may_use_its_arrays_again():
    def batches():
        ends, weights, text = np.zeros((2, 1), np.int64), np.zeros(1), bytearray(b"a")
        name = pa.LargeStringArray.from_buffers(1, pa.py_buffer(np.arange(2)), pa.py_buffer(text))
        for step in range(3):
            ends[:, 0], weights[0], text[0] = (step, step + 1), step / 10, ord("a") + step
            yield ends[0], ends[1], weights
            yield name, name, weights

    expected = {(str(n), str(n + 1), n / 10) for n in range(3)}
    expected |= {(name, name, n / 10) for n, name in enumerate("abc")}
    assert edge_set(dg.build(batches(), "g.zarr")) == expected


@pytest.mark.parametrize("id_type", ["int64", "string"])
def test_the_dictionary_numbers_like_pandas(id_type):
    """Among so many ids, some have the same half of a digest."""
    ids = np.random.default_rng(0).integers(2**40, size=300_000)[np.r_[:300_000, :300_000:3]]
    ids = pa.array(ids).cast(pa.large_string()) if id_type == "string" else ids
    dictionary = Dictionary(id_type, len(ids), 13 * len(ids))
    numbers = np.concatenate([dictionary.number(ids[:1000]), dictionary.number(ids[1000:])])
    expected, unique = pd.factorize(np.asarray(ids))
    assert np.array_equal(numbers, expected)
    assert np.array_equal(np.asarray(dictionary.ids()), unique)


def test_more_ids_than_memory_holds():
    ids = np.random.default_rng(0).integers(-(2**63), 2**63, size=1_500_000)
    g = dg.build((ids[::2], ids[1::2]), "g.zarr", memory="40MB", directed=False)
    assert g.info()["intervals"] > 1
    labels = dg.connected_components(g).to_pandas()
    assert np.array_equal(labels.index, np.sort(ids))
    assert np.array_equal(labels[ids].to_numpy(), ids.reshape(-1, 2).min(axis=1).repeat(2))
