"""The root of a store, which lists its retained versions; docs/format.md describes the format."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import NamedTuple

from daskgraph.errors import StoreError
from daskgraph.storage.disk.files import unreadable
from daskgraph.storage.disk.places import Place
from daskgraph.storage.format.layout import (
    FORMAT,
    ROOT,
    ROOT_FORMAT,
    Layout,
    damaged,
    decode,
    seal,
    unseal,
)

REPLACED = "replaced.json"  # the root of a store of format 1, once another has taken its place
FOLDER = re.compile(r"(?:(\d+)-)?[0-9a-f]{32}")  # a version's number and id; format 2 has no number
_SIGNPOST_FORMAT = 2
# From the ends of the last versions' ids, a writer that got no answer learns if it has published.
_REMEMBERED, _DIGITS = 1000, 8


class Version(NamedTuple):
    """The roots of earlier formats give only the folder, which in format 1 is ``""``."""

    version: int = 1
    folder: str = ""
    time: str | None = None
    vertices: int | None = None
    edges: int | None = None

    @property
    def format(self) -> int:
        """The one in which it was written."""
        if not self.folder:
            return FORMAT
        return ROOT_FORMAT if "-" in self.folder else _SIGNPOST_FORMAT

    def file(self, name: str) -> str:
        """From the top of the store."""
        return f"{self.folder}/{name}".lstrip("/")


class Root(NamedTuple):
    versions: tuple[Version, ...] = ()  # oldest first
    keep: int | None = None  # as an update chose
    recent: str = ""  # the end of the id of each of the last versions, retained or not

    @property
    def folder(self) -> str | None:
        """That of the newest version."""
        return self.versions[-1].folder if self.versions else None

    @property
    def number(self) -> int:
        return self.versions[-1].version if self.versions else 0

    def retains(self, folder: str) -> bool:
        return any(version.folder == folder for version in self.versions)

    def lacking(self, number: int, top: Place) -> StoreError:
        """The error for a version that is not retained."""
        first = self.versions[0].version
        has = f"versions {first} to {self.number}" if first < self.number else f"version {first}"
        if number > self.number:
            return StoreError(f"{top} has no version {number}; it retains {has}")
        if number >= first:
            return StoreError(f"{top} has been built again since it was opened; open it again")
        return StoreError(
            f"version {number} of {top} is no longer retained, only {has}. Open the store again "
            "for its newest version; to retain more of them, give an update a larger keep"
        )

    def followed_by(self, version: Version, keep: int | None, default: int) -> Root:
        keep = keep or self.keep
        versions = (*self.versions, version)[-(keep or default) :]
        recent = [*self.recent.split(), version.folder[-_DIGITS:]]
        return Root(versions, keep, " ".join(recent[-_REMEMBERED:]))

    def has_had(self, version: Version) -> bool | None:
        """Whether it was published; None if its number is too far back to tell."""
        recent, later = self.recent.split(), self.number - version.version
        if later >= len(recent):
            return None
        return later >= 0 and version.folder.endswith(recent[-1 - later])

    def encode(self) -> bytes:
        versions = [version._asdict() for version in self.versions]
        fields = {"versions": versions, "keep": self.keep, "recent": self.recent}
        return seal({"format": ROOT_FORMAT, "folder": self.folder, **fields})


def decode_root(data: bytes, location: str) -> Root:
    fields = unseal(data, location)
    try:
        if fields["format"] == FORMAT:
            return Root((Version(),))
        if fields["format"] == _SIGNPOST_FORMAT:
            root = Root((Version(folder=fields["folder"]),))
        else:
            versions = tuple(Version(**version) for version in fields["versions"])
            root = Root(versions, fields["keep"], fields["recent"])
        folders = [version.folder for version in root.versions]
        if not folders or not all(FOLDER.fullmatch(folder) for folder in folders if folder):
            raise ValueError("it names no folder of a version")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(location, ROOT, str(error)) from None
    return root


def read_root(top: Place) -> Root:
    location = str(top)
    try:
        return decode_root(top.read(ROOT), location)
    except (FileNotFoundError, NotADirectoryError):
        why = f"it has no {ROOT}" if os.path.isdir(location) else "there is no such folder"
        why = "it is a file" if os.path.isfile(location) else why
        raise StoreError(
            f"{location} is not a daskgraph store: {why}. Make one with `daskgraph build`"
        ) from None
    except OSError as error:
        raise unreadable(location, ROOT, error) from None


def layout_of(top: Place, version: Version) -> Layout:
    data = top.read(version.file(ROOT))
    if not version.folder and b'"folder":' in data[:200]:  # it is a root of a later format
        data = top.read(REPLACED)
    return decode(data, f"{top}/{version.folder}".rstrip("/"))


def with_time_and_size(top: Place, root: Root) -> Root:
    """The roots of earlier formats lack these, so they are read from the version itself."""
    if not root.versions or (version := root.versions[0]).edges is not None:
        return root
    with suppress(OSError, StoreError):  # a damaged version can still be replaced
        layout, time = layout_of(top, version), top.modified(version.file(ROOT))
        version = version._replace(
            time=time.isoformat() if time else None, vertices=layout.vertices, edges=layout.edges
        )
    return root._replace(versions=(version, *root.versions[1:]))


def not_retained(top: Place, version: Version) -> StoreError | None:
    """Why a version's files are missing, if a writer has removed them."""
    with suppress(StoreError):
        root = read_root(top)
        if not root.retains(version.folder):
            return root.lacking(version.version, top)
    return None
