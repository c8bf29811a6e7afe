"""Keeps machine code on disk: a folder for each processor, and in it a file for each kernel."""

from __future__ import annotations

import functools
import hashlib
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daskgraph.atomic import replacing
from daskgraph.errors import StoreError, warn
from daskgraph.jit.processors import host, target
from daskgraph.locks import Lock

_FEATURES = "features.txt"  # in each folder: those of a processor that its code may use
_DIGEST_BYTES = 32
_PATIENCE = 30  # seconds for another process to compile one kernel, which takes about one


def roots() -> list[Path]:
    """All are read, and the first that can be is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "daskgraph").absolute()]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).with_name("__pycache__") / "code", Path(home, "daskgraph", "code")]


def _write(path: Path, data: bytes) -> None:
    with replacing(path, durable=False) as new:
        new.write_bytes(data)


def writable_folder() -> Path | None:
    for root in roots():
        with suppress(OSError, StoreError):
            (folder := root / target().name).mkdir(parents=True, exist_ok=True)
            if not (folder / _FEATURES).exists():
                _write(folder / _FEATURES, " ".join(sorted(target().needs)).encode())
            if os.access(folder, os.W_OK):
                return folder
    return None


def _digest(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()


def _read(path: Path) -> bytes | None:
    """None if it is absent or damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    digest, body = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    return body if _digest(path.name, body) == digest else None


def _from_other_processors(name: str) -> bytes | None:
    """The code that uses the most of this processor's features, and none that it lacks."""
    found = []
    for root in roots():
        with suppress(OSError):
            for folder in root.glob(f"{platform.machine()}-*"):
                if (body := _read(folder / name)) is not None:
                    needs = (folder / _FEATURES).read_text("latin-1").split()
                    found.append((set(needs), folder, body))
    if usable := [each for each in found if each[0] <= target().needs]:
        return max(usable, key=lambda each: len(each[0]))[2]
    for features, folder, _ in found[:1]:
        if missing := sorted(features - host().needs):
            _say_once(
                f"the machine code in {folder} needs a processor with {', '.join(missing[:5])}, "
                "so it is compiled again. "
                "To share code, run `daskgraph compile --portable` on the oldest processor"
            )
    return None


@functools.cache
def _say_once(message: str) -> None:
    warn(message, RuntimeWarning)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait while another process makes this file. Without locks both do, which is harmless."""
    file, lock, deadline = path.with_name(f"{path.name}.lock"), None, time.monotonic() + _PATIENCE
    with suppress(OSError):
        while not lock and time.monotonic() < deadline:
            try:
                lock = Lock.create(file)
            except BlockingIOError:
                time.sleep(0.005)
    try:
        yield
    finally:
        if lock:
            with suppress(OSError):
                file.unlink()
            lock.release()


def kept(name: str, make: Callable[[], tuple[bytes, bool]]) -> bytes:
    """The file of this name. If there is none, ``make`` gives it, and says whether to keep it."""
    own = (_read(root / target().name / name) for root in roots())
    if body := next(filter(None, own), None) or _from_other_processors(name):
        return body
    if not (folder := writable_folder()):
        _say_once(
            f"machine code cannot be kept in {' or '.join(map(str, roots()))}, so each process "
            "compiles it again. Set NUMBA_CACHE_DIR to a folder that can be written"
        )
        return make()[0]
    with _turn(folder / name):
        if body := _read(folder / name):
            return body
        body, lasting = make()
        if lasting:
            with suppress(StoreError):  # such as a full disk
                _write(folder / name, _digest(name, body) + body)
    return body
