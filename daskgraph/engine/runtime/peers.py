"""How the tasks of one process talk to those of the run's other processes."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from typing import Any, Protocol


class Peers(Protocol):
    def send(self, slot: int, tag: Hashable, payload: Any) -> None:
        """It returns at once, so the payload must not be changed afterwards."""

    def receive(self, slot: int, tag: Hashable) -> Any:
        """Wait for what that process sends under the tag, or raise ``Lost``."""

    def wait(self, condition: threading.Condition) -> None:
        """Wait a while for a condition that may depend on another process."""

    def close(self) -> None:
        """Whoever waits gets ``Lost``."""
