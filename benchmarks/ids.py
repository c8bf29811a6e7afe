"""Graphs whose ids are as users have them: random 64-bit numbers, or UUIDs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

_BATCH = 10**6
_GROUP = 4


def random_ids(numbers: np.ndarray) -> np.ndarray:
    """Each step can be undone, so no two numbers get one id."""
    words = numbers.astype(np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xD1342543DE82EF95):
        words = (words + np.uint64(1)) * np.uint64(factor)
        words ^= words >> np.uint64(31)
    return words.view(np.int64)


def uuids(numbers: np.ndarray) -> Any:
    halves = np.column_stack([first := random_ids(numbers), random_ids(first)])
    digits = np.frombuffer(halves.tobytes().hex().encode(), np.uint8).reshape(-1, 32)
    texts = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    return pa.array(np.ascontiguousarray(texts).view("S36").ravel()).cast(pa.string())


def random_edges(name: Callable[..., Any], vertices: int, edges: int) -> Iterator[tuple[Any, Any]]:
    generator = np.random.default_rng(0)
    for start in range(0, edges, _BATCH):
        numbers = np.arange(start, min(edges, start + _BATCH))
        yield name(numbers % vertices), name(generator.integers(vertices, size=len(numbers)))


def forest(name: Callable[..., Any], vertices: int) -> Iterator[tuple[Any, Any]]:
    """Half of the vertices make one random tree, and the others trees of four."""
    generator = np.random.default_rng(0)
    for start in range(1, vertices, _BATCH):
        numbers = np.arange(start, min(vertices, start + _BATCH))
        roots = np.where(numbers < vertices // 2, 0, numbers - numbers % _GROUP)
        numbers, roots = numbers[numbers > roots], roots[numbers > roots]
        yield name(numbers), name(generator.integers(roots, numbers))


def trees_in_forest(vertices: int) -> int:
    return 1 + vertices // 2 // _GROUP
