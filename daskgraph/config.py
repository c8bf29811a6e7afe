"""Tuning, kept in ``dask.config`` under ``daskgraph.*``; docs/tuning.md explains each key."""

from __future__ import annotations

import functools
import itertools
import os
import resource
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path
from typing import Any

import dask.config
import psutil
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from daskgraph.errors import InputError

_LEAST_ROOM = 128 << 20  # libraries map more than they use, so with less it is still worth trying
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which in cgroups v2 has no name. memory.low and soft limits only protect memory.
_CGROUP_LIMITS = {"": ("memory.max", "memory.high"), "memory": ("memory.limit_in_bytes",)}
# A thread holds up to 4 files open, and maps 72 MB for its stack and its heap. Threads together
# may use half of the files that a process is allowed, and an eighth of its addresses.
_LIMIT_FOR_A_THREAD = {
    resource.RLIMIT_NOFILE: 2 * 4,
    resource.RLIMIT_AS: 8 * (72 << 20),
    resource.RLIMIT_DATA: 8 * (72 << 20),
}

DEFAULTS: dict[str, Any] = {
    "scratch": None,
    "cache-folder": None,
    "build": {
        "block-pages": 256,  # 1 MiB: Zarr tools read it well, and placement stays fine-grained
        "degree-bins": True,
        "whole-lists": True,
        "look-for-lakes": True,
        "read-bytes": 1 << 24,  # a tenth of a second of parsing
        "sort-entries": 1 << 20,  # larger buckets fall out of the processor's cache
    },
    "reader": {
        "depth": None,
        "merge-gap": None,
        "request-pages": 64,  # 256 KiB: larger requests gave no more throughput
        "static-share": 0.5,
        "resist-sweeps": True,
    },
    "engine": {
        "task-edges": 100_000,  # about what Dask's threaded scheduler spends on a task
        "fuse-edges": 500_000,  # as long on one thread as a round that shares them
        "panel": None,
        "mode": "auto",
        "heads": True,
        "hierarchy": True,
        "equal-work": True,
        "converge": True,
    },
    "cluster": {"patience": "30s", "copy": "auto", "copy-limit": None, "spread": False},
    "snapshot-every": "10s",
}
dask.config.update_defaults({"daskgraph": DEFAULTS})
_overrides: ContextVar[dict[str, Any] | None] = ContextVar("overrides", default=None)


def setting(key: str) -> Any:
    """Leaving a ``dask.config.set`` that began before this import takes the defaults with it."""
    if (overrides := _overrides.get()) and key in overrides:
        return overrides[key]
    return dask.config.get(f"daskgraph.{key}", _default(key))


@functools.cache
def _default(key: str) -> Any:
    return dask.config.get(key, config=DEFAULTS)


@contextmanager
def overriding(settings: dict[str, Any]) -> Iterator[None]:
    """Give one thread a client's settings. ``dask.config.set`` would give them to all."""
    token = _overrides.set(settings)
    try:
        yield
    finally:
        _overrides.reset(token)


def thread_count() -> int:
    """The most threads that this process may use. A memory budget may allow fewer."""
    count = int(dask.config.get("num_workers", None) or CPU_COUNT)
    for kind, each in _LIMIT_FOR_A_THREAD.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            count = min(count, limit // each)
    return max(1, count)


def scratch_folder() -> str:
    folder = setting("scratch") or dask.config.get("temporary-directory", None)
    return os.fspath(folder or tempfile.gettempdir())


def cache_folder() -> Path:
    """Where calibrations and copies of remote stores are kept between runs."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(setting("cache-folder") or Path(base, "daskgraph"))


def parse_size(size: int | str, name: str) -> int:
    try:
        if (count := parse_bytes(size)) >= 0 and any(c.isdigit() for c in str(size)):
            return count
    except (ValueError, TypeError, AttributeError, OverflowError):
        pass
    raise InputError(f'{name} must be a number of bytes or a size such as "2GB", not {size!r}')


def _cgroup_limits() -> Iterator[int]:
    """Of this process's cgroup and those above it. Slurm and systemd limit a nested one."""
    for line in _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else ():
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        names = [name for one in controllers.split(",") for name in _CGROUP_LIMITS.get(one, ())]
        for group, name in itertools.product([own, *own.parents], names):
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int((_CGROUP_ROOT / controllers / group / name).read_text())


@functools.cache
def _system_memory() -> int:
    limits = psutil.virtual_memory().total, resource.getrlimit(resource.RLIMIT_RSS)[1]
    return int(min(limit for limit in (*limits, *_cgroup_limits()) if limit > 0))


def machine_memory() -> int:
    """What the machine, the process's cgroup and any Dask worker allow."""
    limit = _system_memory()
    if "distributed" in sys.modules:
        from distributed import get_worker

        with suppress(ValueError):  # not inside a task on a worker
            limit = min(limit, int(get_worker().memory_manager.memory_limit or limit))
    return limit


def address_limit() -> int | None:
    """The most that this process may map, if ``ulimit -v`` or ``ulimit -d`` has set that."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def memory_or_default(memory: int | str | None) -> int:
    """The user's budget, or half of what the machine allows and this process may still map."""
    if memory is not None:
        return parse_size(memory, "memory")
    allowed = machine_memory()
    if (limit := address_limit()) is not None:
        mapped = psutil.Process().memory_info()
        only_data = resource.getrlimit(resource.RLIMIT_AS)[0] != limit
        used = getattr(mapped, "data", mapped.rss) if only_data else mapped.vms
        allowed = min(allowed, max(limit - used, _LEAST_ROOM))
    return allowed // 2


def copy_limit() -> int | None:
    limit = setting("cluster.copy-limit")
    return None if limit is None else parse_size(limit, "daskgraph.cluster.copy-limit")


def megabytes(size: float) -> str:
    """A size rounded up, in a form that ``memory=`` accepts."""
    return f"{-int(-size // 10**6)}MB"


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def whole(name: str, value: Any, least: int = 0) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
