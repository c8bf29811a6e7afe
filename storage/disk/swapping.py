"""Compare-and-swap of a small file: it is replaced only if it still has the expected contents.

``None`` stands for no file. No step depends on time, so a writer may stall anywhere for any length.
"""

from __future__ import annotations

import random
import time
import uuid
from contextlib import closing, suppress

from daskgraph.atomic import Staging, copy_permissions, staging_areas
from daskgraph.errors import StoreError
from daskgraph.storage.disk.places import Directory, Place, Prefix

_REFUSED, _NOT_IMPLEMENTED = (404, 409, 412), 501  # HTTP's answers to a conditional PUT
_PAUSE = 0.2  # seconds at most, at random, so that two writers do not meet again
_TRIES = 100  # after which a writer gives up, having changed nothing


def contents(top: Place, name: str) -> bytes | None:
    try:
        return top.read(name)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _on_disk(top: Directory, name: str, expected: bytes | None, data: bytes) -> bool:
    """Each writer stages its file, removes all other staged ones, compares, and renames.

    Of two at once, at least one sees the other's. It either removes that in time, or finds the
    file changed. So this needs no lock, and a writer that is stopped holds up nobody.
    """
    path = top.path / name
    with closing(Staging(path, mode=0o777)) as staging, suppress(FileNotFoundError):
        copy_permissions(top.path, staging.area)  # for writers who are other users
        staging.new.write_bytes(data)
        for area in staging_areas(path):
            if area != staging.area:
                (area / staging.new.name).unlink(missing_ok=True)
        if contents(top, name) == expected:
            staging.publish(path)
            return True
    return False


def _conditional_put(top: Prefix, name: str, data: bytes, **condition: str) -> int | None:
    """None if the file was written, and otherwise the status with which S3 declined."""
    with top.url.guarded():
        try:
            top.system.pipe_file(top.path_of(name), data, **condition)
        except OSError as error:
            answer = getattr(error.__cause__, "response", {}).get("ResponseMetadata", {})
            if (status := answer.get("HTTPStatusCode")) not in (*_REFUSED, _NOT_IMPLEMENTED):
                raise
            return int(status)
    return None


def _has_conditions(top: Prefix, probe: str, creating: bool) -> bool:
    """Some servers that speak S3 ignore conditions, and some do so until the object exists."""
    false = {"IfNoneMatch": "*"} if creating else {"IfMatch": '"0"'}
    return "s3" in top.system.protocol and any(
        _conditional_put(top, probe, b"", **false) in _REFUSED for _ in range(2)
    )


def _in_s3(top: Prefix, name: str, expected: bytes | None, data: bytes) -> bool:
    """The tag is read before the contents, so it is never newer than they are."""
    if expected is None:
        return not _conditional_put(top, name, data, IfNoneMatch="*")
    with top.url.guarded():
        tag = top.system.info(top.path_of(name))["ETag"]
    return contents(top, name) == expected and not _conditional_put(top, name, data, IfMatch=tag)


def _lock_files(top: Place, name: str) -> list[str]:
    return [e for e in top.entries() if e.startswith(f".{name}.") and e.endswith(".lock")]


def _at_url(top: Prefix, name: str, expected: bytes | None, data: bytes) -> bool:
    """Without conditional writes, a writer makes a lock file, and goes on if it then sees no other.

    Nobody breaks such a lock, since its owner could still wake up and write.
    """
    lock = f".{name}.{uuid.uuid4().hex}.lock"
    try:
        if _has_conditions(top, lock, creating=expected is None):
            probes = _lock_files(top, name)
            if swapped := _in_s3(top, name, expected, data):
                top.remove(probes)  # whoever made one expects what has now been replaced
            return swapped
        top.write({lock: b"publishing"})
        if _lock_files(top, name) != [lock] or contents(top, name) != expected:
            return False
        top.write_whole(name, lambda path: top.system.pipe_file(path, data))
        return True
    finally:
        top.remove([lock])


def swap(top: Place, name: str, expected: bytes | None, data: bytes) -> bool:
    """Return false if the file has been changed, which may be by a request that was sent twice."""
    for _ in range(_TRIES):
        if isinstance(top, Directory):
            swapped = _on_disk(top, name, expected, data)
        else:
            swapped = _at_url(top, name, expected, data)
        if swapped or contents(top, name) != expected:
            return swapped
        time.sleep(random.uniform(0, _PAUSE))
    message = f"{top}/{name} cannot be replaced, so this call has changed nothing"
    if locks := _lock_files(top, name):
        message += f". Another writer has stopped there; if it has ended, delete {top}/{locks[0]}"
    raise StoreError(message)
