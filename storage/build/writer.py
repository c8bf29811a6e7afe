"""Writes Zarr v3 arrays from segments of scratch arrays, a run of chunks in each task.

zarr-python takes milliseconds for each array, of which a store with many intervals has thousands.
The tests read what this writes with zarr-python.
"""

from __future__ import annotations

import bisect
import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from pathlib import PurePosixPath
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numcodecs import blosc

from daskgraph.jit import Array
from daskgraph.storage import _native
from daskgraph.storage.build.columns import concatenated
from daskgraph.storage.build.pages import plain_pages
from daskgraph.storage.build.plan import Plan, grouped
from daskgraph.storage.build.scratch import Extent, Scratch
from daskgraph.storage.build.tasks import Tasks
from daskgraph.storage.disk.places import Place
from daskgraph.storage.format.layout import CHUNK, HEADER, PAGE, ROOT, Layout, block_name, page_seed
from daskgraph.storage.format.store import chunk_name

_LEVEL = 1  # higher levels save little on shuffled integers
_NOISY = ("vertices", "ordinals", "heads")  # zstd takes four times as long as LZ4, to save a tenth
_COPIES = 4  # of a task's values that are in memory at its peak
_ARRAY_BYTES = 1 << 16  # that take as long to write as the files of an empty array


class Segment(NamedTuple):
    values: Extent | range
    plus: int = 0  # is added to each

    @property
    def size(self) -> int:
        return self.values.stop - self.values.start

    def cut(self, start: int, stop: int) -> Segment:
        values = self.values
        part = values[start:stop] if isinstance(values, range) else values.cut(start, stop)
        return Segment(part, self.plus)

    def read(self, scratch: Scratch, dtype: str) -> Array:
        if isinstance(self.values, range):
            values = np.arange(self.values.start, self.values.stop).astype(dtype, copy=False)
        else:
            values = scratch.view(self.values).astype(dtype, copy=False)
        return values + self.plus if self.plus else values


class StoredArray(NamedTuple):
    """``gaps`` stores the differences of the values, and ``pages`` takes the bytes of pages."""

    name: str
    dtype: str
    segments: Sequence[Segment]
    form: Literal["values", "gaps", "pages", "plain pages"] = "values"

    @property
    def paged(self) -> bool:
        return self.form in ("pages", "plain pages")

    @property
    def compressor(self) -> str:
        return "lz4" if self.name.endswith(_NOISY) else "zstd"

    @property
    def per_row(self) -> int:
        """The values that make one row of the array, which in a paged one is a page."""
        plain = (PAGE - HEADER) // np.dtype(self.dtype).itemsize
        return {"pages": PAGE, "plain pages": plain}.get(self.form, 1)


Link = TypeVar("Link", Extent, Segment)


class Chain(Generic[Link]):
    """Extents or segments, as one array."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links: Sequence[Link] = links
        self._starts = [0, *accumulate(link.size for link in links)]
        self.size = self._starts[-1]

    def cut(self, start: int, stop: int) -> list[Link]:
        starts = self._starts
        touched = range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop))
        return [
            self._links[n].cut(max(0, start - starts[n]), min(stop, starts[n + 1]) - starts[n])
            for n in touched
        ]


class _Run(NamedTuple):
    """Consecutive chunks of an array."""

    array: StoredArray  # with only the segments of these chunks
    rows: int  # of the whole array
    chunk_rows: int
    first: int  # chunk

    @property
    def cost(self) -> int:
        values = sum(segment.size for segment in self.array.segments)
        return _COPIES * (values * np.dtype(self.array.dtype).itemsize + _ARRAY_BYTES)


def _node(store_id: str, path: str, **fields: Any) -> bytes:
    document = {"zarr_format": 3, **fields, "attributes": {"store": store_id, "path": path}}
    return json.dumps(document).encode()


def _metadata(store_id: str, run: _Run) -> bytes:
    array, codecs = run.array, [{"name": "bytes", "configuration": {"endian": "little"}}]
    words = [PAGE // 4] if array.paged else []
    if not array.paged:
        settings: Any = {
            "cname": array.compressor,
            "clevel": _LEVEL,
            "shuffle": "shuffle",
            "typesize": np.dtype(array.dtype).itemsize,
            "blocksize": 0,
        }
        codecs.append({"name": "blosc", "configuration": settings})
    return _node(
        store_id,
        array.name,
        node_type="array",
        shape=[run.rows, *words],
        data_type="uint32" if array.paged else array.dtype,
        chunk_grid={"name": "regular", "configuration": {"chunk_shape": [run.chunk_rows, *words]}},
        chunk_key_encoding={"name": "default", "configuration": {"separator": "."}},
        fill_value=0,
        codecs=codecs,
    )


def _chunks(scratch: Scratch, store_id: str, run: _Run) -> Iterator[Array]:
    """Zarr's chunks all have one size, so the last is padded."""
    array, size = run.array, run.chunk_rows
    if not run.rows:
        return
    rows = concatenated([segment.read(scratch, array.dtype) for segment in array.segments])
    if array.form == "gaps":
        rows = np.diff(rows)
    elif array.paged:
        if array.form == "plain pages":
            rows = plain_pages(rows)
        elif len(array.segments) == 1:  # these are still in scratch space, which must not change
            rows = rows.copy()
        rows = rows.reshape(-1, PAGE)
        _native.seal(rows, page_seed(store_id, array.name), run.first * size)
    for start in range(0, len(rows), size):
        chunk = rows[start : start + size]
        if lacking := size - len(chunk):
            chunk = np.concatenate([chunk, np.zeros((lacking, *rows.shape[1:]), rows.dtype)])
        yield chunk


def _write(place: Place, store_id: str, scratch: Scratch, runs: Sequence[_Run]) -> dict[str, int]:
    """Return the checksums of all files but the blocks, whose pages have their own."""
    checked: dict[str, bytes] = {}
    blocks: dict[str, memoryview] = {}
    for run in runs:
        name = run.array.name
        if not run.first:
            checked[f"{name}/{ROOT}"] = _metadata(store_id, run)
        for number, chunk in enumerate(_chunks(scratch, store_id, run), run.first):
            if run.array.paged:
                blocks[block_name(name, number)] = chunk.data.cast("B")
            else:
                data = blosc.compress(chunk, run.array.compressor.encode(), _LEVEL, blosc.SHUFFLE)
                checked[chunk_name(name, number)] = data
    place.write({**checked, **blocks})
    return {name: zlib.crc32(data) for name, data in checked.items()}


def _runs(layout: Layout, array: StoredArray, most: int) -> Iterator[_Run]:
    values = Chain(array.segments)
    extra = array.form == "gaps"  # one more value than there are gaps
    rows = -(-(values.size - extra) // array.per_row)
    chunk_rows = max(1, min(rows, layout.block_pages if array.paged else CHUNK))
    chunk_values = chunk_rows * array.per_row
    step = max(1, most // (_COPIES * chunk_values * np.dtype(array.dtype).itemsize))
    for first in range(0, max(1, -(-rows // chunk_rows)), step):
        start, stop = first * chunk_values, min(values.size, (first + step) * chunk_values + extra)
        yield _Run(array._replace(segments=values.cut(start, stop)), rows, chunk_rows, first)


def write_arrays(
    tasks: Tasks,
    plan: Plan,
    phase: str,
    place: Place,
    layout: Layout,
    arrays: Iterable[StoredArray],
) -> None:
    """Their lengths and checksums go into the layout."""
    arrays = list(arrays)
    most = plan.task_bytes(0, 8 * _COPIES)
    runs = [run for array in arrays for run in _runs(layout, array, most)]
    layout.arrays |= {run.array.name: run.rows for run in runs if not run.array.paged}
    groups = grouped(runs, lambda run: run.cost, most)
    need = max(sum(run.cost for run in group) for group in groups)
    for checksums in tasks.run(phase, partial(_write, place, layout.id), groups, need):
        layout.files |= checksums
    parents = {str(path) for array in arrays for path in PurePosixPath(array.name).parents[:-1]}
    nodes = {f"{path}/{ROOT}": _node(layout.id, path, node_type="group") for path in parents}
    place.write(nodes)
    layout.files |= {name: zlib.crc32(data) for name, data in nodes.items()}
