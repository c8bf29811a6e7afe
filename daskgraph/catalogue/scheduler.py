"""Connects to the cluster that an address names."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from daskgraph.errors import ClusterError


def connect(address: str | None, cleanup: ExitStack) -> Any:
    """A client, or None without an address."""
    if not address:
        return None
    from distributed import Client

    try:
        return cleanup.enter_context(Client(address))
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"cannot reach a scheduler at {address}: {error}") from None
