"""The served folder. Every name from a visitor becomes a path here, and nowhere else."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from daskgraph.errors import InputError
from daskgraph.storage.format.layout import ROOT
from daskgraph.storage.inputs.files.finding import companions_of

# Uploads have a folder of their own, since Python would import a numpy.py from where it starts.
UPLOADS, JOBS = "uploads", ".daskgraph/jobs"
SAVED = "result.parquet"  # in a job's folder
_SAVED_RESULT = re.compile(rf"{re.escape(JOBS)}/[0-9a-f]+/{re.escape(SAVED)}")
_LONGEST_NAME = 200  # bytes, which leaves room for the suffixes of partial files


class Absent(InputError):
    """There is nothing of that name."""


def checked_name(name: str) -> str:
    """One visible part of a path."""
    if not name or name.startswith(".") or re.search(r"[/\\]", name) or not name.isprintable():
        raise InputError(
            f"{name!r} cannot be used as a name: it must not be empty, start with a dot, or hold a "
            "slash or a control character"
        )
    if len(name.encode()) > _LONGEST_NAME:
        raise InputError(f"a name may have at most {_LONGEST_NAME} bytes")
    return name


def _is_listed(entry: os.DirEntry[str]) -> bool:
    try:
        return bool(checked_name(entry.name)) and not entry.is_symlink()
    except InputError:
        return False


def _links_below(folder: Path) -> Iterator[str]:
    with suppress(FileNotFoundError), os.scandir(folder) as entries:  # a writer may remove it
        for entry in entries:
            if entry.is_symlink():
                yield entry.path
            elif entry.is_dir():
                yield from _links_below(Path(entry.path))


class Folder:
    """Symbolic links are never followed, wherever they lead."""

    def __init__(self, root: str) -> None:
        self.root = Path(root).resolve()

    def _refuse(self, link: Path | str) -> InputError:
        return InputError(
            f"{os.path.relpath(link, self.root)} is a link, and links are not followed"
        )

    def inside(self, relative: str) -> Path:
        """For a name that has been checked, or is the server's own."""
        path = self.root
        for part in relative.split("/"):
            if (path := path / part).is_symlink():
                raise self._refuse(path)
        return path

    def own_folder(self, relative: str) -> Path:
        (path := self.inside(relative)).mkdir(parents=True, exist_ok=True)
        return path

    def _entries(self, relative: str) -> list[os.DirEntry[str]]:
        if (path := self.root / relative).is_symlink() or not path.is_dir():
            return []
        return sorted(filter(_is_listed, os.scandir(path)), key=lambda entry: entry.name.lower())

    def files(self) -> dict[str, int]:
        """With their sizes."""
        return {
            prefix + entry.name: entry.stat().st_size
            for prefix in (f"{UPLOADS}/", "")
            for entry in self._entries(prefix)
            if entry.is_file()
        }

    def stores(self) -> list[str]:
        folders = (entry for entry in self._entries("") if entry.is_dir() and entry.name != UPLOADS)
        return [entry.name for entry in folders if os.path.lexists(Path(entry.path, ROOT))]

    def file(self, name: str) -> str:
        """A file to read, as a relative path that cannot be taken for ``-`` or ``~``."""
        if not _SAVED_RESULT.fullmatch(name):
            checked_name(name.removeprefix(f"{UPLOADS}/"))
        if not (path := self.inside(name)).is_file():
            raise Absent(f"there is no file {name}")
        for companion in companions_of(name) or ():  # they are read too
            self.inside(companion)
        return f"./{name}" if path.parent == self.root and name[0] in "-~" else name

    def store(self, name: str) -> Path:
        if not (path := self.inside(checked_name(name))).is_dir():
            raise Absent(f"there is no store {name}")
        for link in _links_below(path):
            raise self._refuse(link)
        return path

    def new_store(self, name: str, overwrite: bool) -> str:
        """Its name with the suffix, if it may be built."""
        name = checked_name(name).removesuffix(".zarr") + ".zarr"
        if self.inside(name).exists():
            if not overwrite:
                raise InputError(f"{name} exists; choose another name, or to replace it")
            self.store(name)
        return name

    def free_upload(self, name: str) -> str:
        """An earlier upload is never replaced: the new one gets a number."""
        stem, dot, suffixes = checked_name(name).partition(".")
        numbered = (f"{stem}-{number}{dot}{suffixes}" for number in itertools.count(2))
        names = (f"{UPLOADS}/{each}" for each in itertools.chain([name], numbered))
        return next(each for each in names if not os.path.lexists(self.root / each))
