"""Who may talk to the server. Every request passes here before it is routed or its body is read."""

from __future__ import annotations

import hmac
import re
from typing import NamedTuple

from tornado.httputil import HTTPServerRequest

# Any port, since an SSH tunnel may change it. Another name is that of a site which has pointed its
# own DNS record here.
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?", re.IGNORECASE)


class Refusal(NamedTuple):
    status: int
    reason: str


def refusal(request: HTTPServerRequest, token: str) -> Refusal | None:
    """There is no cookie, since a browser would send it to every other server on this machine."""
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if not _LOOPBACK.fullmatch(host):
        return Refusal(403, "this server answers only as 127.0.0.1 or localhost")
    if origin is not None and origin.lower() != f"http://{host.lower()}":
        return Refusal(403, "this server answers only its own page")
    given = request.headers.get("Authorization", "").removeprefix("token ").encode()
    given = given or request.query_arguments.get("token", [b""])[0]
    if not hmac.compare_digest(given, token.encode()):
        return Refusal(401, "open the whole address that `daskgraph serve` printed, with its token")
    return None
