"""What the metadata of one version of a store says; docs/format.md describes the format."""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from daskgraph.errors import StoreError

FORMAT = 1  # of the metadata of a version
ROOT_FORMAT = 3  # of the root that lists the versions
ROOT = "zarr.json"
PAGE = 4096
HEADER = 8  # bytes at the start of a page
CHUNK = 1 << 17  # elements in a chunk of an index array: one id is found in under a millisecond
MAX_VERTICES = 2**32 - 2**20  # vertices are uint32, with room to round intervals up
MAX_INTERVALS = 256
HUBS_FIRST = ("degree", "ioe")  # the orders that sort lists by length
WEIGHT_TYPES = ("uint8", "float32", "float64")
_BLANKS = b" \n"
_WEIGHT_FINDING = re.compile(r", weight = '([^'\\]*)'$")


class TileKey(NamedTuple):
    """The lists of interval ``row`` in one direction, cut down to interval ``column``."""

    side: str  # "out" or "in"
    row: int
    column: int

    @property
    def path(self) -> str:
        return f"{self.side}/{self.row}.{self.column}"


class TileSize(NamedTuple):
    rows: int  # that are not empty
    entries: int
    pages: int
    weight_pages: int


def interval_width(vertices: int, intervals: int) -> int:
    """Whole 64-bit words of a bitmap, so that no two intervals share one."""
    return max(1, -(-vertices // (64 * intervals))) * 64


def block_name(column: str, block: int) -> str:
    return f"{column}/c.{block}.0"


def page_seed(store_id: str, column: str) -> int:
    """Ties the checksum of a page to its store and its array."""
    return zlib.crc32(f"{store_id}/{column}".encode())


@dataclass
class Layout:
    id: str  # new for every build
    vertices: int
    edges: int
    directed: bool
    id_type: str  # "int64", "uint64" or "string"
    weight_type: str | None
    min_weight: float
    mean_weight: float
    codec: str
    order: str
    intervals: int
    block_pages: int
    longest: dict[str, int] = field(default_factory=dict)  # list, for each side
    degrees: list[int] = field(default_factory=list)  # vertices by bit length of out-degree
    report: dict[str, Any] = field(default_factory=dict)
    tiles: dict[str, list[int]] = field(default_factory=dict)  # those with entries: a TileSize
    arrays: dict[str, int] = field(default_factory=dict)  # length of each index array
    files: dict[str, int] = field(default_factory=dict)  # CRC-32 of all but the root and blocks

    @property
    def sides(self) -> tuple[str, ...]:
        return ("out", "in") if self.directed else ("out",)

    def side(self, direction: str) -> str:
        """An undirected graph keeps one copy for both directions."""
        return direction if self.directed else "out"

    @cached_property
    def width(self) -> int:
        return interval_width(self.vertices, self.intervals)

    def span(self, interval: int) -> tuple[int, int]:
        low = min(interval * self.width, self.vertices)
        return low, min(low + self.width, self.vertices)

    @cached_property
    def used_intervals(self) -> range:
        """Rounding the width up can leave the last intervals of a small graph empty."""
        return range(-(-self.vertices // self.width))

    @cached_property
    def sizes(self) -> dict[TileKey, TileSize]:
        sizes = {}
        for path, size in self.tiles.items():
            side, row, column = path.replace("/", ".").split(".")
            sizes[TileKey(side, int(row), int(column))] = TileSize(*size)
        return dict(sorted(sizes.items()))

    @cached_property
    def entries(self) -> int:
        """List entries in one direction."""
        return sum(size.entries for key, size in self.sizes.items() if key.side == "out")

    @cached_property
    def crossing(self) -> int:
        """Of those, the entries that lead to another interval."""
        sizes = self.sizes.items()
        return sum(s.entries for key, s in sizes if key.side == "out" and key.row != key.column)

    @cached_property
    def pages(self) -> dict[str, int]:
        """Pages of neighbours on each side."""
        return {
            side: sum(s.pages for k, s in self.sizes.items() if k.side == side)
            for side in self.sides
        }

    @property
    def weight_bytes(self) -> int:
        return np.dtype(self.weight_type).itemsize if self.weight_type else 0

    @property
    def weight_name(self) -> str | None:
        """What the input called its weights. Before 0.3.0, only the text of the report had that."""
        if "weight_name" in self.report:
            name: str | None = self.report["weight_name"]
            return name
        found = (_WEIGHT_FINDING.search(finding) for finding in self.report.get("input", ()))
        names = {match[1] for match in found if match}
        return names.pop() if len(names) == 1 else None

    def columns(self, key: TileKey) -> dict[str, int]:
        """The paged arrays of a tile, with their numbers of pages."""
        size = self.sizes[key]
        columns = {f"{key.path}/neighbors": size.pages, f"{key.path}/weights": size.weight_pages}
        return {name: pages for name, pages in columns.items() if pages}

    def seed(self, column: str) -> int:
        return page_seed(self.id, column)

    def outline(self) -> Layout:
        """A copy without the tables of what is stored, which grow with the graph."""
        return replace(self, longest={}, degrees=[], report={}, tiles={}, arrays={}, files={})

    def encode(self) -> bytes:
        return seal({"format": FORMAT, **asdict(self)})

    def check(self) -> None:
        """Refuse numbers that a kernel could not safely rely on."""
        counts = [self.vertices, self.edges, self.intervals, self.block_pages]
        counts += [*self.arrays.values(), *self.longest.values()]
        counts += [count for size in self.tiles.values() for count in size]
        possible = (
            all(type(count) is int and 0 <= count < 2**56 for count in counts)
            and self.vertices <= MAX_VERTICES
            and 1 <= self.intervals <= MAX_INTERVALS
            and self.block_pages >= 1
            and self.id.isalnum()
            and self.id_type in ("int64", "uint64", "string")
            and self.weight_type in (None, *WEIGHT_TYPES)
            and self.codec in ("packed", "raw")
            and all(self.longest[side] <= self.vertices for side in self.sides)
            and not any(name.startswith("/") or ".." in name for name in self.files)
            and all(
                key.side in self.sides
                and key.row in self.used_intervals
                and key.column in self.used_intervals
                and 1 <= size.rows <= min(self.width, size.entries)
                and size.pages >= 1
                and size.weight_pages == weight_pages(size.entries, self.weight_bytes)
                for key, size in self.sizes.items()
            )
        )
        if not possible:
            raise ValueError("its numbers are impossible")


def weight_pages(entries: int, item: int) -> int:
    return -(-entries // ((PAGE - HEADER) // item)) if item else 0


def seal(fields: dict[str, Any], indent: int | None = 1) -> bytes:
    checksum = zlib.crc32(json.dumps(fields, sort_keys=True).encode())
    attributes = {"daskgraph": fields, "checksum": checksum}
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return json.dumps(root, sort_keys=True, indent=indent).encode()


def is_root(data: bytes) -> bool:
    return b'"daskgraph":{' in data[:200].translate(None, _BLANKS)


def unseal(data: bytes, location: str) -> dict[str, Any]:
    """The fields of some metadata, which must be as daskgraph wrote it in all but its indentation.

    Python takes five times as long to write JSON with indentation, which would be most of ``open``.
    """
    try:
        fields = dict(json.loads(data)["attributes"]["daskgraph"])
        version = int(fields["format"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise StoreError(
            f"{location} is not a daskgraph store, or its {ROOT} is damaged; build it again"
        ) from None
    if version > ROOT_FORMAT:
        raise StoreError(
            f"{location}/{ROOT} has format version {version}, and this daskgraph reads up to "
            f"version {ROOT_FORMAT}; upgrade daskgraph"
        )
    if seal(fields, indent=None).translate(None, _BLANKS) != data.translate(None, _BLANKS):
        raise damaged(location, ROOT, "its checksum does not match")
    return fields


def decode(data: bytes, location: str) -> Layout:
    fields = unseal(data, location)
    try:
        if fields.pop("format") != FORMAT:
            raise ValueError("it does not describe one version")
        layout = Layout(**fields)
        layout.check()
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(location, ROOT, str(error)) from None
    return layout


def damaged(location: str, name: str, why: str) -> StoreError:
    return StoreError(f"{location}/{name} is damaged: {why}. Restore it, or build the store again")
