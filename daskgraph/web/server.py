"""Starts the server on the loopback interface, and ends it with its jobs."""

from __future__ import annotations

import asyncio
import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.netutil import bind_sockets
from tornado.web import Application

from daskgraph.atomic import clear_leftovers
from daskgraph.catalogue.scheduler import connect
from daskgraph.config import parse_size
from daskgraph.errors import InputError, writing
from daskgraph.locks import Lock
from daskgraph.storage.format.layout import ROOT
from daskgraph.web.folder import JOBS, UPLOADS, Folder
from daskgraph.web.guard import refusal
from daskgraph.web.handlers import Missing, Refused, Served
from daskgraph.web.jobs import Jobs
from daskgraph.web.routes import ROUTES

_LOOPBACK = "127.0.0.1"
_LOCK = ".daskgraph/lock"
_LARGEST_BODY = 1 << 20  # bytes, of any request but an upload


class _Guarded(Application):
    def find_handler(self, request: HTTPServerRequest, **details: Any) -> Any:
        if refused := refusal(request, self.settings["served"].token):
            return self.get_handler_delegate(request, Refused, {"refusal": refused})
        return super().find_handler(request, **details)

    def log_request(self, handler: Any) -> None:
        """A log would hold the token."""


def _take(root: str, cleanup: ExitStack) -> Folder:
    """The folder, for this server alone. What an earlier one left half done is cleared."""
    folder = Folder(root)
    if folder.root.is_file() or (folder.root / ROOT).exists():
        raise InputError(f"serve takes the folder that holds stores and edge files, and not {root}")
    with writing(root):
        folder.root.mkdir(exist_ok=True)
        folder.own_folder(JOBS)
        try:
            cleanup.callback(Lock.create(folder.inside(_LOCK)).release)
        except BlockingIOError:
            raise InputError(
                f"another `daskgraph serve` has {root}; use its page, or end it"
            ) from None
    if not (uploads := folder.root / UPLOADS).is_symlink():
        clear_leftovers(uploads / UPLOADS)
    return folder


def _listen(port: int) -> list[socket.socket]:
    if not 0 <= port < 1 << 16:
        raise InputError(f"the port must be from 0 to 65535, not {port}")
    try:
        return bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; choose another"
        ) from None


async def _until_stopped(
    served: Served, sockets: list[socket.socket], announce: Callable[[str], None]
) -> None:
    application = _Guarded(ROUTES, served=served, default_handler_class=Missing)
    server, stopped = HTTPServer(application, max_body_size=_LARGEST_BODY), asyncio.Event()
    server.add_sockets(sockets)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    announce(f"http://{_LOOPBACK}:{sockets[0].getsockname()[1]}/?token={served.token}")
    await stopped.wait()
    server.stop()
    await served.jobs.close()
    await server.close_all_connections()


def serve(
    root: str,
    *,
    port: int,
    scheduler: str | None,
    memory: str | None,
    max_upload: str,
    announce: Callable[[str], None],
) -> None:
    """Until Ctrl-C or SIGTERM. ``announce`` gets the address, with its token."""
    limit = parse_size(max_upload, "--max-upload")
    parse_size(memory or 0, "--memory")
    with ExitStack() as cleanup:
        connect(scheduler, cleanup)  # to refuse a wrong address now, and not in every job
    with ExitStack() as cleanup:
        sockets = [cleanup.enter_context(each) for each in _listen(port)]
        folder = _take(root, cleanup)
        jobs = Jobs(folder, {"scheduler": scheduler, "memory": memory})
        served = Served(folder, jobs, secrets.token_urlsafe(24), scheduler, limit)
        asyncio.run(_until_stopped(served, sockets, announce))
