"""Names a checkpoint after its call, so that only the same call resumes it."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from daskgraph.engine.released import released_names
from daskgraph.errors import warn
from daskgraph.jit import fingerprint

# Raise it when journals, snapshots, or the reads that an operation puts in a journal, change.
# A released folder is of format 1, so ``checkpoint_folder`` must then migrate it, and not use it.
CHECKPOINT_FORMAT = 1


def released_folder(
    parent: str | os.PathLike[str],
    store_id: str,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Path | None:
    """The folder that an earlier release left for this call, if there is one."""
    names = released_names(store_id, program, arguments)
    return next(filter(os.path.isdir, (Path(parent, f"daskgraph-{name}") for name in names)), None)


def checkpoint_folder(
    parent: str | os.PathLike[str],
    store_id: str,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Path | None:
    """The folder for this call; None, with a warning, if it cannot be told from other calls.

    A folder that an earlier release left for it is used as it is.
    """
    call = fingerprint((CHECKPOINT_FORMAT, store_id, program, arguments))
    if call.unknown:
        warn(
            f"no checkpoint is kept: the program or its arguments refer to {call.first_unknown}, "
            "so this call cannot be told from another. Keep that out of the program, or in an "
            "object whose __dask_tokenize__ method says what identifies it"
        )
        return None
    parent = Path(parent).absolute()
    released = released_folder(parent, store_id, program, arguments)
    return released or parent / f"daskgraph-{call.digest}"
