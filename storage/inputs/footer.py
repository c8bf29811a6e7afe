"""Takes statistics and sizes from a Parquet footer that may be damaged.

pyarrow ends the process when its accessors meet a damaged description of a column chunk. Only its
reader raises an error instead, so that is shown the description first.
"""

from __future__ import annotations

import io
from contextlib import suppress
from typing import Any, NoReturn


class _PageWantedError(Exception):
    """The reader has accepted the chunk's description."""


class _NoPages(io.RawIOBase):
    """Stands for a file of any size, and stops the reader at the first page that it asks for."""

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return 1 << 62

    def read(self, size: int = -1) -> NoReturn:
        raise _PageWantedError


def column_chunk(metadata: Any, group: int, name: str) -> Any:
    """The description of a column in one row group, or ``None``. Damage is an ``OSError``."""
    import pyarrow.parquet as pq

    at = next((at for at, column in enumerate(metadata.schema) if column.path == name), None)
    if at is None:
        return None
    reader = pq.ParquetFile(_NoPages(), metadata=metadata, pre_buffer=False).reader
    with suppress(_PageWantedError):
        reader.read_row_group(group, [at], use_threads=False)
    chunk = metadata.row_group(group).column(at)
    if chunk.physical_type != metadata.schema.column(at).physical_type:
        raise OSError(f"its footer gives the column {name!r} two types")
    return chunk
