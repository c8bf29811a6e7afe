"""What stays in a process from one task to the next, and how a task finds it."""

from __future__ import annotations

from typing import Any, NamedTuple

RESIDENTS: dict[str, Any] = {}  # what lives in this process for a client, by the name it was given


class Lost(Exception):
    """Some of a run's state is gone or cannot be trusted. Its arguments are workers to avoid."""


class Address(NamedTuple):
    """How a task finds its run's state."""

    name: str
    token: str

    def find(self) -> Any:
        resident = RESIDENTS.get(self.name)
        if resident is None or resident.token != self.token:
            raise Lost
        return resident
