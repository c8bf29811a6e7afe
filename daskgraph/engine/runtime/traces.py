"""Which vertices a run has changed, for as long as they are few and its jobs say so.

The next run then resets only those, so a small question costs no pass over all vertices.
"""

from __future__ import annotations

import numpy as np

from daskgraph.jit import Array

_MOST = 0.75  # of all words; more are reset no sooner than all


class Traces:
    def __init__(self, vertices: int) -> None:
        self.touched = np.zeros(vertices // 64 + 1, np.bool_)  # for every word of 64 vertices
        self.at_rest = False  # the last round has ended, so no kernel is running
        self._begun = self._given_up = False

    def begin(self) -> None:
        """The properties are being set to their initial values, and not from a snapshot."""
        self._begun = True

    def add(self, vertices: Array) -> None:
        self.touched[vertices >> 6] = True

    def give_up(self) -> None:
        self._given_up = True

    def words(self) -> Array | None:
        """Those that may have changed; None if that is not known, or not worth knowing."""
        if not self._begun or self._given_up or not self.at_rest:
            return None
        words = np.flatnonzero(self.touched)
        return words if len(words) <= _MOST * len(self.touched) else None
