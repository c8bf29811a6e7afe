"""What all routes have in common: headers, JSON, errors, and the answer to a stranger."""

from __future__ import annotations

import json
import os
import secrets
import traceback
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

from tornado.web import HTTPError, RequestHandler, stream_request_body

from daskgraph.errors import Error, InputError, VertexNotFound
from daskgraph.web.folder import Absent, Folder
from daskgraph.web.guard import Refusal
from daskgraph.web.jobs import Jobs

_POLICY = (
    "default-src 'none'; script-src 'self' 'nonce-{}'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@dataclass(frozen=True)
class Served:
    folder: Folder
    jobs: Jobs
    token: str
    scheduler: str | None
    max_upload: int


class TooLarge(InputError):
    pass


class Handler(RequestHandler):
    @property
    def served(self) -> Served:
        served: Served = self.settings["served"]
        return served

    def set_default_headers(self) -> None:
        self.nonce = secrets.token_urlsafe(16)
        self.set_header("Content-Security-Policy", _POLICY.format(self.nonce))
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Cache-Control", "no-store")

    def query(self, name: str) -> str:
        """Exactly as it was sent. Tornado's own way would alter an id with control characters."""
        given = self.request.query_arguments.get(name, [b""])[0]
        return self.decode_argument(given, name)

    def body(self) -> dict[str, Any]:
        try:
            if isinstance(given := json.loads(self.request.body), dict):
                return given
        except (ValueError, RecursionError):
            pass
        raise InputError("the body must be a JSON object")

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        message = self._reason if status_code < 500 else "the server's terminal has the cause"
        if isinstance(error, Error | OSError):
            absent = isinstance(error, Absent | VertexNotFound)
            self.set_status(404 if absent else 413 if isinstance(error, TooLarge) else 400)
            message = str(error).replace(f"{self.served.folder.root}{os.sep}", "")
        self.finish({"error": message})

    def log_exception(self, kind: Any, error: Any, trace: Any) -> None:
        """Tornado's would show the address, with its token."""
        if not isinstance(error, Error | OSError | HTTPError):
            traceback.print_exception(error)


class Missing(Handler):
    def prepare(self) -> None:
        raise Absent("there is no such route")


class _Anything(Container[str]):
    def __contains__(self, _: object) -> bool:
        return True


@stream_request_body
class Refused(Handler):
    """It answers before the body is read, whatever the method."""

    SUPPORTED_METHODS: Any = _Anything()

    def initialize(self, refusal: Refusal) -> None:
        self._refusal = refusal

    def prepare(self) -> None:
        self.set_status(self._refusal.status)
        self.finish({"error": self._refusal.reason})

    def data_received(self, chunk: bytes) -> None:
        pass
