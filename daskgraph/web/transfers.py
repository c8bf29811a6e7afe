"""The routes by which files come and go, a piece at a time."""

from __future__ import annotations

import asyncio
import io
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow.parquet as pq
from tornado.iostream import StreamClosedError
from tornado.web import stream_request_body

from daskgraph.atomic import Staging
from daskgraph.errors import writing
from daskgraph.results.saving import write_csv_part
from daskgraph.views.text import size
from daskgraph.web.folder import SAVED, UPLOADS, checked_name
from daskgraph.web.handlers import Handler, TooLarge

_PIECE = 1 << 20  # bytes
_TYPES = {
    ".png": "image/png",
    ".csv": "text/csv; charset=utf-8",
    ".parquet": "application/vnd.apache.parquet",
}


@stream_request_body
class Upload(Handler):
    """The file gets its name only when it is whole."""

    _file: IO[bytes] | None = None
    _failure: OSError | None = None

    def prepare(self) -> None:
        self._name, limit = checked_name(self.query("name")), self.served.max_upload
        declared = self.request.headers.get("Content-Length", "")
        if declared.isdecimal() and int(declared) > limit:
            raise TooLarge(
                f"an upload may have at most {size(limit)}; start the server with a larger "
                "--max-upload, or move the file into the folder"
            )
        connection: Any = self.request.connection
        connection.set_max_body_size(limit)  # which also holds where no length is declared
        self._staging = Staging(self.served.folder.own_folder(UPLOADS) / UPLOADS)
        self._file = open(self._staging.new, "xb")  # noqa: SIM115

    def data_received(self, chunk: bytes) -> None:
        """After a failure it reads on, since a browser hears no answer until it has sent all."""
        try:
            if self._file:
                self._file.write(chunk)
        except OSError as error:
            self._failure = error
            self._discard()

    def put(self) -> None:
        name = self.served.folder.free_upload(self._name)
        with writing(name):
            if self._file is None:
                raise self._failure or ConnectionError()
            self._file.close()
            self._staging.publish(self.served.folder.inside(name), durable=False)
        self.finish({"file": name})

    def _discard(self) -> None:
        if file := self._file:
            self._file = None
            with suppress(OSError):
                file.close()
            self._staging.close()

    def on_finish(self) -> None:
        self._discard()

    def on_connection_close(self) -> None:
        self._discard()
        super().on_connection_close()


def _as_it_is(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(_PIECE):
            yield piece


def _as_csv(path: Path) -> Iterator[bytes]:
    """What ``save`` would write."""
    with pq.ParquetFile(path) as file:
        write_csv_part(file.schema_arrow.empty_table(), header := io.BytesIO(), header=True)
        yield header.getvalue()
        for group in range(file.num_row_groups):
            write_csv_part(file.read_row_group(group), piece := io.BytesIO(), header=False)
            yield piece.getvalue()


class Download(Handler):
    async def get(self, job_id: str, name: str) -> None:
        job, suffix = self.served.jobs.get(job_id), Path(name).suffix
        path = self.served.jobs.file(job, SAVED if suffix == ".csv" else name)
        self.set_header("Content-Type", _TYPES[suffix])
        if suffix != ".png":
            offered = f"{job.request['algorithm']}{suffix}"
            self.set_header("Content-Disposition", f'attachment; filename="{offered}"')
        if suffix != ".csv":
            self.set_header("Content-Length", path.stat().st_size)
        pieces: Any = _as_csv(path) if suffix == ".csv" else _as_it_is(path)
        with closing(pieces), suppress(StreamClosedError):
            while (piece := await asyncio.to_thread(next, pieces, None)) is not None:
                self.write(piece)
                await self.flush()
