"""Names a checkpoint after its release and its call, so that only the same call resumes it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from daskgraph._version import __version__
from daskgraph.errors import warn
from daskgraph.jit import fingerprint

_CHECKPOINT = re.compile(r"daskgraph-(?:(?P<release>.+)-)?[0-9a-f]{16,}")


def _mention_other_releases(parent: Path) -> None:
    """They are not deleted, since another installation may still be using them."""
    for folder in sorted(parent.glob("daskgraph-*/")):
        name = _CHECKPOINT.fullmatch(folder.name)
        if name and name["release"] != __version__:
            warn(
                f"{folder} is a checkpoint from another release of daskgraph, so it is ignored "
                "and this run starts from the beginning; you can delete that folder"
            )


def checkpoint_folder(
    parent: str | os.PathLike[str],
    store_id: str,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Path | None:
    """The folder for this call; None, with a warning, if it cannot be told from other calls."""
    call = fingerprint((store_id, program, arguments))
    if call.unknown:
        warn(
            f"no checkpoint is kept: the program or its arguments refer to {call.first_unknown}, "
            "so this call cannot be told from another. Keep that out of the program, or in an "
            "object whose __dask_tokenize__ method says what identifies it"
        )
        return None
    folder = Path(parent, f"daskgraph-{__version__}-{call.digest}").absolute()
    if not folder.exists():
        _mention_other_releases(folder.parent)
    return folder
