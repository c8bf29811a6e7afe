"""Holds a process and its part of the page cache to a limit, in a cgroup below this one's own."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.measure import isolated

_ROOT = Path("/sys/fs/cgroup")


def _own_group() -> tuple[Path, str]:
    """Its folder, and the name of the file that holds a limit."""
    groups = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().split())
    if "memory" in groups:  # the first version of cgroups
        return _ROOT / "memory" / groups["memory"].lstrip("/"), "memory.limit_in_bytes"
    return _ROOT / groups[""].lstrip("/"), "memory.max"


def _inside(group: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    (group / "cgroup.procs").write_text(str(os.getpid()))
    return function(*arguments)


def confined(limit: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """As ``isolated``. The limit is for what the process takes once its modules are loaded."""
    parent, name = _own_group()
    group = parent / f"daskgraph-benchmark-{os.getpid()}"
    try:
        try:
            group.mkdir()
            (group / name).write_text(str(limit))
        except OSError as error:
            raise SystemExit(f"this needs the right to limit a cgroup's memory: {error}") from None
        return isolated(_inside, group, function, *arguments)
    finally:
        if group.exists():
            group.rmdir()
